"""The prepared data."""

from collections import Counter
from dataclasses import dataclass, replace
from functools import cached_property
from itertools import compress
from typing import Any

import numpy as np
import pandas as pd

from kron_bayes.arrays import Bools, Floats, Ints
from kron_bayes.errors import DataError
from kron_bayes.files.names import JOIN
from kron_bayes.series.baseline.naming import Term, named_terms
from kron_bayes.series.baseline.placing import likeliest_start
from kron_bayes.series.checks import require_positive
from kron_bayes.series.columns import Columns, codes_of, level_keys
from kron_bayes.series.gaps import Filler
from kron_bayes.series.levels import level_draws
from kron_bayes.series.spacing import time_index
from kron_bayes.series.tables import Table, read_trials
from kron_bayes.series.transform import TRANSFORMS, Transform
from kron_bayes.series.trials import (
    Trial,
    by_subject,
    is_positional,
    lay_out,
    paired,
    shared_clock,
    without_shut_rows,
)
from kron_bayes.series.wording import counted, listed, plural, quoted

MOST_DESCRIBED = 6  # terms of the baseline


@dataclass(frozen=True, eq=False, repr=False)
class Panel:
    """T series and M inputs, as the model sees them and as they were given.

    With a period, a row of the model is one whole period: T = period × columns of y and
    M = period × columns of u, phase first.
    """

    y_columns: Columns
    u_columns: Columns
    trials: tuple[Trial, ...]  # in the data's own units and steps
    transform: Transform
    filler: Filler
    messages: tuple[str, ...] = ()  # warnings, in plain words
    same_step: tuple[str, ...] = ()  # the inputs that also act at lag 0
    walks: tuple[int, ...] = ()  # the targets whose own past is shrunk towards a random walk
    drift: tuple[float, ...] = ()  # the mean change of each of those, in the model's units

    @property
    def period(self) -> int | None:
        return self.transform.recipe.period

    @property
    def columns(self) -> tuple[str, ...]:
        """Names of the columns of y, module by module."""
        return self.y_columns.names

    @property
    def input_columns(self) -> tuple[str, ...]:
        return self.u_columns.names

    @property
    def transforms(self) -> dict[str, str]:
        """ "none", "log", "diff" or "log_diff", for each column of y and of u."""
        names = self.columns + self.input_columns
        return dict(zip(names, self.transform.recipe.transforms, strict=True))

    @cached_property
    def subjects(self) -> tuple[str, ...]:
        """In the order in which they first appear; empty if the trials are pooled."""
        return tuple(dict.fromkeys(t.subject for t in self.trials if t.subject is not None))

    @cached_property
    def groups(self) -> dict[str, str]:
        """Each subject's group; empty if there are none."""
        pairs = ((trial.subject, trial.group) for trial in self.trials)
        return {name: group for name, group in pairs if name is not None and group is not None}

    @property
    def group_names(self) -> tuple[str, ...]:
        """In the order in which they first appear."""
        return tuple(dict.fromkeys(self.groups.values()))

    @property
    def group_numbers(self) -> Ints:
        """(subjects,) positions in `group_names`, or zeros."""
        return pd.factorize(pd.Index([self.groups.get(name, "") for name in self.subjects]))[0]

    @cached_property
    def subject_numbers(self) -> Ints:
        """(trials,) positions in `subjects`."""
        return pd.Index(self.subjects).get_indexer([trial.subject for trial in self.trials])

    @cached_property
    def baseline(self) -> list[Term]:
        """The seasons, steps and trial course that were found and removed."""
        return named_terms(self.transform.baseline, self.columns + self.input_columns, self.trials)

    @cached_property
    def targets(self) -> tuple[str, ...]:
        return self._at_each_phase(self.columns)

    @cached_property
    def inputs(self) -> tuple[str, ...]:
        return self._at_each_phase(self.input_columns)

    @cached_property
    def levels(self) -> tuple[tuple[str, ...], ...]:
        """Labels of each level, modules first. A flat table's modules have one node, "value"."""
        own = self.y_columns.levels
        if self.period:
            return (self.trials[0].clock.phases(self.period), *own)
        return own if len(own) > 1 else (*own, ("value",))

    @property
    def level_keys(self) -> tuple[str, ...]:
        return level_keys(len(self.levels))

    @property
    def level_names(self) -> tuple[str, ...]:
        """What the user calls the levels, such as ("country", "indicator"); may be empty."""
        return self.y_columns.level_names

    def in_own_words(self, key: str) -> str:
        """The key of a graph, such as "input_node", with the user's names for the levels."""
        own = dict(zip(self.level_keys, self.level_names, strict=False))
        return " ".join(own.get(word, word) for word in key.split("_"))

    @cached_property
    def codes(self) -> Ints:
        """(T, levels): each series' position in each level."""
        own = np.array(codes_of(self.y_columns.keys, self.y_columns.levels))
        if self.period:
            phase = np.repeat(np.arange(self.period), len(own))
            return np.column_stack([phase, np.tile(own, (self.period, 1))])
        return own if own.shape[1] > 1 else np.column_stack([own, np.zeros_like(own)])

    @property
    def shape(self) -> tuple[int, ...]:
        return tuple(map(len, self.levels))

    @cached_property
    def scale(self) -> Floats:
        """(T + M,): what each series was divided by."""
        return self.fold(self.transform.scale)

    @cached_property
    def spread(self) -> Floats:
        """(T + M,): each transformed series' standard deviation; 1 if it never varies."""
        return self.fold(self.transform.spread)

    @cached_property
    def varies(self) -> Bools:
        """(T + M,): False for a phase at which a column is constant, and so all zeros here."""
        return ~self.fold(self.transform.flat)

    @property
    def outputs(self) -> list[Floats]:
        """One read-only (rows, T) array a trial: the transformed series, NaN where missing."""
        return [outputs for outputs, _ in self._encoded]

    @property
    def regressors(self) -> list[Floats]:
        """One read-only (rows, T + M) array a trial, with gaps filled from the past."""
        return [regressors for _, regressors in self._encoded]

    @cached_property
    def level_draws(self) -> Floats:
        """(trials, T + M): what a fit takes from each trial besides its mean. See `levels`."""
        spread = self.transform.spread * ~self.transform.flat
        steps = [self.steps(trial) for trial in self.trials]
        if not self.transform.levels:
            return self.fold(level_draws(steps)[:, None] * spread)
        # A quiet subject's level is known better than a loud one's.
        joined = list(by_subject(self.trials, steps).values())
        sizes = np.array([rows.std(axis=0) for rows in joined])
        draws = level_draws([rows / (sd + 1e-9) for rows, sd in zip(joined, sizes, strict=True)])
        return (draws * sizes * spread)[self.subject_numbers]

    def steps(self, trial: Trial) -> Floats:
        """(steps, columns of y and u): the transformed series at variance 1, gaps filled."""
        filled = self.filler.fill(self.transform.apply(trial)) / self.transform.spread
        lead = trial.start % (self.period or 1)
        return filled.reshape(-1, filled.shape[-1])[lead : lead + len(trial.values)]

    @cached_property
    def _encoded(self) -> list[tuple[Floats, Floats]]:
        return [self.encode(trial) for trial in self.trials]

    def encode(self, trial: Trial) -> tuple[Floats, Floats]:
        """The outputs and regressors of any trial. Without gaps they share their memory."""
        framed = self.transform.apply(trial)
        outputs = framed[..., : len(self.columns)].reshape(len(framed), -1)
        regressors = self.fold(self.filler.fill(framed))
        outputs.flags.writeable = regressors.flags.writeable = False
        return outputs, regressors

    def decode(self, rows: Floats, start: int, trial: Trial | None = None) -> Floats:
        """(rows, T) model values as (steps, columns), still as logarithms and differences.

        The first row is the period that holds the tick `start`, and the result begins there.
        With a `trial`, its own level is put back too.
        """
        framed = rows.reshape(len(rows), -1, len(self.columns))
        restored = self.transform.undo(framed, start, None if trial is None else trial.start)
        restored = restored.reshape(-1, len(self.columns))
        if trial is not None:
            restored += self.transform.level(trial)[: len(self.columns)]
        return restored[start % (self.period or 1) :]

    def fold(self, framed: np.ndarray) -> np.ndarray:
        """(..., phases, columns of y and u) as (..., T + M)."""
        front = framed.shape[:-2]
        if not (self.period and self.input_columns):
            return framed.reshape(*front, -1)
        parts = np.split(framed, [len(self.columns)], axis=-1)
        return np.concatenate([part.reshape(*front, -1) for part in parts], axis=-1)

    def read(self, y: Any, u: Any = None) -> list[tuple[Trial, Ints, list[int]]]:
        """New data as trials, each with the step of every open row and where each column was."""
        if (u is None) == bool(self.input_columns):
            raise DataError(
                f"The network has the inputs {quoted(self.input_columns)}: pass them as u."
                if u is None
                else "The network was fitted without inputs: leave out u."
            )
        pairs = paired(read_trials(y, "y"), None if u is None else read_trials(u, "u"))
        read = [(*self.lay_out(*pair), self.y_columns.find_in(pair[0], "y")) for pair in pairs]
        self.require_positive([trial for trial, _, _ in read])
        return read

    def require_positive(self, trials: list[Trial]) -> None:
        """Refuse new values that have no logarithm."""
        require_positive(trials, self.columns + self.input_columns, self.transform.recipe)

    def describe(self) -> str:
        """What was read: rows, step, modules, nodes, inputs, trials and gaps."""
        first, last = self.trials[0], self.trials[-1]
        steps = sum(len(trial.values) for trial in self.trials)
        extent = f"in {len(self.trials):,} trials"
        if len(self.trials) == 1:
            ends = first.clock.labels(np.array([first.start, last.end - 1])).astype(str)
            extent = f"from {ends[0]} to {ends[1]}"
        lines = [f"{counted(steps, 'row')} {extent}, step {first.clock.describe()}"]
        if self.period:
            lines[0] += f", as {sum(map(len, self.outputs)):,} periods of {self.period}"
        nouns = ["module", *["group"] * (len(self.levels) - 2), "node"]
        nouns[: len(self.level_names)] = self.level_names
        sizes = " × ".join(map(counted, self.shape, nouns))
        absent = int(np.prod(self.shape)) - len(self.targets)
        lines.append(f"{len(self.targets):,} series: {sizes}" + f", {absent} absent" * bool(absent))
        lines += [
            f"{plural(n)}: {listed(labels, 8)}"
            for n, labels in zip(nouns, self.levels, strict=True)
        ]
        if self.subjects:
            lines.append(f"{len(self.subjects):,} subjects: {listed(self.subjects, 8)}")
        if sizes_of_groups := Counter(self.groups.values()).items():
            lines.append("groups: " + ", ".join(f"{name} ({n:,})" for name, n in sizes_of_groups))
        if self.input_columns:
            lines.append(f"inputs: {listed(self.input_columns, 8)}")
        if self.same_step:
            lines.append(f"acting in the same step: {listed(self.same_step, 8)}")
        if closed := {day for trial in self.trials for day in trial.closed_days}:
            lines.append(f"closed: {counted(len(closed), 'weekday')}, which count as no steps")
        lines.append(f"gaps: {self._describe_gaps(steps)}")
        lines += self._describe_transforms()
        if removed := self.transform.recipe.describe():
            lines.append(f"prepared by {removed}")
        lines += [f"removed {term.describe()}" for term in self.baseline[:MOST_DESCRIBED]]
        if more := self.baseline[MOST_DESCRIBED:]:
            lines.append(f"removed {counted(len(more), 'more term')}, which `baseline` lists")
        if self.walks:
            walks = listed((self.targets[at] for at in self.walks), 8)
            lines.append(f"shrunk towards a random walk: {walks}")
        return "\n".join(lines)

    def __repr__(self) -> str:
        return f"<Panel of {len(self.targets)} series and {counted(len(self.inputs), 'input')}>"

    def _describe_transforms(self) -> list[str]:
        """Nothing if all were asked to be alike, which the recipe says."""
        recipe, kinds = self.transform.recipe, self.transforms
        if len(set(recipe.transforms)) == 1 and not any(recipe.chosen):
            return []
        lines = [
            f"transform {kind}{' (auto)' * any(recipe.chosen)}: {listed(names, 8)}"
            for kind in TRANSFORMS
            if (names := [name for name in kinds if kinds[name] == kind])
        ]
        if any(recipe.tied):
            tied = listed(compress(kinds, recipe.tied), 8)
            lines.append(f"not differenced, to keep a tie between their levels: {tied}")
        return lines

    def _describe_gaps(self, steps: int) -> str:
        missing = [np.isnan(trial.values[:, : len(self.columns)]) for trial in self.trials]
        rows = sum(int(gaps.all(axis=1).sum()) for gaps in missing)
        cells = sum(int(np.isnan(trial.values).sum()) for trial in self.trials)
        if not cells:
            return "none"
        share = cells / steps / self.trials[0].values.shape[1]
        return f"{counted(cells, 'missing cell')} ({share:.1%}), {counted(rows, 'whole row')}"

    def _at_each_phase(self, names: tuple[str, ...]) -> tuple[str, ...]:
        if not self.period:
            return names
        return tuple(phase + JOIN + name for phase in self.levels[0] for name in names)

    def open_rows(self, y: Table) -> Bools:
        """False for the rows at times that the fitted calendar has shut."""
        clock, index = self.trials[0].clock, time_index(y.index, "y")
        if index is None or not clock.reads(index):
            return np.ones(len(y.values), dtype=bool)
        return clock.closing(index).is_open(index)

    def lay_out(self, y: Table, u: Table | None) -> tuple[Trial, Ints]:
        """A new trial, and the step of each open row of y in it.

        Times that cannot be compared with the fitted ones begin where those began, unless a
        baseline that was found shows where they belong.
        """
        y, u = without_shut_rows(y, u, self.open_rows(y))
        fitted, index = self.trials[0], time_index(y.index, "y")
        columns = self.y_columns, self.u_columns
        numbered = is_positional(index) and fitted.clock.step != 1
        if index is None or (fitted.clock.reads(index) and not numbered):
            clock = fitted.clock
            if index is not None and clock.closed is not None:  # a holiday may lie in between
                last = clock.labels(np.array([fitted.end - 1]))
                if (first := clock.stamps(index).min()) > clock.stamps(last)[0]:
                    clock = clock.closing(pd.DatetimeIndex([clock.stamps(last)[0], first]))
            trial, steps = lay_out(y, u, *columns, clock, fitted.start)
            if index is not None:
                return trial, steps
        else:
            trial, steps = lay_out(y, u, *columns, shared_clock([y], self.period))
        values = trial.values[:, : len(self.columns)]
        return replace(trial, start=likeliest_start(values, self.trials, self.transform)), steps
