"""What a result holds, and the plain arrays that everything else is computed from."""

from collections.abc import Iterator, Mapping, Sequence
from functools import cached_property
from typing import Any

import numpy as np
import xarray as xr

from kron_bayes.arrays import Bools, Floats, Ints
from kron_bayes.design.graphs import Graph, cell_probabilities
from kron_bayes.design.groups import OWN
from kron_bayes.design.lagged import Design
from kron_bayes.design.regression import design_of, drift_of
from kron_bayes.design.structure import Structure
from kron_bayes.errors import DataError
from kron_bayes.evidence.doubt import with_doubt
from kron_bayes.evidence.draws import Draws, thinned
from kron_bayes.evidence.engine import Evidence
from kron_bayes.evidence.features import Features
from kron_bayes.inference.estimate import Hyperposterior, Optimum
from kron_bayes.inference.regression.variances import floors
from kron_bayes.noise import Noise
from kron_bayes.noise.roughness import Sizes
from kron_bayes.records import version_1
from kron_bayes.series import Panel
from kron_bayes.threads import one_blas_thread

FEWEST_DRAWS, MOST_DRAWS = 20, 400
DRAWN_NUMBERS = 100_000_000  # Large networks get fewer draws, down to the fewest.
OPERATIONS = 4e10  # over all the draws of one reading: a second or two
HELD_COEFFICIENTS = 25_000_000  # Held by edge they are small, so the effects' bands may get more.
# Each graph of a `Posterior` costs a factorisation a target, so many targets get fewer graphs.
FACTORISATIONS, FEWEST_GRAPHS = 8_000, 50


