"""Files of format version 4 must open for good. Never replace them: add new ones."""

from pathlib import Path

import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose

import kron_bayes as kb

FOLDER = Path(__file__).parent / "version_4"
DAYS = pd.date_range("2020-01-01", periods=307)
STEP = np.array([[0.4, 0, 0], [0.5, 0.3, 0], [0, 0, 0.4]])


def data_in_the_files():
    """All but the last week of: a weekly season, a step, a run of bad values and some gaps."""
    rng, time = np.random.default_rng(4), np.arange(len(DAYS))
    y = rng.normal(size=(len(DAYS), 3))
    for row in time[1:]:
        y[row] += STEP @ y[row - 1]
    y[:, 0] += 4 * np.sin(2 * np.pi * time / 7)
    y[150:, 2] += 8
    y[60:63, 1], y[[20, 90, 200], 0] = 500, np.nan
    return pd.DataFrame(y, DAYS, list("abc"))


@pytest.mark.parametrize("kind", ["Fit", "Posterior"])
def test_a_file_still_means_the_same(kind, few_draws):
    result, y = kb.load(FOLDER / f"{kind.lower()}.nc"), data_in_the_files()
    assert type(result) is getattr(kb, kind)
    assert_allclose(result.coefficients[0], STEP, atol=0.15)
    terms = result.baseline.set_index(["kind", "series"])
    assert terms["period"]["season", "a"] == pytest.approx(7, abs=0.01)
    assert terms["time"]["step", "c"] == DAYS[150]
    assert result.outliers.query("weight == 0")["time"].tolist() == list(DAYS[60:63])
    assert (result.forecast(7)["mean"].to_pandas() - y[-7:]).abs().mean().max() < 1.5
    absent = result.edges(candidates=True).set_index(["source", "target"]).loc["c", "a"]
    assert absent["effect_lower"] < 0 < absent["effect_upper"]


def diaries_in_the_file():
    """Six subjects at business hours, of whom the last three have the edge a → b."""
    hours, rng = pd.date_range("2024-01-02 09:00", periods=121, freq="bh"), np.random.default_rng(5)
    y = rng.normal(size=(6, len(hours), 2)) + np.arange(6)[:, None, None]
    y[3:, 1:, 1] += 0.6 * y[3:, :-1, 0]
    return [pd.DataFrame(each, hours, list("ab")) for each in y]


def test_a_file_of_subjects_still_means_the_same(few_draws):
    fit, y = kb.load(FOLDER / "subjects.nc"), diaries_in_the_file()
    assert fit.groups == dict(zip("012345", "xxxyyy", strict=True))
    assert fit.contrast("x", "y")[["source", "target"]].values.tolist() == [["a", "b"]]
    by_least_squares = np.repeat([0.15, 0.64], 3)  # in each group's rows
    assert_allclose(fit.subject_coefficients[:, 0, 1, 0], by_least_squares, atol=0.05)
    ahead = fit.forecast(1, subject=2)["mean"].to_pandas()
    assert ahead.index.tolist() == [y[2].index[-1]]
    assert_allclose(ahead, 2, atol=0.4)
