"""Draws that are held by edge, against those that are written out whole."""

from itertools import islice
from pathlib import Path

import numpy as np
import pytest
from numpy.testing import assert_allclose

import kron_bayes as kb
from kron_bayes.evidence import draws
from kron_bayes.evidence.draws import thinned

FOLDER = Path(__file__).parent / "version_2"  # with a factor, volatility and exceptions


def widths(result):
    edges = result.edges()
    return (edges["effect_upper"] - edges["effect_lower"]).to_numpy()


@pytest.mark.parametrize("kind", ["fit", "posterior"])
def test_the_bands_of_edges_are_those_of_the_whole_draws(kind, few_draws):
    result = kb.load(FOLDER / f"{kind}.nc")
    summed = np.array([draw.sum(axis=0) for draw in result.draws()])
    spread, count = result.panel.spread, len(result.panel.targets)
    expected = {
        None: summed * result.to_data_units,
        "node": [result.graph("node").total(s * spread / spread[:count, None]) for s in summed],
    }
    for level, values in expected.items():
        names = list(result.panel.targets if level is None else result.panel.levels[1])
        edges = result.edges(level)
        at = [list(map(names.index, edges[end])) for end in ("target", "source")]
        upper = np.quantile(values, 0.95, axis=0)[*at]
        assert_allclose(edges["effect_upper"], np.maximum(upper, edges["effect"]))


def test_so_are_the_bands_of_a_posteriors_strengths(few_draws):
    post = kb.load(FOLDER / "posterior.nc")
    upper, edges = np.quantile(list(map(post.strength_of, post.draws())), 0.95, 0), post.edges()
    at = [list(map(post.sources.index, edges[end])) for end in ("target", "source")]
    assert_allclose(edges["strength"], post.strength_of(post.estimate.mean)[*at])
    assert_allclose(edges["strength_upper"], np.maximum(upper[*at], edges["strength"]))


@pytest.mark.filterwarnings("ignore:A unit root")
def test_a_fits_draws_lie_about_its_mean_also_for_a_random_walk():
    noise = np.random.default_rng(0).normal(size=(300, 2))
    noise[1:, 1] += 0.7 * noise[:-1, 0]
    fit = kb.Network(noise.cumsum(axis=0), lags=3).fit(progressbar=False)
    assert fit.panel.walks
    drawn = np.array(list(fit.draws()))
    assert (np.abs(drawn.mean(axis=0) - fit.estimate.mean) <= drawn.std(axis=0) / 5 + 1e-12).all()
    edges = fit.edges()
    assert (edges["effect_lower"] <= edges["effect"]).all()
    assert (edges["effect_upper"] - edges["effect_lower"]).max() < 0.5


def test_early_lags_are_the_same_when_drawn_alone(simulate, least_squares, few_draws):
    fit = least_squares(simulate(600), period=2, lags=3)
    for early, whole in islice(zip(fit.draws(lags=1), fit.draws(), strict=True), 3):
        assert whole[0].any()
        assert_allclose(early, whole[:2])


@pytest.mark.parametrize(
    "limit", ["evidence.draws.LARGEST_SYMMETRIC_ROOT", "evidence.joint.LARGEST_FAMILY"]
)
def test_the_short_cuts_of_large_networks_keep_the_widths(
    limit, simulate, least_squares, monkeypatch
):
    y = simulate(500)
    exact = widths(least_squares(y))
    monkeypatch.setattr(f"kron_bayes.{limit}", 2)
    ratio = widths(least_squares(y)) / exact
    assert not np.allclose(ratio, 1)
    assert_allclose(ratio, 1, atol=0.2)


def test_a_sample_of_a_long_record_gives_its_spread(simulate, least_squares, monkeypatch):
    y = simulate(8000)
    exact = widths(least_squares(y))
    monkeypatch.setattr(draws, "ENOUGH_ROWS", 500)
    fit = least_squares(y)
    assert len(thinned(fit.design).times) < 2000
    assert_allclose(widths(fit), exact, rtol=0.15)


def test_a_rare_pulse_keeps_every_row(simulate, least_squares, monkeypatch):
    monkeypatch.setattr(draws, "ENOUGH_ROWS", 500)
    design = least_squares(simulate(8000), 1.0 * (np.arange(8000) % 1000 == 5)).design
    assert thinned(design) is design
