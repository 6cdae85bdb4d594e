"""The four studies. Each yields titled tables, with a row for each method."""

import resource
import time
import warnings
from collections.abc import Iterator, Sequence
from dataclasses import replace

import numpy as np
import pandas as pd

import kron_bayes as kb
from benchmarks.subjects import published as data
from benchmarks.subjects.methods import METHODS
from benchmarks.subjects.sample import Answer, Sample
from benchmarks.subjects.worlds import WORLDS, World
from benchmarks.workers import Workers
from benchmarks.workloads import peak_gb

Tables = Iterator[tuple[str, pd.DataFrame]]
DIARIES = {"koval": data.koval, "bringmann": data.bringmann}
HELD_OUT_DAYS = 2
SUBJECTS, ROWS = (65, 130, 260), 100


def simulated(methods: Sequence[str], seeds: Sequence[int], cases: Sequence[str]) -> Tables:
    for case in cases:
        drawn, rows = [WORLDS[case].draw(seed) for seed in seeds], {}
        for name in methods:
            runs = pd.DataFrame([truth.score(METHODS[name](sample)) for sample, truth in drawn])
            rows[name] = runs.sum().to_dict() | {("RMSE", ""): runs["RMSE", ""].mean()}
        yield f"{case}: the counts of {len(seeds)} runs, and their mean RMSE", _table(rows)


def published(methods: Sequence[str], seeds: Sequence[int], cases: Sequence[str]) -> Tables:
    comparing = [name for name in methods if not name.startswith("pooled")]
    if "two-groups" in cases:
        sample = data.two_groups()
        rows = {name: {"differ": _differing(name, sample)} for name in comparing}
        yield "two groups, in which only V2 → V1 differs", _table(rows)
    if "multivar" in cases:
        sample, truth = data.multivar()
        yield "multivar", _table({name: truth.score(METHODS[name](sample)) for name in methods})
    if "bringmann" in cases:
        before, after = data.bringmann([0]), data.bringmann([1], by_therapy=True)
        rows = {name: _signs(METHODS[name](before)) for name in methods}
        for name in comparing:
            rows[name]["differ by therapy"] = _differing(name, after)
        paper = dict(zip(rows[methods[0]], ["6", "", "all"], strict=False))
        rows["published"] = paper | {"differ by therapy": "none"}
        yield "Bringmann: the network before the therapy, and the groups after it", _table(rows)
    if "random-groups" in cases:
        for case, read in DIARIES.items():
            splits, rows = list(map(read().in_random_groups, seeds)), {}
            for name in comparing:
                counts = [METHODS[name](split).differences.sum() for split in splits]
                rows[name] = {"splits that differ": np.count_nonzero(counts), "edges": sum(counts)}
            yield f"{case}, split at random {len(seeds)} times", _table(rows)


def held_out(methods: Sequence[str], seeds: Sequence[int], cases: Sequence[str]) -> Tables:
    for case in cases:
        sample = DIARIES[case]()
        rows = {name: held_out_error(name, sample) for name in methods}
        yield f"{case}: each subject's last {HELD_OUT_DAYS} days, a step ahead", _table(rows)


def held_out_error(method: str, sample: Sample) -> dict[str, float]:
    """The RMSE over that of the subjects' means, in cells that follow a complete row."""
    days = {each: trials for each, trials in sample.trials.items() if len(trials) > HELD_OUT_DAYS}
    training = replace(sample, trials={each: days[each][:-HELD_OUT_DAYS] for each in days})
    answer, errors = METHODS[method](training), []
    for subject, trials in days.items():
        last, mean = trials[-HELD_OUT_DAYS:], training.mean(subject)
        for y, predicted in zip(last, answer.predict(subject, last), strict=True):
            scored = ~np.isnan(y[1:] + y[:-1].sum(axis=1, keepdims=True) + mean)
            errors.append([(y - guess)[1:][scored] for guess in (predicted, mean)])
    model, level = np.concatenate(errors, axis=1)
    return {"relative RMSE": np.linalg.norm(model) / np.linalg.norm(level), "cells": len(model)}


def scaling(methods: Sequence[str], seeds: Sequence[int], cases: Sequence[str]) -> Tables:
    for name in methods:
        rows = {}
        for subjects in cases:
            with Workers(1) as apart:  # so that each size has its own peak
                run = apart.submit(_timed, name, int(subjects), seeds[0])
                rows[f"{subjects} subjects"] = run.result()
        yield f"{name}, on {ROWS} rows a subject", _table(rows)


def _timed(method: str, subjects: int, seed: int) -> dict[str, float]:
    warnings.simplefilter("ignore", kb.KronBayesWarning)
    world = replace(WORLDS["varying"], subjects=subjects, rows=ROWS)
    sample, start = world.draw(seed)[0], time.perf_counter()
    METHODS[method](World(subjects=6).draw(seed)[0])  # pays for the imports
    warm = time.perf_counter()
    METHODS[method](sample)
    return {
        "seconds": time.perf_counter() - warm,
        "seconds to warm up": warm - start,
        "peak GB": peak_gb(resource.getrusage(resource.RUSAGE_SELF)),
    }


def _differing(method: str, sample: Sample) -> str:
    pairs = np.argwhere(METHODS[method](sample).differences)
    return ", ".join(f"{sample.names[s]} → {sample.names[t]}" for t, s in pairs) or "none"


def _signs(answer: Answer) -> dict[str, object]:
    valence = np.array(list(data.VALENCE.values()))
    agrees = answer.common & (answer.effects * np.outer(valence, valence) > 0)
    return {
        "positive own pasts": agrees.trace(),
        "other edges": answer.common.sum() - answer.common.trace(),
        "signed as the valences": agrees.sum() - agrees.trace(),
    }


def _table(rows: dict[str, dict]) -> pd.DataFrame:
    return pd.DataFrame.from_dict(rows, orient="index")


STUDIES = {
    "simulated": (simulated, list(WORLDS)),
    "published": (published, ["two-groups", "multivar", "bringmann", "random-groups"]),
    "held-out": (held_out, list(DIARIES)),
    "scaling": (scaling, list(map(str, SUBJECTS))),
}
