"""Surprises on held-out weather: untouched rows, and faults that are planted in them."""

from collections.abc import Iterator, Sequence

import numpy as np
import pandas as pd

import kron_bayes as kb
from benchmarks.problems import data_folder

FITTED, SIZE = 2557, 6  # seven years of ten; standard deviations of the series' noise
APART, LASTING = 20, 10  # rows from one fault to the next, and of a bias
THRESHOLDS = 0.05, 0.01, 0.001


def study(seeds: Sequence[int], fit: kb.Fit | None = None) -> Iterator[tuple[str, pd.DataFrame]]:
    y = kb.read_table(data_folder() / "weather" / "daily_13x5.csv")
    fit, new = fit or kb.Network(y[:FITTED]).fit(progressbar=False), y[FITTED:]
    least = fit.surprises(new, threshold=1).groupby("time")["tail_probability"].min()
    flagged = {level: (least <= level).mean() for level in THRESHOLDS}
    yield f"{len(new):,} untouched rows, by threshold", pd.DataFrame({"flagged": flagged})
    for fault in ("spike", "bias", "jump"):
        found = pd.concat(planted(fit, new, fault, np.random.default_rng(seed)) for seed in seeds)
        table = found.groupby(found.index.str.partition("__").get_level_values(2)).mean()
        table.loc["all"] = found.mean()
        table.loc["all but rainfall"] = found[~found.index.str.endswith("precipitation")].mean()
        yield f"{len(found)} faults of {SIZE} sd, each a {fault}", table


def planted(fit: kb.Fit, new: pd.DataFrame, fault: str, rng: np.random.Generator) -> pd.DataFrame:
    """A row for each fault, by its series. A jump spreads as the fitted network says."""
    starts, sd = np.arange(rng.integers(1, APART), len(new) - APART, APART), fit.noise_variance**0.5
    series, faulty = rng.choice(new.columns, len(starts)), new.copy()
    response = fit.shock_response(APART - 1)["mean"] if fault == "jump" else None
    for start, name in zip(starts, series, strict=True):
        size = SIZE * rng.choice([-1, 1]) * sd.sel(target=name).item()
        if response is None:
            faulty.loc[new.index[start : start + (LASTING if fault == "bias" else 1)], name] += size
        else:
            faulty.iloc[start : start + APART] += (
                size * response.sel(source=name, target=new.columns).values
            )
    flagged, scores = (fit.surprises(faulty, threshold=level) for level in (0.01, 1))
    rows = []
    for start, name in zip(starts, series, strict=True):
        first, ranked = (
            each.loc[each["time"] == new.index[start], "series"] for each in (flagged, scores)
        )
        later = flagged[flagged["time"].isin(new.index[start + 1 : start + LASTING])]
        rows.append(
            {
                "flagged": name in set(first),
                "flagged first": list(first[:1]) == [name],
                "ranked first": ranked.iloc[0] == name,
                "other origins after": (later["origin"] & (later["series"] != name)).sum(),
            }
        )
    return pd.DataFrame(rows, pd.Index(series))
