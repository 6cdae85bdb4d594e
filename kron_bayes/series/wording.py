"""Pieces of messages."""

import re
from collections.abc import Iterable

import numpy as np
from numpy.typing import ArrayLike


def listed(items: Iterable[str], most: int = 5) -> str:
    """The first few items, and how many were left out.

    >>> listed("abcd", most=2)
    'a, b and 2 more'
    """
    items = list(items)
    rest = f" and {len(items) - most:,} more" if len(items) > most else ""
    return ", ".join(items[:most]) + rest


def quoted(names: Iterable[str], where: ArrayLike | None = None) -> str:
    """Names in quotes; only those that `where` marks, if it is given."""
    names = list(names)
    chosen = names if where is None else [names[at] for at in np.flatnonzero(where)]
    return listed(map(repr, chosen))


def counted(count: int, noun: str) -> str:
    """A number with its noun.

    >>> counted(1, "row"), counted(1200, "row")
    ('1 row', '1,200 rows')
    """
    return f"{count:,} {noun if count == 1 else plural(noun)}"


def plural(noun: str) -> str:
    """By the regular rules of English, which is as much as can be known of a user's own noun.

    >>> [plural(noun) for noun in ("day", "country", "branch", "class", "series")]
    ['days', 'countries', 'branches', 'classes', 'series']
    """
    if re.search("[^aeiou]y$", noun):
        return noun[:-1] + "ies"
    if noun.endswith(("ss", "us", "x", "ch", "sh")):
        return noun + "es"
    return noun if noun.endswith("s") else noun + "s"


def capitalised(text: str) -> str:
    """Unlike `str.capitalize`, this keeps "ROI" as it is."""
    return text[:1].upper() + text[1:]
