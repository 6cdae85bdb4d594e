"""Which module and node each column belongs to."""

from collections.abc import Sequence
from dataclasses import dataclass
from math import prod

import numpy as np

from kron_bayes.arrays import Floats
from kron_bayes.errors import DataError
from kron_bayes.files.names import JOIN
from kron_bayes.series.tables import Table, numbered_keys
from kron_bayes.series.wording import counted, quoted

Shape = tuple[int | tuple[str, ...], ...]  # each level's size, or its labels


@dataclass(frozen=True)
class Columns:
    """The columns of y or of u, in the order in which the model takes them."""

    names: tuple[str, ...] = ()
    keys: tuple[tuple[str, ...], ...] = ()  # each column's label at every level
    levels: tuple[tuple[str, ...], ...] = ()
    positions: tuple[int, ...] = ()  # where each stood in the user's table
    named: bool = False
    level_names: tuple[str, ...] = ()  # what the user calls the panel's levels, phases included

    def find_in(self, table: Table, role: str) -> list[int]:
        """Where each column stands in a table: by name if both have names, else by position."""
        if self.named and table.named:
            found = {name: at for at, name in enumerate(table.names)}
            absent = [name for name in self.names if name not in found]
            extra = sorted(found.keys() - set(self.names))
            if absent or extra:
                faults = [f"lacks {quoted(absent)}"] * bool(absent)
                faults += [f"also has {quoted(extra)}"] * bool(extra)
                raise DataError(
                    f"{role} {' and '.join(faults)}. Every table needs the same series as the "
                    "first one fitted; a series that was not recorded is a column of NaN."
                )
            return [found[name] for name in self.names]
        if len(table.keys) != len(self.names):
            raise DataError(
                f"{role} has {counted(len(table.keys), 'column')} where {len(self.names)} are "
                "expected. Time runs down the rows, and every table needs the same series."
            )
        return list(self.positions)

    def take(self, table: Table, role: str) -> Floats:
        """A table's values in this order, copied only if they have to move."""
        found = self.find_in(table, role)
        return table.values if found == sorted(found) else table.values[:, found]


def input_columns(table: Table) -> Columns:
    """Inputs are a plain list, in the user's order."""
    return Columns(tuple(table.names), positions=tuple(range(len(table.keys))), named=table.named)


def output_columns(table: Table, given: Shape | None, period: int | None) -> Columns:
    """Arrange the series module by module, each level's labels in order of first appearance."""
    names, keys = table.names, table.keys
    given = given or ()
    shape = tuple(level if isinstance(level, int) else len(level) for level in given)
    if given and period and given[0] == period and prod(shape[1:]) == len(keys):
        given, shape = given[1:], shape[1:]  # The phases were counted as the modules.
    if shape and shape != tuple(map(len, _levels(keys))):
        keys = _keys_by_position(table, shape)
    keys = _relabelled(keys, given)
    if not table.named:
        names = [JOIN.join(key) for key in keys]
    levels = _levels(keys)
    order = np.lexsort(np.transpose(codes_of(keys, levels))[::-1]).tolist()
    return Columns(
        names=tuple(names[at] for at in order),
        keys=tuple(keys[at] for at in order),
        levels=levels,
        positions=tuple(order),
        named=table.named,
    )


def level_keys(count: int) -> tuple[str, ...]:
    """Of a panel with two or more levels, as a result's `graphs` has them."""
    return "module", *(f"level{depth}" for depth in range(2, count)), "node"


def codes_of(keys: Sequence[tuple[str, ...]], levels: Sequence[Sequence[str]]) -> list[list[int]]:
    """Each key's position in each level."""
    lookups = [{label: at for at, label in enumerate(labels)} for labels in levels]
    return [[lookup[label] for lookup, label in zip(lookups, key, strict=True)] for key in keys]


def _levels(keys: Sequence[tuple[str, ...]]) -> tuple[tuple[str, ...], ...]:
    return tuple(tuple(dict.fromkeys(labels)) for labels in zip(*keys, strict=True))


def _relabelled(keys: list[tuple[str, ...]], shape: Shape) -> list[tuple[str, ...]]:
    """With the labels that `shape` gives in place of each level's own, in order of appearance."""
    renamed: list[dict[str, str]] = [{} for _ in keys[0]]
    for names, own, labels in zip(renamed, _levels(keys), shape, strict=False):
        if isinstance(labels, tuple) and set(labels) != set(own):
            if kept := sorted(
                {*labels} & {*own} - {a for a, b in zip(own, labels, strict=True) if a == b}
            ):
                raise DataError(
                    f"`shape` would give the name {quoted(kept)} to other series than y does, "
                    f"whose order is {quoted(own)}. List the names in that order."
                )
            names.update(zip(own, labels, strict=True))
    return [tuple(names.get(k, k) for names, k in zip(renamed, key, strict=True)) for key in keys]


def _keys_by_position(table: Table, shape: tuple[int, ...]) -> list[tuple[str, ...]]:
    count, own = len(table.keys), tuple(map(len, _levels(table.keys)))
    if prod(shape) != count:
        raise DataError(
            f"shape={shape} needs {prod(shape)} series, but y has {counted(count, 'column')}. "
            "Give a `shape` whose sizes multiply to the number of columns; if a module lacks a "
            "node, name the columns 'module__node' instead."
        )
    if shape in ((count,), (count, 1)):
        return [(name,) for name in table.names]
    if len(own) == len(shape):
        raise DataError(f"shape={shape} contradicts y, which is laid out as {own}. Leave it out.")
    return numbered_keys(shape, "y")
