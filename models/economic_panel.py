"""A real panel: countries are the modules, and their quarterly indicators the nodes.

    python models/economic_panel.py [FILE] [--report panel.html]

FILE is the GVAR data (Mohaddes and Raissi, 2020) in levels, or any table like it: a column of
dates, then columns named like "US__y". Without it, gvar/gvar_18x5_levels.csv is read from the
folder $KRON_BAYES_DATA.
"""

import argparse
import os
from pathlib import Path

import numpy as np

import kron_bayes as kb

HELD_OUT = 40  # quarters


def main() -> None:
    folder = os.environ.get("KRON_BAYES_DATA")
    default = folder and Path(folder, "gvar", "gvar_18x5_levels.csv")
    parser = argparse.ArgumentParser(description="Fit a panel of countries and indicators.")
    parser.add_argument("file", nargs="?", default=default)
    parser.add_argument("--report", help="an HTML file to write")
    arguments = parser.parse_args()
    if not arguments.file:
        parser.error("give the panel's file, or set KRON_BAYES_DATA")

    levels = kb.read_table(arguments.file)
    # Output and prices wander, so the network is of their changes. Predictions are still levels.
    fit = kb.Network(levels[:-HELD_OUT], difference=True).fit()
    print(fit.summary(), fit.diagnostics(), sep="\n\n")

    errors = np.asarray(levels - fit.predict(levels))[-HELD_OUT:]
    changes = np.diff(np.asarray(levels), axis=0)[-HELD_OUT:]
    ratio = np.sqrt(np.nanmean(errors**2, axis=0) / np.nanmean(changes**2, axis=0))
    print(
        f"\nOn the last {HELD_OUT} rows, the median series' one-step RMSE is "
        f"{np.nanmedian(ratio):.2f} times that of predicting no change."
    )
    if arguments.report:
        fit.report(arguments.report)


if __name__ == "__main__":
    main()
