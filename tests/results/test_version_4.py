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
