import numpy as np
import pandas as pd
import pytest
import xarray as xr
from numpy.testing import assert_allclose, assert_array_equal

from kron_bayes.series import prepare

pytestmark = pytest.mark.filterwarnings("error::kron_bayes.KronBayesWarning")


def test_every_container_gives_the_same_panel(frame):
    cube = frame.to_numpy().reshape(200, 2, 2)
    labelled = xr.DataArray(cube, {"time": frame.index, "site": ["a", "b"], "gas": ["x", "y"]})
    nested = frame.set_axis(pd.MultiIndex.from_product([["a", "b"], ["x", "y"]]), axis=1)
    expected = prepare(frame)
    for y in (
        nested,
        labelled,
        labelled.transpose("site", "gas", "time"),
        labelled.stack(s=["site", "gas"]),
        frame.astype("Float64"),
        frame.astype(object),
        frame.iloc[:, [0, 2, 1, 3]],
    ):
        panel = prepare(y)
        assert panel.targets == ("a__x", "a__y", "b__x", "b__y")
        assert panel.levels == (("a", "b"), ("x", "y"))
        assert_allclose(panel.outputs[0], expected.outputs[0])
    for y, shape in ((cube, None), (frame.to_numpy(), (2, 2)), (frame.to_numpy().tolist(), [2, 2])):
        panel = prepare(y, shape=shape)
        assert_array_equal(panel.codes, expected.codes)
        assert_allclose(panel.outputs[0], expected.outputs[0])


def test_a_flat_table_has_one_node_a_module(noise):
    panel = prepare(pd.DataFrame(noise(50, 3), columns=["c", "a", "b"]), noise(50))
    assert (panel.shape, panel.levels[0], panel.inputs) == ((3, 1), ("c", "a", "b"), ("u0",))
    assert prepare(noise(50)).shape == (1, 1)


def test_a_shape_keeps_the_users_names(noise):
    panel = prepare(pd.DataFrame(noise(50, 6), columns=list("abcdef")), shape=(3, 2))
    assert panel.targets == tuple("abcdef")
    assert panel.codes[3].tolist() == [1, 1]


def test_three_levels(noise):
    cube = prepare(noise(50, 2, 3, 2))
    named = prepare(pd.DataFrame(noise(50, 12), columns=cube.targets))
    assert cube.shape == named.shape == prepare(noise(50, 12), shape=(2, 3, 2)).shape == (2, 3, 2)
    assert_array_equal(named.codes, list(np.ndindex(2, 3, 2)))


def test_a_module_may_lack_a_node(frame):
    panel = prepare(frame.drop(columns="b__x"))
    assert panel.codes.tolist() == [[0, 0], [0, 1], [1, 1]]
    assert "3 series: 2 modules × 2 nodes, 1 absent" in panel.describe()


def test_trials_may_differ_in_length_and_column_order(frame):
    panel = prepare([frame[:120], frame[120:].iloc[:, ::-1]])
    assert [len(trial) for trial in panel.outputs] == [120, 80]
    assert_allclose(np.vstack(panel.outputs), prepare(frame).outputs[0])
    assert "200 rows in 2 trials" in panel.describe()


def test_periods_are_padded_and_put_phase_first(noise):
    index = pd.date_range("2020-01-01 05:00", periods=24 * 20, freq="h")
    y = pd.DataFrame(noise(len(index), 2), index, ["bikes", "wind"])
    u = pd.DataFrame({"sun": noise(len(index))}, index)
    panel = prepare(y, u, period=24, shape=(24, 2), standardize=False, detrend=None)
    (outputs,), (regressors,) = panel.outputs, panel.regressors
    assert (outputs.shape, regressors.shape, panel.shape) == ((21, 48), (21, 72), (24, 2))
    assert np.isnan(outputs[0, :10]).all()
    assert np.isnan(outputs[-1, 10:]).all()
    assert outputs[1, panel.targets.index("7__wind")] == y.loc["2020-01-02 07:00", "wind"]
    assert regressors[1, 48 + panel.inputs.index("7__sun")] == u.loc["2020-01-02 07:00", "sun"]


def test_a_period_adds_a_level_to_named_modules(frame):
    assert prepare(frame, period=7).shape == (7, 2, 2)


def test_inputs_are_matched_by_time_or_else_by_position(frame):
    y, u = frame.iloc[20:150, :2], frame.iloc[:, 2:]
    expected = prepare(y.to_numpy(), u[20:150].to_numpy()).regressors[0]
    assert_allclose(prepare(y, u[::-1]).regressors[0], expected)
    assert_allclose(prepare(y[::-1], u[20:150].to_numpy()[::-1]).regressors[0], expected)


def test_masked_cells_are_missing(noise):
    y = np.ma.masked_greater(noise(100, 2), 1.5)
    assert_array_equal(np.isnan(prepare(y).outputs[0]), y.mask)


def test_the_users_data_is_neither_changed_nor_shared(noise):
    y = noise(100, 2)
    y[5, 0] = np.nan
    before = y.copy()
    panel = prepare(y, standardize=False, detrend=None)
    assert_array_equal(y, before)
    y[:] = 0
    assert_array_equal(panel.outputs[0], before)
