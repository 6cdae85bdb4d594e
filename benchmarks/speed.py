"""Time and peak memory, side by side in one run. Each row is measured in a process of its own.

The sections `sampler` and `bike` read public data sets from $KRON_BAYES_DATA.
"""

import argparse
import resource
import sys
import warnings
from collections.abc import Callable
from concurrent.futures import ProcessPoolExecutor
from functools import partial
from multiprocessing import get_context

from benchmarks import workloads
from benchmarks.workloads import Timing

Workload = Callable[[], Timing]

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
    "rows": {
        "A default fit of a 4 × 4 network": {
            f"{rows:,} rows": partial(workloads.large_fit, (4, 4), rows, 0.6)
            for rows in (10_000, 100_000, 1_000_000)
        }
    },
    "series": {
        "A default fit of a sparse network, N = 1000": {
            f"{a} × {b}": partial(workloads.large_fit, (a, b), 1000, (3 / a, 3 / b))
            for a, b in ((20, 12), (40, 25))
        }
    },
    "sampler": {
        "Sampling study5_01.npz": {
            "sample()": workloads.default_sampling,
            "NUTS on the explicit model": workloads.explicit_sampling,
        }
    },
    "bike": {
        "The bike-sharing analysis": {
            "kron-bayes fit, as a whole process": workloads.bike_command,
            "sample(draws=500, tune=300, chains=2)": workloads.bike_sampling,
        }
    },
}


def measure(workload: Workload) -> tuple[Timing, float]:
    """Also the peak resident memory, in GB, of this process or of the largest that it started."""
    warnings.simplefilter("ignore")
    timing = workload()
    usages = map(resource.getrusage, (resource.RUSAGE_SELF, resource.RUSAGE_CHILDREN))
    unit = 1 if sys.platform == "darwin" else 1024
    return timing, max(usage.ru_maxrss for usage in usages) * unit / 1e9


def print_table(title: str, rows: dict[str, Workload]) -> None:
    print(f"### {title}\n\n| | Seconds | Ratio | Peak GB | |\n| --- | ---: | ---: | ---: | --- |")
    first = None
    for name, workload in rows.items():
        with ProcessPoolExecutor(1, get_context("spawn")) as process:
            (seconds, note), memory = process.submit(measure, workload).result()
        first = first or seconds
        print(
            f"| {name} | {seconds:.3g} | {seconds / first:.3g} | {memory:.2f} | {note} |",
            flush=True,
        )
    print()


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("sections", nargs="*", help=f"any of {', '.join(SECTIONS)}; by default all")
    for section in parser.parse_args().sections or SECTIONS:
        for title, rows in SECTIONS[section].items():
            print_table(title, rows)


if __name__ == "__main__":
    main()
