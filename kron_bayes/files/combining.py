"""Put several files together, as trials or side by side."""

import re
from collections import Counter
from itertools import combinations
from pathlib import Path

import pandas as pd

from kron_bayes.errors import DataError
from kron_bayes.files.layouts import Contents
from kron_bayes.files.names import plain
from kron_bayes.files.reading import listing

Trials = list[pd.DataFrame]


def file_names(paths: list[Path], what: str) -> dict[Path, str]:
    """Name each module or subject after its file, or after its folder if that is what differs."""
    stems = [Path(re.sub(r"\.(gz|bz2|xz|zip)$", "", path.name)).stem for path in paths]
    for names in (stems, [path.absolute().parent.name for path in paths]):
        if len(set(names)) == len(paths):
            return dict(zip(paths, names, strict=True))
    raise DataError(f"The {what} are named after their files, so give each a name of its own.")


def combine_files(
    contents: list[Contents], paths: list[str], how: str | None
) -> tuple[Trials, list[str]]:
    """The trials of all files, and the subject of each. `how` is the option `combine`."""
    if len(contents) == 1:
        return contents[0].trials, contents[0].subjects
    files = _same_kind_of_time([file.trials for file in contents], paths)
    subjects = [name for file in contents for name in file.subjects]
    if how not in ("modules", "columns"):
        files = _same_spelling(files)
    if (how or _infer(files, any(subjects))) in ("trials", "subjects"):
        return [trial for file in files for trial in file], subjects
    counts = Counter(name for file in files for name in file[0].columns)
    if shared := [name for name, count in counts.items() if count > 1]:
        raise DataError(
            f"More than one file has {listing(shared)}. Set `combine` to modules or trials."
        )
    if len({len(file) for file in files}) > 1:
        remedy = " Give a file of the subjects' groups as `group`." * any(subjects)
        raise DataError(
            f"The files have different numbers of trials, so they cannot be joined.{remedy}"
        )
    if any(file.subjects != contents[0].subjects for file in contents):
        raise DataError("The files have different subjects, so they cannot be joined.")
    joined = [pd.concat(parts, axis=1, sort=True) for parts in zip(*files, strict=True)]
    return joined, contents[0].subjects


def _infer(files: list[Trials], by_subject: bool) -> str:
    names = [frozenset(file[0].columns) for file in files]
    if sum(map(len, names)) == len(frozenset().union(*names)):
        return "columns"
    dated = [file[0].index for file in files if file[0].index.dtype.kind != "i"]
    simultaneous = any(a[0] < b[-1] and b[0] < a[-1] for a, b in combinations(dated, 2))
    if len(set(names)) == 1 and (by_subject or not simultaneous):
        return "trials"
    reason = "cover the same dates" if simultaneous else "share only some of their columns"
    raise DataError(
        f"The files {reason}. Say what they are: set `combine` to modules, trials or subjects."
    )


def _same_spelling(files: list[Trials]) -> list[Trials]:
    """Spell each name as the first file does, where they differ only in case or spacing."""
    first = files[0][0].columns
    spelling = {plain(name): name for name in first}

    def respell(table: pd.DataFrame) -> pd.DataFrame:
        names = [name if name in first else spelling.get(plain(name), name) for name in table]
        return table.set_axis(names, axis=1) if len(set(names)) == len(names) else table

    return [[respell(table) for table in file] for file in files]


def _same_kind_of_time(files: list[Trials], paths: list[str]) -> list[Trials]:
    indexes = [file[0].index for file in files]
    if all(getattr(index, "tz", None) is not None for index in indexes):
        return [[table.tz_convert(indexes[0].tz) for table in file] for file in files]
    for path, index in zip(paths, indexes, strict=True):
        if index.dtype != indexes[0].dtype:
            raise DataError(
                f"{paths[0]} has times like {indexes[0][0]}, but {path} like {index[0]}. Write "
                "them alike, or check `time` and `timezone`."
            )
    return files
