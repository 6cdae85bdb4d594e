"""One edge as a sentence, in the data's own units and time steps."""

from math import log10
from typing import Any

from kron_bayes.results.result import Result
from kron_bayes.series.wording import counted

AT_ONCE = 0.1  # an effect is said to come at its peak if the other lags add no more than this share


def edge_sentence(result: Result, edge: Any) -> str:
    """From a row of the series' edge table."""
    row, column = result.sources.index(edge.target), result.sources.index(edge.source)
    peak = result.estimate.responses.at(row, column)[edge.delay] * result.units(row, column)
    rise = 0.01 if _logged(result, column) else _round_step(result, column)
    cause = f"A rise of {'1%' if _logged(result, column) else figure(rise)} in {edge.source}"

    def change(response: float) -> str:
        size = abs(response) * rise
        amount = f"{figure(100 * size)}%" if _logged(result, row) else figure(size)
        return f"a {'fall' if response < 0 else 'rise'} of {amount}"

    followed = f"is followed {_later(result, edge.delay, row, column)} by"
    sure = f"(probability {probability(edge.probability)})"
    if abs(edge.effect - peak) <= AT_ONCE * abs(edge.effect):
        return f"{cause} {followed} {change(edge.effect)} in {edge.target} {sure}."
    unclear = hasattr(edge, "effect_lower") and edge.effect_lower < 0 < edge.effect_upper
    total = "no clear change" if unclear else change(edge.effect)
    return f"{cause} {followed} {change(peak)} in {edge.target} {sure}. All lags add up to {total}."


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


def _logged(result: Result, source: int) -> bool:
    return bool(result.panel.transform.recipe.logged[_place(result, source)[1]])


def _round_step(result: Result, source: int) -> float:
    """1, or another power of ten where that is far from what the source usually moves by."""
    usual = (result.panel.scale * result.panel.spread)[source]
    return 1.0 if 0.3 < usual < 30 else 10.0 ** round(log10(usual))
