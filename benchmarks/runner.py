"""Run estimators on cases, resumably, and print the scores as Markdown tables.

Each (case, estimator) leaves one JSON record, and is skipped while that record exists. Records
do not notice that code has changed: use `--redo`.
"""

import argparse
import json
import os
import sys
import threading
import time
import traceback
import warnings
from collections.abc import Callable, Iterator, Mapping, Sequence
from concurrent.futures import Executor, as_completed
from contextlib import contextmanager, nullcontext
from dataclasses import dataclass, field, replace
from functools import partial
from pathlib import Path

from threadpoolctl import threadpool_limits

from benchmarks.estimators import ESTIMATORS, OTHERS, OURS
from benchmarks.problems import Problem
from benchmarks.scoring import COLUMNS, Record, score, steadiness
from benchmarks.workers import Workers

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
        return read_records(self.cases_of(estimator), out, estimator)

    def markdown(self, out: Path) -> str:
        headings = ["Estimator", "Runs", *(COLUMNS[key].heading for key in self.columns)]
        rows = []
        for estimator in self.estimators:
            records, planned = self.scores(out, estimator), len(self.cases_of(estimator))
            done = f"{planned}" if len(records) == planned else f"{len(records)} of {planned}"
            rows.append([estimator, done, *(_cell(records, key) for key in self.columns)])
        return "\n".join([f"### {self.title}\n", *markdown_lines(headings, rows), ""])


def markdown_lines(
    headings: Sequence[str], rows: Sequence[Sequence[str]], left: int = 1
) -> list[str]:
    """All but the first `left` columns are aligned to the right."""
    rule = ["---"] * left + ["---:"] * (len(headings) - left)
    return [f"| {' | '.join(row)} |" for row in (headings, rule, *rows)]


def read_records(cases: Sequence[Case], out: Path, estimator: str) -> list[Record]:
    """Those that exist."""
    paths = [case.path(out, estimator) for case in cases]
    return [json.loads(path.read_text()) for path in paths if path.exists()]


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
    names = partial(add, type=_estimators, metavar="ESTIMATORS")
    names("--only", default=set(ESTIMATORS), help="fit no others; tables still show their records")
    names("--redo", default=set(), help="discard their records and fit them again")
    add("--tables", action="store_true", help="fit nothing; show the records so far")
    add("--scheduler", metavar="ADDRESS", help="use Dask; workers need the checkout and the data")
    return parse_common(parser, sections, "at most this many cases a table", argv)


def parse_common(
    parser: argparse.ArgumentParser, sections: Sequence[str], runs: str, argv: Sequence[str] | None
) -> argparse.Namespace:
    """Add the sections and the options that the scorecard has too. `runs` is that option's help."""
    add = parser.add_argument
    add("sections", nargs="*", help=f"any of {', '.join(sections)}; by default all")
    add("--runs", type=_count, help=runs)
    add("--workers", type=_count, default=os.cpu_count(), help="processes; by default one a core")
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
    failures = 0
    if missing:
        with _executor(options) as executor:
            failures = make_records(missing, executor)
    print("\n".join(table.markdown(options.out) for table in tables))
    if failures:
        print(f"{failures} fits failed, and are missing from the tables.", file=sys.stderr)
    return int(failures > 0)


def measure(case: Case, estimator: str) -> Record:
    """Fit and score. The time of a worker's first fit includes its imports."""
    # A process of ours does one fit at a time, whatever threads it starts. Dask's share a process.
    alone = threading.current_thread() is threading.main_thread()
    clock = time.process_time if alone else time.thread_time
    with threadpool_limits(1), warnings.catch_warnings(action="ignore") if alone else nullcontext():
        problem = case.load()
        start = clock()
        estimate = ESTIMATORS[estimator](problem)
        seconds = clock() - start
        record = score(problem, estimate) | {"seconds": seconds}
        for name, changed in problem.changes.items():
            record |= steadiness(name, changed, estimate, ESTIMATORS[estimator](changed))
        return record


def make_records(
    jobs: Mapping[Path, tuple[Case, str]], executor: Executor, report_every: int = 1
) -> int:
    """Write a record a job, and count those that failed. Each error's traceback is shown once."""
    errors: list[str] = []
    paths = {executor.submit(measure, *job): path for path, job in jobs.items()}
    for done, future in enumerate(as_completed(paths), start=1):
        path, error = paths[future], future.exception()
        case, estimator = jobs[path]
        if error or done % report_every == 0:
            outcome = f" failed: {error!r}" if error else ""
            print(f"[{done}/{len(jobs)}] {case.name} {estimator}{outcome}", file=sys.stderr)
        if error:
            if repr(error) not in errors:
                traceback.print_exception(error)
            errors.append(repr(error))
            continue
        path.parent.mkdir(parents=True, exist_ok=True)
        draft = path.with_suffix(".part")
        draft.write_text(json.dumps(future.result()))
        draft.replace(path)
    return len(errors)


@contextmanager
def _executor(options: argparse.Namespace) -> Iterator[Executor]:
    if options.scheduler:
        from distributed import Client

        with Client(options.scheduler) as client:
            yield client.get_executor(pure=False)
        return
    with Workers(options.workers) as pool:
        yield pool


def _count(text: str) -> int:
    if not text.isdecimal() or int(text) < 1:
        raise argparse.ArgumentTypeError(f"{text} is not a positive whole number")
    return int(text)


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
