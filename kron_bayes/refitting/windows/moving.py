"""`rolling`: which windows there are, and their results over time."""

import warnings
from collections.abc import Mapping
from typing import Any

import numpy as np
import pandas as pd
import xarray as xr

from kron_bayes.errors import DataError, KronBayesWarning
from kron_bayes.inference.problem import whole_number
from kron_bayes.inference.progress import Progress
from kron_bayes.network import Network
from kron_bayes.refitting.parts import all_times, part_of, require_method
from kron_bayes.refitting.windows.scheduling import executor_for, in_chains
from kron_bayes.refitting.windows.window import Job, Outcome, job
from kron_bayes.series.checks import checked_steps
from kron_bayes.series.trials import Trial
from kron_bayes.series.wording import counted

WINDOWS = 40  # at most, by default
OVERLAP = 4  # windows that share a row, by default


def rolling(
    network: Network,
    window: int,
    every: int | None = None,
    steps: int = 10,
    *,
    method: str = "eb",
    cores: int | None = None,
    client: Any = None,
    progressbar: bool = True,
    **options: Any,
) -> xr.Dataset:
    """Fit the network in moving windows, to see since when an edge has been there.

    Every window has its own trend, scale, noise and graph, and the transforms of the whole record.
    The last window ends with the data. Trials are all cut at the same times.

    Parameters
    ----------
    window
        The rows that each fit sees.
    every
        The rows from one window to the next. By default a quarter of a window, or as many as
        give 40 windows.
    steps
        The horizon of the generalised spillover.
    method, options
        "eb" or "map", with options of `Network.fit`; or "sample", with those of `Network.sample`.
    cores, client
        The processes to use, by default one a core; or a `dask.distributed.Client`. The results do
        not depend on them.

    Returns
    -------
    A Dataset over `time`, the last of each window, which also has the coordinate `start`.
    `edge_probability` and `effect` are (time, target, source), and with inputs there are
    `input_edge_probability` and `input_effect`. Each of `graphs` has its own, such as
    `module_probability`. `spillover` is the total and `net` each series' balance, in percent.
    A window that cannot be fitted is NaN, with a warning.

    Examples
    --------
    >>> import kron_bayes as kb
    >>> y = np.random.default_rng(0).normal(size=(120, 2))
    >>> found = rolling(kb.Network(y, lags=2), 80, every=40, cores=1, progressbar=False)
    >>> found["start"].values, found["time"].values
    (array([ 0, 40]), array([ 79, 119]))
    """
    if not isinstance(network, Network):
        raise DataError("rolling takes a Network, which it fits itself in every window.")
    require_method(method)
    steps, cores = (
        checked_steps(steps),
        cores if cores is None else whole_number("cores", cores, 1),
    )
    times = all_times(network._panel)
    options = {**options, "method": method, "progressbar": False, "cores": 1}
    ends = _ends(len(times), window, every)
    if method == "sample":  # which spreads its own chains
        options, cores, client = options | {"cores": cores, "client": client}, 1, None

    def job_at(number: int) -> Job:
        trials = _between(network, times[ends[number] - window + 1], times[ends[number]])
        return job(network, trials, steps, options)

    outcomes: dict[int, Outcome] = {}
    with (
        executor_for(cores, client, len(ends)) as executor,
        Progress("Rolling", progressbar) as progress,
    ):
        for number, outcome in in_chains(executor, job_at, len(ends)):
            outcomes[number] = outcome
            progress.stage(f"{len(outcomes)} of {len(ends)} windows", len(outcomes) / len(ends))
    _complain(outcomes, times[ends])
    found = _stacked([outcomes[number].found for number in range(len(ends))])
    coords = {
        "time": times[ends].rename(None),
        "start": ("time", times[ends - window + 1].rename(None)),
    }
    return found.assign_coords(coords).assign_attrs(window=int(window), steps=steps)


def _between(network: Network, first: Any, last: Any) -> list[Trial]:
    """The parts of its trials from one time to another."""
    parts = []
    for trial in network._panel.trials:
        begin, end = trial.times.searchsorted(first), trial.times.searchsorted(last, "right")
        if begin < end:
            parts.append(part_of(trial, begin, end))
    return parts


def _ends(rows: int, window: Any, every: Any) -> np.ndarray:
    """The position of each window's last row."""
    window = whole_number("window", window, 2)
    if window > rows:
        raise DataError(f"`window` has {window:,} rows, and the data only {rows:,}. Shorten it.")
    usual = max(window // OVERLAP, -(-(rows - window) // (WINDOWS - 1)), 1)
    every = usual if every is None else whole_number("every", every, 1)
    return np.arange(rows - 1, window - 2, -every)[::-1]


def _complain(outcomes: Mapping[int, Outcome], times: pd.Index) -> None:
    """Each trouble once, with the first window that had it."""
    ordered = sorted(outcomes.items())
    failed = [(times[at], outcome.trouble) for at, outcome in ordered if outcome.found is None]
    if len(failed) == len(times):
        raise DataError(
            f"No window can be fitted. In the one that ends at {failed[0][0]}: {failed[0][1]} If "
            "its rows are too few, choose a longer `window`."
        )
    doubted = [(times[at], o.trouble) for at, o in ordered if o.trouble and o.found is not None]
    for troubles, state in (
        (failed, "could not be fitted, and got NaN"),
        (doubted, "gave a warning"),
    ):
        if troubles:
            message = (
                f"Of the {counted(len(times), 'window')}, {len(troubles)} {state}. The first ends "
                f"at {troubles[0][0]}: {troubles[0][1]}"
            )
            warnings.warn(message, KronBayesWarning, stacklevel=3)


def _stacked(parts: list[xr.Dataset | None]) -> xr.Dataset:
    blank = xr.full_like(next(part for part in parts if part is not None), np.nan)
    return xr.concat(
        [blank if part is None else part for part in parts], "time", data_vars="all", join="exact"
    )
