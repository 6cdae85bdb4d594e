"""The files of `--allowed`, `--required` and `--graph-covariate`: what is known of the pairs."""

import warnings
from collections.abc import Collection, Iterator
from contextlib import contextmanager
from pathlib import Path

import pandas as pd

from kron_bayes.cli.export import unguarded
from kron_bayes.errors import DataError, KronBayesWarning
from kron_bayes.files.formats.encodings import to_text
from kron_bayes.files.formats.text import split_text
from kron_bayes.files.grid import Grid
from kron_bayes.files.numbers import parse_columns
from kron_bayes.files.reading import TEXT, Reading, listing

_ENDS = ["source", "target"]
_FORM = "An edge list is a text table with the columns source and target, such as edges.csv."
_TABLE = "A covariate is a text table with a labelled row a target, and a labelled column a source."


def read_edges(
    path: Path, flag: str, series: Collection[str], encoding: str | None
) -> pd.DataFrame:
    """The pairs in a file. Names stay text, so that "007" and "NA" are still those of `series`."""
    pairs = read_columns(path, flag, _ENDS, encoding, _FORM)
    names = [[name if name in series else unguarded(name) for name in pair] for pair in pairs]
    return pd.DataFrame(names, columns=_ENDS)


def read_columns(
    path: Path, flag: str, columns: list[str], encoding: str | None, form: str
) -> list[list[str]]:
    """Each row's text in those columns, none of it empty. `form` describes such a file."""
    with _naming(flag, path):
        return _cells(_grid(path, encoding, form), columns, form)


def read_covariates(
    files: list[tuple[str, Path]], encoding: str | None
) -> dict[str, dict[str, pd.DataFrame]]:
    """The argument `graph_covariates`. A table is named after its file."""
    found: dict[str, dict[str, pd.DataFrame]] = {}
    for level, path in files:
        with _naming("--graph-covariate", path):
            header, *rows = _grid(path, encoding, _TABLE).rows()
            if path.stem in found.setdefault(level, {}):
                raise DataError("Another table of that level has the same name. Rename one file.")
            if header[0] and not header[-1]:  # R writes no name over its row names.
                header = ["", *header[:-1]]
            cells = pd.DataFrame([row[1:] for row in rows], columns=range(len(header) - 1))
            numbers = parse_columns(cells.astype(TEXT), Reading())
            if not rows or numbers.shape != cells.shape or not cells.size:
                raise DataError(f"Its cells are not all numbers. {_TABLE}")
            labels = [row[0] for row in rows], header[1:]
            found[level][path.stem] = pd.DataFrame(numbers.to_numpy(), *labels)
    return found


@contextmanager
def _naming(flag: str, path: Path) -> Iterator[None]:
    try:
        yield
    except OSError as error:
        raise DataError(f"{flag} {path}: Cannot open the file: {error.strerror}.") from error
    except DataError as error:
        raise DataError(f"{flag} {path}: {error}") from error


def _grid(path: Path, encoding: str | None, form: str) -> Grid:
    text = _decoded(path.expanduser().read_bytes(), encoding, path, form)
    if not len(grid := split_text(text, Reading()).trimmed()):
        raise DataError(f"The file is empty. {form}")
    return grid


def _decoded(content: bytes, encoding: str | None, path: Path, form: str) -> str:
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
            raise DataError(f"The file is not text. {form}") from error
        raise
    for note in reading.notes:
        warnings.warn(f"{path.name}: {note}", KronBayesWarning, stacklevel=2)
    return text


def _cells(grid: Grid, columns: list[str], form: str) -> list[list[str]]:
    header, *rows = grid.rows()
    names = [name.casefold() for name in header]
    if any(names.count(column) != 1 for column in columns):
        raise DataError(f"Its columns are {listing(header)}. {form}")
    found = [[row[names.index(column)] for column in columns] for row in rows]
    for number, cells in zip(grid.numbers[1:], found, strict=True):
        if "" in cells:
            raise DataError(
                f"Row {number} has no {columns[cells.index('')]}. Fill it in or delete it."
            )
    return found
