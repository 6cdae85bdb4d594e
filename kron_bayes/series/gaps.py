"""Fill gaps in regressors from what was known by then: interpolation would leak the future.

Whatever part of a missing value the other regressors could have told is otherwise picked up by
their edges. So a short gap draws on the past of every column and on the rest of its own step, as in
a Kalman filter.
"""

from collections.abc import Iterable, Sequence
from dataclasses import dataclass, replace

import numpy as np
from scipy.linalg import lapack

from kron_bayes.arrays import Bools, Floats

ORDER = 4
JOINT_COLUMNS, JOINT_STEPS = 250, 20_000  # the most that the joint regression is fitted to
PENALTIES = np.array([np.inf, *np.logspace(1, -4, 11)])  # of the ridge, for each row
SAMPLED_STEPS = 2_000  # so many tell the mean error of the guesses
TOLERANCE = 0.05  # a round may raise the log of the squared errors by this much
MOST_ROUNDS = 5  # of filling and refitting, if nearly all of a column is missing
LEAST_PAIRS = 0.15  # of its steps, a column needs so many seen in a row for the joint regression
MOST_CORRELATION = 0.97  # which leaves each column some noise of its own
LEAST_LEFT = 0.25  # the share of its rows that a target keeps, whatever the gaps


@dataclass(frozen=True, eq=False)
class Filler:
    """Autoregressions over single time steps. Lags are stored oldest first."""

    centre: Floats  # (phases, columns)
    spread: Floats  # (phases, columns); 0 for a series that never varies
    own: Floats  # (ORDER, columns): each column on its own past; always stable
    # (ORDER × columns, columns): on the past of all. Below that, the (columns, columns) precision
    # of the errors, which older files lack.
    joint: Floats | None = None

    def fill(self, framed: Floats) -> Floats:
        """(periods, phases, columns) without NaN; the same array if it had none."""
        missing = np.isnan(framed)
        if not missing.any():
            return framed
        filled = self.filled_steps(framed)[ORDER:].reshape(framed.shape)
        filled *= self.spread
        filled += self.centre
        np.copyto(filled, framed, where=~missing)
        return filled

    def filled_steps(self, framed: Floats) -> Floats:
        """(ORDER + steps, columns): zeros, then the standardised series with their gaps filled."""
        steps = _standardised(framed, self.centre, self.spread)
        missing = (np.isnan(framed) & (self.spread > 0)).reshape(-1, steps.shape[1])
        # Deep in a gap only the own regression is used, because it cannot run away.
        deep = missing.copy()
        for lag in range(1, ORDER + 1 if self.joint is not None else 0):
            deep[lag:] &= missing[:-lag]
        any_deep = np.asarray(deep.any(axis=1))
        weights, precision = self._joint_parts()
        for row in np.flatnonzero(missing.any(axis=1)).tolist():
            past, now = steps[row : row + ORDER], steps[row + ORDER]
            if len(weights):
                expected = past.ravel().dot(weights)
                np.copyto(now, expected, where=missing[row])
            if len(precision):  # the Gaussian mean of the missing errors, given the others
                at = missing[row].nonzero()[0]
                block = precision[at]
                now[at] -= lapack.dposv(block[:, at], block.dot(now - expected))[1]
            if any_deep[row]:
                np.copyto(now, (past * self.own).sum(axis=0), where=deep[row])
        return steps

    def error_covariance(self, missing: Bools) -> Floats | None:
        """(columns, columns) of the standardised guesses, over (steps, columns) with these gaps.

        It leaves out wholly missing steps, which no target follows. None if it is not known.
        """
        precision, missing = self._joint_parts()[1], missing[~missing.all(axis=1)]
        gappy = missing[missing.any(axis=1)]
        if not (len(precision) and len(gappy)):
            return None
        total, some = np.zeros(precision.shape), gappy[_spread_out(len(gappy))]
        for block in (np.ix_(at, at) for at in some):
            total[block] += np.linalg.inv(precision[block])
        return total / len(some) * len(gappy) / len(missing)

    def _joint_parts(self) -> list[Floats]:
        """The weights and the precision, which are empty if there are none."""
        return np.split(np.zeros((0, 0)) if self.joint is None else self.joint, [self.own.size])


