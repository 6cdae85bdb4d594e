"""SPSS's system files, .sav and .zsav, and its portable files, .por."""

import io
import re
from typing import Any

import pandas as pd

from kron_bayes.files.across import require_few_columns
from kron_bayes.files.formats.frames import with_integers
from kron_bayes.files.limits import require_few_cells
from kron_bayes.files.names import label_columns
from kron_bayes.files.reading import Reading

_SECONDS_TO_1970 = 12_219_379_200  # SPSS counts from 14 October 1582.
_DATES = re.compile("[AEJS]?DATE|DATETIME|YMDHMS|WKYR")
_DURATIONS = re.compile("[DM]?TIME")
_PERIODS = {"MOYR": "M", "QYR": "Q"}


def read_spss(content: bytes, reading: Reading) -> pd.DataFrame:
    """The variables, with gaps for user-missing values.

    Only columns that label the rows take their value labels: a rating scale stays its numbers.
    """
    import pyreadstat  # Most files are text.

    def read(**options: Any) -> Any:
        if content.startswith(b"$FL"):
            return pyreadstat.read_sav(io.BytesIO(content), encoding=reading.encoding, **options)
        return pyreadstat.read_por(io.BytesIO(content), **options)

    _, stored = read(metadataonly=True)
    require_few_columns(stored.column_names, stored.number_rows or 0, reading)
    require_few_cells(stored.number_columns * (stored.number_rows or 0))
    table, stored = read(disable_datetime_conversion=True)
    for name, shown in stored.original_variable_types.items():
        table[name] = _as_shown(table[name], (shown or "").rstrip("0123456789."))
    table = with_integers(table)
    for name in label_columns(stored.column_names, reading):
        table[name] = _labelled(table[name], stored.variable_value_labels.get(name, {}))
    return table


def _as_shown(column: pd.Series, form: str) -> pd.Series:
    """Every kind of time is stored as seconds, and only its display format tells which it is."""
    if _DURATIONS.fullmatch(form):
        return _durations(column)
    if not (_DATES.fullmatch(form) or form in _PERIODS):
        return column
    dates = pd.Timestamp(0, unit="s") + _durations(column - _SECONDS_TO_1970)
    return dates.dt.to_period(_PERIODS[form]) if form in _PERIODS else dates


def _durations(seconds: pd.Series) -> pd.Series:
    """To the millisecond, since a double this large has no digits for less."""
    counts = (1e3 * seconds.to_numpy(float)).round()
    return pd.Series(counts.astype("timedelta64[ms]"), seconds.index)


def _labelled(column: pd.Series, labels: dict[Any, str]) -> pd.Series:
    """A value without a label keeps its number. So do all, if labels would merge some."""
    values = column.dropna().unique()
    texts = {value: labels.get(value) or str(value).removesuffix(".0") for value in values}
    return column.map(texts) if labels and len(set(texts.values())) == len(values) else column
