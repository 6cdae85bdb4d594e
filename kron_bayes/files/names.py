"""Match the names that a user types to the names in a table."""

import re
import unicodedata
from collections import Counter
from collections.abc import Hashable, Iterable, Sequence
from difflib import get_close_matches
from fnmatch import fnmatchcase

from kron_bayes.errors import DataError
from kron_bayes.files.reading import Reading, listing, setting

JOIN = "__"


def plain(name: str) -> str:
    """A name without differences of case, spacing and Unicode form."""
    return " ".join(unicodedata.normalize("NFKC", name).casefold().split())


def natural_order(name: str) -> list[tuple[int, str]]:
    """A sort key that puts "s2" before "s10"."""
    parts = re.findall(r"[0-9]+|[^0-9]+", name)
    return [(int(part), part) if "0" <= part[0] <= "9" else (-1, part) for part in parts]


def matching(pattern: str, names: Sequence[str]) -> list[str]:
    """The names that a pattern stands for: a name, else a module or a node, else a wildcard.

    >>> matching("TEMP", ["Oslo__temp", "Oslo__rain", "Rome__temp"])
    ['Oslo__temp', 'Rome__temp']
    """
    if pattern in names:
        return [pattern]
    key = plain(pattern)
    wildcard = key.replace("[", "[[]")  # Brackets in a name hold units, not a character class.
    return (
        [name for name in names if pattern in name.split(JOIN)]
        or [name for name in names if key == plain(name)]
        or [name for name in names if key in plain(name).split(JOIN)]
        or [name for name in names if fnmatchcase(plain(name), wildcard)]
    )


def select(patterns: Iterable[str], names: Sequence[str], option: str) -> list[str]:
    """The names that some patterns stand for, in the patterns' order. Each must match."""
    chosen: list[str] = []
    for pattern in patterns:
        found = matching(pattern, names)
        if not found:
            close = get_close_matches(pattern, names, n=1)
            hint = f" Did you mean {close[0]!r}?" if close else ""
            raise DataError(
                f"`{option}` asks for {pattern!r}, but there are only {listing(names, 30)}.{hint}"
            )
        chosen += found
    return list(dict.fromkeys(chosen))


def select_one(pattern: str, names: Sequence[str], option: str) -> str:
    """The one name that a pattern stands for."""
    found = select([pattern], names, option)
    if len(found) > 1:
        raise DataError(f"`{option}` {pattern!r} could be any of {listing(found)}. Name one.")
    return found[0]


def label_columns(names: Sequence[str], reading: Reading) -> set[str]:
    """The columns whose cells the options compare as text."""
    return {name for pattern in reading.named for name in matching(pattern, names)}


def told_apart(names: Sequence[str], reading: Reading) -> list[str]:
    """With a number after each name that has occurred before, if `columns` chooses among them.

    >>> told_apart(["unit", "calm", "unit"], Reading(columns=("calm",)))
    ['unit', 'calm', 'unit.1']
    """
    repeated = [name for name, count in Counter(names).items() if name and count > 1]
    if not repeated:
        return list(names)
    if reading.columns is None:
        raise DataError(
            f"More than one column is named {listing(repeated)}. If the names take several rows, "
            "list them in `header`. Otherwise choose the series with `columns`, or number the "
            f"repeated names and read them all with {setting(columns=['*'])}."
        )
    taken, copies, unique = set(names), Counter[str](), []
    for name in names:
        own = name
        while name and copies[name] and (own := f"{name}.{copies[name]}") in taken:
            copies[name] += 1
        copies[name] += 1
        unique.append(own)
    asked = (*reading.columns, *reading.named, *(reading.time or ()))
    if any(matching(pattern, repeated) for pattern in asked):
        later = [own for own, name in zip(unique, names, strict=True) if own != name]
        reading.notes.append(
            f"More than one column is named {listing(repeated)}. The first keeps the name, and "
            f"the others are {listing(later)}."
        )
    return unique


def choose_tables(
    titles: Sequence[str], forms: Sequence[Hashable], reading: Reading, default: int
) -> list[int]:
    """As `choose_table`, but several where `combine` makes each a trial or a subject.

    Tables of one form have the same columns.
    """
    counts = Counter(forms)
    usual = max(counts, key=lambda form: (counts[form], form == forms[default]))
    alike = [at for at, form in enumerate(forms) if form == usual]
    stacks = reading.combine in ("trials", "subjects")
    if stacks and reading.table is not None and not str(reading.table).isdecimal():
        found = matching(str(reading.table), titles) or matching(f"*{reading.table}*", titles)
        if len(found) > 1:
            return [titles.index(title) for title in found]
    several = reading.table is None and reading.alone and len(alike) > 1
    if stacks and several:
        if others := [title for at, title in enumerate(titles) if at not in alike]:
            reading.notes.append(
                f"{len(alike)} tables were read, and those with other columns were not: "
                f"{listing(others)}. To choose, give `table` a pattern with *."
            )
        return alike
    chosen = choose_table(titles, reading, default)
    if several:
        reading.notes[-1] += (
            f" {len(alike)} have the same columns. If each is a person's, read them all with "
            f"{setting(combine='subjects')}."
        )
    return [chosen]


def own_parts(titles: Sequence[str]) -> list[str]:
    """What tells the titles of a file's tables apart.

    >>> own_parts(["study$ann$y", "study$bo$y"]), own_parts(["data{1}", "data{2}"])
    (['ann', 'bo'], ['1', '2'])
    """
    parts = [re.split(r"[$.,{}() ]+", title) for title in titles]
    shared = set(parts[0]).intersection(*parts)
    names = [".".join(part for part in each if part not in shared) for each in parts]
    return names if all(names) and len(set(names)) == len(names) else list(titles)


def choose_table(titles: Sequence[str], reading: Reading, default: int = 0) -> int:
    """The position of the table that `table` asks for, by its title or its number from 1."""
    asked, numbers = str(reading.table), [str(at + 1) for at in range(len(titles))]
    contents = [
        f"{n}: {title[:70]!r}" if title else n for n, title in zip(numbers, titles, strict=True)
    ]
    listed = ", ".join(contents[:20]) + (", …" if len(titles) > 20 else "")
    if reading.table is None:
        if len(titles) > 1:
            other = setting(table=1 if default else 2)
            remedy = "unpack the archive and use" if reading.nested else "use"
            reading.notes.append(
                f"There are {len(titles)} tables ({listed}), and only number {default + 1} was "
                f"read. For another, {remedy} `table`, as in {other}."
            )
        return default
    if asked in numbers:
        return numbers.index(asked)
    found = matching(asked, titles) or matching(f"*{asked}*", titles)
    if len(found) != 1 or asked.isdecimal():
        problem = "could be several" if len(found) > 1 else "is none"
        raise DataError(
            f"`table` {asked!r} {problem} of the file's tables ({listed}). Give its number."
        )
    return titles.index(found[0])
