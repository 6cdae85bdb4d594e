"""The autoregression that a term must beat.

Besides its lags it may have a moving level, an exponentially weighted mean of the past. So it can
follow a trend or a wandering mean, neither of which then passes for a step. The mean of such levels
over several spans gives it a long memory, as in Corsi's heterogeneous autoregression.
"""

from collections.abc import Callable
from dataclasses import dataclass

import numpy as np
from numpy.lib.stride_tricks import sliding_window_view
from scipy.ndimage import uniform_filter1d

from kron_bayes.arrays import Bools, Floats, Ints

NATS_PER_SLOPE = 2.0
SPAN_RATIO, MOST_SPANS = 4, 5  # from one moving level's span to the next; and in one mean
SWING_SPANS = np.array([16, 64])  # in a record
WINDOW, PRIOR_ROWS = 25, 5  # that set the noise's local size, and the weight of its overall size
OUTLIER = 9.0  # the most that a squared error counts for, in local variances


@dataclass(frozen=True, eq=False)
class Whitener:
    """e(t) = Σₗ taps[l] x(t − l) − pull × the moving level before t, up to a constant."""

    taps: Floats
    pull: float = 0.0
    spans: tuple[int, ...] = ()  # of the levels whose mean that is
    variance: float = 1.0  # of the weighted errors
    evidence: float = 0.0  # the log likelihood, less the price of the slopes

    def __call__(self, series: Floats) -> Floats:
        """The (rows,) errors. Before its first row a series is at its first value."""
        errors = np.convolve(series - series[0], self.taps)[: len(series)]
        return errors - self._pulled(lambda span: moving_level(series, span))

    def gain(self, frequencies: Floats) -> np.ndarray:
        """The complex factor on a sinusoid of so many cycles a step."""
        delay = np.exp(-2j * np.pi * frequencies)
        pulled = self._pulled(lambda span: delay / (span - (span - 1) * delay))
        return np.polyval(self.taps[::-1], delay) - pulled

    def step_response(self, rows: int) -> Floats:
        """The errors from a unit step on, until they have settled, and for `rows` at most."""
        lags = np.arange(min(len(self.taps) + 10 * max(self.spans, default=0), rows))
        pulled = self._pulled(lambda span: 1 - (1 - 1 / span) ** lags)
        return self.taps.cumsum()[np.minimum(lags, len(self.taps) - 1)] - pulled

    def _pulled(self, level: Callable[[int], np.ndarray]) -> np.ndarray | float:
        return self.pull / max(len(self.spans), 1) * sum(map(level, self.spans))


UNCHANGED = Whitener(np.ones(1))


def first_order(series: Floats) -> Whitener:
    """Yule and Walker's, which is blind to no frequency."""
    series = series - series.mean()
    return Whitener(np.array([1, -(series[1:] @ series[:-1]) / (series @ series + 1e-20)]))


def moving_level(series: Floats, span: int) -> Floats:
    """(rows,) before each row. It starts at the mean of the first `span` rows."""
    from scipy.signal import lfilter  # which takes long to import

    start = series[:span].mean()
    return lfilter([0, 1 / span], [1, 1 / span - 1], series - start) + start


def fit_whitener(series: Floats, weights: Floats, rows: Ints, most_lags: int) -> Whitener:
    """The best order and span, by weighted least squares on these rows."""
    series = series - series.mean()
    spans = SPAN_RATIO ** np.arange(1, int(np.log(len(series)) / np.log(SPAN_RATIO) + 1e-9))
    levels = [(span,) for span in spans.tolist()]
    levels += [tuple(spans[:count].tolist()) for count in range(3, min(len(spans), MOST_SPANS) + 1)]
    alone = {span: moving_level(series, span)[rows] for span in spans.tolist()}
    windows = sliding_window_view(np.append(np.full(most_lags, series[0]), series), most_lags + 1)
    design = np.ones((len(rows), most_lags + len(levels) + 2))
    design[:, most_lags:0:-1], design[:, -1] = windows[rows, :-1], series[rows]
    for at, mixed in enumerate(levels, start=most_lags + 1):
        design[:, at] = sum(alone[span] for span in mixed) / len(mixed)
    design *= np.sqrt(weights[rows])[:, None]
    gram = design.T @ design
    gram[np.diag_indices_from(gram)] += 1e-11 * gram.diagonal() + 1e-20

    # What each order leaves of the levels and of the series is a tail of their Cholesky rows.
    tails = np.linalg.cholesky(gram)[most_lags + 1 :, :0:-1]
    own, cross = (
        (tails * other).cumsum(axis=1)[:, ::-1][:, : most_lags + 1] for other in (tails, tails[-1])
    )
    # A level that repels would only exploit the sum that a fitted step leaves at zero.
    squares = np.vstack([own[-1], own[-1] - np.maximum(cross[:-1], 0) ** 2 / own[:-1]])
    sizes = np.arange(most_lags + 1) + (np.arange(len(squares)) > 0)[:, None]
    evidence = -len(rows) / 2 * np.log(squares) - NATS_PER_SLOPE * sizes
    level, order = np.unravel_index(evidence.argmax(), evidence.shape)
    kept = [*range(order + 1), *[most_lags + level] * bool(level)]
    slopes = np.linalg.solve(gram[kept][:, kept], gram[kept, -1])
    return Whitener(
        np.append(1, -slopes[1 : order + 1]),
        pull=slopes[-1] if level else 0.0,
        spans=levels[level - 1] if level else (),
        variance=squares[level, order] / (len(rows) - len(kept)),
        evidence=evidence[level, order],
    )


def swings(errors: Floats, frequency: float) -> Floats:
    """(spans, rows) before each row: the moving level's like for a swing of that frequency.

    With it an autoregression can follow a narrow resonance, whose phase wanders.
    """
    from scipy.signal import lfilter  # which takes long to import

    turn = np.exp(2j * np.pi * frequency)
    spans = np.maximum(len(errors) / SWING_SPANS, 2)
    return np.array([lfilter([0, turn], [1, (1 / span - 1) * turn], errors).real for span in spans])


def local_variances(errors: Floats, usable: Bools) -> tuple[Floats, Floats]:
    """(rows,) each: the noise's variance about each row, and the same raised at the outliers."""
    squares = (errors - errors[usable].mean()) ** 2
    overall = _capped_mean(squares[usable])
    total = WINDOW * uniform_filter1d(np.minimum(squares, OUTLIER * overall) * usable, WINDOW)
    count = WINDOW * uniform_filter1d(usable.astype(float), WINDOW)
    local = (np.maximum(total, 0) + PRIOR_ROWS * overall) / (count + PRIOR_ROWS)
    local *= _capped_mean((squares / local)[usable])
    return local, np.maximum(local, squares / OUTLIER)


def _capped_mean(squares: Floats) -> float:
    kept = len(squares) - len(squares) // 100  # so that no one error sets the cap
    mean = np.partition(squares, kept - 1)[:kept].mean()
    for _ in range(2):
        mean = np.minimum(squares, OUTLIER * mean).mean()
    return float(mean) + 1e-20
