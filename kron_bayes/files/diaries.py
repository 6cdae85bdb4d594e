"""Recognise the columns that say whose a row is, and of which day and prompt."""

import re

import numpy as np
import pandas as pd

from kron_bayes.arrays import Ints
from kron_bayes.errors import DataError
from kron_bayes.files.names import plain
from kron_bayes.files.reading import TEXT, Reading, listing, setting
from kron_bayes.files.times.dates import looks_like_date

_NUMBERED = r"[ _.]?(?:id|no|nr|num|number|code|index|var)?\.?"
_PERSON = re.compile(rf"(?:subject|subj|participant|person|patient|respondent|pp){_NUMBERED}")
_ANYONE = re.compile(rf"(?:id|pid|sub|user|individual){_NUMBERED}")
_DAY = re.compile(rf"(?:day|date|week|month|period|wave|phase|burst|session){_NUMBERED}")
_PROMPT = re.compile(rf"(?:beep|prompt|ping|occasion|notification){_NUMBERED}")
_COUNTER = re.compile(rf"(?:step|t|time|signal|obs){_NUMBERED}")
_WIDEST = 100  # columns that are looked at
REPEATS = 0.02  # the share of the rows that may repeat a time by mistake
IF_ONE_RECORDING = " If they are one, choose the series with `columns`."


def diary_options(table: pd.DataFrame, dated: bool) -> dict:
    """The `subject` and `time` that would read a table of many people; empty for any other."""
    names = table.columns[:_WIDEST].tolist()
    people, prompted = _named(_PERSON, names), bool(_named(_PROMPT, names))
    if prompted:  # Whatever it is called, the person's column is then likely to come first.
        people += _named(_ANYONE, names) + [n for n in names[:2] if not is_diary_time(n)]
    for name in people:
        who = pd.factorize(table[name], use_na_sentinel=False)[0]
        if not 1 <= who.max() < len(who) / 3:
            continue
        time = diary_time(table.drop(columns=name), who)
        known = is_person(name)
        if len(time) > 1 and (known or (_in_runs(who) and table.duplicated(time).any())):
            return {"subject": name, "time": time}
        if time and known and not dated and (_in_runs(who) or table.duplicated(time).any()):
            return {"subject": name, "time": time[0]}
        if known and _in_runs(who) and not (dated and table[name].dtype == TEXT):
            return {"subject": name}
    return {}


def diary_time(table: pd.DataFrame, who: Ints) -> list[str]:
    """The columns of the days and the counter that tell apart the rows of each of `who`."""
    names = table.columns[:_WIDEST].tolist()
    for counter in _named(_PROMPT, names) + _named(_COUNTER, names):
        counts = pd.to_numeric(table[counter].astype(TEXT), errors="coerce").dropna()
        # Prompts are counted in whole numbers from 0 or 1, unlike a "ping" that is measured.
        if counts.empty or (is_prompt(counter) and ((counts % 1).any() or counts.min() > 1)):
            continue
        days: list[str] = []
        parts = who
        for name in names:
            column = table[name]
            dated = column.dtype.kind == "M" or looks_like_date(str(column.iloc[0]))
            named = dated or _DAY.fullmatch(plain(name))
            if name == counter or not (named or names.index(name) < names.index(counter)):
                continue
            if dated and is_prompt(counter):  # Beside a mere step, it is the time.
                column = column.astype(str).str.replace(r"[ T]\d+:.*", "", regex=True)
            finer = _crossed(parts, column)
            splits = 1.5 * (parts.max() + 1) <= finer.max() + 1 <= len(finer) / 2
            if splits and (named or _in_runs(finer)):
                days, parts = [*days, name], finer
        if pd.Index(_crossed(parts, table[counter])).duplicated().mean() <= REPEATS:
            return [*days, counter]
    return []


def is_diary_time(name: str) -> bool:
    """Whether a column's name is that of a day or a prompt."""
    return bool(_DAY.fullmatch(plain(name))) or is_prompt(name)


def is_prompt(name: str) -> bool:
    """Whether a column's name is that of a prompt counter, and of nothing else."""
    return bool(_PROMPT.fullmatch(plain(name)))


def is_counter(name: str) -> bool:
    """Whether a column's name is that of a prompt counter or of a step."""
    return is_prompt(name) or bool(_COUNTER.fullmatch(plain(name)))


def is_person(name: str) -> bool:
    """Whether a column's name is one that subjects go by."""
    return bool(_PERSON.fullmatch(plain(name)) or _ANYONE.fullmatch(plain(name)))


def require_prompt_last(clock: list[str]) -> None:
    """The other way round, each prompt would be a trial, and the days its steps."""
    if (early := _named(_PROMPT, clock[:-1])) and _DAY.fullmatch(plain(clock[-1])):
        time = [name for name in clock if name not in early] + early
        raise DataError(f"In `time` the prompt comes last. Use {setting(time=time)}.")


def require_no_diary(table: pd.DataFrame, dated: bool, reading: Reading) -> None:
    """Refuse to run one person's rows on into the next's; only warn if series were chosen."""
    if not (options := diary_options(table, dated)):
        return
    message = (
        f"The column {listing([options['subject']])} seems to name subjects, whose rows are not "
        f"one recording. Read them apart with {setting(**options)}."
    )
    if reading.columns is None and reading.time != ():
        raise DataError(message + IF_ONE_RECORDING)
    reading.notes.append(message)


def _named(pattern: re.Pattern[str], names: list[str]) -> list[str]:
    return [name for name in names if pattern.fullmatch(plain(name))]


def _crossed(codes: Ints, column: pd.Series) -> Ints:
    return pd.factorize(codes * len(codes) + pd.factorize(column, use_na_sentinel=False)[0])[0]


def _in_runs(codes: Ints) -> bool:
    """Whether the rows of each code lie together, but for a few."""
    return bool(np.count_nonzero(np.diff(codes)) <= 1.1 * codes.max())
