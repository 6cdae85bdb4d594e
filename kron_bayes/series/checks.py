"""Settings and data that cannot be used, refused before any linear algebra."""

import re
from collections.abc import Sequence
from numbers import Integral, Real
from typing import Any

import numpy as np

from kron_bayes.arrays import Bools, Floats
from kron_bayes.errors import DataError
from kron_bayes.series.columns import Shape, level_keys
from kron_bayes.series.transform import Recipe
from kron_bayes.series.trials import Trial
from kron_bayes.series.wording import counted, quoted

FEWEST_ROWS = 8  # of each series, and one more for every term of its trend and season
MOST_STEPS = 100_000  # of a forecast or a response
STRAIGHT = 1e-6  # changes that differ by a smaller share of their size are the same

KEYS = r"(input_)?(module|node|level\d+)|node_(within|between)"  # of a result's graphs


def is_count(value: Any, least: int) -> bool:
    """Whether a value is a whole number of at least `least`."""
    return isinstance(value, Integral) and not isinstance(value, bool) and int(value) >= least


def checked_count(value: Any, name: str) -> int:
    """A number of steps or of things that the user gave."""
    if not is_count(value, 1):
        raise DataError(f"{name} must be a positive whole number, not {value!r}.")
    return int(value)


def checked_steps(steps: Any, least: int = 1) -> int:
    """How far ahead the user wants to look."""
    if not is_count(steps, least):
        kind = "a positive whole number" if least else "a whole number, 0 or more"
        raise DataError(f"`steps` must be {kind}, not {steps!r}.")
    if steps > MOST_STEPS:
        raise DataError(f"`steps` is {steps:,}, and the limit is {MOST_STEPS:,}. Take fewer.")
    return int(steps)


def checked_shape(shape: Any) -> Shape | None:
    """`shape` with a size, or a tuple of labels, for each level."""
    if shape is None:
        return None
    levels = tuple(shape) if np.iterable(shape) and not isinstance(shape, str) else ()
    found = tuple(int(level) if is_count(level, 1) else _labels(level) for level in levels)
    if not found or not all(found):
        raise DataError(
            "`shape` must be positive whole numbers, such as (3, 4), or for any level a list of "
            f"its names, not {shape!r}."
        )
    for labels in found:
        if isinstance(labels, tuple) and len(set(labels)) < len(labels):
            raise DataError(f"`shape` repeats a name among {quoted(labels)}. Give each once.")
    return found


def checked_level_names(names: Any, levels: int, flat: bool) -> tuple[str, ...]:
    """What the user calls each of a panel's levels. A flat table needs only the first."""
    if names is None:
        return ()
    found = (names,) if isinstance(names, str) else _labels(names)
    if len(found) not in (levels, levels - flat) or len(set(found)) < len(found) or not all(found):
        raise DataError(
            f"`level_names` needs {counted(levels - flat, 'name')}, a different one for each level "
            f"and the modules' first, not {names!r}. With a period, the first is for the phases."
        )
    if taken := [name for name in found if re.fullmatch(KEYS, name)]:
        usual = level_keys(levels)
        if any(usual[found.index(name)] != name for name in taken):
            raise DataError(
                f"`level_names` has {quoted(taken)}, the key of another graph. Use another word."
            )
    return found


def _labels(given: Any) -> tuple[str, ...]:
    return tuple(map(str, given)) if np.iterable(given) and not isinstance(given, str) else ()


def checked_recipe(
    period: Any, standardize: Any, detrend: Any, season: Any, difference: Any
) -> Recipe:
    """The arguments that shape the transform, as plain Python values. It has no columns yet."""
    if period is not None and not is_count(period, 2):
        raise DataError(
            f"`period` must be a whole number of steps, at least 2, not {period!r}. "
            "For a cycle of any other length, use `season`."
        )
    if detrend is not None and (
        not isinstance(detrend, str) or detrend not in ("constant", "linear", "per_trial")
    ):
        raise DataError(
            f"`detrend` must be 'constant', 'linear', 'per_trial' or None, not {detrend!r}."
        )
    for name, value in (("standardize", standardize), ("difference", difference)):
        if not isinstance(value, Integral | np.bool_) or value not in (0, 1):
            raise DataError(f"{name} must be True or False, not {value!r}.")
    lengths = [] if season is None else list(season) if np.iterable(season) else [season]
    if not all(isinstance(length, Real) and 2 <= float(length) < np.inf for length in lengths):
        raise DataError(
            "`season` must be a cycle's length in steps, at least 2, or a list of them, such as "
            f"365.25 or [24, 168], not {season!r}."
        )
    phases = None if period is None else int(period)
    return Recipe(phases, bool(standardize), detrend, tuple(map(float, lengths)))


