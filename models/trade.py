"""Do countries that trade more with each other also drive each other more often?

    python models/trade.py [FOLDER]

FOLDER has the GVAR data (Mohaddes and Raissi, 2020): gvar_18x5_levels.csv, and trade_18.csv with
each country's trade shares in a row. By default it is gvar/ in the folder $KRON_BAYES_DATA.
"""

import argparse
import os
from pathlib import Path

import numpy as np
import pandas as pd

import kron_bayes as kb


def main() -> None:
    data = os.environ.get("KRON_BAYES_DATA")
    parser = argparse.ArgumentParser(description="Fit GVAR with trade shares as a covariate.")
    parser.add_argument("folder", nargs="?", type=Path, default=data and Path(data, "gvar"))
    if not (folder := parser.parse_args().folder):
        parser.error("give the folder of the data, or set KRON_BAYES_DATA")

    levels = kb.read_table(folder / "gvar_18x5_levels.csv")
    shares = pd.read_csv(folder / "trade_18.csv", index_col=0)
    # Shares span three decades, so their logarithm is the covariate. The diagonal is not used.
    known = {"country": {"log trade share": np.log(shares.where(shares > 0))}}
    names = ("country", "indicator")
    plain, informed = (
        kb.Network(levels, difference=True, level_names=names, graph_covariates=each).fit()
        for each in (None, known)
    )
    print(informed.summary())
    gain = informed.log_evidence - plain.log_evidence
    print(f"\nThe trade shares change the log evidence by {gain:+.1f}.")


if __name__ == "__main__":
    main()
