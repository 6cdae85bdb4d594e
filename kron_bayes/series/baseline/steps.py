"""Abrupt and lasting changes of level."""

from collections.abc import Sequence
from functools import cache

import numpy as np

from kron_bayes.arrays import Floats, Ints
from kron_bayes.series.baseline.prior import PROMISING, new_price, shared_price
from kron_bayes.series.baseline.regression import PAST, Model, Series
from kron_bayes.series.baseline.whitening import Whitener

SHORTEST = 10  # values at a level
MOST_STEPS = 8  # in a series
LOOK_AHEAD = 2  # steps, as a level that comes and goes gains little by the first of its two
SWEEPS = 3
HIDDEN = 2.5  # how far an autoregression with a long memory can understate a step


def find_steps(panel: Sequence[Series]) -> None:
    """Give each series its steps. In later sweeps, a time at which others step is cheaper."""
    rows = len(panel[0].values)
    plain = [series.model for series in panel]
    scores = [
        _scores(series, model.rest, model.whitener)
        for series, model in zip(panel, plain, strict=True)
    ]
    models = plain
    counts: Ints = np.zeros(rows, dtype=int)
    for _ in range(SWEEPS):
        found = []
        for series, start, score, model in zip(panel, plain, scores, models, strict=True):
            others = counts.copy()
            others[list(model.steps)] -= 1
            prices = np.minimum(new_price(len(panel), rows), shared_price(len(panel), others))
            found.append(_search(series, start, score, prices))
        models, before = found, counts
        counts = np.bincount([row for model in models for row in model.steps], minlength=rows)
        if (counts == before).all():
            break
    for series, model in zip(panel, models, strict=True):
        if model.steps:
            series.adopt(model)


def _search(series: Series, plain: Model, scores: Floats, prices: Floats) -> Model:
    """Add steps one by one, and then drop those that do not pay. `prices` (N,) are by time."""
    rival = cache(lambda: series.whitener_of(plain.rest))

    def worth(model: Model) -> float:
        # Only one step need pay for picking out the series.
        first, *others = np.sort(prices[list(model.steps)])
        cost = first + np.minimum(others, new_price(1, len(prices))).sum()
        cost += model.occam(model.step_precision).sum()
        return series.gain(model, plain.rest, rival()) - cost

    best, most, model = plain, 0.0, plain
    while len(model.steps) < min(len(best.steps) + LOOK_AHEAD, MOST_STEPS):
        if model.steps:
            scores = _scores(series, model.rest, model.whitener, model.steps)
        # Besides its price, a step pays Occam's factor, of about half the log of the rows.
        long = model.whitener.pull or len(model.whitener.taps) > 1 + PAST
        margins = scores * (HIDDEN if long else 1) - PROMISING * (prices + np.log(len(prices)) / 2)
        if margins.max() <= 0:
            break
        model = _dated(series, series.fit([*model.steps, int(margins.argmax())]), prices)
        if (gained := worth(model)) > most:
            best, most = model, gained
    for row in best.steps[:-1]:
        model = series.fit([other for other in best.steps if other != row])
        if (gained := worth(model)) > most:
            best, most = model, gained
    return best


def _dated(series: Series, model: Model, prices: Floats) -> Model:
    """With each step at its likeliest time, given the others."""
    steps, rest = list(model.steps), model.rest
    for at, size in reversed(list(enumerate(model.sizes))):
        rest = rest + size * series.timeline.step(steps[at])[series.held]
        scores = _scores(series, rest, model.whitener, steps[:at] + steps[at + 1 :])
        steps[at] = int((scores - prices).argmax())
        rest = rest - size * series.timeline.step(steps[at])[series.held]
    return model if tuple(steps) == model.steps else series.fit(steps)


def _scores(series: Series, rest: Floats, whitener: Whitener, taken: Sequence[int] = ()) -> Floats:
    """(N,) the log likelihood that a step at each row would add, with the whitener held.

    Outliers count in full here, since a step's own jump is what dates it.
    """
    weights, errors = series.seen / series.local, series.errors(rest, whitener)
    weights[series.timeline.positions == 0] = 0
    response = whitener.step_response(len(rest))
    overlap, mean = _ahead(weights * errors, response), _ahead(weights, response)
    overlap -= mean * (weights @ errors) / weights.sum()
    information = _ahead(weights, response**2) - mean**2 / weights.sum()
    before = series.seen.cumsum() - series.seen
    free = series.seen.copy()
    for edge in (0, *before[list(taken)], series.seen.sum()):
        free &= np.abs(before - edge) >= SHORTEST
    scores = overlap**2 / (2 * whitener.variance * np.maximum(information, 1e-12))
    return np.where(free, scores, -np.inf)


def _ahead(values: Floats, response: Floats) -> Floats:
    """(N,) Σₖ values[t + k] response[k], for a response that stays at its last value."""
    from scipy.signal import fftconvolve  # which takes long to import

    convolve = fftconvolve if len(response) > 500 else np.convolve
    passing = convolve(values[::-1], response - response[-1])[: len(values)]
    return (passing + response[-1] * values[::-1].cumsum())[::-1]
