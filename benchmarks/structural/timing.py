"""The time of each reading on 90 series, over that of the fit."""

import time
from collections.abc import Callable, Iterator, Sequence
from pathlib import Path
from tempfile import TemporaryDirectory
from typing import Any

import numpy as np
import pandas as pd

import kron_bayes as kb
from benchmarks.problems import data_folder

NEW_ROWS = 20


def readings(new: pd.DataFrame, u: pd.DataFrame, z: pd.Series) -> dict[str, Callable[[Any], Any]]:
    signs = kb.Signs({"policy": {"US__r": 1, "US__Dp": -1, "US__y": 0}}, steps=2)
    kinds = {"long run": "long_run", "signs": signs, "instrument": kb.Instrument(z, "US__r")}
    found: dict[str, Callable[[Any], Any]] = {}
    for name, kind in ({"orthogonal": "orthogonal"} | kinds).items():
        found[f"shock_response, {name}"] = lambda fit, k=kind: fit.shock_response(20, kind=k)
        found[f"variance_shares, {name}"] = lambda fit, k=kind: fit.variance_shares(20, k)
        found[f"decomposition, {name}"] = lambda fit, k=kind: fit.decomposition(k)
    for kind in ("granger", "pdc", "dtf", "coherence"):
        found[f"spectrum, {kind}"] = lambda fit, k=kind: fit.spectrum(k)
    for level in ("module", "node"):
        found[f"spectrum, granger by {level}"] = lambda fit, at=level: fit.spectrum(level=at)
    return found | {
        "spillover by band": lambda fit: fit.spillover(100, bands=[1 / 32, 1 / 6]),
        "input_response": lambda fit: fit.input_response(20),
        "block_probability": lambda fit: fit.block_probability("US", "CA"),
        "forecast, a fan": lambda fit: fit.forecast(NEW_ROWS, u, [0.5, 0.7, 0.9]),
        "forecast_paths": lambda fit: fit.forecast_paths(NEW_ROWS, 1000, u),
        "predict with bands": lambda fit: fit.predict(new, u, prob=0.9),
        "surprises": lambda fit: fit.surprises(new, u),
    }


def study(seeds: Sequence[int]) -> Iterator[tuple[str, pd.DataFrame]]:
    """Each is of a freshly loaded fit, and so pays for its own draws."""
    y = kb.read_table(data_folder() / "gvar" / "gvar_18x5_levels.csv")
    u = kb.read_table(data_folder() / "gvar" / "global.csv").iloc[:, :1]
    kb.Network(y.iloc[:, :10], transform="diff").fit(progressbar=False)  # pays for the imports
    start = time.perf_counter()
    fit = kb.Network(y[:-NEW_ROWS], u[:-NEW_ROWS], transform="diff").fit(progressbar=False)
    whole, errors = time.perf_counter() - start, fit.residuals.sel(target="US__r").to_pandas()
    z = errors + np.random.default_rng(seeds[0]).normal(0, errors.std(), len(errors))
    ratios = {}
    with TemporaryDirectory() as folder:
        path = fit.save(Path(folder, "fit.nc"))
        for name, read in readings(y[-NEW_ROWS:], u[-NEW_ROWS:], z).items():
            loaded, start = kb.load(path), time.perf_counter()
            read(loaded)
            ratios[name] = (time.perf_counter() - start) / whole
    yield f"The fit, with {fit.lags} lags, took {whole:.1f} s", pd.DataFrame({"ratio": ratios})
