"""The size of a noise, predicted from the sizes of its recent errors.

It is an absolute-value GARCH(1, 1). Only the past enters, so weights made from it leave a
regression unbiased, and the same filter gives the bands of a forecast.
"""

from dataclasses import dataclass

import numpy as np
from scipy.special import expit

from kron_bayes.arrays import Floats
from kron_bayes.compiled import compiled

MEMORIES = (0.5, 0.75, 0.9, 0.97)
REACTIONS = (0.3, 0.6, 0.85, 0.99)
DECISIVE = 4.0  # the log Bayes factor with which an addition to the noise earns its place
CEILING = 0.99  # sizes are capped at this quantile, as a lone outlier is not turbulence
FLOOR = 0.25  # of the median; a sensor that sticks would otherwise get all the weight
JUDGED_ROWS = 20_000  # so many of a longer record tell enough


@dataclass(frozen=True, eq=False)
class Volatility:
    """For each of k noises: sd(t) ∝ 1 − reaction + reaction × a moving average of past sizes."""

    memory: Floats  # (k,) of the exponential moving average
    reaction: Floats  # (k,); 0 for a constant noise
    level: Floats  # (k,) the mean size
    ceiling: Floats  # (k,) of the sizes
    floor: Floats  # (k,) of the result

    @classmethod
    def fit(cls, sizes: Floats) -> "Volatility":
        """From (N, k) absolute errors, NaN where missing. Each noise is constant until proven."""
        step = max(1, len(sizes) // JUDGED_ROWS)
        ceiling = column_quantile(sizes, CEILING)
        level = np.nanmean(np.minimum(sizes, ceiling), axis=0) + 1e-300
        relative = np.minimum(sizes, ceiling) / level
        averages = [_moving_average(relative, memory)[:-1:step].copy() for memory in MEMORIES]
        gains = _log_likelihood_ratios(relative[::step], averages)
        changes, best = _choose(gains)
        which, how_much = np.divmod(best, len(REACTIONS))
        reaction = changes * np.take(REACTIONS, how_much)
        usual = np.median(np.choose(which, averages), axis=0)
        floor = FLOOR * (1 - reaction + reaction * usual)
        return cls(np.take(MEMORIES, which), reaction, level, ceiling, floor)

    @property
    def persistence(self) -> Floats:
        """(k,): the share of a rise that is expected to be left a row later."""
        return self.memory + self.reaction * (1 - self.memory)

    def path(self, sizes: Floats) -> Floats:
        """(N + 1, k): the relative sd of each row of (N, k) sizes, and of the row after them."""
        path = np.ones((len(sizes) + 1, sizes.shape[1]))
        for memory in np.unique(self.memory[self.reaction > 0]):
            at = (self.memory == memory) & (self.reaction > 0)
            relative = np.minimum(sizes[:, at], self.ceiling[at]) / self.level[at]
            path[:, at] += self.reaction[at] * (_moving_average(relative, memory) - 1)
        return np.maximum(path, self.floor)


def column_quantile(values: Floats, share: float) -> Floats:
    """(k,) of (N, k) values with NaN; `np.nanquantile` would loop over the columns."""
    if len(some := values[:: max(1, len(values) // JUDGED_ROWS)]) < len(values):
        values = values if np.isnan(some).mean(axis=0).max() > 0.9 else some
    last = np.maximum((~np.isnan(values)).sum(axis=0) - 1, 0)
    return np.sort(values, axis=0)[(share * last).astype(int), np.arange(values.shape[1])]


def _moving_average(values: Floats, memory: float) -> Floats:
    """(N + 1, k), each row from those before it. It starts at the first rows' own mean."""
    seen, span = ~np.isnan(values), round(2 / (1 - memory))

    def smooth(rows: Floats) -> Floats:
        return _smoothed(np.ascontiguousarray(rows), rows[:span].mean(axis=0), float(memory))

    if seen.all():
        return smooth(values)
    # Deep in a gap the average returns to 1.
    return (smooth(np.where(seen, values, 0)) + 0.01) / (smooth(1.0 * seen) + 0.01)


@compiled
def _smoothed(rows: Floats, start: Floats, memory: float) -> Floats:
    """As SciPy's `lfilter`, whose import alone would take half a second."""
    average = np.empty((len(rows) + 1, len(start)))
    for k in range(len(start)):
        average[0, k] = start[k]
    for n in range(len(rows)):
        for k in range(len(start)):
            average[n + 1, k] = memory * average[n, k] + (1 - memory) * rows[n, k]
    return average


def _log_likelihood_ratios(sizes: Floats, averages: list[Floats]) -> Floats:
    """(memories × reactions, k), against a constant size.

    A gamma quasi-likelihood with the dispersion of the data, so heavy tails do not pass for change.
    """
    seen = ~np.isnan(sizes)
    sizes, count = np.where(seen, sizes, 0) + 1e-12 * seen, np.maximum(seen.sum(axis=0), 1)
    sizes = np.ascontiguousarray(sizes)
    logs, ratios, squares = np.concatenate([_sums(sizes, each) for each in averages], axis=1)
    mean = ratios / count + 1e-300
    dispersion = (squares / count / (mean**2 + 1e-300) - 1).min(axis=0)
    constant = count * np.log(sizes.sum(axis=0) / count + 1e-300)
    return (constant - count * np.log(mean) - logs) / np.maximum(dispersion, 1e-3)


@compiled
def _sums(sizes: Floats, average: Floats) -> Floats:
    """(3, reactions, k) over the sizes above 0: of log sd, of size / sd and of its square."""
    sums, product = np.zeros((3, len(REACTIONS), sizes.shape[1])), np.ones(sizes.shape[1])
    for at, reaction in enumerate(REACTIONS):
        logs, ratios, squares = sums[0, at], sums[1, at], sums[2, at]
        for n in range(len(sizes)):
            for k in range(len(product)):
                sd = 1 - reaction + reaction * average[n, k]
                product[k] *= sd if sizes[n, k] else 1.0
                ratios[k] += sizes[n, k] / sd
                squares[k] += (sizes[n, k] / sd) ** 2
            if n % 32 == 31 or n == len(sizes) - 1:  # one logarithm serves many rows
                for k in range(len(product)):
                    logs[k] += np.log(product[k])
                    product[k] = 1.0
    return sums


def _choose(gains: Floats) -> tuple[Floats, np.ndarray]:
    """Which of k noises change, and each one's row of the (settings, k) log likelihood ratios.

    The share of noises that change is learned, and so are the usual settings. Short records of
    many series then find together what none shows alone.
    """
    support = np.logaddexp.reduce(gains) - np.log(len(gains))
    shares = np.array([1 / (len(support) + 1), 0.1, 0.3, 0.6, 0.99])[:, None]
    totals = np.logaddexp(np.log1p(-shares), np.log(shares) + support).sum(axis=1)
    share = shares[totals.argmax(), 0]
    changing = expit(support + np.log(share / (1 - share))) * (totals.max() > DECISIVE)
    usual = np.exp(gains - support) @ changing + 1e-3
    return 1.0 * (changing > 0.5), (gains + np.log(usual)[:, None]).argmax(axis=0)
