"""Monetary shocks in Gertler and Karadi's data and in Uhlig's, and which model predicts better."""

from collections.abc import Iterator, Sequence
from itertools import product
from typing import Any

import numpy as np
import pandas as pd

import kron_bayes as kb
from benchmarks.problems import data_folder
from benchmarks.structural import published
from kron_bayes.arrays import Floats

LAGS, AHEAD, REFITS = 12, (1, 12), 4  # The refits share the last half of the rows.
SHOWN = [0, 12, 24, 60]  # months after the shock
FITS: dict[str, dict[str, Any]] = {
    "default": {},
    "constant noise": {"noise_model": "constant"},
    "every edge": {"noise_model": "constant", "required": True},
}


def fitted(y: pd.DataFrame, name: str) -> kb.Fit:
    pairs = {"required": list(product(y, y))} if "required" in FITS[name] else {}
    return kb.Network(y, **FITS[name] | pairs).fit(progressbar=False)


def study(seeds: Sequence[int]) -> Iterator[tuple[str, pd.DataFrame]]:
    table, uhlig = (
        kb.read_table(data_folder() / "svar" / f"{n}.csv") for n in ("gk2015", "uhlig2005")
    )
    studies = {
        "Gertler and Karadi": (
            table[list(published.GERTLER_KARADI)] * list(published.GERTLER_KARADI.values()),
            kb.Instrument(table["ff4_tc"]["1991":], "gs1"),
        ),
        "Uhlig": (
            uhlig * np.where(uhlig.columns == "ff", 1, 100),
            kb.Signs({"policy": published.UHLIG_SIGNS}, published.UHLIG_STEPS),
        ),
    }
    moved = pd.DataFrame(published.instrumented_responses()[1], columns=[*published.GERTLER_KARADI])
    yield "Gertler and Karadi, least squares", moved.loc[SHOWN].T
    yield "Published studies, by least squares", pd.Series(published.by_least_squares()).to_frame()
    for name, (y, kind) in studies.items():
        for label in FITS:
            found = fitted(y, label).shock_response(60, 0.68, kind)
            shown = found.isel(source=0, step=SHOWN).to_dataframe()
            yield f"{name}, {label}: {found.attrs}", shown.drop(columns="source").unstack("step")
        yield f"{name}: held-out RMSE over that of least squares", held_out(y)


def held_out(y: pd.DataFrame) -> pd.DataFrame:
    """From every month of the second half, by the latest fit before it."""
    errors: dict[str, list[Floats]] = {name: [] for name in ["least squares", *FITS]}
    for origins in np.array_split(np.arange(len(y) // 2, len(y) - max(AHEAD) + 1), REFITS):
        past = y[: origins[0]]
        peer = published.least_squares(past, LAGS)[0]
        fits = {name: fitted(past, name) for name in FITS}
        for origin in origins:
            rows = y[: origin + max(AHEAD)]
            blind = rows.mask(np.arange(len(rows))[:, None] + 0 * rows >= origin)
            paths = {name: fit.predict(blind)[origin:].to_numpy() for name, fit in fits.items()}
            paths["least squares"] = peer.forecast(y[:origin].to_numpy(), max(AHEAD))
            for name, path in paths.items():
                errors[name].append((path - rows[origin:].to_numpy())[np.subtract(AHEAD, 1)])
    rmse = {name: np.sqrt(np.mean(np.square(each), axis=0)) for name, each in errors.items()}
    ratios = {
        name: pd.DataFrame(rmse[name] / rmse["least squares"], AHEAD, y.columns) for name in FITS
    }
    return pd.concat(ratios, names=["fit", "months"])
