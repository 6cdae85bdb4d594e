"""Turn a wide table, a long one, or one with time across its columns into series."""

from dataclasses import dataclass, replace
from functools import partial

import numpy as np
import pandas as pd

from kron_bayes.arrays import Bools, Ints
from kron_bayes.errors import DataError
from kron_bayes.files import keys as key_columns
from kron_bayes.files.across import VALUE, lengthen, require_few_columns, time_headings
from kron_bayes.files.diaries import (
    diary_options,
    diary_time,
    is_diary_time,
    is_person,
    is_prompt,
    require_no_diary,
    require_prompt_last,
)
from kron_bayes.files.header import is_value
from kron_bayes.files.labels import Labels, as_labels, label_rows
from kron_bayes.files.limits import require_few_cells, require_few_series
from kron_bayes.files.names import JOIN, matching, plain, select_one
from kron_bayes.files.numbers import parse_columns
from kron_bayes.files.prompts import Prompts, answered, day_columns, with_unanswered
from kron_bayes.files.reading import TEXT, Reading, first_cell, listing, setting
from kron_bayes.files.times.columns import find_time_columns, note_other_times, stamp_rows
from kron_bayes.files.times.dates import kinds_of_time
from kron_bayes.files.times.timeline import Rows, in_window, put_in_order

Names = dict[tuple[int, str], str]  # A series' name, from its owner's number and its column.


@dataclass(frozen=True)
class Contents:
    """The series of one file."""

    trials: list[pd.DataFrame]
    offered: list[str]
    """Every series that `columns` could have asked for."""
    subjects: list[str]
    """Of each trial; "" where no column names any."""
    groups: list[tuple[str, str]]
    """Each pair of a subject and a group that some row has."""

    def of(self, subject: str) -> "Contents":
        """All as one subject's."""
        groups = [(subject, group) for _, group in self.groups]
        return replace(self, subjects=[subject] * len(self.trials), groups=groups)


