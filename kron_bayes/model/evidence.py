"""The likelihood of a model with indicators: the evidence, with what is held and what is not."""

from dataclasses import dataclass, field
from typing import Any

import numpy as np
import pymc as pm

from kron_bayes.arrays import Floats
from kron_bayes.evidence.engine import Evidence
from kron_bayes.evidence.rank import directions
from kron_bayes.kernels import Kernels, Parametric
from kron_bayes.model import names
from kron_bayes.model.op import LogEvidence
from kron_bayes.threads import one_blas_thread

NOISE_LOG_SD = 1.0  # about the fitted value; 50 rows already weigh 25 times as much
NUDGE = 1e-6  # of a kernel's parameter, as a share of its range


@dataclass(eq=False)
class Likelihood:
    """The evidence as the sampler sees it: with the factors held, at any kernel parameters."""

    evidence: Evidence
    factor_scales: Floats  # (T, K)
    noise: Floats  # (T,)
    kernels: Kernels
    sampled: tuple[str, ...] = ()  # the groups whose kernels' parameters are sampled
    _latest: tuple[tuple[float, ...], Evidence] | None = field(default=None, init=False, repr=False)
    _last: tuple[bytes, tuple[Floats, ...]] | None = field(default=None, init=False, repr=False)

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

    def __call__(self, x: Floats, noise: Floats, *parameters: Any) -> tuple[Floats, ...]:
        """The last result is kept, as NUTS asks again at each step in the hyperparameters."""
        key = np.concatenate([x, noise, parameters], axis=None).tobytes()
        if self._last is None or self._last[0] != key:
            with one_blas_thread():
                self._last = key, self._gradient(x, noise, np.array(parameters))
        return tuple(part.copy() for part in self._last[1])

    def _gradient(self, x: Floats, noise: Floats, parameters: Floats) -> tuple[Floats, ...]:
        whole, nudged = np.hstack([x, self.factor_scales]), []
        # A parameter also turns the directions that the cut keeps, so its slope is a difference.
        for at, (_, (low, high)) in enumerate(self.parameters.values()):
            step = np.copysign(NUDGE * (high - low), (low + high) / 2 - parameters[at])
            moved = parameters + step * (np.arange(len(parameters)) == at)
            nudged.append((self.at(*moved).values(whole, noise), step))
        # No gradient is needed at zero: there the indicator holds x, whatever the slab does.
        values, in_x, in_noise = self.at(*parameters).gradient(whole, noise, at_zero=False)
        slopes = [(there - values) / step for there, step in nudged]
        return values, in_x[:, : x.shape[1]], in_noise, *slopes


def add_noise(likelihood: Likelihood, sampled: bool) -> Any:
    """(T,) variances: the fit's, or a variable of the current model about those."""
    if not sampled:
        return likelihood.noise
    return pm.LogNormal(names.NOISE, np.log(likelihood.noise), NOISE_LOG_SD, dims="target")


def add_evidence(likelihood: Likelihood, x: Any, noise: Any) -> None:
    """Add the evidence at (T, S) x to the current model, with any parameters of the kernels."""
    parameters = [pm.Uniform(name, *box) for name, (_, box) in likelihood.parameters.items()]
    pm.Potential(names.EVIDENCE, LogEvidence(likelihood)(x, noise, *parameters)[0].sum())
