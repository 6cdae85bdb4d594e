"""The published data sets, from the folder subjects of $KRON_BAYES_DATA."""

from collections.abc import Sequence

import numpy as np
import pandas as pd

from benchmarks.problems import data_folder
from benchmarks.subjects.methods import cells
from benchmarks.subjects.sample import GROUPS, Sample, Truth
from kron_bayes.arrays import Floats

KOVAL = ["Happy", "Relaxed", "Sad", "Angry", "Anxious", "Depressed", "Stressed"]
VALENCE = {"cheerful": 1, "pleasant_event": 1, "worry": -1, "fearful": -1, "sad": -1, "relaxed": 1}


def two_groups() -> Sample:
    """Simulated by Haslbeck. Only V2 → V1 differs."""
    return _sample(_read("two_groups"), ["V1", "V2", "V3"], "step", group="group")


def multivar() -> tuple[Sample, Truth]:
    """Simulated by the authors of multivar. Few series have an own past, so those count too."""
    names, edges = [f"V{at}" for at in range(1, 11)], _read("multivar_edges")
    weights = np.array([cells(own, names, own["weight"]) for _, own in edges.groupby("subject")])
    common = cells(edges[edges["common"]], names) > 0
    none = np.zeros_like(common)
    truth = Truth(weights, common, none, (weights != 0) & ~common, judged=~none)
    return _sample(_read("multivar"), names, "step"), truth


def koval() -> Sample:
    """The diaries of Koval et al. (2013)."""
    return _sample(_read("koval2013"), KOVAL, "step", day=["UNIT"])


def bringmann(periods: Sequence[int] = (0, 1), by_therapy: bool = False) -> Sample:
    """The diaries of Bringmann et al. (2013). Period 0 is before the therapy, and 1 after it."""
    table = _read("bringmann2013").merge(_read("bringmann2013_groups"), on="subject")
    table = table[table["period"].isin(periods)].sort_values(["subject", "period", "day"])
    return _sample(table, list(VALENCE), "beep", ["period", "day"], "therapy" * by_therapy)


def _read(name: str) -> pd.DataFrame:
    return pd.read_csv(data_folder() / "subjects" / f"{name}.csv")


def _sample(
    table: pd.DataFrame, names: list[str], prompt: str, day: Sequence[str] = (), group: str = ""
) -> Sample:
    """Each day is a trial, in the file's order, with an empty row for an unanswered prompt."""
    table = table.dropna(subset=[prompt, group or prompt]).dropna(subset=names, how="all")
    trials: dict[str, list[Floats]] = {}
    for (subject, *_), rows in table.groupby(["subject", *day], sort=False):
        if len(rows) > 1:  # A lone answer says nothing of the dynamics.
            prompts = np.arange(rows[prompt].min(), rows[prompt].max() + 1)
            y = rows.set_index(prompt)[names].reindex(prompts).to_numpy(float)
            trials.setdefault(str(subject), []).append(y)
    if not group:
        return Sample(names, trials)
    labels = np.take(GROUPS, pd.factorize(table[group], sort=True)[0]).tolist()
    groups = dict(zip(table["subject"].astype(str), labels, strict=True))
    return Sample(names, trials, {subject: groups[subject] for subject in trials})
