import numpy as np
import pytest

import kron_bayes as kb


@pytest.fixture(scope="module")
def y():
    return kb.simulate.paper_example(rows=400, random_seed=0).y


def test_the_true_shape_beats_a_wrong_one_and_no_structure(y):
    networks = {
        "wrong": kb.Network(y, shape=(2, 6), prior="kronecker"),
        "true": kb.Network(y, shape=(3, 4), prior="kronecker"),
        "dense": kb.Network(y, prior="dense"),
    }
    table = kb.compare(networks, holdout=0.6)
    assert table.index[0] == "true"
    assert table.loc["dense", "difference"] < -2 * table.loc["dense", "difference_se"] < 0


def test_the_scores_are_those_of_a_fit_that_never_saw_the_held_out_rows(y):
    options = {"shape": (3, 4), "detrend": "linear"}
    table = kb.compare([kb.Network(y, **options)], holdout=60)
    fit = kb.Network(y[:340], **options).fit()
    errors = (y - fit.predict(y))[340:] / y[:340].std(axis=0)
    assert table.loc["auto", "rmse"] == pytest.approx(np.sqrt(np.mean(errors**2)))


def test_periodic_and_differenced_networks_are_scored_on_the_same_cells(y):
    trials = [y[:150, 4:7], y[150:, 4:7]]
    table = kb.compare([kb.Network(trials, period=2), kb.Network(trials, difference=True)])
    assert list(table.index) == ["auto (0)", "auto (1)"]
    assert np.isfinite(table.values).all()


def test_what_cannot_be_compared_is_refused(y):
    with pytest.raises(kb.DataError, match="different series"):
        kb.compare([kb.Network(y), kb.Network(y[::-1])])
    with pytest.raises(kb.DataError, match="holdout"):
        kb.compare([kb.Network(y)], holdout=400)
    with pytest.raises(kb.DataError, match="Networks"):
        kb.compare([y])


def test_the_log_score_follows_the_volatility_of_the_held_out_rows():
    truth = kb.simulate.world("shared_volatility", rows=800, shape=(2, 2), random_seed=0)
    networks = {
        model: kb.Network(truth.y, lags=2, noise_model=model) for model in ("auto", "constant")
    }
    table = kb.compare(networks, holdout=0.5, progressbar=False)
    assert table.loc["constant", "difference"] < -3 * table.loc["constant", "difference_se"] < 0
    assert table.loc["auto", "rmse"] == pytest.approx(table.loc["constant", "rmse"], rel=0.03)
