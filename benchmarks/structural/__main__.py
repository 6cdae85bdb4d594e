"""Identified shocks, spectra and surprises. All but coverage read $KRON_BAYES_DATA."""

import argparse
import warnings
from collections.abc import Sequence

import kron_bayes as kb
from benchmarks.structural import coverage, faults, monetary, timing

STUDIES = {"coverage": coverage, "faults": faults, "monetary": monetary, "timing": timing}


def main(argv: Sequence[str] | None = None) -> None:
    parser = argparse.ArgumentParser("python -m benchmarks.structural", description=__doc__)
    parser.add_argument("study", choices=list(STUDIES))
    parser.add_argument("--runs", type=int, default=5, help="of simulations and planted faults")
    options = parser.parse_args(argv)
    with warnings.catch_warnings(action="ignore", category=kb.KronBayesWarning):
        for title, table in STUDIES[options.study].study(range(options.runs)):
            print(title, table.round(3).to_string(), sep="\n", end="\n\n", flush=True)


if __name__ == "__main__":
    main()
