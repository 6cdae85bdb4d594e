"""The model that gives every edge a probability: scale = indicator × slab."""

from collections.abc import Mapping
from dataclasses import dataclass, field
from typing import Any

import numpy as np
import pymc as pm
import pytensor.tensor as pt

from kron_bayes.arrays import Floats
from kron_bayes.design.structure import Structure
from kron_bayes.errors import DataError
from kron_bayes.evidence.engine import Evidence
from kron_bayes.evidence.rank import directions
from kron_bayes.kernels import Kernels, Parametric
from kron_bayes.model import names
from kron_bayes.model.hyperpriors import register
from kron_bayes.model.op import LogEvidence, edge_scale

UNIFORM_DENSITY = (1.0, 1.0)
NOISE_LOG_SD = 1.0  # about the fitted value; 50 rows already weigh 25 times as much


@dataclass(eq=False)
class Likelihood:
    """The evidence as the sampler sees it: with the factors held, at any kernel parameters."""

    evidence: Evidence
    factor_scales: Floats  # (T, K)
    noise: Floats  # (T,)
    kernels: Kernels
    sampled: tuple[str, ...] = ()  # the groups whose kernels' parameters are sampled
    _latest: tuple[tuple[float, ...], Evidence] | None = field(default=None, init=False, repr=False)

    @property
    def parameters(self) -> dict[str, tuple[float, tuple[float, float]]]:
        """The name of each sampled parameter, with its fitted value and its range."""
        return {
            names.kernel_parameter(group, name): (value, box)
            for group, kernel in self.kernels.items()
            if group in self.sampled and isinstance(kernel, Parametric)
            for (name, value), box in zip(vars(kernel).items(), kernel.box, strict=True)
        }

    def at(self, *parameters: Any) -> Evidence:
        """The evidence at the given values of `parameters`, with the rank of the fit."""
        if not parameters:
            return self.evidence
        boxes = np.array([box for _, box in self.parameters.values()])
        values = tuple(np.clip(parameters, *boxes.T).tolist())
        if self._latest is None or self._latest[0] != values:
            design, remaining, bases = self.evidence.design, iter(values), dict(self.evidence.bases)
            for group in self.sampled:
                fitted = self.kernels[group]
                kernel = type(fitted)(*(next(remaining) for _ in vars(fitted)))
                factor, _ = directions(design, group, kernel.matrix(design.lags))
                bases[group] = factor[:, : bases[group].shape[1]].copy()
            self._latest = values, self.evidence.with_bases(bases)
        return self._latest[1]

    def at_point(self, point: dict[str, Any]) -> tuple[Evidence, Floats]:
        """The evidence and the (T,) noise variances at a point of the sampler."""
        log_noise = point.get(f"{names.NOISE}_log__")
        evidence = self.at(*(point[name] for name in self.parameters))
        return evidence, self.noise if log_noise is None else np.exp(log_noise)

    def __call__(self, x: Floats, noise: Floats, *parameters: Any) -> tuple[Floats, Floats, Floats]:
        # No gradient is needed at zero: there the indicator holds x, whatever the slab does.
        whole = np.hstack([x, self.factor_scales])
        values, in_x, in_noise = self.at(*parameters).gradient(whole, noise, at_zero=False)
        return values, in_x[:, : x.shape[1]], in_noise


def resolve_densities(structure: Structure, given: Any) -> dict[str, tuple[float, float]]:
    """The (alpha, beta) of each level's Beta prior, from one pair or a dictionary of pairs."""
    by_level = given if isinstance(given, Mapping) else dict.fromkeys(structure.levels, given)
    pairs = {name: by_level.get(name) for name in structure.levels}
    try:
        values = np.array([UNIFORM_DENSITY if p is None else p for p in pairs.values()], float)
    except (TypeError, ValueError):
        values = np.zeros(0)
    valid = values.shape == (len(pairs), 2) and (np.isfinite(values) & (values > 0)).all()
    if not valid or set(by_level) - set(pairs):
        raise DataError(
            "density must be the positive (alpha, beta) of a Beta prior, or a dictionary of such "
            f"pairs for the levels {', '.join(structure.levels)}."
        )
    return {name: (alpha, beta) for name, (alpha, beta) in zip(pairs, values.tolist(), strict=True)}


def slab_groups(structure: Structure, priors: dict[str, Any]) -> dict[str, tuple[slice, Any]]:
    """The model's slab variables, each with its part of the flat scales and its prior.

    Levels with one prior share one variable: every node of the graph costs time at every step.
    """
    if len(set(map(id, priors.values()))) == 1:
        return {names.SLAB: (slice(0, structure.size), next(iter(priors.values())))}
    return {f"{level}_slab": (structure.slices[level], prior) for level, prior in priors.items()}


def inclusion_model(
    structure: Structure,
    likelihood: Likelihood,
    slabs: dict[str, tuple[slice, Any]],
    densities: dict[str, tuple[float, float]] | None,
    sample_noise: bool,
    targets: list[str],
) -> pm.Model:
    """Without `densities` there are no indicators, and the slabs are the scales."""
    coords = names.level_coords(structure) | names.flat_coords(structure) | {"target": targets}
    with pm.Model(coords=coords) as model:
        slab = add_slabs(slabs)
        on = structure.free
        if densities:
            density = pm.Beta(names.DENSITY, *np.transpose([*densities.values()]), dims=names.LEVEL)
            chance = pt.repeat(density, [level.size for level in structure.levels.values()])
            on = pm.Bernoulli(names.INDICATOR, chance * structure.free, dims=names.SCALE)
        scales = on * slab
        for level, at in structure.slices.items():
            matrix = scales[at].reshape(structure.levels[level].shape)
            pm.Deterministic(names.scale(level), matrix, dims=names.dims(level))
        add_evidence(likelihood, edge_scale(structure.index, scales), sample_noise)
    return model


def add_slabs(slabs: dict[str, tuple[slice, Any]]) -> Any:
    """Add `slab_groups` to the current model, and return them as one (size,) tensor."""
    dims = names.SCALE if len(slabs) == 1 else None
    parts = [register(name, p, (at.stop - at.start,), dims) for name, (at, p) in slabs.items()]
    return pt.concatenate(parts)


def add_evidence(likelihood: Likelihood, x: Any, sample_noise: bool) -> None:
    """Add the evidence at (T, S) x to the current model, with what else is sampled in it."""
    noise = likelihood.noise
    if sample_noise:
        noise = pm.LogNormal(names.NOISE, np.log(noise), NOISE_LOG_SD, dims="target")
    parameters = [
        pm.Uniform(name, *box, default_transform=None)
        for name, (_, box) in likelihood.parameters.items()
    ]
    pm.Potential(names.EVIDENCE, LogEvidence(likelihood)(x, noise, *parameters)[0].sum())
