"""The network in moving windows."""

import numpy as np
import pandas as pd
import pytest
import xarray as xr

import kron_bayes as kb

QUICK = {"lags": 2, "kernel": "tc"}


def pumped(seed):
    """From row 200 on, the river falls a day after the pump runs."""
    pump, river, lake = np.random.default_rng(seed).normal(size=(3, 400))
    river[200:] -= 0.8 * pump[199:-1]
    days = pd.date_range("2024-01-01", periods=400)
    return pd.DataFrame({"pump": pump, "river": river, "lake": lake}, days)


@pytest.fixture(scope="module")
def frame():
    return pumped(0)


def rolled(network, window=100, every=50, **options):
    return kb.rolling(network, window, every, **{"cores": 1, "progressbar": False} | options)


@pytest.fixture(scope="module")
def found(frame):
    return rolled(kb.Network(frame, **QUICK))


def test_an_edge_is_dated_to_within_a_window(frame, found):
    assert found.indexes["time"].equals(frame.index[99::50])
    assert (found["start"].values == frame.index[:301:50]).all()
    edge = found.sel(source="pump", target="river")
    assert (edge["edge_probability"][:3] < 0.5).all()
    assert (edge["edge_probability"][4:] > 0.9).all()
    assert edge["effect"][4:].values.mean() == pytest.approx(-0.8, abs=0.25)
    assert found["spillover"][:3].max() < 3 < 8 < found["spillover"][4:].min()
    assert found["net"][-1].idxmax() == "pump"


def test_a_window_is_the_fit_of_its_rows(frame, found, few_draws):
    for at, tolerance in (4, 1e-6), (6, 0.05):  # The second sets out from the window before it.
        fit = kb.Network(frame[50 * at :][:100], **QUICK).fit(progressbar=False)
        np.testing.assert_allclose(
            found["edge_probability"][at], fit.edge_probability, atol=tolerance
        )
        total = float(fit.spillover(10)["total"])
        assert float(found["spillover"][at]) == pytest.approx(total, rel=tolerance)


@pytest.mark.slow
def test_processes_and_a_cluster_give_the_same(frame, found):
    xr.testing.assert_allclose(rolled(kb.Network(frame, **QUICK), cores=2), found)
    distributed = pytest.importorskip("distributed")
    local = {"n_workers": 1, "threads_per_worker": 2, "processes": False, "dashboard_address": None}
    with distributed.Client(**local, set_as_default=False) as client:
        xr.testing.assert_allclose(rolled(kb.Network(frame, **QUICK), client=client), found)


def test_a_window_that_cannot_be_fitted_is_empty(frame):
    gappy = frame.assign(lake=frame["lake"].where(np.arange(400) >= 200))
    with pytest.warns(kb.KronBayesWarning, match="Long gaps"):
        network = kb.Network(gappy, **QUICK)
    with pytest.warns(kb.KronBayesWarning, match="2 windows, 1 could not be fitted.*'lake'"):
        found = rolled(network, 200, 200)
    assert found["spillover"].isnull().values.tolist() == [True, False]


@pytest.mark.filterwarnings("ignore::kron_bayes.KronBayesWarning")
def test_trials_inputs_a_period_and_a_named_prior():
    trials = [pumped(0), pumped(1)[:300]]
    y, u = ([trial[names] for trial in trials] for names in (["river", "lake"], ["pump"]))
    found = rolled(kb.Network(y, u, period=2, prior="kronecker", **QUICK), 200, 200)
    edge = found["input_node_probability"].sel(input_node_target="river", input_node_input="pump")
    assert (edge > 0.5).values.tolist() == [False, True]
    assert found["input_effect"].sel(target="1__river", input="0__pump")[1] < -0.5


def test_sampled_windows_leave_the_cores_to_their_chains(frame, monkeypatch):
    calls = []

    def sample(network, **options):
        calls.append(options)
        return network.fit(progressbar=False)

    monkeypatch.setattr(kb.Network, "sample", sample)
    rolled(kb.Network(frame, **QUICK), 200, 200, method="sample", cores=3, draws=7)
    assert calls == [{"draws": 7, "cores": 3, "client": None, "progressbar": False}] * 2


def test_the_plot_shows_the_edge_that_changes(found):
    from matplotlib.figure import Figure

    total, edges = kb.plot.rolling(found, ax=Figure())
    np.testing.assert_array_equal(total.lines[0].get_ydata(), found["spillover"])
    assert edges.get_yticklabels()[0].get_text() == "pump → river"
    for part in found.isel(time=[0]), found.isel(time=[-1]):
        kb.plot.rolling(part, "module", ax=Figure())[0].figure.draw_without_rendering()
    with pytest.raises(kb.DataError, match="one of: module, node"):
        kb.plot.rolling(found, "country")


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"window": 401}, "the data only 400"),
        ({"window": 0.5}, "whole number"),
        ({"window": 3, "every": 200}, "No window can be fitted.*longer `window`"),
        ({"every": 0}, "every=0"),
        ({"steps": 0}, "positive whole number"),
        ({"cores": 0}, "cores=0"),
        ({"method": "nuts"}, "unknown"),
    ],
)
def test_bad_arguments_are_refused(frame, options, message):
    with pytest.raises(kb.DataError, match=message):
        rolled(kb.Network(frame, **QUICK), **options)
