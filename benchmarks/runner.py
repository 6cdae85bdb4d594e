"""Run estimators on cases, resumably, and print the scores as Markdown tables.

Each (case, estimator) leaves one JSON record, and is skipped while that record exists. Records
do not notice that code has changed: use `--redo`.
"""

import argparse
import json
import os
import sys
import time
import traceback
from collections.abc import Callable, Iterator, Mapping, Sequence
from concurrent.futures import Executor, ProcessPoolExecutor, as_completed
from contextlib import contextmanager
from dataclasses import dataclass, field, replace
from functools import partial
from multiprocessing import get_context
from pathlib import Path

from threadpoolctl import threadpool_limits

from benchmarks.estimators import ESTIMATORS, OTHERS, OURS
from benchmarks.problems import Problem
from benchmarks.scoring import COLUMNS, Record, score

OUT = Path(__file__).parent / "out"


@dataclass(frozen=True)
class Case:
    name: str  # its folder of records: tables that share a case share its fits
    load: Callable[[], Problem]  # pickled, and called on the worker

    def path(self, out: Path, estimator: str) -> Path:
        return out / self.name / f"{estimator}.json"


@dataclass(frozen=True)
class Table:
    """A row an estimator, over the same cases."""

    title: str
    cases: Sequence[Case]
    estimators: Sequence[str]
    columns: Sequence[str]  # keys of COLUMNS
    fewer_runs: Mapping[str, int] = field(default_factory=dict)  # for the slow estimators

    def cases_of(self, estimator: str) -> Sequence[Case]:
        return self.cases[: self.fewer_runs.get(estimator)]

    def scores(self, out: Path, estimator: str) -> list[Record]:
        paths = [case.path(out, estimator) for case in self.cases_of(estimator)]
        return [json.loads(path.read_text()) for path in paths if path.exists()]

    def markdown(self, out: Path) -> str:
        headings = ["Estimator", "Runs", *(COLUMNS[key].heading for key in self.columns)]
        rows = [headings, ["---", *["---:"] * (len(headings) - 1)]]
        for estimator in self.estimators:
            records, planned = self.scores(out, estimator), len(self.cases_of(estimator))
            done = f"{planned}" if len(records) == planned else f"{len(records)} of {planned}"
            rows.append([estimator, done, *(_cell(records, key) for key in self.columns)])
        return "\n".join([f"### {self.title}\n", *(f"| {' | '.join(row)} |" for row in rows), ""])


def repeated(name: str, load: Callable[[int], Problem], runs: int) -> list[Case]:
    """One case a run number."""
    return [Case(f"{name}/{run:03}", partial(load, run)) for run in range(runs)]


def parse(
    description: str | None, sections: Sequence[str], argv: Sequence[str] | None = None
) -> argparse.Namespace:
    """The command line that all accuracy benchmarks share."""
    parser = argparse.ArgumentParser(
        description=description,
        epilog=f"ESTIMATORS is a comma-separated list of: ours ({', '.join(OURS)}), "
        f"peers ({', '.join(OTHERS)}), or any of those in brackets.",
    )
    add = parser.add_argument
    add("sections", nargs="*", help=f"any of {', '.join(sections)}; by default all")
    names = partial(add, type=_estimators, metavar="ESTIMATORS")
    names("--only", default=set(ESTIMATORS), help="fit no others; tables still show their records")
    names("--redo", default=set(), help="discard their records and fit them again")
    add("--runs", type=int, help="at most this many cases a table")
    add("--tables", action="store_true", help="fit nothing; show the records so far")
    add("--workers", type=int, default=os.cpu_count(), help="processes; by default one a core")
    add("--scheduler", metavar="ADDRESS", help="use Dask; workers need the checkout and the data")
    add("--out", type=Path, default=OUT, help="the folder of records")
    options = parser.parse_args(argv)
    if unknown := set(options.sections) - set(sections):
        parser.error(f"no section {', '.join(sorted(unknown))}: choose from {', '.join(sections)}")
    options.sections = options.sections or list(sections)
    return options


def run(tables: Sequence[Table], options: argparse.Namespace) -> int:
    """Make the missing records and print the tables. The exit status is 1 if any fit failed."""
    tables = [replace(table, cases=table.cases[: options.runs]) for table in tables]
    chosen = set() if options.tables else options.only | options.redo
    jobs = {
        case.path(options.out, estimator): (case, estimator)
        for table in tables
        for estimator in table.estimators
        for case in table.cases_of(estimator)
        if estimator in chosen
    }
    # Discarding first lets an interrupted redo resume without mixing old and new records.
    for path, (_, estimator) in jobs.items():
        if estimator in options.redo:
            path.unlink(missing_ok=True)
    missing = {path: job for path, job in jobs.items() if not path.exists()}
    failures = _make_records(missing, options) if missing else 0
    print("\n".join(table.markdown(options.out) for table in tables))
    if failures:
        print(f"{failures} fits failed, and are missing from the tables.", file=sys.stderr)
    return int(failures > 0)


def measure(case: Case, estimator: str) -> Record:
    """Fit and score. The time of a worker's first fit includes its imports."""
    with threadpool_limits(1):
        problem = case.load()
        start = time.thread_time()
        estimate = ESTIMATORS[estimator](problem)
        seconds = time.thread_time() - start
        return score(problem, estimate) | {"seconds": seconds}


def _make_records(jobs: dict[Path, tuple[Case, str]], options: argparse.Namespace) -> int:
    failures = 0
    with _executor(options) as executor:
        paths = {executor.submit(measure, *job): path for path, job in jobs.items()}
        for done, future in enumerate(as_completed(paths), start=1):
            path = paths[future]
            case, estimator = jobs[path]
            print(f"[{done}/{len(jobs)}] {case.name} {estimator}", file=sys.stderr)
            if error := future.exception():
                failures += 1
                traceback.print_exception(error)
                continue
            path.parent.mkdir(parents=True, exist_ok=True)
            draft = path.with_suffix(".part")
            draft.write_text(json.dumps(future.result()))
            draft.replace(path)
    return failures


@contextmanager
def _executor(options: argparse.Namespace) -> Iterator[Executor]:
    if options.scheduler:
        from distributed import Client

        with Client(options.scheduler) as client:
            yield client.get_executor(pure=False)
        return
    pool = ProcessPoolExecutor(options.workers, get_context("spawn"))
    try:
        yield pool
    finally:
        pool.shutdown(cancel_futures=True)  # Ctrl-C must not wait for the queue.


def _estimators(text: str) -> set[str]:
    groups = {"ours": set(OURS), "peers": set(OTHERS)} | {name: {name} for name in ESTIMATORS}
    if unknown := set(text.split(",")) - set(groups):
        raise argparse.ArgumentTypeError(
            f"no estimator {', '.join(sorted(unknown))}: choose from {', '.join(groups)}"
        )
    return set().union(*(groups[name] for name in text.split(",")))


def _cell(records: list[Record], key: str) -> str:
    values, column = [record[key] for record in records if key in record], COLUMNS[key]
    return format(column.summary(values), column.style) if values else "–"