class Record:
    """T targets, S = T + M sources and L lags, on the transformed series."""

    def __init__(
        self,
        panel: Panel,
        structure: Structure,
        estimate: Optimum | Hyperposterior,
        settings: Mapping[str, Any],
    ) -> None:
        self.panel, self.structure, self.estimate = panel, structure, estimate
        self.settings = dict(settings)

    @property
    def lags(self) -> int:
        return self.estimate.lags

    @property
    def sources(self) -> tuple[str, ...]:
        """Names of the series, then of the inputs."""
        return self.panel.targets + self.panel.inputs

    @cached_property
    def present(self) -> Bools:
        """(T, S): the edges that the result reports."""
        estimate = self.estimate
        if estimate.edge_probability is not None:
            return estimate.edge_probability > 0.5
        return self.prior_variances[0] > 0

    def present_in(self, level: str) -> Bools:
        """The reported cells of one graph."""
        graph = self.graph(level)
        if self.estimate.inclusion is None:
            return graph.total(self.present) > 0
        return self.estimate.inclusion[level] > 0.5

    @cached_property
    def prior_variances(self) -> Floats:
        """(draws, T, S): x. A `Fit` has one draw."""
        estimate = self.estimate
        if isinstance(estimate, Optimum):
            x = estimate.edge_scale
            return (self.structure.edge_scale(estimate.scales) if x is None else x)[None]
        if estimate.edge_scale_draws is None:
            return np.array([self.structure.edge_scale(scales) for scales in estimate.scale_draws])
        return estimate.edge_scale_draws

    @cached_property
    def probabilities(self) -> tuple[Floats, dict[str, Floats]]:
        """Of the (T, S) edges, and of each graph's cells.

        A fit under a named prior has picked one graph, so these are approximated from there.
        """
        estimate = self.estimate
        if estimate.edge_probability is not None and estimate.inclusion is not None:
            return estimate.edge_probability, estimate.inclusion
        # Reading a result and forecasting from it do without these.
        from kron_bayes.inference.regression.state import State
        from kron_bayes.inference.strict.probabilities import edge_probabilities

        x, noise = estimate.with_factor_scales(self.prior_variances[0]), estimate.noise_model
        with one_blas_thread():
            state = State(x, noise.own_variance, {}, self._evidence)
            edges = edge_probabilities(self.panel, self.structure, state)
        return edges, cell_probabilities(self.structure.graphs, edges)

    def key_of(self, level: str | None) -> str | None:
        """A level's key in `graphs`, also where it is given by the user's own name for it."""
        own = dict(zip(self.panel.level_names, self.panel.level_keys, strict=False))
        return own.get(level, level) if isinstance(level, str) else level

    def labels_of(self, level: str) -> tuple[tuple[str, ...], Ints]:
        """The labels of one of the panel's levels, and each series' position among them."""
        keys, key = self.panel.level_keys, self.key_of(level)
        if key not in keys:
            known = ", ".join([*keys, *self.panel.level_names])
            raise DataError(f"level={level!r} is unknown. Choose None or one of: {known}.")
        return self.panel.levels[keys.index(key)], self.panel.codes[:, keys.index(key)]

    def members_of(self, level: str | None) -> tuple[tuple[str, ...], Floats]:
        """The labels of a level, or the series; and (labels, T), 1 where a series has a label."""
        if level is None:
            return self.panel.targets, np.eye(len(self.panel.targets))
        labels, codes = self.labels_of(level)
        return labels, np.eye(len(labels))[:, codes]

    def graph(self, level: str) -> Graph:
        graphs = self.structure.graphs
        if level not in graphs:
            raise DataError(
                f"level={level!r} is unknown. Choose None or one of: {', '.join(graphs)}."
            )
        return graphs[level]

    @property
    def to_data_units(self) -> Floats:
        """(T, S): what multiplies a coefficient to put it in the data's own units."""
        return self.output_unit[:, None] / self.panel.scale

    def units(self, targets: Ints | int, sources: Ints | int) -> Floats:
        """`to_data_units` of some edges."""
        return self.output_unit[targets] / self.panel.scale[sources]

    @cached_property
    def output_unit(self) -> Floats:
        """(T,): the size of a unit of each target; 0 for one that never varies."""
        return (self.panel.scale * self.panel.varies)[: len(self.panel.targets)]

    def strength_of(self, response: Floats) -> Floats:
        """(T, S) ℓ1 norms of (L + 1, T, S) impulse responses, on standardised series."""
        spread = self.panel.spread
        return np.abs(response).sum(axis=0) * spread / spread[: response.shape[1], None]

    @property
    def acting(self) -> tuple[Ints, Ints]:
        """The targets and sources of the E edges that have a response, reported or not."""
        return self.estimate.responses.targets, self.estimate.responses.sources

    @property
    def draw_count(self) -> int:
        return int(np.clip(DRAWN_NUMBERS // self.estimate.responses.size, FEWEST_DRAWS, MOST_DRAWS))

    def affordable_draws(self, operations: float) -> int:
        """`draw_count`, or fewer for a reading that takes so many operations on each."""
        return int(np.clip(OPERATIONS // operations, FEWEST_DRAWS, self.draw_count))

    def drawn(self, most: int | None = None) -> int:
        """How many `draws` there are, as each of a `Posterior`'s graphs gets equally many."""
        wanted = min(most or self.draw_count, self.draw_count)
        return wanted - wanted % min(len(self.posterior_draws), wanted)

    def draws(
        self, total: bool = False, lags: int | None = None, most: int | None = None
    ) -> Iterator[Floats]:
        """Up to `draw_count` posterior draws, each (lags + 1, T, S); the same ones every time.

        They are of the direct responses, or with `total` include the paths through the factors.
        """
        (count, width), weights = self.present.shape, self.estimate.factors.weights
        lags, walks = min(lags or self.lags, self.lags), list(self.panel.walks)
        wanted, graphs = min(most or self.draw_count, self.draw_count), self.posterior_draws
        chosen = np.linspace(0, len(graphs) - 1, min(len(graphs), wanted)).astype(int)
        with one_blas_thread():
            for draws in (graphs[at] for at in chosen):
                for by_edge in draws.responses(wanted // len(chosen), lags):
                    draw = np.zeros((lags + 1, count, width + len(weights)))
                    draw[:, draws.targets, draws.sources] = by_edge
                    draw[1, walks, walks] += 1
                    if total and len(weights):
                        draw[..., :count] += draw[..., width:] @ weights
                    yield draw[..., :width]

    @cached_property
    def posterior_draws(self) -> list[Draws]:
        """For a `Fit` about its prior variances, and for a `Posterior` at some draws of them."""
        estimate, scales, noise = self.estimate, self.prior_variances, self.estimate.noise_model
        edges = np.count_nonzero(self.structure.allowed if estimate.faint_share else scales[0])
        size = edges * max(basis.shape[1] for basis in estimate.bases.values())
        count = int(np.clip(HELD_COEFFICIENTS // max(size, 1), self.draw_count, MOST_DRAWS))
        rng, found = np.random.default_rng(0), []
        with one_blas_thread():
            if isinstance(estimate, Optimum) and not estimate.version_1_joint:
                x, features = estimate.with_factor_scales(scales[0]), self._thinned_features()
                draws = Draws.of(features, x, noise, count, rng, self._departures)
                return [self._with_doubt(draws, features, x, noise, rng)]
            graphs = min(len(scales), count, max(FACTORISATIONS // len(scales[0]), FEWEST_GRAPHS))
            for at in np.linspace(0, len(scales) - 1, graphs).astype(int):
                x = estimate.with_factor_scales(scales[at])
                if isinstance(estimate, Hyperposterior):
                    noise = estimate.noise_model.with_variance(estimate.noise_draws[at])
                given = self._features, x, noise, count // graphs, rng
                joint = estimate.version_1_joint and x.any()
                draws = version_1.joint_draws(*given, estimate.mean) if joint else Draws.of(*given)
                found.append(self._with_doubt(draws, self._features, x, noise, rng))
        return found

    def _with_doubt(
        self, draws: Draws, features: Features, x: Floats, noise: Noise, rng: np.random.Generator
    ) -> Draws:
        """Under the default prior, the graph varies. A `Posterior`'s does so already."""
        estimate, width = self.estimate, len(self.sources)
        if estimate.product is None:
            return draws
        probability, faint = np.ones(x.shape), np.zeros(x.shape)
        if isinstance(estimate, Optimum):
            probability[:, :width] = estimate.edge_probability
        floor = floors(features.design, noise.own_variance)[:, :width]
        faint[:, :width] = estimate.faint_share * floor * self.structure.allowed
        return with_doubt(draws, features, x, noise.own_variance, probability, faint, rng)

    def _thinned_features(self) -> Features:
        """Enough for the spread of the responses about a mean that is known."""
        if self.estimate.subjects:
            return self._features
        design = thinned(self.weighted_design).with_factors(self.estimate.factors.weights)
        bases = self.estimate.bases
        return Features(design.with_own_past() if OWN in bases else design, bases)

    def _departures(self, targets: Ints, sources: Ints) -> Floats:
        """(E, L + 1) mean responses less the random walks. The sources may be factors."""
        estimate, width = self.estimate, len(self.sources)
        found, direct = np.empty((self.lags + 1, len(targets))), sources < width
        found[:, direct] = estimate.responses.at(targets[direct], sources[direct])
        found[:, ~direct] = estimate.factors.mean[:, targets[~direct], sources[~direct] - width]
        found[1] -= (targets == sources) & np.isin(targets, self.panel.walks)
        return found.T

    @cached_property
    def design(self) -> Design:
        """The regression of the fitted series, without weights or factors."""
        return design_of(self.panel, self.lags, self.estimate.burn_in)

    @cached_property
    def weighted_design(self) -> Design:
        """The same with the weights of the fit."""
        if subjects := self.estimate.subjects:
            return subjects.weighted(self.design, self.estimate.noise)
        sizes = self.noise_sizes
        return self.design if sizes is None else self.design.with_weights(*sizes.precisions)

    @cached_property
    def intercept(self) -> Floats:
        """(T,): what every prediction starts from."""
        return self.estimate.intercept + drift_of(self.panel)

    @cached_property
    def errors(self) -> Floats:
        """(N, T) one-step errors of the rows of `design`, before the intercept; NaN if missing."""
        design = self.design
        if subjects := self.estimate.subjects:
            return design.errors(subjects.fitted(design))
        return design.errors(self.estimate.predict(design.values).T[design.times])

    @cached_property
    def noise_sizes(self) -> Sizes | None:
        """The volatility and the weights of the rows of `design`; None for a constant noise."""
        roughness = self.estimate.noise_model.roughness
        return None if roughness is None else roughness.sizes(self.errors)

    @cached_property
    def _evidence(self) -> Evidence:
        return self.estimate.evidence_of(self.design, self.panel.walks)

    @property
    def _features(self) -> Features:
        return self._evidence.features


class ByLevel(dict[str, xr.DataArray]):
    """Matrices by the keys of the graphs, which the user's own names for the levels find too."""

    def __init__(self, matrices: Mapping[str, xr.DataArray], panel: Panel) -> None:
        super().__init__(matrices)
        self._keys = dict(zip(panel.level_names, panel.level_keys, strict=False))

    def __missing__(self, level: str) -> xr.DataArray:
        if (key := self._keys.get(level)) is None or key not in self:
            raise KeyError(level)
        return self[key]


def labelled(values: np.ndarray, name: str, **coords: Sequence[Any] | np.ndarray) -> xr.DataArray:
    """A copy of an array, with one dim for each keyword, in their order."""
    labels = {
        dim: np.asarray(given) if len(given) else np.array([], str) for dim, given in coords.items()
    }
    return xr.DataArray(np.array(values), labels, tuple(coords), name)


def edge_matrix(
    record: Record, values: np.ndarray, name: str, inputs: bool = False, **leading: np.ndarray
) -> xr.DataArray:
    """The (target, source) or the (target, input) part of (..., T, S) values."""
    targets = record.panel.targets
    if inputs:
        part = values[..., len(targets) :]
        return labelled(part, f"input_{name}", **leading, target=targets, input=record.panel.inputs)
    return labelled(values[..., : len(targets)], name, **leading, target=targets, source=targets)


def graph_matrices(
    graphs: Mapping[str, Graph], values: Mapping[str, np.ndarray]
) -> dict[str, xr.DataArray]:
    """One labelled matrix a graph."""
    matrices = {}
    for name, graph in graphs.items():
        sources = {"input" if graph.from_inputs else "source": graph.sources}
        matrices[name] = labelled(values[name], name, target=graph.targets, **sources)
    return matrices
