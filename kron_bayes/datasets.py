"""Public data sets, downloaded on first use and kept in the user's cache folder."""

import os

import pandas as pd
import pooch

from kron_bayes.errors import DataError
from kron_bayes.files import read_table

__all__ = ["load_bike_sharing"]

_BIKE_URL = "https://archive.ics.uci.edu/static/public/275/bike+sharing+dataset.zip"
_BIKE_SHA256 = "b70182d0d0508e9abbb79306ce5c0cec34869000f8220175ac83d11dbe845401"


def load_bike_sharing(path: str | os.PathLike[str] | None = None) -> pd.DataFrame:
    """Hourly rentals and weather of Capital Bikeshare, Washington, in 2011 and 2012.

    The data is from Fanaee-T and Gama (2013), UCI Machine Learning Repository, data set 275.

    Parameters
    ----------
    path
        A copy of `hour.csv`. Without it, the published archive is downloaded once.

    Returns
    -------
    All 17,379 rows under the published names (`cnt`, `windspeed`, `hum`, `atemp`, ...), with
    `dteday` and `hr` as the DatetimeIndex. Hours that the file lacks have no row.
    """
    table = read_table(_download_bike_sharing() if path is None else path, time=["dteday", "hr"])
    assert isinstance(table, pd.DataFrame)
    return table


def _download_bike_sharing() -> str:
    try:
        (file,) = pooch.retrieve(
            _BIKE_URL,
            known_hash=f"sha256:{_BIKE_SHA256}",
            fname="bike-sharing.zip",
            path=pooch.os_cache("kron-bayes"),
            processor=pooch.Unzip(members=["hour.csv"]),
        )
    except (OSError, ValueError) as error:  # ValueError: the checksum differs.
        raise DataError(
            f"Could not download the bike-sharing data ({error}). Fetch {_BIKE_URL} on a machine "
            "that is online, unpack it, and call load_bike_sharing('hour.csv')."
        ) from error
    return str(file)
