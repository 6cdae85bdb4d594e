"""Where the vertices of a diagram stand, and to which side their names go."""

from collections.abc import Mapping, Sequence
from typing import Any

import numpy as np

from kron_bayes.arrays import Floats
from kron_bayes.errors import DataError
from kron_bayes.series.wording import quoted

BEND = 0.12  # of every arrow to its right, so that the two directions do not coincide
_ANGLES = np.pi / 4 * np.array([2, 6, 0, 4, 1, 3, 7, 5])
SIDES = np.column_stack([np.cos(_ANGLES), np.sin(_ANGLES)])  # in order of preference


def circle(count: int) -> Floats:
    """(count, 2) points, clockwise from the top; two stand side by side."""
    angles = (np.pi if count == 2 else np.pi / 2) - 2 * np.pi * np.arange(count) / count
    return np.column_stack([np.cos(angles), np.sin(angles)])


def two_columns(is_input: np.ndarray) -> Floats:
    """Inputs on the left, and what they drive on the right."""
    points = np.zeros((len(is_input), 2))
    for side, x in (is_input, -0.7), (~is_input, 0.7):
        count = side.sum()
        points[side, 0], points[side, 1] = (
            x,
            ((count - 1) / 2 - np.arange(count)) * 2 / max(count, 1),
        )
    return points


def inward_bends(ends: Floats, vertices: int) -> Floats:
    """The bends of (arrows, 2, 2) chords of the circle, clear of the vertices that they skip."""
    start, end = ends[:, 0], ends[:, 1]
    clockwise = start[:, 0] * end[:, 1] - start[:, 1] * end[:, 0] < 1e-9
    length = np.linalg.norm(end - start, axis=1)
    skips = length > 2.01 * np.sin(np.pi / vertices)
    inward = skips * 0.65 * (1 - length / 2) ** 2
    return BEND + np.where(clockwise, inward, -inward)


def given(positions: Mapping[Any, Any], names: Sequence[str]) -> Floats:
    """The user's (x, y) of each name."""
    if not isinstance(positions, Mapping):
        raise DataError("positions must be a dictionary from each name to its (x, y).")
    known = {str(name): place for name, place in positions.items()}
    if missing := [name for name in names if name not in known]:
        raise DataError(f"positions lacks {quoted(missing)}. Give an (x, y) for every name.")
    try:
        points = np.array([known[name] for name in names], dtype=float)
    except (TypeError, ValueError):
        points = np.zeros(0)
    if points.shape != (len(names), 2) or not np.isfinite(points).all():
        raise DataError("Every entry of positions must be a pair of finite numbers, (x, y).")
    return points


def free_sides(points: Floats, sizes: Floats, gap: float, arrows: np.ndarray) -> Floats:
    """For each name, the direction in which it covers the least: names, vertices, then arrows.

    All is in points. `sizes` are the names' (width, height); `arrows` are pairs of vertices.
    """
    shares = np.linspace(0, 1, 24)[:, None, None]
    shafts = (shares * points[arrows[:, 0]] + (1 - shares) * points[arrows[:, 1]]).reshape(-1, 2)
    sides, centres = np.zeros_like(points), np.full_like(points, np.inf)
    for at in [*range(len(points))] * 2:  # Twice, so that early names make way for later ones.
        centres[at], half = np.inf, sizes[at] / 2
        options = points[at] + SIDES * gap + np.sign(SIDES.round(1)) * half

        cost = 50 * _covered(options, centres, half + sizes / 2)
        cost += 50 * _covered(options, np.delete(points, at, axis=0), half + gap)
        best = np.argmin(cost + _covered(options, shafts, half + 2))
        sides[at], centres[at] = SIDES[best], options[best]
    return sides


def _covered(options: Floats, others: Floats, reach: Floats) -> np.ndarray:
    """How many of the others lie within reach of each option."""
    return (np.abs(options[:, None] - others) < reach).all(axis=2).sum(axis=1)
