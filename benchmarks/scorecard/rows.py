"""The scorecard's rows, by section. Runs and baselines are as many as are affordable."""

from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass, field
from functools import partial

from benchmarks import nuisances, problems, rearranged, shocks, steadiness, textbook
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


def _vars(runs: int | None) -> dict[str, int | None]:
    """Granger tests in a VAR, with the usual errors and with HC3."""
    return dict.fromkeys(["VAR", "VAR-HC3"], runs)


def studies(runs: int | None) -> list[Row]:
    """The paper's studies, and its generator with shared noise or with graphs of other kinds."""
    rows = [
        Row(study_title(number), study_cases(number, runs or RUNS), figures.RECOVERY, _vars(5))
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
        _pool("Clean data: the studies", rows, figures.REMOVALS),
        *(
            Row(title, repeated(name, load, runs or usual), figures.RECOVERY, _vars(4))
            for title, name, load, usual in others
        ),
    ]


def worlds(runs: int | None) -> list[Row]:
    rows = [
        Row(
            f"World: {name}",
            repeated(f"world/{name}", partial(problems.world, name), runs or RUNS),
            figures.DISCOVERY + figures.FIRM,
            _vars(10),
        )
        for name in WORLDS
    ]
    level = [row for row, name in zip(rows, WORLDS, strict=True) if name != "level_shift"]
    return [
        *rows,
        _pool("The worlds' probabilities", rows, figures.CALIBRATION),
        _pool("The worlds without a step", level, figures.REMOVALS),
    ]


def nuisance(runs: int | None) -> list[Row]:
    """A true network with something laid over it, or with few rows."""
    edges = figures.DISCOVERY + figures.FIRM
    removed, confounded = edges + figures.REMOVALS, edges + figures.UNCONFOUNDED
    kinds = [
        ("A season left in", nuisances.season, removed, 10),
        ("A step in each series", nuisances.steps, removed, 10),
        ("A time course that the trials share", nuisances.trial_course, removed, 10),
        ("A hidden driver for each module", nuisances.module_drivers, confounded, RUNS),
        ("Only 80 rows", nuisances.short, edges, RUNS),
    ]
    return [
        Row(title, repeated(f"nuisance/{load.__name__}", load, runs or usual), shown, _vars(10))
        for title, load, shown, usual in kinds
    ]


def normal(runs: int | None) -> list[Row]:
    """The worlds' effects avoid zero, which flatters a prior that does. These do not."""
    rows = [
        Row(
            f"Normal effects: {name}",
            repeated(f"normal/{name}", partial(textbook.normal_effects, name), runs or RUNS),
            figures.DISCOVERY + figures.AVERAGE_PRECISION,
            _vars(10),
        )
        for name in ("kronecker", "no_pattern", "split")
    ]
    return [*rows, _pool("Their probabilities", rows, figures.CALIBRATION)]


def plain(runs: int | None) -> list[Row]:
    every = len(textbook.GRAPHS) * len(textbook.SIZES)
    found = [
        Row(
            f"Plain VARs, {rows:,} rows",
            repeated(f"plain/{rows}", partial(textbook.plain_var, rows), runs or every),
            figures.DISCOVERY + figures.FACTORS,
            _vars(ALL),
        )
        for rows in textbook.LENGTHS
    ]
    return [*found, _pool("Clean data: the plain VARs", found, figures.REMOVALS)]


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
        Row("Sign-shuffled dy2009 returns", returns, figures.FALSE_ALARMS, _vars(ALL)),
    ]


def signs(runs: int | None) -> list[Row]:
    """Each half of a real panel is a run. GVAR's have too few rows for a VAR's tests."""
    rows = [
        Row(
            f"Halves: {panel}",
            repeated(f"halves/{number}", partial(rearranged.half, panel), 2)[:runs],
            figures.REVERSALS,
            {} if panel == rearranged.GVAR else _vars(ALL),
        )
        for number, panel in enumerate(rearranged.PANELS)
    ]
    return [*rows, _pool("All the halves", rows, figures.REVERSALS)]


def shifted(runs: int | None) -> list[Row]:
    return [
        Row(
            f"Modules shifted apart: {panel}",
            repeated(f"shifted/{number}", partial(rearranged.shifted_apart, panel), runs or 10),
            figures.ACROSS_MODULES,
            _vars(ALL),
        )
        for number, panel in enumerate(rearranged.SHIFTED)
    ]


def responses(runs: int | None) -> list[Row]:
    cases = repeated("macro_shocks", shocks.macro_var, runs or RUNS)
    title = "Orthogonal responses of a macro VAR(4)"
    return [Row(title, cases, figures.SHOCK_BANDS, {"VAR-bands": ALL})]


def graphs(runs: int | None) -> list[Row]:
    """Public data with a true graph."""
    precision, auroc = figures.AVERAGE_PRECISION, figures.AUROC

    def row(title: str, cases: list[Case], shown: Sequence[figures.Figure], *baselines: str) -> Row:
        return Row(title, cases[:runs], shown, dict.fromkeys(["VAR1", *baselines], ALL))

    sim3, sim4 = ([Case(name, partial(problems.netsim, name))] for name in ("sim3", "sim4"))
    rivers = repeated("rivers", problems.rivers, problems.RIVER_SETS)
    dream4, danube = repeated("dream4", problems.dream4, 5), [Case("danube", problems.danube)]
    lorenz96, tests = repeated("lorenz96", problems.lorenz96, 3), ["VAR", "VAR-HC3"]
    return [
        row("DREAM4", dream4, precision, *tests, "PCMCI", "lasso"),
        row("DREAM3", repeated("dream3", problems.dream3, 2), auroc, *tests[1:], "lasso"),
        row("NetSim sim3", sim3, precision, *tests, "PCMCI", "lasso"),
        row("NetSim sim4", sim4, precision, *tests[1:], "lasso3", "lasso-short"),
        row("Lorenz-96", lorenz96, precision, *tests, "lasso3", "lasso-short"),
        row("The Danube", danube, precision, *tests[1:], "lasso3", "lasso-short"),
        row("Rivers, a subsample of the sets of five", rivers, auroc, *tests),
    ]


def forecasts(runs: int | None) -> list[Row]:
    """Public data with held-out rows. Each is one run.

    A lasso that chooses among long orders is too slow for the panels, and on GVAR among any.
    """
    usual = ["AR", "AR4", "VAR-long", "VAR1", "ridge", "ridge3", "lasso3"]
    panel, flat = [*usual, "MAR-LS", "MAR-ML"], [*usual, "lasso-long"]
    data = [
        ("Weather", problems.weather, [*panel, "lasso-short"]),
        ("GVAR, differenced", problems.gvar, panel),
        ("Air quality, less the daily cycle", problems.air_quality, flat),
        ("Bikes, less the daily cycle", problems.bikes, flat),
        ("20 macro series, differenced", problems.macro, flat),
        ("dy2012 volatility", problems.volatility, flat),
    ]
    return [
        Row(title, [Case(load.__name__, load)], figures.FORECAST, dict.fromkeys(baselines, ALL))
        for title, load, baselines in data
    ]


def _pool(title: str, rows: Sequence[Row], shown: Sequence[figures.Figure]) -> Row:
    return Row(title, [case for row in rows for case in row.cases], shown, pooled=True)


SIMULATED = {
    section.__name__: section for section in (studies, worlds, nuisance, normal, plain, bands)
}
FROM_FILES = {
    section.__name__: section
    for section in (responses, shuffled, shifted, signs, steady, graphs, forecasts)
}
SECTIONS = SIMULATED | FROM_FILES
