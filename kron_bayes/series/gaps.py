"""Fill gaps in regressors from the past alone: interpolation would leak the future.

Whatever part of a missing value the past could have predicted is otherwise picked up by false
edges, so short gaps draw on the past of every column, not only their own.
"""

from collections.abc import Sequence
from dataclasses import dataclass, replace

import numpy as np

from kron_bayes.arrays import Bools, Floats

ORDER = 4
JOINT_COLUMNS, JOINT_STEPS = 250, 20_000  # the most that the joint regression is fitted to
PENALTIES = np.array([np.inf, *np.logspace(1, -4, 11)])  # of the ridge, for each row
LEAST_LEFT = 0.25  # the share of its rows that a target keeps, whatever the gaps


@dataclass(frozen=True, eq=False)
class Filler:
    """Autoregressions over single time steps. Lags are stored oldest first."""

    centre: Floats  # (phases, columns)
    spread: Floats  # (phases, columns); 0 for a series that never varies
    own: Floats  # (ORDER, columns): each column on its own past; always stable
    joint: Floats | None = None  # (ORDER × columns, columns): on the past of all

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
        for row in np.flatnonzero(missing.any(axis=1)).tolist():
            past, now = steps[row : row + ORDER], steps[row + ORDER]
            if self.joint is not None:
                np.copyto(now, past.ravel().dot(self.joint), where=missing[row])
            if any_deep[row]:
                np.copyto(now, (past * self.own).sum(axis=0), where=deep[row])
        return steps


def fit_filler(trials: Sequence[Floats], spread: Floats, jointly: bool) -> Filler:
    """Learn from (periods, phases, columns) arrays. The own regressions are Yule and Walker's."""
    observed = [~np.isnan(framed) for framed in trials]
    count = sum(seen.sum(axis=0) for seen in observed)
    totals = [framed.sum(axis=0, where=seen) for framed, seen in zip(trials, observed, strict=True)]
    centre = np.sum(totals, axis=0) / count
    columns = centre.shape[-1]
    covariance = np.zeros((ORDER + 1, columns))
    for framed in trials:
        steps = _standardised(framed, centre, spread)
        for lag in range(ORDER + 1):
            covariance[lag] += np.einsum("tc,tc->c", steps[lag:], steps[: len(steps) - lag])
    lags = np.arange(ORDER)
    toeplitz = covariance.T[:, abs(lags[:, None] - lags)] + 1e-9 * np.eye(ORDER)
    own = np.linalg.solve(toeplitz, covariance.T[:, :0:-1, None])[..., 0].T
    filler = Filler(centre, spread, own)
    if jointly and columns <= JOINT_COLUMNS:
        return replace(filler, joint=_joint_weights(filler, trials))
    return filler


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


def _joint_weights(filler: Filler, trials: Sequence[Floats]) -> Floats:
    """The own weights, plus a ridge regression of their errors on the past of every column."""
    phases = len(filler.centre)
    own = np.vstack([np.diag(weights) for weights in filler.own])
    heads = [framed[: max(JOINT_STEPS // len(trials) // phases, 10)] for framed in trials]
    filled = [filler.filled_steps(framed) for framed in heads]
    past = np.vstack([np.hstack([s[lag : lag - ORDER] for lag in range(ORDER)]) for s in filled])
    # A filled cell is its own prediction, so it has no error and adds nothing here.
    errors = np.vstack([steps[ORDER:] for steps in filled]) - past @ own
    seen = np.maximum(sum((~np.isnan(framed)).sum(axis=(0, 1)) for framed in heads), 1)
    power, directions = np.linalg.eigh(past.T @ past)
    along = directions.T @ (past.T @ errors)

    # Each column's penalty is chosen by generalised cross-validation.
    inverse = 1 / (power + len(past) * PENALTIES[:, None])
    left = np.square(errors).sum(axis=0) - (inverse * (2 - inverse * power)) @ along**2
    # Counting each degree of freedom 1.4 times curbs its habit of overfitting.
    free = np.maximum(1 - 1.4 * (inverse @ power)[:, None] / seen, 1e-9)
    chosen = inverse[np.argmin(left / free**2, axis=0)].T
    # Where much is missing, guesses would feed on guesses.
    share = seen / len(past)
    return own + directions @ (chosen * along) * np.where(share > 0.7, 1 / share, 0)
