"""Which subject, trial, module and node each row of a long table belongs to."""

from dataclasses import dataclass, replace

import numpy as np
import pandas as pd

from kron_bayes.arrays import Bools, Ints
from kron_bayes.errors import DataError
from kron_bayes.files.names import JOIN, natural_order, plain
from kron_bayes.files.numbers import absent_keys
from kron_bayes.files.reading import TEXT, Reading


@dataclass(frozen=True)
class Labels:
    """An owner is a module, a node or both, joined. A group is one owner's rows in one trial."""

    trials: list[str]
    owners: list[str]
    group: Ints  # of each row: trial × len(owners) + owner
    subjects: list[str]  # of each trial; "" where no column names any

    def __getitem__(self, rows: Bools) -> "Labels":
        return replace(self, group=self.group[rows])

    @property
    def owner(self) -> Ints:
        return self.group % len(self.owners)

    @property
    def trial(self) -> Ints:
        return self.group // len(self.owners)

    def split(self, order: Ints, names: np.ndarray) -> "Labels":
        """With each trial cut into parts. Each row has the rank and the name of its part."""
        pairs = self.trial * (np.ptp(order) + 1) + order - order.min()
        _, firsts, trial = np.unique(pairs, return_index=True, return_inverse=True)
        wholes = self.trial[firsts].tolist()
        parts = zip((self.trials[at] for at in wholes), names[firsts], strict=True)
        trials = [JOIN.join(filter(None, each)) for each in parts]
        subjects = [self.subjects[at] for at in wholes]
        return Labels(trials, self.owners, trial * len(self.owners) + self.owner, subjects)

    def present(self) -> list[int]:
        """The owners that have rows."""
        return np.flatnonzero(np.bincount(self.owner)).tolist() if len(self.owners) > 1 else [0]

    def describe(self, group: int) -> str:
        """Such as " of 'Oslo' in trial '2'", for a message."""
        trial, owner = self.trials[group // len(self.owners)], self.owners[group % len(self.owners)]
        return (f" of {owner!r}" if owner else "") + (f" in trial {trial!r}" if trial else "")


def label_rows(
    table: pd.DataFrame,
    keys: dict[str, list[str]],
    stamps: pd.Index | None,
    prefix: str | None,
    reading: Reading,
) -> tuple[Labels, pd.Index]:
    """The labels in the columns `keys`, and the stamps: without any, each group counts its rows."""
    if not keys and stamps is not None:
        return Labels([""], [prefix or ""], np.zeros(len(table), dtype=int), [""]), stamps
    labels = pd.DataFrame({role: _joined(table[names], role) for role, names in keys.items()})
    if stamps is None:
        stamps = pd.Index(labels.groupby(list(keys), observed=True).cumcount())
    for role in keys:
        labels[role] = _unify_case(labels, role, stamps, reading)
    trial, trials = _numbered(labels.filter(["subject", "trial"]), None)
    subjects = np.full(len(trials), "", dtype=object)
    subjects[trial] = labels.get("subject", "")
    owner, owners = _numbered(labels.filter(["module", "node"]), prefix)
    return Labels(trials, owners, trial * len(owners) + owner, subjects.tolist()), stamps


def as_labels(column: pd.Series, reading: Reading) -> list[str]:
    """Each cell as a subject's or a group's name; "" where it has no value."""
    texts = _whole(column.astype(TEXT).fillna("")).str.replace(r"\s+", " ", regex=True)
    # A treatment may well be called "none".
    absent = absent_keys(column, reading) & (texts.str.lower() != "none").to_numpy(bool)
    return texts.mask(absent, "").tolist()


def _whole(texts: pd.Series) -> pd.Series:
    """A column with gaps is often saved as floats, which would name a subject "3.0"."""
    return texts.str.replace(r"^(\d+)[.,]0$", r"\1", regex=True)


def _joined(columns: pd.DataFrame, role: str) -> pd.Categorical:
    parts = [_tidied(column, role) for _, column in columns.items()]
    if len(parts) == 1:
        return parts[0]
    return pd.Categorical.from_codes(*_numbered(pd.DataFrame(dict(enumerate(parts))), None))


def _tidied(column: pd.Series, role: str) -> pd.Categorical:
    codes, written = pd.factorize(column, use_na_sentinel=False)
    labels = pd.Series(written).astype(TEXT).fillna("").str.replace(r"\s+", " ", regex=True)
    labels = _whole(labels) if role == "subject" else labels
    if (blank := (labels == "").to_numpy(bool)[codes]).any():
        row = column.index.get_level_values(0)[blank][0]
        raise DataError(f"Row {row} has no {column.name!r}. Fill or delete it.")
    return pd.Categorical(labels.astype(object)).take(codes)


def _unify_case(labels: pd.DataFrame, key: str, stamps: pd.Index, reading: Reading) -> pd.Series:
    """Take "oslo" for "Oslo", unless both have a row for the same time and so are distinct."""
    column = labels[key]
    usual: dict[str, str] = {}
    if len(set(map(plain, column.cat.categories))) == len(column.cat.categories):
        return column
    for label in column.astype(object).value_counts().index:
        meant = usual.setdefault(plain(label), label)
        if meant == label:
            continue
        both = column.isin([label, meant]).to_numpy()
        if not labels[both].assign(**{key: stamps[both]}).duplicated().any():
            reading.notes.append(f"The {key} {label!r} was taken as {meant!r}.")
            column = column.mask(column == label, meant)
    return column


def _numbered(labels: pd.DataFrame, prefix: str | None) -> tuple[Ints, list[str]]:
    """Each row's number among the joined labels, and those labels in their natural order."""
    codes, names = np.zeros(len(labels), dtype=int), [prefix or ""]
    for _, column in labels.items():
        parts = list(column.cat.categories)
        codes, pairs = pd.factorize(codes * len(parts) + column.array.codes)
        joined = ((names[pair // len(parts)], parts[pair % len(parts)]) for pair in pairs.tolist())
        names = [JOIN.join(filter(None, each)) for each in joined]
    ordered = sorted(set(names), key=natural_order)
    return pd.Index(ordered).get_indexer(names)[codes], ordered
