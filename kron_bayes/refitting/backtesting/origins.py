"""Rolling origins, at each of which the network is prepared and fitted from its own past."""

from collections.abc import Iterator, Mapping
from numbers import Real
from typing import Any

import numpy as np
import pandas as pd
import xarray as xr

from kron_bayes.arrays import Floats
from kron_bayes.errors import DataError
from kron_bayes.forecasting.forecast import path_with_bands
from kron_bayes.forecasting.screening import Suspects
from kron_bayes.inference.problem import whole_number
from kron_bayes.inference.progress import Progress
from kron_bayes.network import Network
from kron_bayes.records.bands import checked_share
from kron_bayes.records.readings import PARTS
from kron_bayes.refitting.backtesting.baselines import Autoregressions, random_walk
from kron_bayes.refitting.backtesting.scores import MODELS, Backtest
from kron_bayes.refitting.parts import all_times, part_of, require_method, unseen_result
from kron_bayes.series import Panel
from kron_bayes.series.trials import Trial

ORIGINS = 20  # by default


def backtest(
    network: Network,
    steps: int,
    window: int | None = None,
    first: Any = None,
    every: int | None = None,
    prob: float = 0.9,
    *,
    future_inputs: bool = False,
    method: str = "eb",
    progressbar: bool = True,
    **options: Any,
) -> Backtest:
    """Forecast from many past origins, and score that beside a random walk and an autoregression.

    At each origin everything is done anew from the rows up to it: the choice of transforms, the
    trend, the scale and the fit. Trials are all cut at the same time.

    Parameters
    ----------
    steps
        How far each forecast reaches.
    window
        The rows that each fit sees. By default, all up to its origin.
    first
        The first time to forecast. By default the one after the first `window`, or the middle one.
    every
        The steps from one origin to the next. By default, as many as give about 20 origins.
    prob
        What the bands should hold.
    future_inputs
        Give each forecast the true future of the inputs, as suits holidays and plans. By default
        they are continued from their past.
    method, options
        "eb" or "map", with options of `Network.fit`; or "sample", with those of `Network.sample`.

    Examples
    --------
    >>> import kron_bayes as kb
    >>> y = np.random.default_rng(0).normal(size=(80, 2))
    >>> found = backtest(kb.Network(y), steps=2, every=20, progressbar=False)
    >>> dict(found.forecasts["mean"].sizes)
    {'model': 4, 'origin': 2, 'step': 2, 'target': 2}
    """
    if not isinstance(network, Network):
        raise DataError("backtest takes a Network, which it fits itself at every origin.")
    require_method(method)
    steps, prob = whole_number("steps", steps, 1), checked_share(prob, "prob")
    panel, options = network._panel, {**options, "method": method, "progressbar": False}
    own_times, times = [trial.times for trial in panel.trials], all_times(panel)
    starts = _starts(times, steps, window, first, every)

    rows = []
    with Progress("Backtest", progressbar) as progress:
        for done, start in enumerate(starts):
            progress.stage(f"origin {done + 1} of {len(starts)}", done / len(starts))
            ends = times[max(start - (window or start), 0)], times[start]
            cuts = [own.searchsorted(list(ends)) for own in own_times]
            try:
                found = list(_forecasts(network, cuts, steps, prob, future_inputs, options))
            except DataError as error:
                raise DataError(
                    f"At the origin {times[start - 1]}: {error} If the rows up to it are too few, "
                    "choose a later `first` or a longer `window`."
                ) from error
            rows += [(start - 1, *row) for row in found]
    if not rows:
        raise DataError(f"No trial has {steps} rows after an origin. Lower `steps`.")
    return Backtest(_labelled(panel, times, rows, prob))


def _starts(times: pd.Index, steps: int, window: Any, first: Any, every: Any) -> range:
    """The position of each forecast's first step. All the steps of the last one have been seen."""
    window = None if window is None else whole_number("window", window, 2)
    start, last = window or len(times) // 2, len(times) - steps
    if first is not None:
        start = _position(times, first)
        if start < (window or 1):
            raise DataError(
                f"`first` is {first}, which has {start:,} rows before it, where a fit needs "
                f"{f'the {window:,} of its `window`' if window else 'some'}. Choose a later one."
            )
    if start > last:
        raise DataError(
            f"No origin is left: after the first {start:,} of the {len(times):,} rows there are "
            f"fewer than the {steps:,} to forecast. Lower `steps` or `window`, or choose an "
            "earlier `first`."
        )
    usual = -(-(last - start + 1) // ORIGINS)
    return range(start, last + 1, usual if every is None else whole_number("every", every, 1))


def _position(times: pd.Index, first: Any) -> int:
    """Of the first time from `first` on."""
    numbered = times.dtype.kind in "iuf"
    try:
        if numbered:
            return int(times.searchsorted(float(first)))
        if not isinstance(first, Real):
            return int(times.slice_locs(first)[0])
    except (TypeError, ValueError, KeyError):
        pass
    raise DataError(f"`first` must be a time such as {times[len(times) // 2]}, not {first!r}.")


def _forecasts(
    network: Network,
    cuts: list[np.ndarray],
    steps: int,
    prob: float,
    future_inputs: bool,
    options: Mapping[str, Any],
) -> Iterator[tuple[int, Floats, Floats]]:
    """For each trial that goes on: its number, (models, parts, steps, columns), and the truth."""
    pasts: dict[int, Trial] = {}
    futures: dict[int, Floats] = {}
    for number, (trial, (begin, end)) in enumerate(zip(network._panel.trials, cuts, strict=True)):
        if begin < end:
            pasts[number] = part_of(trial, begin, end)
            if end + steps <= len(trial.values):
                futures[number] = trial.values[end : end + steps]
    if not futures:
        return
    past = network._on(list(pasts.values()))
    result, panel, count = unseen_result(past, options), past._panel, len(past._panel.columns)
    fitted = dict(zip(pasts, result.panel.trials, strict=True))
    own_past = Autoregressions(result.panel)  # so that what the fit removed is gone for both
    for number, truth in futures.items():
        future, trial = np.full(truth.shape, np.nan), pasts[number]
        if future_inputs:
            future[:, count:] = truth[:, count:]
            panel.require_positive([Trial(future, trial.clock, trial.end)])
        paths = [
            path_with_bands(result, fitted[number], future, [prob])[0],
            *(random_walk(panel, trial, steps, prob, drift) for drift in (False, True)),
            own_past.forecast(Suspects.under(result, fitted[number]).starting_rows, steps, prob),
        ]
        yield number, np.stack(paths), truth[:, :count]


def _labelled(panel: Panel, times: pd.Index, rows: list[Any], prob: float) -> xr.Dataset:
    origins, trials, paths, observed = map(np.array, zip(*rows, strict=True))
    dims = "origin", "step", "target"
    values = {
        name: (("model", *dims), paths[:, :, at].swapaxes(0, 1)) for at, name in enumerate(PARTS)
    }
    coords = {
        "model": list(MODELS),
        "origin": times[origins].rename(None),
        "step": np.arange(1, observed.shape[1] + 1),
        "target": list(panel.columns),
    }
    if len(panel.trials) > 1:
        coords["trial"] = "origin", trials
    return xr.Dataset({**values, "observed": (dims, observed)}, coords, {"prob": prob})
