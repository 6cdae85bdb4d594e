"""What the user says of the hyperparameters, and the checks of a PyMC model of their own."""

from collections.abc import Mapping
from dataclasses import dataclass, field
from typing import Any

import numpy as np
import pymc as pm
from pytensor.graph.traversal import ancestors

from kron_bayes.design.covariates import Covariates
from kron_bayes.design.patterns import CELL_GROUPS, KINDS, Pattern, graph_of
from kron_bayes.design.structure import Structure
from kron_bayes.errors import DataError
from kron_bayes.model import names
from kron_bayes.series.wording import quoted

# For each variable that may be replaced: its shape, unless it is a number, and its range.
Replaceable = dict[str, tuple[tuple[int, ...], tuple[float, float]]]
SHARE, POSITIVE, REAL, SPREAD = (0, 1), (0, np.inf), (-np.inf, np.inf), (1e-9, np.inf)
TRIED = 200  # draws from the user's prior, in which a value outside its range is looked for


@dataclass(frozen=True, eq=False)
class Priors:
    """By default, the package's own."""

    covariates: Mapping[str, Covariates] = field(default_factory=dict)  # by graph
    own: pm.Model | None = None
    replaced: Mapping[str, tuple[int, ...]] = field(default_factory=dict)  # by it, with the shapes
    densities: Mapping[str, tuple[float, float]] | None = None  # a Beta prior for each graph
    slabs: Mapping[str, Any] | None = None  # a scalar `.dist()` for each graph's scales

    @property
    def tailored(self) -> bool:
        """Whether the hyperparameters are other than conjugate, or than one for each kind."""
        return bool(self.covariates or self.replaced)

    def new_model(self, coords: Mapping[str, Any]) -> pm.Model:
        """With the user's variables in it, and apart from any model whose context is open."""
        if self.own is None:
            return pm.Model(coords=dict(coords), model=None)
        try:
            model = self.own.copy()
            model.add_coords(dict(coords))
        except (NotImplementedError, ValueError) as error:
            raise DataError(
                f"The model given as hyperpriors cannot be extended: {error} Leave out any "
                "`initval`, and give its dims names of their own."
            ) from error
        return model

    def density_of(self, level: str) -> str | None:
        """The user's variable for a level's density. A graph's serves both halves of a split."""
        wanted = names.density(level), names.density(graph_of(level))
        return next((name for name in wanted if name in self.replaced), None)


def replaceable(patterns: list[Pattern], covariates: Mapping[str, Covariates]) -> Replaceable:
    """The hyperparameters of the candidates that have these patterns."""
    structure = patterns[0].structure
    if structure.prior != "auto":
        levels = structure.levels
        by_level = {names.density(name): (level.shape, SHARE) for name, level in levels.items()}
        return by_level | {names.DENSITY: ((len(levels),), SHARE)}
    absent = structure.allowed.shape[1] == len(structure.allowed)  # the inputs
    kinds, groups = (len(KINDS) - absent,), (len(CELL_GROUPS) - absent,)
    found: Replaceable
    if patterns[0].has_product:
        found = {names.density(name): (g.shape, SHARE) for name, g in structure.levels.items()}
        found |= {names.DENSITY: ((), SHARE), names.LOOP_DENSITY: ((), SHARE)}
        found |= {names.SLAB_MEAN: (groups, REAL), names.SLAB_SD: (groups, SPREAD)}
        found[names.MISSING_RATE] = kinds, SHARE
    else:
        square = (len(structure.allowed),) * 2
        found = {names.density(name): (square, SHARE) for name in names.of_series(structure)}
    found |= {names.EXTRA_RATE: (kinds, SHARE), names.EDGE_SLAB_MEAN: (kinds, REAL)}
    slopes = {names.slope(name): ((len(c.sd),), REAL) for name, c in covariates.items()}
    return found | {names.EDGE_SLAB_SD: (kinds, SPREAD)} | slopes


def replaceable_scales(structure: Structure) -> Replaceable:
    """The variables of a model without indicators."""
    return {names.scale(name): (level.shape, POSITIVE) for name, level in structure.levels.items()}


def replaced_in(
    model: pm.Model, ours: Replaceable, structure: Structure
) -> dict[str, tuple[int, ...]]:
    """The shape of each of the model's variables that replaces one of ours, once it is checked."""
    if taken := names.TAKEN & {*model.named_vars, *model.coords}:
        raise DataError(f"The network's model needs the name {min(taken)!r}. Rename yours.")
    for dim, labels in names.level_coords(structure).items():
        if list(map(str, model.coords.get(dim) or labels)) != labels:
            raise DataError(
                f"The labels of {dim!r} must be the network's, in its order: {quoted(labels)}. "
                "Reorder them, and your tables with them."
            )
    shapes = {}
    for name in (name for name in ours if name in model):
        wanted, (low, high) = ours[name]
        try:
            values = pm.draw(model[name], TRIED, random_seed=0, mode="FAST_COMPILE")
        except NotImplementedError:
            raise DataError(f"{name!r} cannot be drawn from. Give it a proper prior.") from None
        shapes[name] = values.shape[1:]
        if shapes[name] not in ((), wanted):
            other = f", or have the shape {wanted}" if wanted else ""
            raise DataError(f"{name!r} has the shape {shapes[name]}. It must be a number{other}.")
        for value in values[~((low <= values) & (values <= high) & np.isfinite(values))]:
            raise DataError(
                f"{name!r} can be {value:.3g}, outside its range of {low:.0f} to {high:g}. Give it "
                "a prior that stays within that."
            )
    return shapes


def require_all_used(model: pm.Model, ours: Replaceable) -> None:
    """A misspelt name would otherwise leave our prior in place, in silence."""
    feeding = {each.name for each in ancestors([model[name] for name in ours if name in model])}
    stated = {each.name for each in (*model.observed_RVs, *model.potentials)}
    unused = [name for name in model.named_vars if name not in {*feeding, *stated, *ours}]
    if unused or not feeding:
        raise DataError(
            f"In hyperpriors, {', '.join(map(repr, unused)) or 'each variable'} neither replaces a "
            f"variable of the network's model nor feeds one that does. Those are: "
            f"{', '.join(ours)}."
        )


def resolve_densities(structure: Structure, given: Any) -> dict[str, Any] | None:
    """The (alpha, beta) of each level's Beta prior, from one pair or a dictionary of pairs."""
    if given is None:
        return None
    by_level = given if isinstance(given, Mapping) else dict.fromkeys(structure.levels, given)
    pairs = {name: pair for name, pair in by_level.items() if pair is not None}
    try:
        values = np.array([(1, 1), *pairs.values()], float)
    except (TypeError, ValueError):
        values = np.zeros(1)
    if not (np.isfinite(values) & (values > 0)).all() or set(by_level) - set(structure.levels):
        raise DataError(
            "density must be the positive (alpha, beta) of a Beta prior, or a dictionary of such "
            f"pairs for the levels {', '.join(structure.levels)}."
        )
    return dict(zip(pairs, values[1:].tolist(), strict=True))
