"""From the user's data to a Panel."""

import warnings
from collections.abc import Iterator, Sequence
from dataclasses import replace
from typing import Any

import numpy as np

from kron_bayes.arrays import Bools, Floats
from kron_bayes.errors import DataError, KronBayesWarning
from kron_bayes.files.names import JOIN, select
from kron_bayes.series import checks, oddities
from kron_bayes.series.baseline.terms import Baseline
from kron_bayes.series.choice import AUTO, asked_transforms, dummies, gains_by_logs
from kron_bayes.series.columns import Columns, input_columns, output_columns
from kron_bayes.series.dependence import dependent_columns
from kron_bayes.series.drift import drift, level_shifts
from kron_bayes.series.gaps import fit_filler
from kron_bayes.series.orientation import transposed
from kron_bayes.series.panel import Panel
from kron_bayes.series.persistence import cointegrated, unit_roots
from kron_bayes.series.spacing import time_index
from kron_bayes.series.subjects import with_subjects
from kron_bayes.series.tables import Table, read_trials
from kron_bayes.series.transform import Recipe, fit_transform
from kron_bayes.series.trials import Trial, lay_out, paired, shared_clock
from kron_bayes.series.wording import counted, quoted

SCREENED_STEPS = 20_000  # Copies and drift are looked for in this many steps at most.


def prepare(
    y: Any,
    u: Any = None,
    *,
    shape: Sequence[int | Sequence[str]] | None = None,
    period: int | None = None,
    standardize: bool = True,
    detrend: str | None = "constant",
    season: float | Sequence[float] | None = None,
    difference: bool = False,
    transform: Any = None,
    same_step: Any = None,
    level_names: Any = None,
    subjects: Any = None,
    groups: Any = None,
) -> Panel:
    """Check, regularise and transform series `y` and inputs `u`. The arguments are `Network`'s.

    Both are transformed, then rid of their trend and season, then scaled. Raises `DataError` for
    what cannot be fitted, and warns with `KronBayesWarning` about what is doubtful.

    >>> panel = prepare(np.random.default_rng(0).normal(size=(100, 6)), shape=(3, 2))
    >>> panel.targets[:3], panel.outputs[0].shape
    (('m0__n0', 'm0__n1', 'm1__n0'), (100, 6))
    """
    recipe = checks.checked_recipe(period, standardize, detrend, season, difference)
    ys = read_trials(y, "y", by_subject=subjects is True)
    us = None if u is None else read_trials(u, "u", by_subject=subjects is True)
    columns = output_columns(ys[0], checks.checked_shape(shape), recipe.period)
    depth = len(columns.levels) + bool(recipe.period)
    nouns = checks.checked_level_names(level_names, max(depth, 2), flat=depth == 1)
    columns = replace(columns, level_names=nouns)
    inputs = input_columns(us[0]) if us else Columns()
    if shared := sorted(set(columns.names) & set(inputs.names)):
        raise DataError(f"y and u both have {quoted(shared)}. Keep each series in only one.")
    trials, notes = _trials(ys, us, columns, inputs, recipe)
    trials = with_subjects(trials, [table.subject for table in ys], subjects, groups)
    recipe = replace(recipe, subjects=trials[0].subject is not None)
    if recipe.subjects and recipe.period:
        raise DataError("`period` cannot be combined with `subjects`. Use `season` for a cycle.")

    names, missing = columns.names + inputs.names, [np.isnan(trial.values) for trial in trials]
    dummy = np.zeros(len(names), dtype=bool)
    dummy[len(columns.names) :] = dummies([t.values[:, len(columns.names) :] for t in trials])
    asked = asked_transforms(transform, bool(difference), names, dummy)
    recipe = replace(recipe, transforms=asked, chosen=tuple(kind == AUTO for kind in asked))
    panel = _chosen_panel(columns, inputs, trials, recipe)
    panel, values = replace(panel, same_step=_same_step(same_step, inputs)), _joined(trials)
    messages = (
        *notes,
        *(transposed(ys) if shape is None else ()),
        *oddities.missing_codes(values, np.fmin.reduce(values), np.fmax.reduce(values), names),
        *oddities.nearly_constant(values[:, : len(columns.names)], columns.names),
        *oddities.long_gaps(missing, names),
        *_screens(panel, dummy),
    )
    for message in messages:
        warnings.warn(message, KronBayesWarning, stacklevel=3)
    return replace(panel, messages=messages)


