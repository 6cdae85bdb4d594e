"""The default lags and burn-in, and the refusal of a problem too large for memory."""

from collections.abc import Sequence
from contextlib import suppress
from pathlib import Path
from statistics import median

import psutil

from kron_bayes.arrays import Bools
from kron_bayes.design.lagged import Design
from kron_bayes.errors import DataError

USUAL_LAGS = 50
MOST_LAGS = 400
MAX_COEFFICIENTS = 200_000_000  # for lags left open: a forecast holds lags × targets × sources
FULL_START = 2e6  # the most Σ sources³ over the targets for a start from the full graph
MOST_SUBJECT_SOURCES = 150  # Every subject needs an exact table of every edge.
CONTAINER_LIMIT = Path("/sys/fs/cgroup/memory.max")
CONTAINER_LIMIT_V1 = Path("/sys/fs/cgroup/memory/memory.limit_in_bytes")


def lag_range(lengths: Sequence[int], edges: int) -> tuple[int, int]:
    """The lags to start from and the most to go to, for trials of the given lengths."""
    most = max(1, min(MOST_LAGS, max(lengths) // 4, max(4, MAX_COEFFICIENTS // edges)))
    return min(USUAL_LAGS, most), most


def default_burn_in(lengths: Sequence[int], lags: int) -> int:
    """A fiftieth of a trial. Early rows lack their past, and false edges would explain that."""
    return max(1, min(lags, int(median(lengths)) // 50))


def grows(allowed: Bools) -> bool:
    """Whether a fit must grow from the own past, as all (T, S) edges would cost too much."""
    return bool((allowed.sum(axis=1).astype(float) ** 3).sum() > FULL_START)


def fit_bytes(rows: int, targets: int, sources: int, lags: int) -> float:
    """What a fit of a sparse network needs: copies of the data, and numbers for each pair."""
    return (
        8.0 * (8 * rows * sources + 40 * targets * sources + 200 * lags * targets + 8 * lags**2)
        + 4e8
    )


def full_graph_bytes(targets: int, sources: int, rank: int) -> float:
    """What a pass needs in which every target has every source."""
    return 8.0 * (4 * (sources * rank) ** 2 + 4 * targets * sources * (sources + rank**2))


def subject_bytes(subjects: int, groups: int, targets: int, sources: int) -> float:
    """Each subject's tables and posteriors, and the pooled moments, at a usual rank."""
    return 8.0 * targets * sources * (500 * subjects + 300 * sources * (1 + groups) ** 2)


def explicit_bytes(design: Design) -> float:
    """The lagged matrix of each phase and a Cholesky factor an edge, with their gradients."""
    (targets, sources), phases = design.shape, design.phase.max() + 1
    return 16.0 * design.lags * sources * (phases * len(design.times) + design.lags * targets)


def require_memory(needed: float, what: str, remedy: str) -> None:
    """Refuse at once what would end in swapping or in the process being killed."""
    limit = psutil.virtual_memory().total
    for file in (CONTAINER_LIMIT, CONTAINER_LIMIT_V1):
        with suppress(OSError, ValueError):  # For no limit, v2 has "max" and v1 a huge number.
            limit = min(limit, int(file.read_text()))
    if needed > limit:
        raise DataError(
            f"{what} would need about {needed / 1e9:,.1f} GB of memory, and this machine has "
            f"{limit / 1e9:,.1f} GB. {remedy}"
        )
