"""Users' names as text on a figure."""

from collections.abc import Sequence
from math import ceil

import numpy as np
from matplotlib.axes import Axes

from kron_bayes.errors import DataError
from kron_bayes.plot.canvas import SMALL, size_in_points
from kron_bayes.series.wording import quoted

LETTER = 0.65 * SMALL  # a generous width of one letter, in points
LONGEST = 28  # letters of a name


def literal(name: object, longest: int = LONGEST) -> str:
    r"""A name that matplotlib shows as it is, cut in the middle if it is long.

    Escaping outlasts `parse_math=False`, which is lost when ticks are made anew.

    >>> print(literal("$a_b$"), literal("a_very_long_name", longest=9))
    \$a_b\$ a_ve…name
    """
    text = "".join(letter if letter.isprintable() else " " for letter in str(name))
    if len(text) > longest:
        half = (longest - 1) // 2
        text = f"{text[:half]}…{text[-half:]}"
    return text.replace("$", r"\$")


def arrow(source: str, target: str, sign: str = "→") -> str:
    """An edge as a panel's title, on two lines if one would be too long."""
    gap = "\n" if len(source) + len(target) > LONGEST else " "
    return f"{literal(source)}{gap}{sign} {literal(target)}"


def position(name: object, names: Sequence[str], role: str) -> int:
    """Where a name that the user gave stands."""
    if str(name) not in names:
        raise DataError(f"The {role} {name!r} is unknown. Choose one of: {quoted(names)}.")
    return names.index(str(name))


def positions(targets: Sequence[str], names: Sequence[str]) -> list[int]:
    """Where the `targets` that the user gave stand."""
    wanted = [targets] if isinstance(targets, str) else list(targets)
    if not wanted:
        raise DataError("targets is empty. Name at least one series, or leave it out.")
    return [position(target, names, "target") for target in wanted]


def pair_positions(
    pairs: Sequence[tuple[str, str]], targets: Sequence[str], sources: Sequence[str], option: str
) -> list[tuple[int, int]]:
    """The row and the column of each (source, target) that the user gave."""
    if not len(pairs) or any(np.shape(pair) != (2,) for pair in pairs):
        raise DataError(f"{option} must list (source, target) pairs, such as [('a', 'b')].")
    return [
        (position(target, targets, "target"), position(source, sources, "source"))
        for source, target in pairs
    ]


def room_for_ticks(ax: Axes) -> int:
    """How many lines of text fit along a side of a square heat map, beside its labels."""
    return max(int(0.85 * size_in_points(ax).min() / (1.15 * SMALL)), 2)


def name_ticks(ax: Axes, side: str, places: Sequence[float], names: Sequence[str]) -> None:
    """Name places along the "x" or the "y" side; every n-th, if there is no room for all."""
    room = room_for_ticks(ax)
    step = ceil(len(names) / room)
    shown = [literal(name) for name in names[::step]]
    longest = max(map(len, shown))
    upright = side == "x" and (longest + 0.5) * LETTER * len(shown) > room * 1.15 * SMALL
    axis = ax.xaxis if side == "x" else ax.yaxis
    axis.set_tick_params(length=0, labelsize=SMALL, labelrotation=90 * upright)
    axis.set_ticks(np.asarray(places)[::step], shown)