def prepared_anew(panel: Panel, trials: list[Trial], same_transforms: bool = False) -> Panel:
    """The panel that these trials alone would have given; by default with its own transforms."""
    build = fitted_panel if same_transforms else _chosen_panel
    other = build(panel.y_columns, panel.u_columns, trials, panel.transform.recipe)
    return replace(other, same_step=panel.same_step)


def with_random_walks(panel: Panel, eligible: Bools) -> Panel:
    """With those of the (T,) eligible targets marked that have a unit root; the same if none."""
    recipe, share = panel.transform.recipe, _share(panel)
    rows = [trial[:share, : len(eligible)] for trial in panel.regressors]
    walks = np.flatnonzero(unit_roots(rows, recipe.detrend == "linear") & eligible)
    if not len(walks):
        return panel
    changes = np.concatenate([np.diff(trial[:, walks], axis=0) for trial in panel.regressors])
    drift = changes.mean(axis=0) * (recipe.detrend is not None)
    return replace(panel, walks=tuple(walks.tolist()), drift=tuple(drift.tolist()))


def _chosen_panel(columns: Columns, inputs: Columns, trials: list[Trial], recipe: Recipe) -> Panel:
    """With the transforms picked that the recipe leaves to the data: logarithms, then the rest."""
    chosen = np.array(recipe.chosen)
    if not chosen.any():
        return fitted_panel(columns, inputs, trials, recipe)
    values = [trial.values for trial in trials]
    free = chosen & ~dummies(values)
    kinds = np.where(free & gains_by_logs(values), "log", "none")
    kinds = np.where(chosen, kinds, recipe.transforms)
    recipe = replace(recipe, transforms=tuple(kinds.tolist()))
    panel = fitted_panel(columns, inputs, trials, recipe)
    steps = [panel.steps(replace(t, values=t.values[: _share(panel)])) for t in trials]
    integrated = unit_roots(steps, recipe.detrend == "linear")
    tied = cointegrated(steps, integrated, len(columns.names)) & free
    kinds = np.where(free & integrated & ~tied, np.where(kinds == "log", "log_diff", "diff"), kinds)
    recipe = replace(recipe, transforms=tuple(kinds.tolist()), tied=tuple(tied.tolist()))
    return fitted_panel(columns, inputs, trials, recipe)


def fitted_panel(
    columns: Columns,
    inputs: Columns,
    trials: list[Trial],
    recipe: Recipe,
    baseline: Baseline | None = None,
) -> Panel:
    """With the trend, the scale and the filler of gaps that these trials give."""
    names = columns.names + inputs.names
    checks.require_positive(trials, names, recipe)
    checks.require_enough_rows(trials, names, recipe)
    values = np.concatenate([trial.measured(recipe.differenced) for trial in trials])
    low, high = recipe.logs(np.fmin.reduce(values)), recipe.logs(np.fmax.reduce(values))
    checks.require_variation(low, high, names)
    rounding = 1e-10 * (high - low) + 1e-14 * np.maximum(np.abs(low), np.abs(high))
    transform = fit_transform(recipe, trials, rounding, baseline or Baseline())
    checks.require_remainder(transform.flat, names, recipe)
    spread, gappy = transform.spread * ~transform.flat, bool(np.isnan(values).any())
    gappy |= any(trial.spikes for trial in trials)
    framed = [transform.apply(trial) for trial in trials]
    filler = fit_filler(framed, spread, jointly=gappy, targets=len(columns.names))
    return Panel(columns, inputs, tuple(trials), transform, filler)


def _joined(trials: list[Trial]) -> Floats:
    return trials[0].values if len(trials) == 1 else np.concatenate([t.values for t in trials])


