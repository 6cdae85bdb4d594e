"""The one module, node or series that leads the others, if any does."""

import numpy as np
import xarray as xr

from kron_bayes.arrays import Ints
from kron_bayes.records.nouns import noun_of
from kron_bayes.report.contents import Contents
from kron_bayes.series.wording import counted

AHEAD = 1.5  # a leader's firm edges reach at least so many times as many others as the next one's


def leader(reach: Ints, spillover: xr.Dataset) -> int | None:
    """Its position, if it is clearly first both by firm edges and by the bands of net spillover.

    `reach` counts the others to which each one has a firm edge.
    """
    first = int(reach.argmax())
    by_edges = reach[first] >= max(AHEAD * np.delete(reach, first).max(), 1)
    rivals = np.delete(spillover["net_upper"].values, first)
    by_spillover = spillover["net_lower"].values[first] > rivals.max(initial=0)
    return first if by_edges and by_spillover else None


def leader_in_words(contents: Contents) -> str:
    """A sentence that names one leader, or none."""
    result, level, found = contents.result, contents.spillover_level, contents.spillover
    noun = noun_of(result, level)
    if found is None:
        return f"No {noun} can be named as the leader, since the spillover is left out."
    names, members = result.members_of(level)
    edges = contents.findings[contents.findings["column"] < members.shape[1]]
    groups, joined = members.argmax(axis=0), np.zeros((len(names), len(names)), dtype=bool)
    joined[groups[edges["row"]], groups[edges["column"]]] = True
    reach = joined.sum(axis=0) - joined.diagonal()
    if (first := leader(reach, found)) is None:
        return (
            f"No {noun} stands out as the leader: none is clearly first both by its firm edges and "
            "by the spillover's bands."
        )
    return (
        f"The leading {noun} is “{names[first]}”. Its firm edges reach "
        f"{counted(int(reach[first]), 'other')}, and the band of its net spillover lies above all "
        "the rest."
    )
