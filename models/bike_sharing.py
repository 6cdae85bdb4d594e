"""The paper's bike-sharing analysis: the 24 hours are the modules; users and weather the nodes.

    python models/bike_sharing.py [hour.csv] [--report bike.html]

Without a file it reads bike/hour.csv in the folder $KRON_BAYES_DATA, or else downloads the data
(Fanaee-T and Gama, 2013).
"""

import argparse
import os
from pathlib import Path

import kron_bayes as kb


def main() -> None:
    folder = os.environ.get("KRON_BAYES_DATA")
    parser = argparse.ArgumentParser(description="Fit the bike-sharing network.")
    parser.add_argument("file", nargs="?", default=folder and Path(folder, "bike", "hour.csv"))
    parser.add_argument("--report", help="an HTML file to write")
    arguments = parser.parse_args()

    hours = kb.datasets.load_bike_sharing(arguments.file or None)
    first_500_days = hours.loc[:"2012-05-14", ["cnt", "windspeed", "hum", "atemp"]]
    fit = kb.Network(first_500_days, period=24, detrend="linear").fit()

    print(fit.edges("node").to_string(index=False, float_format="{:.2f}".format))
    strongest = fit.edges("module").drop_duplicates("target")  # Edges come strongest first.
    delay = (strongest["target"].astype(int) - strongest["source"].astype(int)) % 24
    print(f"\nThe previous hour is the strongest source of {(delay == 1).sum()} of 24 hours.")
    if arguments.report:
        fit.report(arguments.report)


if __name__ == "__main__":
    main()
