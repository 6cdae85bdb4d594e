"""Fit many subjects, beside the pooled fit, t-tests on each one's VAR, and random effects.

The studies published and held-out read the folder subjects of $KRON_BAYES_DATA.
"""

import argparse
import warnings
from collections.abc import Sequence

import kron_bayes as kb
from benchmarks.subjects.methods import METHODS
from benchmarks.subjects.studies import STUDIES


def main(argv: Sequence[str] | None = None) -> None:
    parser = argparse.ArgumentParser("python -m benchmarks.subjects", description=__doc__)
    known = "; ".join(f"{name}: {', '.join(cases)}" for name, (_, cases) in STUDIES.items())
    add = parser.add_argument
    add("study", nargs="?", choices=list(STUDIES), default="simulated")
    add("--seeds", nargs="+", type=int, default=range(5), help="of simulations and random groups")
    add("--methods", nargs="+", choices=list(METHODS), default=list(METHODS))
    add("--cases", nargs="+", help=f"some of the study's own ({known})")
    options = parser.parse_args(argv)
    study, cases = STUDIES[options.study]
    if unknown := set(options.cases or []) - set(cases):
        parser.error(f"{options.study} has no case {min(unknown)}. Choose from {', '.join(cases)}.")
    with warnings.catch_warnings(action="ignore", category=kb.KronBayesWarning):
        for title, table in study(options.methods, options.seeds, options.cases or cases):
            shown = table.to_string(na_rep="–", float_format=_figure)
            print(title, shown, sep="\n", end="\n\n", flush=True)


def _figure(value: float) -> str:
    return f"{value:.0f}" if value == round(value) else f"{value:.4g}"


if __name__ == "__main__":
    main()
