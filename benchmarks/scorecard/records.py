"""Where the scorecard's records are kept, and how the missing ones are made.

A record's path holds hashes of the code that fits and scores, of the package, and of the data.
None can go stale, and a change to the package leaves those of the release and the baselines.
"""

import sys
import traceback
from collections.abc import Iterator, Sequence
from copy import copy
from dataclasses import dataclass, replace
from functools import partial
from pathlib import Path
from typing import Any

import numpy as np
from threadpoolctl import threadpool_limits

from benchmarks.problems import Problem
from benchmarks.runner import Case, make_records, read_records
from benchmarks.scorecard import checkouts
from benchmarks.scorecard.rows import Row
from benchmarks.scoring import Record
from benchmarks.workers import Workers

MEASURING = ("estimate.py", "estimators.py", "peers.py", "replication.py", "scoring.py")


@dataclass(frozen=True)
class Entrant:
    """A frozen package, and the folder of the records made with it."""

    label: str
    tree: Path
    folder: Path

    def scores(self, cases: Sequence[Case], estimator: str = "default") -> list[Record]:
        return read_records(cases, self.folder, estimator)

    def fit(self, wanted: Sequence[tuple[Case, str]], workers: int) -> int:
        """Make the records that are missing, and count the failures."""
        jobs = {case.path(self.folder, name): (case, name) for case, name in wanted}
        jobs = {path: job for path, job in jobs.items() if not path.exists()}
        print(f"{self.label}: {len(jobs)} fits to make", file=sys.stderr)
        if not jobs:
            return 0
        warm_up = "default" if wanted[0][1] == "default" else "VAR1"
        with Workers(workers, partial(checkouts.enter, self.tree, warm_up)) as pool:
            for check in [pool.submit(checkouts.confirm, self.tree) for _ in range(workers)]:
                if error := check.exception():
                    traceback.print_exception(error)
                    return len(jobs)
            return make_records(jobs, pool, report_every=100)


def entrants(checkout: str, release: str, out: Path) -> tuple[Entrant, Entrant, Entrant]:
    """The checkout, the release and the baselines, which the release's metrics score."""
    new, old = (checkouts.freeze(source, out / "trees") for source in (checkout, release))
    code = (checkouts.ROOT / "benchmarks" / name for name in MEASURING)
    records = out / "records" / checkouts.digest(map(Path.read_bytes, code))
    return (
        Entrant("Checkout", new, records / new.name),
        Entrant(f"Release {release}", old, records / old.name),
        Entrant("Baselines", old, records / "baselines"),
    )


def with_data(rows: Sequence[Row]) -> list[Row]:
    """Load each case here, as other checkouts may simulate differently, and name it by its data.

    A row whose data cannot be read is reported and left out.
    """
    loaded: dict[str, Case] = {}
    ready = []
    with threadpool_limits(1):  # The last digits, and so the hashes, depend on the threads.
        for row in rows:
            try:
                loaded |= {c.name: _pinned(c) for c in row.cases if c.name not in loaded}
            except (OSError, ValueError, KeyError) as error:
                print(f"{row.title}: its data cannot be read: {error}", file=sys.stderr)
            else:
                ready.append(replace(row, cases=[loaded[case.name] for case in row.cases]))
    return ready


def _pinned(case: Case) -> Case:
    problem = case.load()
    return Case(f"{case.name}-{checkouts.digest(_contents(problem))}", partial(copy, problem))


def _contents(value: Any) -> Iterator[bytes]:
    if isinstance(value, np.ndarray):
        yield repr(value.shape).encode() + value.tobytes()
    elif isinstance(value, Problem):
        yield from _contents(vars(value))
    elif isinstance(value, dict | list | tuple):
        for part in value.items() if isinstance(value, dict) else value:
            yield from _contents(part)
    else:
        yield repr(value).encode()