def to_series(table: pd.DataFrame, reading: Reading, module: str | None = None) -> Contents:
    """One table of floats for each trial. `module`, if given, is put before every name."""
    if table.empty:
        raise DataError("The file has no rows of data.")
    table = key_columns.unpack_keys(table, reading)
    require_few_columns(table.columns.tolist(), len(table), reading)
    if headings := time_headings(table.columns.tolist(), reading):
        table, reading = lengthen(table, headings, reading)
    table = key_columns.filter_rows(table, reading.where)
    keys = key_columns.select_keys(table.columns.tolist(), reading)
    used = [name for names in keys.values() for name in names]
    group = _group_column(table, reading)
    clock = _time_columns(table, used, reading)
    require_prompt_last(clock)
    days = day_columns(table[clock], reading)
    diary = bool(days or reading.by_subject or len(keys.get("trial", ())) > 1)
    table = answered(table, clock, reading) if diary else table
    times, spare = table[clock], table.drop(columns=[*used, *group, *clock])
    spare = _without_row_numbers(spare, bool(clock), reading)
    if days:
        labels, stamps, keep = _by_prompt(table, keys, clock, days, module, reading)
    else:
        stamps = _stamps(times, spare, reading) if clock or not keys else None
        labels, stamps = label_rows(table, keys, stamps, module, reading)
        keep, stamps = in_window(stamps, reading)
    if not keep.all():
        table, spare, times, labels = table[keep], spare[keep], times[keep], labels[keep]
    whose = [labels.subjects[trial] for trial in labels.trial.tolist()] if group else []
    groups = [
        pair for at in group for pair in zip(whose, as_labels(table[at], reading), strict=True)
    ]

    names = _name_series(spare.iloc[:, -1:] if headings else spare, times, labels, reading)
    offered = list(dict.fromkeys(names.values()))
    names = _asked_for(names, offered, reading)
    require_few_series(len(names), len(stamps) // len(labels.owners))
    # What was not asked for is not parsed, so that a fault in it does no harm.
    if 0 < len(owners := {owner for owner, _ in names}) < len(labels.owners):
        keep = np.isin(labels.owner, list(owners))
        table, spare, stamps, labels = table[keep], spare[keep], stamps[keep], labels[keep]
    values = _values(spare[list(dict.fromkeys(column for _, column in names))], reading)
    note_other_times(values, stamps, reading, is_diary_time if diary or "trial" in keys else None)

    spare = spare.drop(columns=spare.columns[-1:] if headings else [])
    advice = partial(_advice, table, spare, used, clock, reading)
    rows = Rows(stamps, labels.group, values.to_numpy())
    rows = put_in_order(rows, labels.describe, advice, reading)
    if not keys:
        require_no_diary(table, stamps.dtype.kind not in "iuf", reading)
    trials = _widen(rows, labels, names, list(values.columns))
    subjects = [labels.subjects[at] for at in np.flatnonzero(np.bincount(labels.trial))]
    trials = with_unanswered(trials) if diary else trials
    return Contents(trials, offered, subjects, list(dict.fromkeys(groups)))


def _group_column(table: pd.DataFrame, reading: Reading) -> list[str]:
    """Empty if none was asked for."""
    try:
        return [select_one(reading.group, list(table.columns), "group")] if reading.group else []
    except DataError as error:
        elsewhere = setting(group=f"{reading.group}=people.csv")
        raise DataError(f"{error} For a column of another file, use {elsewhere}.") from None


def _time_columns(table: pd.DataFrame, keys: list[str], reading: Reading) -> list[str]:
    """In a diary, a day and a prompt counter come before any other time."""
    spare = table.drop(columns=keys)
    if not reading.by_subject and (reading.time is not None or not any(map(is_prompt, spare))):
        return find_time_columns(spare, reading)
    found = diary_time(spare, _whose(table, keys))
    # People whom no option names must not pass for days.
    if not reading.by_subject and (
        not any(map(is_prompt, found))
        or any(map(is_person, found))
        or (not keys and diary_options(table, dated=False))
    ):
        return find_time_columns(spare, reading)
    has_days = day_columns(table[found], reading)
    if reading.time is None and has_days:
        reading.notes.append(f"The days and prompts were read as by {setting(time=found)}.")
        return found
    clock = find_time_columns(spare, reading)
    if has_days and clock == found[-1:] and not reading.across_nights:
        reading.notes.append(
            f"{found[-2]!r} seems to be the day. To make each day a trial, use "
            f"{setting(time=found)}."
        )
    return found if reading.time is None and not clock else clock


def _without_row_numbers(spare: pd.DataFrame, timed: bool, reading: Reading) -> pd.DataFrame:
    """R and pandas write them first, under no name. They skip the rows that were taken out."""
    names = spare.columns[:2].tolist()
    if names[:1] != ["column1"] or names[1:] in ([], ["column2"]) or len(spare) < 3:
        return spare
    numbers = pd.to_numeric(spare["column1"], errors="coerce").astype(float)
    rising = (numbers % 1 == 0).all() and numbers.is_monotonic_increasing and numbers.is_unique
    if not rising or "column1" in (reading.columns or ()):
        return spare
    if not timed:
        reading.notes.append(
            "The first column has no name, and was left out as row numbers. If it is the time, "
            f"use {setting(time='column1')}."
        )
    return spare.iloc[:, 1:]


def _whose(table: pd.DataFrame, keys: list[str]) -> Ints:
    if not keys:
        return np.zeros(len(table), dtype=int)
    return table.groupby(keys, dropna=False, observed=True).ngroup().to_numpy()


def _by_prompt(
    table: pd.DataFrame,
    keys: dict[str, list[str]],
    clock: list[str],
    days: int,
    module: str | None,
    reading: Reading,
) -> tuple[Labels, pd.Index, Bools]:
    """The rows' labels, the stamps of those whose day is in the window, and which those are."""
    if periods := clock[: -days - 1]:  # such as the weeks before a therapy and after it
        keys = keys | {"trial": keys.get("trial", []) + periods}
    prompts = Prompts.read(table[clock[-days - 1 :]], reading)
    labels, _ = label_rows(table, keys, prompts.slots, module, reading)
    if prompts.days.dtype == object and (reading.start or reading.end):
        raise DataError(
            f"`start` and `end` need dates or numbers, and the days are named like "
            f"{prompts.days[0]!r}. Choose days with `where`."
        )
    keep, _ = in_window(prompts.days, reading)
    if reading.by_subject and not reading.across_nights:
        return prompts.by_day(labels), pd.Index(prompts.counts[keep]), keep
    return labels, prompts.across_nights(labels, reading)[keep], keep


def _stamps(times: pd.DataFrame, spare: pd.DataFrame, reading: Reading) -> pd.Index:
    try:
        return stamp_rows(times, reading)
    except DataError as error:
        cells = times.iloc[:, 0]
        if cells.dtype != TEXT or (kinds := kinds_of_time(cells)) is None:
            # The hint is for columns that were wrongly taken for the time, not for one bad cell.
            lone = times.shape[1] == 1 and any(is_value(str(cell)) for cell in cells.head(20))
            if lone or reading.time is not None or "`time=" in str(error):
                raise
            in_order = setting(time=[])
            raise DataError(f"{error} Or take the rows in their order with {in_order}.") from None
    examples = [f"{kind}s ({first_cell(cells[kinds == kind])})" for kind in kinds.unique()]
    remedy = key_columns.frequency_filter(cells, kinds, spare, reading)
    raise DataError(
        f"The times mix {' and '.join(examples)}. Correct them, or keep one frequency with "
        f"{remedy or '`where`'}."
    )


def _name_series(
    cells: pd.DataFrame, times: pd.DataFrame, labels: Labels, reading: Reading
) -> Names:
    """Join each owner to each column, unless the rows name the series and one column has values."""
    owners = [(number, labels.owners[number]) for number in labels.present()]
    columns = cells.columns.tolist()
    full = {
        (number, column): f"{owner}{JOIN}{column}" if owner else column
        for number, owner in owners
        for column in columns
    }
    if not (reading.node or columns == [VALUE]):
        return full
    short = [owner for _, owner in owners]
    for pattern in reading.columns or ():
        if not matching(pattern, short) and matching(pattern, list(full.values())):
            return full
    measured = columns if len(columns) == 1 else _measured(cells, times, labels.group, reading)
    if len(measured) != 1:
        return full
    if others := [name for name in columns if name not in measured and _has_cells(cells[name])]:
        reading.notes.append(
            f"Columns that only describe the series were left out: {listing(others)}."
        )
    return {(number, measured[0]): owner for number, owner in owners}


def _measured(
    cells: pd.DataFrame, times: pd.DataFrame, groups: Ints, reading: Reading
) -> list[str]:
    """The columns of numbers, less empty ones, copies of the time, and such as a unit's code."""
    copies = [name for name in cells for time in times if cells[name].equals(times[time])]
    values = parse_columns(cells.drop(columns=copies), replace(reading, notes=[]))
    values = values.dropna(axis=1, how="all")
    by_series = values.groupby(groups)
    varies = (by_series.max() > by_series.min()).any()
    return list(values.columns[varies] if varies.any() else values.columns)


def _has_cells(column: pd.Series) -> bool:
    return bool((column != "" if column.dtype == TEXT else column.notna()).any())


def _asked_for(names: Names, offered: list[str], reading: Reading) -> Names:
    if reading.columns is None:
        return names
    asked = {name for pattern in reading.columns for name in matching(pattern, offered)}
    return {key: name for key, name in names.items() if name in asked}


def _values(cells: pd.DataFrame, reading: Reading) -> pd.DataFrame:
    values = parse_columns(cells, reading)
    text = list(cells.columns.difference(values.columns, sort=False))
    for column in text:
        if plain(column) in map(plain, reading.columns or ()):
            raise DataError(
                f"{first_cell(cells[column])} is text, not a series. Leave it out of `columns`; "
                "if it labels the rows, give it as `module` or `trial`."
            )
    if text:
        reading.notes.append(f"Columns of text were left out: {listing(text)}.")
    return values


def _advice(
    table: pd.DataFrame,
    spare: pd.DataFrame,
    keys: list[str],
    clock: list[str],
    reading: Reading,
    groups: Ints,
    dated: bool,
) -> str | None:
    """The setting that tells apart the rows of each group, which have one time."""
    names = key_columns.telling_apart(spare, groups)
    if not keys:
        options = diary_options(table, dated)
        if "time" in options or (options and not dated and names == [options["subject"]]):
            return setting(**options)
    time = diary_time(table.drop(columns=keys), _whose(table, keys))
    # Without subjects or prompts, what comes before a step is a trial, and not a day.
    diary = len(time) > 1 and (reading.by_subject or is_diary_time(time[-1]))
    if diary and day_columns(table[time], reading) and tuple(time) != reading.time:
        return setting(time=time)
    whole = find_time_columns(table.drop(columns=keys), replace(reading, time=None, notes=[]))
    if set(clock) < set(whole) and set(whole) & set(names):  # such as a week without its year
        return setting(time=whole)
    # A time that was put together from several columns is shown, so that it can be checked.
    found = {"time": clock} if reading.time is None and len(clock) > 1 else {}
    roles = key_columns.assign_roles(spare, names, reading, dated)
    return setting(**roles, **found) if names else None


def _widen(rows: Rows, labels: Labels, names: Names, columns: list[str]) -> list[pd.DataFrame]:
    """A table for each trial, from rows that are sorted by trial, owner and time."""
    position = {column: at for at, column in enumerate(columns)}
    names = {key: name for key, name in names.items() if key[1] in position}
    header = pd.Index(list(names.values()))
    firsts = np.arange(len(labels.trials) + 1) * len(labels.owners)
    places = np.full((len(labels.owners), len(columns)), -1)
    for place, (owner, column) in enumerate(names):
        places[owner, position[column]] = place
    tables = []
    edges = np.unique(np.searchsorted(rows.groups, firsts))
    for part in map(slice, edges, edges[1:]):
        times, values = rows.times[part], rows.values[part]
        if len(labels.owners) > 1:
            at, times = pd.factorize(times, sort=True)
            owners = rows.groups[part] % len(labels.owners)
            require_few_cells(len(times) * len(names))
            # The spare last column takes the values of series that were not asked for.
            wide = np.full((len(names) + 1, len(times)), np.nan).T
            for cells, targets in zip(values.T, places.T, strict=True):
                wide[at, targets[owners]] = cells
            values = wide[:, :-1]
        values = np.require(values, requirements="W")  # pandas lends its arrays read-only
        tables.append(pd.DataFrame(values, times.rename("time"), header, copy=False))
    return tables
