"""A design seen through a basis for each group of sources."""

from functools import cached_property

import numpy as np

from kron_bayes.arrays import Floats, Ints
from kron_bayes.design import spectral
from kron_bayes.design.groups import Bases
from kron_bayes.design.lagged import Design
from kron_bayes.design.responses import Responses
from kron_bayes.evidence.grams import Grams
from kron_bayes.evidence.regressors import Regressors
from kron_bayes.threads import runs, spread

MAX_SHARED_CROSS = 400_000  # numbers; beyond, each target's AᵀWy is computed as it is needed


class Features:
    """The regressors A, their products AᵀWA, and their products with the targets."""

    by_rows = True  # whether the rows of A and their weights tell all, or only the products do

    def __init__(
        self,
        design: Design,
        bases: Bases,
        regressors: Regressors | None = None,
        grams: Grams | None = None,
    ) -> None:
        self.design, self.bases = design, bases
        self.regressors = regressors or Regressors(design, bases)
        self.grams = grams or Grams(self.regressors, design)
        self.rank, self.all_columns = self.regressors.rank, self.regressors.all_columns
        self._crosses: dict[int, tuple[bytes, Floats]] = {}  # each target's last

    def __reduce__(self) -> tuple[type, tuple[Design, Bases]]:
        return Features, (self.design, self.bases)  # the rest is cheaper to compute than to send

    def with_bases(self, bases: Bases) -> "Features":
        """Under other kernels, with what still holds."""
        other = Features(self.design, bases)
        other.grams.inherit(self.grams)
        return other

    def with_response(self, design: Design) -> "Features":
        """For a design that differs only in its response."""
        return Features(design, self.bases, self.regressors, self.grams)

    def with_weights(self, design: Design) -> "Features":
        """For a design that differs in its response and its weights."""
        return Features(design, self.bases, self.regressors)

    def work(self, x: Floats) -> float:
        """Roughly the operations of solving the targets that have these (n, S) prior variances."""
        sizes = np.count_nonzero(x, axis=1) * float(self.rank)
        return float(sizes**2 @ (sizes + len(self.design.times) * (not self.grams.from_lags)))

    def edge_bases(self, targets: Ints | int, sources: Ints, x: Floats) -> Floats:
        """(E, L, rank): the map from z to the response, for E edges with the prior variances x."""
        bases = self.regressors.bases[self.design.columns[targets, sources]]
        return bases * np.sqrt(x)[:, None, None]

    def responses(self, targets: Ints, sources: Ints, x: Floats, z: Floats) -> Responses:
        """Given the (E, rank) z of E edges."""
        lagged = np.einsum("elr,er->el", self.edge_bases(targets, sources, x), z)
        return Responses.in_design(self.design, targets, sources, lagged)

    def matrix(self, rows: Ints, columns: Ints) -> Floats:
        """(rows, columns × rank): a part of A, for rows in ascending order."""
        return self.regressors.matrix(rows, columns)

    def predict(self, targets: Ints, sources: Ints, coefficients: Floats) -> Floats:
        """(N, T) fitted values, of edges in order of target with (E, rank) coefficients √x·z."""
        if self._by_spectra:
            ones = np.ones(len(targets))
            return self.design.predict(self.responses(targets, sources, ones, coefficients).whole())
        columns = self.design.columns[targets, sources]
        return self.regressors.predict(targets, columns, coefficients, self.design.shape[0]).T

    def correlate(self, targets: Ints, sources: Ints, values: Floats) -> Floats:
        """(E, rank): the transpose of `predict`, applied to (N, T) values."""
        design, columns = self.design, self.design.columns[targets, sources]
        if self._by_spectra:
            lagged = design.cross(values, len(design.values))[design.signal[columns], :, targets]
            return np.einsum("el,elr->er", lagged, self.regressors.bases[columns])
        return self.regressors.correlate(targets, columns, values.T)

    def squares(self, target: int) -> float:
        """yᵀWy."""
        return self.design.counts[target] * self.design.power[target]

    def log_weight(self, target: int) -> float:
        """The log determinant of W."""
        return self.design.log_weights[target]

    def target_cross(self, target: int, sources: Ints) -> Floats:
        """(sources × rank,): AᵀWy, with the target's own weights."""
        design, columns = self.design, self.design.columns[target, sources]
        if design.shape[0] * len(self.all_columns) * self.rank <= MAX_SHARED_CROSS:
            return self._cross[target, columns].ravel()
        key = sources.tobytes()
        if (last := self._crosses.get(target)) is None or last[0] != key:
            cross = self.regressors.cross(columns, design.weighted_response[:, target])
            last = self._crosses[target] = key, cross.ravel()
        return last[1]

    @property
    def _by_spectra(self) -> bool:
        return spectral.pays(self.design.columns.size, len(self.design.times))

    @cached_property
    def _cross(self) -> Floats:
        """(T, C, rank)."""
        if self.grams.from_lags or self._by_spectra:
            lagged = self.design.lag_cross[self.design.signal]
            return np.moveaxis(self.regressors.bases.swapaxes(1, 2) @ lagged, 2, 0)
        values, work = self.design.weighted_response.T, 2.0 * self.design.response.size * self.rank
        parts = spread(
            lambda run: self.regressors.project(values[run]),
            runs(len(values), 32),
            work * len(self.all_columns),
        )
        return np.concatenate(parts)