def require_positive(trials: Sequence[Trial], names: Sequence[str], recipe: Recipe) -> None:
    """Only a positive value has a logarithm."""
    for trial in trials if recipe.logged.any() else ():
        if (faulty := (trial.values <= 0) & recipe.logged).any():
            step, column = np.argwhere(faulty)[0]
            time = trial.clock.labels(np.array([trial.start + step])).astype(str)[0]
            raise DataError(
                f"A logarithm needs positive values, but {quoted(names, faulty.any(axis=0))} "
                f"has some that are not: {names[column]!r} is {trial.values[step, column]:g} at "
                f"{time}. If that stands for no value, mark it as missing; add 1 to counts; or "
                "fit such a series without a logarithm, as transform='auto' does where the fitted "
                "rows have such values."
            )


def require_enough_rows(trials: Sequence[Trial], names: Sequence[str], recipe: Recipe) -> None:
    """Every series needs a few observations at every phase."""
    needed = FEWEST_ROWS + recipe.term_count - 1
    steps = sum(len(trial.values) for trial in trials)
    if steps < needed * recipe.phases:
        what = f"{needed} whole periods of {recipe.period}" if recipe.period else str(needed)
        raise DataError(
            f"Too few rows: y has {steps:,} and these settings need at least {what}."
            + (" Time must run down the rows: is y transposed?" if len(names) > steps else "")
        )
    span = max(trial.end for trial in trials) - min(trial.start for trial in trials)
    if recipe.season and max(recipe.season) > span + 1:
        raise DataError(
            f"season={max(recipe.season):g} is longer than the data's {span:,} steps, so it "
            "cannot be told from a trend. Give it in steps, or use detrend='linear'."
        )
    empty = np.logical_and.reduce([np.isnan(trial.values).all(axis=0) for trial in trials])
    if empty.any():
        raise DataError(
            f"No values, only NaN, in {quoted(names, empty)}. Drop such columns: a table with "
            "'module__node' names may leave out a node that a module lacks."
        )
    count = sum((~np.isnan(recipe.framed(trial))).sum(axis=0) for trial in trials)
    scarce = np.min(count, axis=0) < needed
    if scarce.any():
        phase = trials[0].clock.phases(recipe.phases)[np.argmin(np.min(count, axis=1))]
        noun = "difference" if recipe.differenced[np.argmin(np.min(count, axis=0))] else "value"
        raise DataError(
            f"Too few rows are observed in {quoted(names, scarce)}: as few as "
            f"{counted(int(np.min(count)), noun)}"
            f"{f' at phase {phase}' if recipe.period else ''}, where {needed} are needed. "
            "Give more data, or choose the other series with read_table's `columns`."
        )


def require_variation(low: Floats, high: Floats, names: Sequence[str]) -> None:
    """`low` and `high` are each column's extremes."""
    if (low == high).any():
        raise DataError(
            f"Constant values in {quoted(names, low == high)}: such a series can neither drive "
            "nor be driven. Drop it, or choose the others with read_table's `columns`."
        )


def require_no_line(outputs: Sequence[Floats], names: Sequence[str]) -> None:
    """No series may change by the same amount in every step of its (rows, T) trials."""
    changes = np.concatenate([np.diff(rows.reshape(-1, len(names)), axis=0) for rows in outputs])
    low, high = (each.reduce(changes, initial=np.nan) for each in (np.fmin, np.fmax))
    enough = (~np.isnan(changes)).sum(axis=0) >= FEWEST_ROWS - 1
    if (straight := enough & (high - low < STRAIGHT * np.abs(high + low))).any():
        raise DataError(
            f"The values of {quoted(names, straight)} lie on a straight line: such a series is a "
            "fixed function of time, like a counter or a calendar column. Make it the time, with "
            "read_table's `time`, or choose the other series with `columns`."
        )


def require_remainder(flat: Bools, names: Sequence[str], recipe: Recipe) -> None:
    """Something must be left of each column after the transform; `flat` is (phases, columns)."""
    if flat.all(axis=0).any():
        trait = "a trait of the subjects, such as their group, or " * recipe.per_subject
        raise DataError(
            f"Nothing but a constant is left of {quoted(names, flat.all(axis=0))} after "
            f"{recipe.describe() or 'rounding'}: it is {trait}a fixed function of time, such as a "
            "counter or a calendar column. Drop it, or choose the others with read_table's "
            "`columns`."
        )