def fit_filler(
    trials: Sequence[Floats], spread: Floats, jointly: bool, targets: int | None = None
) -> Filler:
    """Learn from (periods, phases, columns) arrays.

    The columns after the `targets` are inputs. As they may act in their own step, they are not
    filled from the series' values in it.
    """
    observed = [~np.isnan(framed) for framed in trials]
    count = sum(seen.sum(axis=0) for seen in observed)
    totals = [framed.sum(axis=0, where=seen) for framed, seen in zip(trials, observed, strict=True)]
    centre = np.sum(totals, axis=0) / count
    filler = Filler(centre, spread, _yule_walker(_standardised(t, centre, spread) for t in trials))
    if not jointly:
        return filler
    heads = [framed[: max(JOINT_STEPS // len(trials) // len(centre), 10)] for framed in trials]
    # Zeros in the gaps weaken the regressions, and each round fills them better.
    missing = 1 - np.sum(count, axis=0).min() / sum(map(len, trials)) / len(centre)
    pasts = _Pasts.of(filler, heads)
    for _ in range(1 + int(MOST_ROUNDS * missing)):
        own = _yule_walker(pasts.trials)
        joint = _joint_weights(own, pasts, targets) if centre.shape[1] <= JOINT_COLUMNS else None
        better = replace(filler, own=own, joint=joint)
        # Guesses that feed on guesses can run away, which shows in the values that were seen.
        with np.errstate(all="ignore"):
            refilled = _Pasts.of(better, heads)
            if not refilled.loss(better) < pasts.loss(filler) + TOLERANCE:
                break
        filler, pasts = better, refilled
    return filler


@dataclass(frozen=True, eq=False)
class _Pasts:
    """The regression of N steps on the `ORDER` before each, as some filler has filled them."""

    trials: list[Floats]  # as `filled_steps` gives them
    observed: Bools  # (N, columns)

    @classmethod
    def of(cls, filler: Filler, trials: Sequence[Floats]) -> "_Pasts":
        observed = ~np.isnan(np.concatenate(trials)).reshape(-1, filler.own.shape[1])
        return cls([filler.filled_steps(framed) for framed in trials], observed)

    def lagged(self, at: int) -> Floats:
        """(N, columns): the oldest lag is at 0, and the steps themselves at `ORDER`."""
        return np.vstack([steps[at : len(steps) - ORDER + at] for steps in self.trials])

    def errors(self, weights: Floats) -> Floats:
        """(N, columns), zero in the gaps, of (ORDER × columns, columns) weights."""
        fitted = sum(self.lagged(at) @ part for at, part in enumerate(np.split(weights, ORDER)))
        return (self.lagged(ORDER) - fitted) * self.observed

    def loss(self, filler: Filler) -> float:
        """The columns' mean log of their squared errors."""
        if filler.joint is None:
            fitted = sum(self.lagged(at) * part for at, part in enumerate(filler.own))
            errors = (self.lagged(ORDER) - fitted) * self.observed
        else:
            errors = self.errors(filler.joint[: filler.own.size])
        return float(np.log(np.square(errors).sum(axis=0) + 1e-9).mean())


def _yule_walker(trials: Iterable[Floats]) -> Floats:
    """(ORDER, columns) from (steps, columns) arrays without gaps."""
    lags = np.arange(ORDER + 1)
    covariance = np.sum(
        [[np.einsum("tc,tc->c", s[lag:], s[: len(s) - lag]) for lag in lags] for s in trials], 0
    )
    toeplitz = covariance.T[:, abs(lags[:-1, None] - lags[:-1])] + 1e-9 * np.eye(ORDER)
    return np.linalg.solve(toeplitz, covariance.T[:, :0:-1, None])[..., 0].T


def without_restarts(outputs: list[Floats], columns: int, burn_in: int) -> list[Floats]:
    """(rows, T) targets a trial, with NaN in each step that follows a wholly missing one.

    Like the first row of a trial, such a step has only guesses for its latest past, and so serves
    only as a regressor. A target that has few other rows after the burn-in keeps these.
    """
    restarts = []
    for rows in outputs:
        empty = np.isnan(rows).reshape(-1, columns).all(axis=1)
        after = np.append(False, (empty & np.logical_or.accumulate(~empty))[:-1])
        restarts.append(after.repeat(columns).reshape(rows.shape) & ~np.isnan(rows))
    if not any(cells.any() for cells in restarts):
        return outputs
    seen = sum((~np.isnan(rows[burn_in:])).sum(axis=0) for rows in outputs)
    left = seen - sum(cells[burn_in:].sum(axis=0) for cells in restarts)
    spared = left >= np.maximum(LEAST_LEFT * seen, 2 * ORDER)
    return [np.where(at & spared, np.nan, rows) for at, rows in zip(restarts, outputs, strict=True)]


def longest_run(flags: Bools) -> int:
    """The most True values in a row.

    >>> longest_run(np.array([True, False, True, True]))
    2
    """
    changes = np.flatnonzero(np.diff(flags, prepend=False, append=False))
    return int((changes[1::2] - changes[::2]).max(initial=0))


def _standardised(framed: Floats, centre: Floats, spread: Floats) -> Floats:
    """(ORDER + steps, columns), with zeros before the first step and in the gaps."""
    steps = np.zeros((ORDER + len(framed) * len(centre), centre.shape[1]))
    body = np.subtract(framed, centre, out=steps[ORDER:].reshape(framed.shape))
    body /= np.where(spread > 0, spread, 1)
    body[np.isnan(body)] = 0
    return steps


def _joint_weights(own: Floats, pasts: _Pasts, targets: int | None) -> Floats:
    """A `joint`: the own weights, and a ridge regression of their errors on every column."""
    weights, observed = np.vstack([np.diag(lag) for lag in own]), pasts.observed
    past, errors = np.hstack([pasts.lagged(at) for at in range(ORDER)]), pasts.errors(weights)
    prior = np.repeat(1 / np.arange(ORDER, 0, -1), own.shape[1])  # sds that fall with the lag
    power, directions = np.linalg.eigh(past.T @ past * np.outer(prior, prior))
    directions *= prior[:, None]
    # A column's own steps are taken to have their share of the products of all steps.
    seen = np.maximum(observed.sum(axis=0), 1)
    along = directions.T @ (past.T @ errors) / (seen / len(past))
    # Weights that were learned after guesses alone would mislead after a value that was seen.
    along *= (observed[1:] & observed[:-1]).mean(axis=0) > LEAST_PAIRS

    # Each column's penalty is chosen by generalised cross-validation.
    inverse, some = 1 / (power + len(past) * PENALTIES[:, None]), _spread_out(len(past))
    axes = past[some] @ directions
    misses = (errors[some] - axes @ (each[:, None] * along) for each in inverse)
    left = np.array([np.square(miss).sum(axis=0, where=observed[some]) for miss in misses])
    # Counting each degree of freedom 1.4 times curbs its habit of overfitting.
    free = np.maximum(1 - 1.4 * (inverse @ power)[:, None] / seen, 1e-9)
    weights += directions @ (inverse[np.argmin(left / free**2, axis=0)].T * along)
    return np.vstack([weights, _precision(pasts.errors(weights), observed, targets)])


def _spread_out(count: int) -> np.ndarray:
    """Up to `SAMPLED_STEPS` positions, drawn so that no cycle of the gaps aliases them."""
    return np.random.default_rng(0).permutation(count)[:SAMPLED_STEPS]


def _precision(errors: Floats, observed: Bools, targets: int | None) -> Floats:
    """(columns, columns) of errors that are zero in the gaps, less what chance has correlated."""
    together = observed.T.astype(float) @ observed
    sd = np.sqrt(np.square(errors).sum(axis=0) / np.maximum(together.diagonal(), 1)) + 1e-9
    is_input = np.arange(len(sd)) >= (targets or len(sd))
    pairs = (is_input[:, None] == is_input) & (together > 0) & ~np.eye(len(sd), dtype=bool)
    weight = pairs / np.maximum(together, 1)
    sample = np.clip(errors.T @ errors / np.outer(sd, sd) * weight, -1, 1)
    chance = np.vdot((1 - sample**2) ** 2, weight) / max(np.vdot(sample, sample), 1e-300)
    # Pairs that were seen in different steps need not fit together in one correlation matrix.
    kept = min(max(1 - chance, 0), MOST_CORRELATION / max(-np.linalg.eigvalsh(sample)[0], 1e-9))
    return np.linalg.inv(kept * sample + np.eye(len(sd))) / np.outer(sd, sd)
