"""The files of `--allowed` and `--required`, as tables of (source, target) pairs."""

import warnings
from collections.abc import Collection
from pathlib import Path

import pandas as pd

from kron_bayes.cli.export import unguarded
from kron_bayes.errors import DataError, KronBayesWarning
from kron_bayes.files.formats.encodings import to_text
from kron_bayes.files.formats.text import split_text
from kron_bayes.files.reading import Reading, listing

_ENDS = ["source", "target"]
_FORM = "An edge list is a text table with the columns source and target, such as edges.csv."


def read_edges(
    path: Path, flag: str, series: Collection[str], encoding: str | None
) -> pd.DataFrame:
    """The pairs in a file. Names stay text, so that "007" and "NA" are still those of `series`."""
    try:
        content = path.expanduser().read_bytes()
    except OSError as error:
        raise DataError(f"{flag} {path}: Cannot open the file: {error.strerror}.") from error
    try:
        pairs = _pairs(_decoded(content, encoding, path))
    except DataError as error:
        raise DataError(f"{flag} {path}: {error}") from error
    names = [[name if name in series else unguarded(name) for name in pair] for pair in pairs]
    return pd.DataFrame(names, columns=_ENDS)


def _decoded(content: bytes, encoding: str | None, path: Path) -> str:
    """The data's encoding is only a fallback, since our own edges.csv is UTF-8 whatever that is."""
    try:
        content.decode()
        reading = Reading()
    except UnicodeDecodeError:
        reading = Reading(encoding=encoding)
    try:
        text = to_text(content, reading)
    except DataError as error:
        if "NUL byte" in str(error):  # Its advice names formats that only the data may have.
            raise DataError(f"The file is not text. {_FORM}") from error
        raise
    for note in reading.notes:
        warnings.warn(f"{path.name}: {note}", KronBayesWarning, stacklevel=2)
    return text


def _pairs(text: str) -> list[list[str]]:
    grid = split_text(text, Reading()).trimmed()
    if not len(grid):
        raise DataError(f"The file is empty. {_FORM}")
    header, *rows = grid.rows()
    names = [name.casefold() for name in header]
    if any(names.count(end) != 1 for end in _ENDS):
        raise DataError(f"Its columns are {listing(header)}. {_FORM}")
    pairs = [[row[names.index(end)] for end in _ENDS] for row in rows]
    for number, pair in zip(grid.numbers[1:], pairs, strict=True):
        if "" in pair:
            raise DataError(
                f"Row {number} has no {_ENDS[pair.index('')]}. Fill it in or delete it."
            )
    return pairs
