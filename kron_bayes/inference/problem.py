"""What is to be estimated: the data, the prior, and what the user has fixed."""

from collections.abc import Mapping
from dataclasses import dataclass, field, replace
from functools import cached_property
from itertools import compress
from typing import Any, Literal

import numpy as np
import pandas as pd

from kron_bayes.arrays import Bools, Floats
from kron_bayes.design.covariates import Covariates, covariates_of
from kron_bayes.design.groups import FACTORS, INPUTS, OWN, SERIES
from kron_bayes.design.lagged import Design
from kron_bayes.design.masks import Required, required_edges
from kron_bayes.design.regression import design_of
from kron_bayes.design.structure import Structure, build_structure
from kron_bayes.errors import DataError
from kron_bayes.inference import sizes
from kron_bayes.kernels import DC, TC, Kernel, Parametric, StableSpline
from kron_bayes.series import Panel
from kron_bayes.series.checks import is_count, require_no_line
from kron_bayes.series.dependence import dependent_columns
from kron_bayes.series.persistence import roots
from kron_bayes.series.preparation import SCREENED_STEPS, with_random_walks

# A kernel learned from fewer or weaker edges fits their noise, and so confirms them.
EDGES_TO_LEARN, NATS_TO_LEARN = 10, 40.0
LEAST_ROWS = 3  # for each series, after the burn-in
# A short record cannot reject a unit root, but below this it does not suggest one.
WALKING_ROOT = 0.8

FAMILIES: dict[str, tuple[type[Parametric], ...]] = {
    "auto": (DC, TC, StableSpline),
    "stable_spline": (StableSpline,),
    "tc": (TC,),
    "dc": (DC,),
    "learned": (DC,),
}


@dataclass(frozen=True)
class KernelChoice:
    """What is known of a group's kernel, and what is left to the data."""

    start: Kernel
    families: tuple[type[Parametric], ...] = ()  # none: the kernel is fixed
    learning: Literal["never", "if supported", "always"] = "never"  # of the whole matrix

    def learns(self, log_bayes_factors: Floats) -> bool:
        """Whether to learn the matrix from the edges that have these log Bayes factors."""
        if self.learning == "if supported":
            enough = len(log_bayes_factors) >= EDGES_TO_LEARN
            return enough and log_bayes_factors.sum() >= NATS_TO_LEARN
        return self.learning == "always" and len(log_bayes_factors) > 0

    @classmethod
    def parse(cls, kernel: object) -> "KernelChoice":
        if isinstance(kernel, Kernel):
            return cls(kernel)
        if not isinstance(kernel, str) or kernel not in FAMILIES:
            raise DataError(
                f"kernel={kernel!r} is unknown. Choose one of {', '.join(FAMILIES)}, or pass an "
                "object from kb.kernels."
            )
        first = FAMILIES[kernel][0]
        start, families = first(*first.starts[0]), FAMILIES[kernel]
        if kernel == "auto":
            return cls(start, families, "if supported")
        return cls(start, families, "always" if kernel == "learned" else "never")


