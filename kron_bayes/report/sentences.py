"""One edge as a sentence, in the data's own units and time steps."""

from math import log10
from typing import Any

import numpy as np

from kron_bayes.arrays import Floats
from kron_bayes.records.bands import half_width
from kron_bayes.report.contents import PROB
from kron_bayes.results.result import Result
from kron_bayes.series.wording import counted

AT_ONCE = 0.1  # an effect is said to come at its peak if the other lags add no more than this share
TWINS = 0.95  # the correlation from which two series nearly repeat each other


def edge_sentence(result: Result, edge: Any) -> str:
    """From a firm row of the series' edge table. The peak's band needs no draws."""
    row, column = result.sources.index(edge.target), result.sources.index(edge.source)
    peak, sd = (
        responses.at(row, column)[edge.delay] * result.units(row, column)
        for responses in (result.estimate.responses, result.estimate.responses_sd)
    )
    rise = 0.01 if _logged(result, column) else _round_step(result, column)
    reach = half_width(PROB) * sd
    size, band = _change(result, row, rise * np.array([peak, peak - reach, peak + reach]))
    ends = [edge.effect_lower, edge.effect_upper] if hasattr(edge, "effect_lower") else []
    total = _change(result, row, rise * np.array([edge.effect, *ends]))
    at_once = abs(edge.effect - peak) <= AT_ONCE * abs(edge.effect)
    if at_once and ends and ends[0] * ends[1] > 0:
        size, band = total
    sentence = (
        f"A rise of {_amount(result, column, rise)} in {_quantity(result, column)} is followed "
        f"{_later(result, edge.delay, row, column)} by {size} in {_quantity(result, row)}{band}."
    )
    if not at_once:
        sentence += f" All lags add up to {''.join(total)}."
    if twin := _twin(result, row, column, edge.delay):
        sentence += (
            f" The source nearly repeats {twin}, so this is about the gap between those two."
        )
    return sentence


def figure(value: float) -> str:
    """Two significant digits, without an exponent where a reader would not write one.

    >>> [figure(value) for value in (0.7049, 1234.0, 0.00012, 3e-9)]
    ['0.7', '1,200', '0.00012', '3e-09']
    """
    rounded = float(f"{value:.2g}")
    return f"{rounded:,.0f}" if 100 <= abs(rounded) < 1e9 else f"{rounded:g}"


def probability(value: float) -> str:
    """Never a certainty."""
    return "above 0.99" if value > 0.995 else f"{value:.2f}"


def duration(result: Result, steps: int) -> str:
    """So many of the data's steps, such as "45 minutes"."""
    amount, _, unit = result.panel.trials[0].clock.describe().partition(" ")
    if not unit:
        return counted(steps, "step")
    return counted(steps * int(amount.replace(",", "")), unit.removesuffix("s"))


def _later(result: Result, lag: int, target: int, source: int) -> str:
    steps = lag * (result.panel.period or 1) + _place(result, target)[0] - _place(result, source)[0]
    return f"{duration(result, steps)} later" if steps else "in the same step"


def _place(result: Result, source: int) -> tuple[int, int]:
    """A source's phase, and its column among those of y and u."""
    panel = result.panel
    if source < len(panel.targets):
        return divmod(source, len(panel.columns))
    phase, column = divmod(source - len(panel.targets), len(panel.input_columns))
    return phase, len(panel.columns) + column


def _twin(result: Result, target: int, source: int, lag: int) -> str | None:
    """A near copy of the source whose own edge to the target works against the source's."""
    others = np.flatnonzero(result.present[target])
    rows = np.concatenate([trial[:, others] for trial in result.panel.regressors])
    responses = result.estimate.responses.at(np.full_like(others, target), others)[lag]
    at = int(np.searchsorted(others, source))
    alike = np.atleast_2d(np.corrcoef(rows.T))[at] * -np.sign(responses * responses[at])
    return result.sources[others[alike.argmax()]] if alike.max() > TWINS else None


def _logged(result: Result, source: int) -> bool:
    return bool(result.panel.transform.recipe.logged[_place(result, source)[1]])


def _differenced(result: Result, source: int) -> bool:
    return bool(result.panel.transform.recipe.differenced[_place(result, source)[1]])


def _quantity(result: Result, source: int) -> str:
    """What the model sees of a series: itself, its change, or the change of its logarithm."""
    name = result.sources[source]
    if not _differenced(result, source):
        return name
    return f"the {'growth rate' if _logged(result, source) else 'change'} of {name}"


def _change(result: Result, target: int, values: Floats) -> tuple[str, str]:
    """The words for a change and for its band, from its size and any ends of that band."""
    unclear = values.min() < 0 < values.max()
    falls = values[0] < 0 and not unclear
    size, *ends = -values if falls else values
    scale = 100 if _logged(result, target) else 1
    band = " to ".join(figure(scale * end) for end in sorted(ends))
    words = f"a {'fall' if falls else 'rise'} of {_amount(result, target, size)}"
    return "no clear change" if unclear else words, band and f" ({PROB:.0%} band {band})"


def _amount(result: Result, source: int, size: float) -> str:
    if not _logged(result, source):
        return figure(size)
    percent = figure(100 * size)
    if _differenced(result, source):
        return f"{percent} percentage point{'s' * (percent != '1')}"
    return f"{percent}%"


def _round_step(result: Result, source: int) -> float:
    """1, or another power of ten where that is far from what the source usually moves by."""
    usual = (result.panel.scale * result.panel.spread)[source]
    return 1.0 if 0.3 < usual < 30 else 10.0 ** round(log10(usual))
