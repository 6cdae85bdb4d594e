"""Names for the labels of `shape`, and for the levels."""

import numpy as np
import pandas as pd
import pytest

import kron_bayes as kb
from kron_bayes.series import prepare

Y = np.random.default_rng(0).normal(size=(60, 4))


@pytest.mark.parametrize("y", [Y, Y.reshape(60, 2, 2)])
def test_a_shape_names_unnamed_series(y):
    panel = prepare(y, shape=(["north", "south"], 2))
    assert panel.targets == ("north__n0", "north__n1", "south__n0", "south__n1")
    assert prepare(Y, shape=[list("abcd")]).targets == tuple("abcd")
    assert prepare(Y, shape=(3, 2, ["x", "y"]), period=3).levels[1:] == (("m0", "m1"), ("x", "y"))


def test_named_series_keep_their_names():
    panel = prepare(pd.DataFrame(Y, columns=list("abcd")), shape=(["p", "q"], ["x", "y"]))
    assert (panel.targets, panel.levels) == (tuple("abcd"), (("p", "q"), ("x", "y")))


def test_the_levels_names_are_used_and_saved(tmp_path, few_draws):
    network = kb.Network(Y, shape=(2, 2), lags=1, level_names=("country", "ROI"))
    assert "2 countries × 2 ROIs" in network.summary()
    fit = kb.load(network.fit(progressbar=False).save(tmp_path / "fit.nc"))
    assert "ROI edges: " in fit.summary()
    assert list(fit.graphs) == ["module", "node"]
    for method in fit.edges, fit.links:
        assert method("country", candidates=True).equals(method("module", candidates=True))
    assert fit.spillover(2, "ROI").identical(fit.spillover(2, "node"))


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"shape": (["a", "a"], 2)}, "repeats a name"),
        ({"shape": ("ab", 2)}, "a list of its names"),
        ({"shape": (["a", "b", "c"], 2)}, "needs 6 series"),
        ({"shape": (["m1", "b"], 2)}, "to other series"),
        ({"shape": (2, 2), "level_names": "country"}, "needs 2 names"),
        ({"shape": (2, 2), "level_names": ("a", "a")}, "a different one"),
        ({"shape": (2, 2), "level_names": ("node", "gauge")}, "key of another graph"),
    ],
)
def test_bad_names_are_refused(options, message):
    with pytest.raises(kb.DataError, match=message):
        prepare(Y, **options)