def _share(panel: Panel) -> int:
    """How many steps of each trial are screened."""
    return max(SCREENED_STEPS // len(panel.trials), 100)


def _same_step(asked: Any, inputs: Columns) -> tuple[str, ...]:
    patterns = [] if asked is None else [asked] if isinstance(asked, str) else asked
    if not np.iterable(patterns):
        raise DataError(f"`same_step` must be an input's name, or a list of them, not {asked!r}.")
    patterns = [str(pattern) for pattern in patterns]
    if patterns and not inputs.names:
        raise DataError("`same_step` names inputs, but there are none. Pass them with `u`.")
    return tuple(select(patterns, inputs.names, "same_step"))


def _trials(
    ys: list[Table], us: list[Table] | None, columns: Columns, inputs: Columns, recipe: Recipe
) -> tuple[list[Trial], list[str]]:
    """The trials, and what the user should know about how they were read."""
    clock = shared_clock(ys, recipe.period, recipe.season)
    # A cycle counts weekdays, and so needs the holidays as gaps. A longer step passes over them.
    if clock.kind == "business" and (clock.step > 1 or not (recipe.period or recipe.season)):
        clock = replace(clock, closed=clock.holidays)
    trials, notes, dropped = [], [], 0
    for number, (y, u) in enumerate(paired(ys, us), start=1):
        try:
            if clock.kind != "integer" and time_index(y.index, "y") is None:
                raise DataError("y has no time index, unlike the other trials. Give it one.")
            trial, steps = lay_out(y, u, columns, inputs, clock)
        except DataError as error:
            raise DataError(f"Trial {number}: {error}" if len(ys) > 1 else str(error)) from None
        trials.append(trial)
        dropped += len(steps) - int(np.count_nonzero(np.bincount(steps)))
    if dropped:
        notes.append(
            f"Left out of every series: {counted(dropped, 'row')} at a time that came round "
            "twice, as when daylight saving ends. To keep them, convert the index to UTC."
        )
    index = ys[0].index
    if index is not None and index.dtype.kind == "O" and time_index(index, "y") is None:
        notes.append(
            f"Row labels such as {index[0]!r} were not read as times, so all the series are taken "
            "to run down the rows in even steps. Name the time with read_table's `time`, or "
            "convert the index with pandas.to_datetime."
        )
    plain = [name for name in columns.names if JOIN not in name]
    if len(columns.levels) == 1 and 0 < len(plain) < len(columns.names):
        notes.append(
            f"Some columns are named 'module__node' but not {quoted(plain)}, so every column is "
            "taken as a module of its own. Rename those columns, or pass them as inputs, with `u`."
        )
    return trials, notes


def _screens(panel: Panel, dummy: Bools) -> Iterator[str]:
    """Warnings about the series as the model will see them."""
    transform, names = panel.transform, panel.columns + panel.input_columns
    if transform.flat.any():
        yield (
            f"Constant at some phases: {quoted(names, transform.flat.any(axis=0))}. At those "
            "phases such a series has no effect, and is forecast as that constant."
        )

    def steps(trial: Trial, limit: int) -> tuple[Floats, Floats]:
        framed = transform.apply(replace(trial, values=trial.values[:limit]))
        gappy, filled = framed / transform.spread, panel.filler.fill(framed) / transform.spread
        return gappy.reshape(-1, len(names)), filled.reshape(-1, len(names))

    longest = max(panel.trials, key=lambda trial: len(trial.values))
    gappy, filled = steps(longest, SCREENED_STEPS)
    yield from drift(filled, names, transform.recipe, dummy)
    if len(panel.trials) > 1:
        parts, count = [steps(trial, _share(panel)) for trial in panel.trials], len(panel.columns)
        gappy = np.concatenate([part[0] for part in parts])
        if not transform.recipe.per_trial:
            yield from level_shifts([part[1][:, :count] for part in parts], panel.columns)
    dependent = dependent_columns(transform.recipe, panel.trials)
    yield from oddities.repeats(gappy, names, len(panel.columns), dependent)
