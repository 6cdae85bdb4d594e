"""The regression of each series on the past of all, without ever forming its whole matrix."""

from collections.abc import Iterator, Mapping, Sequence
from dataclasses import dataclass, replace
from functools import cached_property
from typing import Any

import numpy as np
from numpy.lib.stride_tricks import sliding_window_view
from scipy.linalg import toeplitz

from kron_bayes.arrays import Bools, Floats, Ints
from kron_bayes.design import spectral
from kron_bayes.design.convolution import past_products
from kron_bayes.design.groups import FACTORS, INPUTS, OWN, SERIES

# The most numbers held at once when rows of the lagged matrix are needed.
BLOCK_SIZE = 4_000_000
OF_REGRESSORS = {"autocovariance", "groups", "group_number", "phase"}  # of the cached properties


@dataclass(frozen=True, eq=False)
class Design:
    """N rows of T targets, each regressed on L lags of its S sources.

    Sources are read from C columns, as a rule C = S. With a period, each series and input has a
    second column, one row ahead, through which it acts on the later phases of the same period.
    So has an input that acts in the same step.
    A cell's noise variance is the target's, divided by the weights of its row and of the cell.
    """

    values: Floats  # (signals, time): the trials, parted by zeros so that no lag crosses a join
    times: Ints  # (N,): where each row stands in `values`
    response: Floats  # (N, T), zero where not observed
    observed: Bools  # (N, T)
    columns: Ints  # (T, S): the column that each target reads each source from
    column_group: np.ndarray  # (C,) names
    signal: Ints  # (C,): the row of `values` that each column reads
    ahead: Bools  # (C,)
    lags: int
    row_weights: Floats  # (N,)
    cell_weights: Floats | Bools  # (N, T), zero where not observed
    factor_weights: Floats  # (K, T): the last K sources are these sums of the series
    subjects: Ints | None = None  # (N,): the number of each row's subject, if there are any

    @classmethod
    def from_trials(
        cls,
        outputs: Sequence[Floats],
        regressors: Sequence[Floats],
        lags: int,
        burn_in: int,
        period: int | None = None,
        same_step: Bools | None = None,
    ) -> "Design":
        """Join trials of (rows, T) outputs, NaN where missing, and (rows, S) regressors.

        The regressors may begin earlier than the outputs. `same_step` (S,) marks inputs.
        """
        targets, sources = outputs[0].shape[1], regressors[0].shape[1]
        starts = np.cumsum([lags + 1, *(len(trial) + lags + 1 for trial in regressors)])
        values = np.zeros((sources, starts[-1]))
        for start, trial in zip(starts, regressors, strict=False):
            values[:, start : start + len(trial)] = trial.T
        ends = starts[1:] - lags - 1
        times = np.concatenate(
            [end + np.arange(burn_in - len(y), 0) for end, y in zip(ends, outputs, strict=True)]
        )
        response = np.concatenate([trial[burn_in:] for trial in outputs], dtype=float)
        observed = ~np.isnan(response)
        response[~observed] = 0.0

        columns = np.tile(np.arange(sources), (targets, 1))
        group = np.where(np.arange(sources) < targets, SERIES, INPUTS)
        phases, instant = period or 1, np.zeros(sources, bool) if same_step is None else same_step
        counts = (targets // phases, (sources - targets) // phases)
        phase = np.concatenate([np.repeat(np.arange(phases), count) for count in counts])
        if (twice := instant | bool(period)).any():
            ahead = phase < phase[:targets, None] + instant
            columns = np.where(ahead, sources + np.cumsum(twice) - 1, columns)
            values = np.vstack([values, np.roll(values[twice], -1, axis=1)])
            group = np.append(group, group[twice])
        return cls(
            values,
            times,
            response,
            observed,
            columns,
            group,
            signal=np.arange(len(values)),
            ahead=np.arange(len(values)) >= sources,
            lags=lags,
            row_weights=np.ones(len(times)),
            cell_weights=observed,
            factor_weights=np.zeros((0, targets)),
        )

    def with_factors(self, weights: Floats) -> "Design":
        """With K more sources at the end, which are (K, T) weighted sums of the series."""
        (targets, sources), count = self.shape, len(weights)
        if not count:
            return self
        at = np.full(count, sources)
        shifted = self.columns + count * (self.columns >= sources)
        return replace(
            self,
            values=np.insert(self.values, at, weights @ self.values[:targets], axis=0),
            columns=np.hstack([shifted, np.tile(sources + np.arange(count), (targets, 1))]),
            column_group=np.insert(self.column_group.astype(object), at, FACTORS).astype(str),
            signal=np.arange(len(self.values) + count),
            ahead=np.insert(self.ahead, at, False),
            factor_weights=weights,
        )

    def with_own_past(self) -> "Design":
        """With each target's own past in a group apart. Any factors must have been added."""
        own, columns = np.arange(self.shape[0]), self.columns.copy()
        columns[own, own] = len(self.signal) + own
        return self._with(
            {"irregular", "log_weights", "lag_cross"},
            columns=columns,
            column_group=np.append(self.column_group, [OWN] * len(own)),
            signal=np.append(self.signal, own),
            ahead=np.append(self.ahead, np.zeros(len(own), dtype=bool)),
        )

    @property
    def shape(self) -> tuple[int, int]:
        """(T, S)."""
        return self.columns.shape[0], self.columns.shape[1]

    @cached_property
    def groups(self) -> tuple[str, ...]:
        """The groups that have a source."""
        return tuple(dict.fromkeys(self.column_group.tolist()))

    @cached_property
    def group_number(self) -> Ints:
        """(C,) each column's position in `groups`."""
        return np.array([self.groups.index(group) for group in self.column_group.tolist()])

    def edges_from(self, group: str) -> Bools:
        """(T, S): the edges whose source is of a group."""
        return (self.column_group == group)[self.columns]

    def per_column(self, by_group: Mapping[str, Any]) -> Floats:
        """(C, ...) from a number, or an array, for each group."""
        return np.array([by_group[group] for group in self.groups])[self.group_number]

    def per_edge(self, by_group: Mapping[str, float]) -> Floats:
        """(T, S) from a number for each group."""
        return self.per_column(by_group)[self.columns]

    @cached_property
    def phase(self) -> Ints:
        """(T,) each target's phase, 0 without a period. Targets of one phase share regressors."""
        ahead = self.ahead[self.columns].sum(axis=1)
        return np.unique(ahead, return_inverse=True)[1]

    @cached_property
    def counts(self) -> Ints:
        """(T,) observed rows."""
        return self.observed.sum(axis=0)

    @cached_property
    def irregular(self) -> list[Ints]:
        """Each target's rows that are missing, or have a weight of their own."""
        return [np.flatnonzero(weights != 1) for weights in self.cell_weights.T]

    def weights(
        self, rows: Ints | slice = slice(None), targets: Ints | slice | int = slice(None)
    ) -> Floats:
        """(rows, targets): the whole weight of each cell, zero where missing. One may be listed."""
        return (self.row_weights[rows] * self.cell_weights[rows, targets].T).T

    @cached_property
    def log_weights(self) -> Floats:
        """(T,) sums over the observed cells."""
        if self.cell_weights is self.observed and (self.row_weights == 1).all():
            return np.zeros(self.shape[0])
        return np.log(np.where(self.observed, self.weights(), 1)).sum(axis=0)

    @cached_property
    def weighted_response(self) -> Floats:
        """(N, T)."""
        return self.response * self.weights() if self.log_weights.any() else self.response

    @cached_property
    def power(self) -> Floats:
        """(T,) weighted mean squares of the targets."""
        squares = np.einsum("nt,nt->t", self.weighted_response, self.response)
        return squares / np.maximum(self.counts, 1)

    @cached_property
    def autocovariance(self) -> dict[str, Floats]:
        """(L, L) for each group: the lagged covariance of its average source."""
        means, signals = {}, np.arange(len(self.values))
        each = np.einsum("ct,ct->c", self.values, self.values)[:, None]
        times = np.arange(self.lags, self.values.shape[1])  # the zeros before those add nothing
        later = np.ascontiguousarray(self.values[:, self.lags :])
        each = np.hstack(
            [each, past_products(self.values, times, signals, self.lags - 1, signals, later)]
        )
        for group in self.groups:
            values = each[self.signal[self.column_group == group]]
            sums = values.sum(axis=0)
            count = len(self.times) * len(values)
            means[group] = toeplitz(sums) / count if sums[0] else np.eye(self.lags)
        return means

    @cached_property
    def source_power(self) -> dict[str, float]:
        """For each group, the mean square of its average source."""
        return {group: matrix[0, 0] for group, matrix in self.autocovariance.items()}

    def windows(self, times: Ints, columns: Ints) -> Floats:
        """(columns, times, L): the last L values before each time, the latest first."""
        past = sliding_window_view(self.values, self.lags, axis=1)[..., ::-1]
        return past[self.signal[columns, None], times - self.lags]

    def blocks(self, rows: Ints, columns: int) -> Iterator[Ints]:
        """Cut rows into runs whose windows over so many columns stay small."""
        step = max(1, BLOCK_SIZE // (max(columns, 1) * self.lags))
        return (rows[start : start + step] for start in range(0, len(rows), step))

    @cached_property
    def lag_gram(self) -> Floats:
        """(signals, signals, L, L) inner products of their lags over the N rows, without weights.

        Entry [a, b, i, j] is of signal b at lag i + 1 and signal a at lag j + 1.

        Over all times, padding included, they depend on the difference of the lags alone. That
        takes L products in place of L², and the few times that are not rows are subtracted.
        """
        (count, length), lags = self.values.shape, self.lags
        ahead = lagged_products(self.values, self.values, lags - 1).transpose(1, 2, 0)
        both_ways = np.concatenate([ahead.swapaxes(0, 1)[..., :0:-1], ahead], axis=-1)
        gram = sliding_window_view(both_ways, lags, axis=-1)[..., ::-1].copy()
        unused = np.ones(length, dtype=bool)
        unused[:lags] = unused[self.times] = False
        for times in self.blocks(np.flatnonzero(unused), count):
            past = self.windows(times, np.arange(count))
            for column in range(count):
                gram[column] -= past.mT @ past[column]
        return gram

    @cached_property
    def lag_cross(self) -> Floats:
        """(signals, L, T) inner products of their lags with the targets."""
        return self.cross(self.weighted_response, len(self.values))

    def predict(self, responses: Floats) -> Floats:
        """(N, T) one-step predictions from (L + 1, T, S) responses that start at lag 0."""
        return lagged_sum(responses, self.values[: self.shape[1]]).T[self.times]

    def cross(self, rows: Floats, columns: int) -> Floats:
        """(columns, L, n): inner products of the first columns' lags with (N, n) values."""
        placed = np.zeros((rows.shape[1], self.values.shape[1]))
        placed[:, self.times] = rows.T
        return lagged_products(self.values[:columns], placed, self.lags)[1:].transpose(2, 0, 1)

    def errors(self, fitted: Floats) -> Floats:
        """(N, T) targets less fitted values, NaN where a target is not observed."""
        return np.where(self.observed, self.response - fitted, np.nan)

    def with_response(self, response: Floats) -> "Design":
        """Other (N, T) targets on the same regressors, whose products are not computed again."""
        return self._with({"irregular", "log_weights", *OF_REGRESSORS}, response=response)

    def head(self, rows: int) -> "Design":
        """Only so many rows from the start."""
        return self if rows >= len(self.times) else self.of_rows(slice(rows))

    def of_rows(self, rows: Ints | slice) -> "Design":
        """Only these, in ascending order."""
        by_row = "times", "response", "observed", "row_weights", "cell_weights", "subjects"
        held = {name: getattr(self, name) for name in by_row}
        return replace(self, **{name: a[rows] for name, a in held.items() if a is not None})

    def of_changes(self, targets: Sequence[int]) -> "Design":
        """With these targets less their last values: a response of zero is then a random walk."""
        if not len(targets):
            return self
        at, response = list(targets), self.response.copy()
        response[:, at] -= self.values[at][:, self.times - 1].T * self.observed[:, at]
        return self.with_response(response)

    def with_weights(self, rows: Floats, cells: Floats | Bools) -> "Design":
        """The same regression with (N,) row weights and (N, T) cell weights."""
        return self._with(OF_REGRESSORS, row_weights=rows, cell_weights=cells * self.observed)

    def _with(self, unchanged: set[str], **changes: Any) -> "Design":
        other = replace(self, **changes)
        known = (unchanged | {"lag_gram", "counts"}) & set(vars(self))
        vars(other).update({name: vars(self)[name] for name in known})
        return other


def lagged_sum(responses: Floats, values: Floats) -> Floats:
    """(T, time): (S, time) values, zero before their start, through (L + 1, T, S) responses."""
    if spectral.pays(responses[0].size, values.shape[1]):
        return spectral.lagged_sum(responses, values)
    total = np.zeros((responses.shape[1], values.shape[1]))
    for lag in np.flatnonzero(responses[: values.shape[1]].any(axis=(1, 2))).tolist():
        total[:, lag:] += responses[lag] @ values[:, : values.shape[1] - lag]
    return total


def lagged_products(values: Floats, given: Floats, lags: int) -> Floats:
    """(L + 1, T, S): the transpose of `lagged_sum`, applied to (T, time) given values."""
    length = values.shape[1]
    if spectral.pays(len(given) * len(values), length):
        return spectral.lagged_products(values, given, lags)
    return np.array([given[:, lag:] @ values[:, : length - lag].T for lag in range(lags + 1)])
