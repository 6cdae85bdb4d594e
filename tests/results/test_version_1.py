"""Files of format version 1 must open for good. Never replace them: add new ones beside them."""

from pathlib import Path

import numpy as np
import pandas as pd
import pytest
import xarray as xr
from numpy.testing import assert_allclose

import kron_bayes as kb

FOLDER = Path(__file__).parent / "version_1"


def network_in_the_files():
    """Sunshine warms both cities, and Zürich's warmth then reaches Genève."""
    rng = np.random.default_rng(0)
    index = pd.date_range("2021-03-22", periods=200, freq="h", tz="Europe/Zurich")
    sun, y = rng.normal(size=200), rng.normal(size=(200, 2))
    y[1:] += sun[:-1, None]
    y[1:, 1] += 0.8 * y[:-1, 0]
    hours = np.arange(200)[:, None]
    y = 10 * y + 0.5 * hours + 30 * np.sin(2 * np.pi * hours / 50)
    y[20, 0] = np.nan
    frame = pd.DataFrame(y, index, ["Zürich__warmth", "Genève__warmth"])
    inputs = pd.DataFrame({"sun": sun}, index)
    return kb.Network(frame, inputs, lags=3, detrend="linear", season=50)


@pytest.mark.parametrize("kind", ["Fit", "Posterior"])
def test_a_version_1_file_still_means_the_same(kind, few_draws):
    result = kb.load(FOLDER / f"{kind.lower()}.nc")
    assert type(result) is getattr(kb, kind)
    assert result.edges("module")[["source", "target"]].values.tolist() == [["Zürich", "Genève"]]
    assert result.input_adjacency.all()
    # Read with another trend, season or scale, the residuals would no longer fit the noise.
    assert_allclose(result.residuals.var("time"), result.noise_variance, rtol=0.1)
    assert_allclose(result.noise_variance, 100, rtol=0.3)
    forecast = result.forecast(2, np.zeros(2))
    assert forecast.indexes["time"][0] == pd.Timestamp("2021-03-30 09:00", tz="Europe/Zurich")
    assert_allclose(forecast["mean"], 100, atol=40)


def test_saved_draws_open_in_the_installed_arviz():
    import arviz as az

    summary = az.summary(kb.load(FOLDER / "posterior.nc").idata, var_names=["module_scale"])
    assert "module_scale[Genève, Zürich]" in summary.index


@pytest.mark.filterwarnings("ignore:The probabilities may be unreliable")
@pytest.mark.slow
def test_a_new_posterior_survives_saving(tmp_path, few_draws):
    post = network_in_the_files().sample(
        40, 40, chains=2, random_seed=0, progressbar=False, cores=1
    )
    loaded = kb.load(post.save(tmp_path / "posterior.nc"))
    assert type(loaded.idata) is type(post.idata)
    for name, group in post.estimate.groups.items():
        assert loaded.estimate.groups[name].equals(group)
    # These are computed anew, and BLAS rounds by how the arrays lie in memory.
    edges = loaded.edges(candidates=True), post.edges(candidates=True)
    pd.testing.assert_frame_equal(*edges, rtol=1e-11)
    xr.testing.assert_allclose(loaded.forecast(1), post.forecast(1), rtol=1e-11)


# The lower bound, the mean and the upper bound at the third step, as the release computed them.
RELEASED = {
    "fit": [[102.64391, 105.00582], [119.07182, 126.40895], [135.49973, 147.81207]],
    "posterior": [[102.47149, 104.50756], [118.90793, 125.88925], [135.34436, 147.27094]],
    "joint": [
        [-3.71853, -3.85726, -3.3817],
        [-0.32038, -0.32707, -0.322],
        [3.07776, 3.20311, 2.73769],
    ],
}


@pytest.mark.parametrize("name", RELEASED)
def test_a_version_1_file_gives_the_bands_that_it_gave(name, tmp_path):
    """joint.nc has three series with shared noise and a gap, which were estimated together."""
    result = kb.load(FOLDER / f"{name}.nc")
    assert result.estimate.joint == (name == "joint")
    for each in (result, kb.load(result.save(tmp_path / "again.nc"))):
        forecast = each.forecast(3, None if name == "joint" else np.ones(3)).isel(time=-1)
        assert_allclose(
            forecast[["lower", "mean", "upper"]].to_dataarray(), RELEASED[name], atol=2e-5
        )
