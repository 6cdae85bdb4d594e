"""Warnings about values that are probably not measurements, and about gaps."""

from collections.abc import Iterator, Sequence

import numpy as np

from kron_bayes.arrays import Bools, Floats, Ints
from kron_bayes.series.gaps import longest_run
from kron_bayes.series.wording import counted, listed, quoted

NINES = [sign * nines for sign in (-1, 1) for nines in (99, 99.9, 999, 999.9, 9999, 99999, 999999)]
USUAL_CODES = np.array([*NINES, -9, -200, -888, -8888, -32767, -32768, 32767, 65535])
EXACT = 1 - 1e-6  # the correlation of a copy, allowing for rounding
COPY_DELAYS, COPY_STEPS = 4, 300


def missing_codes(values: Floats, low: Floats, high: Floats, names: Sequence[str]) -> Iterator[str]:
    """An extreme value that stands apart from the rest, and recurs or is a usual code."""
    found: dict[float, list[str]] = {}
    for extreme in (low, high):
        count = (values == extreme).sum(axis=0)
        usual = (extreme[:, None] == USUAL_CODES).any(axis=1)
        for at in np.flatnonzero(usual | (count >= 3)).tolist():
            column = values[:, at]
            rest = column[(column != extreme[at]) & ~np.isnan(column)]
            apart = 0.25 if usual[at] and count[at] > 1 else 5
            distance = np.abs(rest - extreme[at]).min()
            if distance > apart * rest.std() and len(np.unique(rest[:1000])) > 4:
                found.setdefault(float(extreme[at]), []).append(names[at])
    for value, where in found.items():
        code = repr(value).removesuffix(".0")  # Every digit, or the flag would match nothing.
        yield (
            f"The value {code} in {quoted(where)} looks like a missing-value code, but is being "
            f"fitted as a measurement. If it is a code, replace it by NaN (--missing {code})."
        )


def nearly_constant(values: Floats, names: Sequence[str]) -> Iterator[str]:
    """A series that has one value nearly throughout."""
    observed = (~np.isnan(values)).sum(axis=0)
    suspect = (values[1:] == values[:-1]).sum(axis=0) >= observed / 4
    for at in np.flatnonzero(suspect):
        others = observed[at] - (values[:, at] == np.nanmedian(values[:, at])).sum()
        suspect[at] = others <= max(2, 0.005 * observed[at])
    if suspect.any():
        yield (
            f"Constant but for a spike or a few: {quoted(names, suspect)}. Every edge of such a "
            "series rests on those few rows. Drop it, or pass it as an input, with `u`."
        )


def long_gaps(missing: Sequence[Bools], names: Sequence[str]) -> Iterator[str]:
    """Gaps too long or too many for the past to fill; `missing` is (steps, columns) a trial."""
    steps, absent = sum(map(len, missing)), np.sum([m.sum(axis=0) for m in missing], axis=0)
    limit = max(10, 0.05 * steps)
    runs = {
        names[at]: max(longest_run(trial[:, at]) for trial in missing)
        for at in np.flatnonzero(absent >= limit).tolist()
    }
    if long := [f"{name!r} ({run:,} steps)" for name, run in runs.items() if run >= limit]:
        yield (
            f"Long gaps in {listed(long)}. As a source, a series is taken to return to its mean "
            "during a gap, which weakens its edges. If all the series share the gap, pass the "
            "stretches around it as separate trials, for example with read_table's `trial`."
        )
    holed = [runs.get(name, 0) < limit for name in names] & (absent > 0.3 * steps)
    if holed.any():
        yield (
            f"More than 30% of the steps are missing in {quoted(names, holed)}, so gaps filled "
            "from the past may distort its edges. Consider resampling to a longer step, with "
            "read_table's `resample`."
        )


def repeats(
    sample: Floats, names: Sequence[str], targets: int, dependent: Sequence[Ints]
) -> Iterator[str]:
    """Columns that say what others say. `sample` is (steps, columns), with the targets first."""
    alike = np.triu(_closeness(sample, sample) > EXACT, 1)
    yield from copies(alike, names)
    yield from delayed_copies(sample, names, targets)
    sets = [at for at in map(np.sort, dependent) if not alike[np.ix_(at, at)].any()]
    yield from sums(sets, names)


def sums(sets: Sequence[Ints], names: Sequence[str]) -> Iterator[str]:
    """Sets of columns that are linearly dependent."""
    if sets:
        named = (f"({listed((repr(names[at]) for at in members), 12)})" for members in sets)
        yield (
            f"Some columns are linearly dependent, up to rounding: {listed(named, 3)}. Each "
            "follows from the others in its set, as with a total, shares of a whole or an average "
            "reference, so an edge from one cannot be told from edges from all the others. Drop "
            "one column of each set, for example with read_table's `columns`."
        )


def copies(alike: Bools, names: Sequence[str]) -> Iterator[str]:
    """Pairs that are one series in two units, which (columns, columns) `alike` marks once."""
    if pairs := [f"{names[a]!r} with {names[b]!r}" for a, b in np.argwhere(alike).tolist()]:
        yield (
            f"Some series are copies of each other, up to units: {listed(pairs)}. Their edges "
            "cannot be told apart. Keep one of each pair, for example with read_table's `columns`."
        )


def delayed_copies(sample: Floats, names: Sequence[str], targets: int) -> Iterator[str]:
    """Targets, the leading columns, that repeat another column a few steps later."""
    sample, pairs = sample[:COPY_STEPS], []
    # Very smooth series are close at every delay.
    distinct = _closeness(sample[:, :targets], sample) < 0.999
    for delay in range(1, COPY_DELAYS + 1):
        alike = distinct & (_closeness(sample[delay:, :targets], sample[:-delay]) > EXACT)
        pairs += [
            f"{names[copy]!r} repeats {names[source]!r} after {counted(delay, 'step')}"
            for copy, source in np.argwhere(alike).tolist()
        ]
    if pairs:
        yield (
            f"Exact delayed copies: {listed(pairs)}. A series without noise can get further edges "
            "from the slightest mismatch. Drop it: the model has its own lags. "
            "Choose the others with read_table's `columns`."
        )


def _closeness(left: Floats, right: Floats) -> Floats:
    """The absolute correlation of each pair of columns, over the rows that both have."""
    seen = ~np.isnan(left), ~np.isnan(right)
    left, right = np.where(seen[0], left, 0), np.where(seen[1], right, 0)
    # Without gaps, one column of weights serves every pair.
    whole = seen[0].all() and seen[1].all()
    on_left, on_right = (mask[:, : 1 if whole else None].astype(float) for mask in seen)
    shared, sums = on_left.T @ on_right, (left.T @ on_right, on_left.T @ right)
    squares = np.square(left).T @ on_right, on_left.T @ np.square(right)
    closeness = np.abs(shared * (left.T @ right) - sums[0] * sums[1]) * (shared >= 8)
    for total, square in zip(sums, squares, strict=True):
        variance = shared * square - total**2
        closeness /= np.sqrt(np.where(variance > 1e-9 * shared * square, variance, np.inf))
    return closeness
