"""The probability that any edge leads from one set of series to another."""

from collections.abc import Mapping, Sequence
from typing import Any

import numpy as np
from matplotlib.axes import Axes

from kron_bayes.errors import DataError
from kron_bayes.files.names import select
from kron_bayes.plot.canvas import SMALL, TITLE, panels
from kron_bayes.plot.cells import checked_result
from kron_bayes.plot.heatmaps import heat, mark_cells, size_for, write_numbers
from kron_bayes.results.result import Result

MOST_SETS = 100


def block_probability(
    result: Result,
    sources: Any = None,
    targets: Any = None,
    *,
    level: str | None = "module",
    ax: Axes | None = None,
) -> Axes:
    """`result.block_probability` from each of some sets to each of others, as a heat map.

    `sources` and `targets` list names of series, modules or nodes, each a set. A dictionary gives
    sets of several names a label. By default the sets are the labels of the `level`.
    """
    series, (labels, members) = checked_result(result).panel.targets, result.members_of(level)
    whole = {
        label: np.array(series)[has > 0].tolist()
        for label, has in zip(labels, members, strict=True)
    }
    columns = _sets(whole if sources is None else sources, result.sources, "sources")
    rows = _sets(whole if targets is None else targets, series, "targets")
    values = np.array(
        [
            [
                # One series' own past is no edge between series.
                np.nan if len({*into, *out_of}) == 1 else result.block_probability(out_of, into)
                for out_of in columns.values()
            ]
            for into in rows.values()
        ]
    )
    (axes,) = panels(ax, 1, size_for(values))
    heat(axes, values, "probability", 0, 1)
    mark_cells(axes, list(rows), list(columns))
    write_numbers(axes, values, values > 0.6)
    axes.set_title("Probability of any edge", fontsize=TITLE)
    axes.set_xlabel("from (source)", fontsize=SMALL)
    axes.set_ylabel("to (target)", fontsize=SMALL)
    return axes


def _sets(given: Any, names: Sequence[str], option: str) -> dict[str, list[str]]:
    """Each set's series, by its label."""
    if not isinstance(given, Mapping):
        given = {str(name): name for name in _listed(given)}
    if not 0 < len(given) <= MOST_SETS:
        raise DataError(
            f"`{option}` must hold 1 to {MOST_SETS} sets, not {len(given):,}. For single series, "
            "call matrix(value='probability')."
        )
    return {
        str(label): select(map(str, _listed(each)), names, option) for label, each in given.items()
    }


def _listed(given: Any) -> list[Any]:
    return [given] if isinstance(given, str) or not np.iterable(given) else list(given)