@dataclass(frozen=True, eq=False)
class Problem:
    panel: Panel
    structure: Structure
    kernels: dict[str, KernelChoice]  # by group
    noise: Floats | None  # (T,) if known
    burn_in: int
    lags: int
    most_lags: int  # the search may raise `lags` up to this
    required: Required
    rough: bool = False  # whether the noise may have volatility and outliers
    factor_count: int | None = 0  # None leaves it to the evidence
    covariates: Mapping[str, Covariates] = field(default_factory=dict)  # by graph

    @classmethod
    def pose(
        cls,
        panel: Panel,
        prior: str,
        kernel: object,
        lags: int | None,
        burn_in: int | None,
        noise: Any,
        allowed: Any,
        noise_model: str,
        factors: object,
        required: Any,
        graph_covariates: Any,
    ) -> "Problem":
        """Check the arguments of `Network` against the data, and fill in the defaults."""
        lengths = [len(trial) for trial in panel.outputs]
        targets, sources = len(panel.targets), len(panel.targets) + len(panel.inputs)
        if lags is None:
            lags, most_lags = sizes.lag_range(lengths, targets * sources)
        else:
            lags = most_lags = whole_number("lags", lags, least=1)
        if burn_in is None:
            burn_in = sizes.default_burn_in(lengths, lags)
        burn_in = whole_number("burn_in", burn_in, least=0)
        _require_rows(panel, burn_in, lags)
        require_no_line(panel.outputs, panel.columns)
        sizes.require_memory(
            sizes.fit_bytes(sum(lengths), targets, sources, lags),
            f"A network of {targets:,} series, {sum(lengths):,} rows and {lags:,} lags",
            "Use fewer series or fewer lags.",
        )
        pair = kernel if isinstance(kernel, tuple | list) and len(kernel) == 2 else (kernel, kernel)
        kernels = {SERIES: KernelChoice.parse(pair[0]), INPUTS: KernelChoice.parse(pair[1])}
        if not panel.inputs:
            del kernels[INPUTS]
        structure = build_structure(panel, prior, allowed)
        if not panel.varies.all():  # a phase that never changes would pull shared scales to zero
            mask = structure.allowed & panel.varies[:targets, None] & panel.varies
            structure = build_structure(panel, prior, mask)
        known = None if noise is None else _known_noise(panel, noise)
        rough, count = is_rough(noise_model) and known is None, _factor_count(factors, targets)
        if panel.subjects:
            _require_suited_to_subjects(panel, known, count)
            rough, count = False, 0
        needed = required_edges(panel, structure.graphs, structure.allowed, required)
        if needed and prior != "auto":
            raise DataError(f"prior={prior!r} cannot hold `required` edges. Use prior='auto'.")
        tables = covariates_of(panel, structure.graphs, graph_covariates)
        if tables and prior != "auto":
            raise DataError(f"prior={prior!r} takes no `graph_covariates`. Use prior='auto'.")
        problem = cls(
            panel, structure, kernels, known, burn_in, lags, most_lags, needed, rough, count, tables
        )
        if prior == "dense":
            problem.require_full_graph("prior='dense'", "Use prior='kronecker' or 'sparse'.")
        return problem

    def require_full_graph(self, what: str, remedy: str) -> None:
        """Refuse work with every allowed edge present, if memory cannot hold it."""
        allowed = self.structure.allowed
        needed = sizes.full_graph_bytes(len(allowed), allowed.sum(axis=1).max(), min(self.lags, 8))
        sizes.require_memory(needed, f"{what} on {len(allowed):,} series", remedy)

    @cached_property
    def design(self) -> Design:
        """The regression to solve. Its responses leave out the random walks of the panel."""
        return design_of(self.panel, self.lags, self.burn_in).of_changes(self.panel.walks)

    @cached_property
    def redundant(self) -> Bools:
        """(T,): a target of each linearly dependent set. Its noise follows from the others'."""
        panel, count = self.panel, len(self.panel.columns)
        found = np.zeros(count, dtype=bool)
        for members in dependent_columns(panel.transform.recipe, panel.trials):
            # A copy takes its original along, so that the two get the same equation.
            found[members[members < count][: 1 + (len(members) == 2)]] = True
        return np.tile(found, panel.period or 1)

    @property
    def filling_error(self) -> Floats | None:
        """(S, S): the mean covariance of the errors of the sources' filled values, if known."""
        panel = self.panel
        if panel.period or panel.filler.joint is None:
            return None
        gaps = [np.isnan(panel.transform.apply(trial))[:, 0] for trial in panel.trials]
        found = panel.filler.error_covariance(np.concatenate(gaps))
        return None if found is None else found * np.outer(panel.spread, panel.spread)

    def with_random_walks(self) -> "Problem":
        """With the own past of each persistent series shrunk towards a random walk."""
        # A phase follows the one before it, and not its own last period. Subjects have levels.
        if self.panel.period or self.panel.subjects:
            return self
        panel = with_random_walks(self.panel, self.structure.allowed.diagonal())
        if panel is self.panel:
            return self
        found = roots([rows[:SCREENED_STEPS, list(panel.walks)] for rows in panel.regressors])
        walks = tuple(compress(panel.walks, found > WALKING_ROOT))
        return replace(self, panel=panel).with_walks(walks) if walks else self

    def with_walks(self, walks: tuple[int, ...]) -> "Problem":
        """With only these of its random walks."""
        drift = dict(zip(self.panel.walks, self.panel.drift, strict=True))
        kept = {walk: drift[walk] for walk in walks if walk in drift}
        return replace(
            self, panel=replace(self.panel, walks=tuple(kept), drift=tuple(kept.values()))
        )

    @property
    def known_edges(self) -> Required:
        """Those that are `required`, and the own past of each random walk."""
        edges, walks = self.required.edges.copy(), list(self.panel.walks)
        edges[walks, walks] = True
        return replace(self.required, edges=edges)

    def with_factors(self, count: int) -> "Problem":
        """The prior and the kernels of a design that has so many common factors."""
        if not count:
            return self
        driven = self.panel.varies[: len(self.panel.targets)]
        structure = self.structure.with_common_factors(driven, count)
        # A learned kernel would fit whatever the direct edges' kernel lacks, and pass for a factor.
        kernel = replace(self.kernels[SERIES], learning="never")
        return replace(self, structure=structure, kernels=self.kernels | {FACTORS: kernel})

    def with_own_past(self) -> "Problem":
        """With a kernel for the own past."""
        return replace(self, kernels=self.kernels | {OWN: self.kernels[SERIES]})

    @property
    def reaches(self) -> bool:
        """Whether the kernels may take any shape, and so reach a long delay."""
        return all(c.learning != "never" for group, c in self.kernels.items() if group != FACTORS)

    def with_lags(self, lags: int) -> "Problem":
        return self if lags == self.lags else replace(self, lags=lags)

    def parametric(self) -> "Problem":
        """The same problem, with kernels kept within their families."""
        kernels = {group: replace(c, learning="never") for group, c in self.kernels.items()}
        return replace(self, kernels=kernels)


