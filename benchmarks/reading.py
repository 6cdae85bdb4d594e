"""The time that `read_table` takes on clean CSV files, as a ratio to `pandas.read_csv`'s."""

import argparse
import tempfile
import time
from collections.abc import Callable, Iterator
from functools import partial
from pathlib import Path

import numpy as np
import pandas as pd

from kron_bayes import read_table


def wide(rows: int, series: int) -> pd.DataFrame:
    """Hourly series with six significant digits, one cell in a hundred missing."""
    rng = np.random.default_rng(0)
    values = np.where(rng.random((rows, series)) < 0.01, np.nan, rng.normal(size=(rows, series)))
    hours = pd.date_range("2000", periods=rows, freq="h", name="time")
    return pd.DataFrame(values.round(6), hours, [f"m{i // 5}__n{i % 5}" for i in range(series)])


def tables() -> Iterator[tuple[str, pd.DataFrame, dict[str, str]]]:
    """Each one's description, and the options that read it."""
    for rows, series in [(500, 12), (5_000, 60), (100_000, 20), (1_000_000, 5), (2_000, 1_000)]:
        yield f"{rows:,} rows × {series:,} series", wide(rows, series), {}
    cities = pd.concat({f"city {i}": wide(5_000, 5) for i in range(50)}, names=["city"])
    yield "long: 50 modules × 5,000 rows × 5 nodes", cities, {"module": "city"}


def fastest(readers: list[Callable[[], object]], repeats: int, clock: Callable[[], float]) -> list:
    """The readers take turns, so that a busy moment slows them alike."""
    seconds = np.empty((repeats, len(readers)))
    for repeat, at in np.ndindex(seconds.shape):
        start = clock()
        readers[at]()
        seconds[repeat, at] = clock() - start
    return list(seconds.min(axis=0))


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--repeats", type=int, default=5)
    parser.add_argument("--cpu", action="store_true", help="measure CPU time, not elapsed time")
    options = parser.parse_args()
    clock = time.process_time if options.cpu else time.perf_counter
    print("| Table | MB | read_csv, s | read_table, s | Ratio |\n| --- |" + " ---: |" * 4)
    with tempfile.TemporaryDirectory() as folder:
        path = Path(folder, "table.csv")
        for name, table, keywords in tables():
            table.to_csv(path)
            readers = [partial(pd.read_csv, path), partial(read_table, path, **keywords)]
            theirs, ours = fastest(readers, options.repeats, clock)
            size = path.stat().st_size / 1e6
            print(f"| {name} | {size:.2g} | {theirs:.3g} | {ours:.3g} | {ours / theirs:.2f} |")


if __name__ == "__main__":
    main()
