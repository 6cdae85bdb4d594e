import subprocess
import sys
from dataclasses import asdict, replace

import h5py
import numpy as np
import pandas as pd
import pytest
import xarray as xr
from hypothesis import HealthCheck, given, settings
from hypothesis import strategies as st

import kron_bayes as kb

LABELS = st.lists(st.text(min_size=1, max_size=6), min_size=4, max_size=4, unique=True)
INDEXES = st.one_of(
    st.builds(
        pd.date_range,
        start=st.sampled_from(["1989-12-30", "2021-03-26", "2021-10-29"]),
        periods=st.just(90),
        freq=st.sampled_from(["15min", "h", "D", "B", "W", "ME", "QS"]),
        tz=st.sampled_from([None, "UTC", "Europe/Paris", "Asia/Kolkata"]),
    ),
    st.builds(pd.period_range, st.just("1969"), periods=st.just(90), freq=st.sampled_from("DMQY")),
    st.just(pd.Index(np.arange(90) * 0.25)),
    st.just(pd.RangeIndex(5, 95)),
)


@pytest.fixture
def saved(simulate, least_squares, tmp_path):
    return least_squares(simulate(300)).save(tmp_path / "fit.nc")


@pytest.mark.slow
@settings(suppress_health_check=[HealthCheck.function_scoped_fixture])
@given(
    names=LABELS,
    index=INDEXES,
    period=st.sampled_from([None, 3]),
    flags=st.tuples(*[st.booleans()] * 3),
)
def test_round_trip(
    simulate, least_squares, as_posterior, few_draws, tmp_path, names, index, period, flags
):
    difference, trials, sampled = flags
    table = pd.DataFrame(simulate(90), index, names)
    table.iloc[7, 0] = np.nan
    y, u = table.iloc[:80, :3], table.iloc[:, 3:]
    data = ([y.iloc[:30], y.iloc[35:]], [u, u]) if trials else (y, u)
    result = least_squares(*data, lags=1, period=period, difference=difference, detrend="linear")
    result = as_posterior(result) if sampled else result
    loaded = kb.load(result.save(tmp_path / "résultat.nc"))
    assert type(loaded) is type(result)
    assert loaded.summary() == result.summary()
    assert loaded.settings == result.settings
    estimates = (
        replace(r.estimate, groups={}) if sampled else r.estimate for r in (loaded, result)
    )
    np.testing.assert_equal(*map(asdict, estimates))
    pd.testing.assert_frame_equal(loaded.predict(y, u), result.predict(y, u))
    forecast = loaded.forecast(4, u)
    xr.testing.assert_allclose(forecast, result.forecast(4, u), rtol=1e-11)
    assert forecast.indexes["time"].equals(index[80:84])


def test_masks_and_empty_graphs_are_kept(simulate, least_squares, tmp_path):
    y = simulate(60).reshape(60, 2, 2)
    for options in ({"allowed": {"node": np.eye(2)}, "prior": "split"}, {"scale": 0}):
        fit = least_squares(y, **options)
        assert kb.load(fit.save(tmp_path / "fit.nc")).edges().equals(fit.edges())


def test_draws_keep_labels_and_attributes_that_netcdf_rejects(
    simulate, least_squares, as_posterior, tmp_path
):
    coords = {
        "time": pd.date_range("2021-10-31", periods=4, freq="h", tz="Europe/Rome"),
        "quarter": pd.period_range("2020Q1", periods=2, freq="Q"),
        "target": ["Zürich", "東京/a"],
    }
    data = xr.Dataset(
        {"y": (list(coords), np.ones((4, 2, 2)), {"unit": None}), "on": ("target", [True, False])},
        coords,
        {"nothing": None, "flag": True, "options": {"a": 1}},
    )
    groups = {"posterior": data, "observed_data": data.stack(cell=["quarter", "target"])}
    post = as_posterior(least_squares(simulate(60)), groups)
    loaded = kb.load(post.save(tmp_path / "post.nc"))
    for name, group in groups.items():
        xr.testing.assert_identical(loaded.estimate.groups[name], group)
    assert post.estimate.groups["posterior"]["y"].attrs == {"unit": None}


def test_a_new_process_forecasts_without_pymc(saved):
    code = (
        "import sys, kron_bayes as kb\n"
        "print(kb.load(sys.argv[1]).forecast(2)['mean'].sum().item())\n"
        "assert not {'pymc', 'pytensor', 'arviz'} & sys.modules.keys()"
    )
    printed = subprocess.check_output([sys.executable, "-c", code, saved], text=True)
    assert float(printed) == pytest.approx(kb.load(saved).forecast(2)["mean"].sum().item())


@pytest.mark.parametrize("share", [0, 0.01, 0.5, 0.99])
def test_a_truncated_file_is_refused(saved, share):
    whole = saved.read_bytes()
    saved.write_bytes(whole[: int(share * len(whole))])
    with pytest.raises(kb.DataError, match="truncated or damaged"):
        kb.load(saved)


def test_damaged_numbers_are_refused(saved):
    with h5py.File(saved) as file:
        where = file["estimate/responses.values"].id.get_chunk_info(0).byte_offset + 20
    content = bytearray(saved.read_bytes())
    content[where] ^= 1
    saved.write_bytes(content)
    with pytest.raises(kb.DataError, match="truncated or damaged"):
        kb.load(saved)


def test_foreign_files_are_refused(tmp_path):
    (tmp_path / "a.csv").write_text("x,y\n1,2\n")
    xr.Dataset({"x": ("t", [1.0])}).to_netcdf(tmp_path / "b.nc", engine="h5netcdf")
    with h5py.File(tmp_path / "c.h5", "w") as file:
        file["x"] = np.ones(3)
    for path in tmp_path.iterdir():
        with pytest.raises(kb.DataError, match="not a saved kron-bayes result"):
            kb.load(path)


def test_a_newer_file_asks_for_an_upgrade(saved):
    with h5py.File(saved, "r+") as file:
        file.attrs["format_version"] = 5
    with pytest.raises(kb.DataError, match=r"format version 5.*Upgrade"):
        kb.load(saved)


def test_a_failed_save_is_one_error_and_leaves_the_earlier_file_whole(saved):
    """A limit on the size of files stands in for a full disk. Python ignores its signal."""
    resource = pytest.importorskip("resource")
    fit, before = kb.load(saved), saved.read_bytes()
    limits = resource.getrlimit(resource.RLIMIT_FSIZE)
    resource.setrlimit(resource.RLIMIT_FSIZE, (len(before) // 2, limits[1]))
    try:
        with pytest.raises(OSError, match=r"File too large: .*fit\.nc"):
            fit.save(saved)
    finally:
        resource.setrlimit(resource.RLIMIT_FSIZE, limits)
    assert fit.forecast(1).equals(kb.load(saved).forecast(1))
    assert saved.read_bytes() == before
    assert list(saved.parent.iterdir()) == [saved]
    with pytest.raises(FileNotFoundError, match="No such folder"):
        fit.save(saved.parent / "absent" / "fit.nc")