def whole_number(name: str, value: object, least: int) -> int:
    if isinstance(value, bool) or not isinstance(value, int | np.integer) or value < least:
        raise DataError(f"{name}={value!r} must be a whole number, {least} or more.")
    return int(value)


def is_rough(noise_model: object) -> bool:
    if not isinstance(noise_model, str) or noise_model not in ("auto", "constant"):
        raise DataError(f"noise_model={noise_model!r} is unknown. Choose 'auto' or 'constant'.")
    return noise_model == "auto"


def _factor_count(factors: object, series: int) -> int | None:
    if isinstance(factors, str) and factors == "auto":
        return None
    if not is_count(factors, 0) or (count := whole_number("factors", factors, 0)) >= series:
        raise DataError(
            f"factors={factors!r} must be 'auto', or a whole number from 0 to {series - 1}: "
            f"fewer than the {series} series."
        )
    return count


def _require_suited_to_subjects(panel: Panel, noise: Floats | None, factors: int | None) -> None:
    if noise is not None:
        raise DataError("Each subject has a noise of their own. Leave out `noise` or `subjects`.")
    if factors:
        raise DataError("Common factors cannot be combined with `subjects`. Leave out `factors`.")
    targets, sources = len(panel.targets), len(panel.targets) + len(panel.inputs)
    what = f"A network of {len(panel.subjects):,} subjects with {sources:,} series and inputs"
    if sources > sizes.MOST_SUBJECT_SOURCES:
        raise DataError(
            f"{what} is too large: the limit is {sizes.MOST_SUBJECT_SOURCES}. Use fewer, or leave "
            "out `subjects` to pool the trials."
        )
    needed = sizes.subject_bytes(len(panel.subjects), len(panel.group_names), targets, sources)
    sizes.require_memory(needed, what, "Use fewer series, subjects or groups.")


def _require_rows(panel: Panel, burn_in: int, lags: int) -> None:
    longest, unit = max(map(len, panel.outputs)), "periods" if panel.period else "rows"
    if lags >= longest:
        raise DataError(
            f"Too few rows for lags={lags}: the longest run of data has {longest} {unit}. "
            "Lower lags, or leave it out."
        )
    counts = np.sum([(~np.isnan(trial[burn_in:])).sum(axis=0) for trial in panel.outputs], axis=0)
    if counts.min() < LEAST_ROWS:
        raise DataError(
            f"Too few rows: {panel.targets[counts.argmin()]!r} has {counts.min()} {unit} after "
            f"burn_in={burn_in}, and needs {LEAST_ROWS}. Lower burn_in, or leave the series out."
        )


def _known_noise(panel: Panel, noise: Any) -> Floats:
    """(T,) variances of the standardised series."""
    count = len(panel.targets)
    labelled = noise.to_series() if hasattr(noise, "dims") and noise.ndim == 1 else noise
    if isinstance(labelled, pd.Series | Mapping) and set(labelled.keys()) == set(panel.targets):
        noise = [labelled[name] for name in panel.targets]
    try:
        given = np.asarray(noise, dtype=float).ravel()
    except (TypeError, ValueError):
        given = np.zeros(0)
    if panel.period and len(given) * panel.period == count:
        given = np.tile(given, panel.period)
    if len(given) not in (1, count) or not (np.isfinite(given) & (given > 0)).all():
        raise DataError(
            f"noise must be one positive variance, or one for each of the {count} series."
        )
    return given / panel.scale[:count] ** 2
