"""Time and peak memory, side by side in one run. Each row is measured in a process of its own.

The section `commands` reads public data sets from $KRON_BAYES_DATA.
"""

import argparse
import resource
import warnings
from collections.abc import Callable
from functools import partial
from statistics import median_high

from benchmarks import processes, workloads
from benchmarks.workers import Workers
from benchmarks.workloads import Timing, peak_gb

Workload = Callable[[], Timing]


def _beside_release(workload: Callable[..., Timing], *arguments: object) -> dict[str, Workload]:
    return {
        "the release": partial(workload, *arguments, release=True),
        "this checkout": partial(workload, *arguments),
    }


# The first row of each table is what the others are compared with.
SECTIONS: dict[str, dict[str, dict[str, Workload]]] = {
    "gradient": {
        "One gradient of the evidence, 4 × 4, all edges present": {
            "ours, N = 500": partial(workloads.gradient, 500),
            "ours, N = 50,000": partial(workloads.gradient, 50_000),
            "its LAPACK calls alone": workloads.lapack_floor,
            "dense pm.MvNormal, N = 500": workloads.dense_gradient,
        }
    },
    "peers": {
        f"One fit of study {study}, after import": {
            name: partial(workloads.study_fit, name, study)
            for name in ("default", "VAR", "PCMCI", "lasso")
        }
        for study in range(1, 6)
    },
    "commands": {
        f"The {name} command, with its report": _beside_release(processes.public_command, name)
        for name in processes.COMMANDS
    },
    "first": {
        "kron-bayes demo": {
            "the first run, which compiles": partial(processes.demo, compiled=False),
            "later runs": partial(processes.demo, compiled=True),
        }
    },
    "rows": {
        "The command on 4 × 4 series of 500,000 rows": _beside_release(
            processes.large_command, (4, 4), 500_000
        )
    },
    "series": {
        "A default fit of 40 × 25 series": _beside_release(processes.large_fit, (40, 25), 1000)
    },
    "dask": {
        "The same on Dask workers of one thread": {
            f"{count} of them": partial(processes.large_fit, (40, 25), 1000, workers=count)
            for count in (2, 1)
        }
    },
    "largest": {
        "The command on many series": {
            f"{a} × {b}": partial(processes.large_command, (a, b), 1000)
            for a, b in ((40, 25), (80, 50))
        }
    },
}


def measure(workload: Workload) -> Timing:
    warnings.simplefilter("ignore")
    timing = workload()
    return timing._replace(peak=timing.peak or peak_gb(resource.getrusage(resource.RUSAGE_SELF)))


def measure_apart(workload: Workload) -> Timing:
    with Workers(1) as apart:
        return apart.submit(measure, workload).result()


def print_table(title: str, rows: dict[str, Workload], rounds: int) -> None:
    """The rows take turns, so that a slow spell of the machine falls on all alike."""
    print(f"### {title}\n\n| | Seconds | Ratio | Peak GB | |\n| --- | ---: | ---: | ---: | --- |")
    turns = [[measure_apart(workload) for workload in rows.values()] for _ in range(rounds)]
    medians = [median_high(timings) for timings in zip(*turns, strict=True)]
    for name, (seconds, note, memory) in zip(rows, medians, strict=True):
        ratio = seconds / medians[0].seconds
        print(f"| {name} | {seconds:.3g} | {ratio:.3g} | {memory:.2f} | {note} |")
    print(flush=True)


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("sections", nargs="*", help=f"any of {', '.join(SECTIONS)}; by default all")
    parser.add_argument("--rounds", type=int, default=1, help="give the median of so many runs")
    arguments = parser.parse_args()
    for section in arguments.sections or SECTIONS:
        for title, rows in SECTIONS[section].items():
            print_table(title, rows, arguments.rounds)


if __name__ == "__main__":
    main()
