"""Accuracy beside statsmodels' VAR, tigramite's PCMCI and a lasso VAR.

The sections stored, netsim, dream4, danube and forecasts read public data sets from the folder
$KRON_BAYES_DATA, by default ../shared/data.
"""

import sys
from functools import partial

from benchmarks import problems
from benchmarks.runner import Case, Table, parse, repeated, run
from benchmarks.studies import study_cases, study_title

PEERS = ["VAR", "VAR-HC3", "PCMCI", "lasso"]
RECOVERY = ["airf", "err", "precision", "recall"]
RANKING = ["average_precision", "by_edge_scale", "precision", "recall"]


def stored() -> list[Table]:
    """Runs of three of the paper's studies, from an independent generator."""
    tables = []
    for number in (1, 2, 5):
        paths = sorted((problems.data_folder() / "simulated").glob(f"study{number}_*.npz"))
        cases = [Case(f"stored/{p.stem}", partial(problems.stored_study, p.name)) for p in paths]
        estimators = ["default", "K", "S", "SS", *PEERS]
        tables.append(Table(f"{study_title(number)}, stored files", cases, estimators, RECOVERY))
    return tables


def fresh() -> list[Table]:
    """The first runs of each study. PCMCI's time sets their number, most of all at N = 3900."""
    return [
        Table(
            f"{study_title(number)}, fresh seeds",
            study_cases(number, runs=5 if number == 1 else 12),
            ["default", "K", *PEERS],
            RECOVERY,
        )
        for number in problems.STUDIES
    ]


def not_kronecker() -> list[Table]:
    """What the Kronecker prior costs where it is wrong."""
    kinds = {
        "A graph with no pattern, fitted as 4 × 4": problems.unstructured,
        "A 4 × 4 Kronecker graph less a third of its edges": problems.thinned,
    }
    return [
        Table(title, repeated(load.__name__, load, 10), ["default", "sparse", *PEERS], RECOVERY)
        for title, load in kinds.items()
    ]


def nulls() -> list[Table]:
    """Unrelated series, between which every reported edge is false."""
    return [
        Table(
            f"Independent {process}, {layout}",
            repeated(f"null_{memory}_{name}", partial(problems.independent, memory, shape), 100),
            ["default", *PEERS],
            ["any_edge", "false"],
            fewer_runs=dict.fromkeys(PEERS, peer_runs),
        )
        for process, memory in [("white noise", 0.0), ("AR(1) series with coefficient 0.95", 0.95)]
        for layout, name, shape, peer_runs in [
            ("a 4 × 4 panel", "panel", (4, 4), 10),
            ("a flat table of 8", "flat", None, 20),
        ]
    ]


def noise() -> list[Table]:
    """Noise that all series share, which the paper's model leaves out."""
    return [
        Table(
            f"Noise correlation {correlation}: 5 × 4, density 0.35, N = 1000",
            repeated(f"noise_{correlation}", partial(problems.shared_noise, correlation), 30),
            ["default", *PEERS],
            ["factor_false", "factor_missed", "false", "missed", "airf"],
            fewer_runs=dict.fromkeys(PEERS, 4),
        )
        for correlation in (0.0, 0.6, 0.9)
    ]


def netsim() -> list[Table]:
    return [
        Table(
            f"NetSim {name}: {modules} × 5, 10 subjects as trials",
            [Case(f"netsim/{name}", partial(problems.netsim, name))],
            ["default", "split", "sparse", *PEERS],
            RANKING,
        )
        for name, modules in [("sim3", 3), ("sim4", 10)]
    ]


def dream4() -> list[Table]:
    cases = repeated("dream4", problems.dream4, 5)
    return [Table("DREAM4: five networks of 10 genes", cases, ["default", *PEERS], RANKING)]


def danube() -> list[Table]:
    cases = [Case("danube", problems.danube)]
    return [
        Table("The Danube's flow tree, from log discharge", cases, ["default", *PEERS], RANKING)
    ]


def forecasts() -> list[Table]:
    """One step ahead on held-out rows, in standard deviations of the training rows."""
    panels = {"Weather, 13 × 5": problems.weather, "GVAR, 18 × 5, differenced": problems.gvar}
    estimators = ["default", "lasso-short", "lasso3", "ridge", "AR", "VAR-long", "MAR-LS", "MAR-ML"]
    return [
        Table(f"{title}: one-step forecasts", [Case(load.__name__, load)], estimators, ["rmse"])
        for title, load in panels.items()
    ]


SIMULATED = {section.__name__: section for section in (fresh, not_kronecker, nulls, noise)}
FROM_FILES = {section.__name__: section for section in (stored, forecasts, dream4, netsim, danube)}
SECTIONS = FROM_FILES | SIMULATED


def main() -> int:
    options = parse(__doc__, list(SECTIONS))
    if FROM_FILES.keys() & options.sections and not problems.data_folder().is_dir():
        sys.exit(
            f"There is no data folder at {problems.data_folder()}. Set KRON_BAYES_DATA, or name "
            f"only sections that simulate their data: {' '.join(SIMULATED)}."
        )
    return run([table for name in options.sections for table in SECTIONS[name]()], options)


if __name__ == "__main__":
    sys.exit(main())
