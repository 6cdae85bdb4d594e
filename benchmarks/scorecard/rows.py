"""The scorecard's rows, by section. Runs and baselines are as many as fit in ten minutes."""

from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass, field
from functools import partial

from benchmarks import problems, steadiness, textbook
from benchmarks.runner import Case, repeated
from benchmarks.scorecard import figures
from benchmarks.studies import study_cases, study_title
from kron_bayes.simulate import WORLDS

RUNS = 20
ALL = None  # of a row's runs


@dataclass(frozen=True)
class Row:
    title: str
    cases: Sequence[Case]
    figures: Sequence[figures.Figure]
    baselines: Mapping[str, int | None] = field(default_factory=dict)  # and how many runs of each
    pooled: bool = False  # It sums up the fits of the rows above it, and costs none.


def studies(runs: int | None) -> list[Row]:
    """The paper's studies, and its generator with shared noise or with graphs of other kinds."""
    rows = [
        Row(study_title(number), study_cases(number, runs or RUNS), figures.RECOVERY, {"VAR": 5})
        for number in problems.STUDIES
    ]
    others: list[tuple[str, str, Callable[[int], problems.Problem], int]] = [
        ("The paper's responses, no pattern", "unstructured", problems.unstructured, 10),
        ("The paper's responses, thinned", "thinned", problems.thinned, 10),
        ("Noise correlation 0.9", "noise_0.9", partial(problems.shared_noise, 0.9), 4),
    ]
    return [
        *rows,
        _pool("The studies' reported edges", rows, figures.RESPONSE_BANDS),
        *(
            Row(title, repeated(name, load, runs or usual), figures.RECOVERY, {"VAR": 4})
            for title, name, load, usual in others
        ),
    ]


def worlds(runs: int | None) -> list[Row]:
    rows = [
        Row(
            f"World: {name}",
            repeated(f"world/{name}", partial(problems.world, name), runs or RUNS),
            figures.DISCOVERY,
            {"VAR": 10},
        )
        for name in WORLDS
    ]
    return [*rows, _pool("The worlds' probabilities", rows, figures.CALIBRATION)]


def normal(runs: int | None) -> list[Row]:
    """The worlds' effects avoid zero, which flatters a prior that does. These do not."""
    rows = [
        Row(
            f"Normal effects: {name}",
            repeated(f"normal/{name}", partial(textbook.normal_effects, name), runs or RUNS),
            figures.DISCOVERY + figures.AVERAGE_PRECISION,
            {"VAR": 10},
        )
        for name in ("kronecker", "no_pattern", "split")
    ]
    return [*rows, _pool("Their probabilities", rows, figures.CALIBRATION)]


def plain(runs: int | None) -> list[Row]:
    every = len(textbook.GRAPHS) * len(textbook.SIZES)
    return [
        Row(
            f"Plain VARs, {rows:,} rows",
            repeated(f"plain/{rows}", partial(textbook.plain_var, rows), runs or every),
            figures.DISCOVERY + figures.FACTORS,
            {"VAR": ALL},
        )
        for rows in textbook.LENGTHS
    ]


def steady(runs: int | None) -> list[Row]:
    return [
        Row(
            f"Subsets: {panel}",
            repeated(f"steady/{number}", partial(steadiness.subset, panel), runs or 6),
            figures.STEADINESS,
        )
        for number, panel in enumerate(steadiness.PANELS)
    ]


def bands(runs: int | None) -> list[Row]:
    return [
        Row(
            f"The next row, {when} the burst",
            repeated(f"burst_{when}", partial(problems.burst_ahead, when), runs or 10),
            figures.FORECAST_BANDS,
        )
        for when in ("during", "after")
    ]


def shuffled(runs: int | None) -> list[Row]:
    """GVAR has no baseline: too few rows for a VAR's tests, and a lasso takes a minute a run."""
    gvar, returns = (
        repeated(load.__name__, load, runs or RUNS)
        for load in (problems.shuffled_gvar, problems.shuffled_returns)
    )
    return [
        Row("Sign-shuffled GVAR differences", gvar, figures.FALSE_ALARMS),
        Row("Sign-shuffled dy2009 returns", returns, figures.FALSE_ALARMS, {"VAR": ALL}),
    ]


def graphs(runs: int | None) -> list[Row]:
    """Public data with a true graph."""
    precision, auroc = figures.AVERAGE_PRECISION, figures.AUROC

    def row(title: str, cases: list[Case], shown: Sequence[figures.Figure], *baselines: str) -> Row:
        return Row(title, cases[:runs], shown, dict.fromkeys(["VAR1", *baselines], ALL))

    sim3, sim4 = ([Case(name, partial(problems.netsim, name))] for name in ("sim3", "sim4"))
    rivers = repeated("rivers", problems.rivers, problems.RIVER_SETS)
    return [
        row("DREAM4", repeated("dream4", problems.dream4, 5), precision, "VAR", "PCMCI", "lasso"),
        row("DREAM3", repeated("dream3", problems.dream3, 2), auroc, "lasso"),
        row("NetSim sim3", sim3, precision, "VAR", "PCMCI", "lasso"),
        row("NetSim sim4", sim4, precision, "lasso3"),
        row("Lorenz-96", repeated("lorenz96", problems.lorenz96, 3), precision, "VAR", "lasso3"),
        row("The Danube", [Case("danube", problems.danube)], precision, "lasso3"),
        row("Rivers, a subsample of the sets of five", rivers, auroc, "VAR"),
    ]


def forecasts(runs: int | None) -> list[Row]:
    """Public data with held-out rows. Each is one run."""
    panels = {
        "Weather": problems.weather,
        "GVAR, differenced": problems.gvar,
        "Air quality, less the daily cycle": problems.air_quality,
        "Bikes, less the daily cycle": problems.bikes,
        "20 macro series, differenced": problems.macro,
        "dy2012 volatility": problems.volatility,
    }
    baselines = dict.fromkeys(["lasso3", "ridge3", "AR4", "VAR1"], ALL)
    return [
        Row(title, [Case(load.__name__, load)], figures.FORECAST, baselines)
        for title, load in panels.items()
    ]


def _pool(title: str, rows: Sequence[Row], shown: Sequence[figures.Figure]) -> Row:
    return Row(title, [case for row in rows for case in row.cases], shown, pooled=True)


SIMULATED = {section.__name__: section for section in (studies, worlds, normal, plain, bands)}
FROM_FILES = {section.__name__: section for section in (shuffled, steady, graphs, forecasts)}
SECTIONS = SIMULATED | FROM_FILES
