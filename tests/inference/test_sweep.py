"""The compiled moves of the default prior's sampler, against N × N matrices."""

import numpy as np
import pymc as pm
import pytest
from hypothesis import given
from hypothesis import strategies as st
from numpy.testing import assert_allclose
from scipy.special import logsumexp
from scipy.stats import multivariate_normal, norm

import kron_bayes as kb
from kron_bayes.inference.sampling.exceptions import sweep as moves
from kron_bayes.inference.sampling.exceptions.chains import ExceptionChains
from kron_bayes.inference.sampling.exceptions.edges import MOST_POINTS, Edges, Graph
from kron_bayes.inference.sampling.exceptions.regressions import MEMBERS, Products, unsolved

pytestmark = pytest.mark.filterwarnings("ignore::kron_bayes.KronBayesWarning")
ROWS, NOISE, RATE, SLAB = 30, 0.7, 0.3, (-2.5, 0.8)
FLOOR, STRETCH = 0.02, 1.5
SEEDS, RANKS = st.integers(0, 10**6), st.integers(1, 7)


def whole(excess):
    return FLOOR * (excess > 0) + STRETCH * excess


class Target:
    """One target with sources that are much alike, all outside the product."""

    def __init__(self, seed, rank, count=5, x=None):
        self.rng = rng = np.random.default_rng(seed)
        self.A = rng.normal(size=(count, ROWS, rank)) + 2 * rng.normal(size=(ROWS, rank))
        self.y = rng.normal(size=ROWS) + 0.2 * self.A[0].sum(axis=1)
        every, none = np.arange(count), np.zeros(count, bool)
        blocks = np.einsum("ani,bnj->abij", self.A, self.A).reshape(-1, rank, rank).copy()
        positions = every[None] * count, every[None].copy()
        self.products = Products(
            blocks, *positions, (self.y @ self.A)[None], np.array([1.0 * ROWS])
        )
        if x is None:
            x = rng.lognormal(*SLAB, count) * (rng.random(count) < 0.5)
        self.fits = unsolved(self.products, whole(x)[None], np.array([NOISE]))
        kinds = 0 * every, every, 0 * every, np.zeros((count, 1), int), none, none, none
        priors = np.tile(SLAB, (count, 1)), np.full(count, FLOOR), np.full(count, STRETCH)
        self.edges = Edges(*kinds, *priors, np.ones(count), np.ones(count), 0.7)
        cells = np.zeros((2, 1), int), np.ones((2, 1))
        rates = np.tile(np.log([1 - RATE, RATE]), (2, 1, 2, 1))
        scratch = np.zeros(count), np.zeros((2, MOST_POINTS))
        self.graph = Graph(x.copy(), x.copy(), *cells, rates, *scratch)
        self.move(moves.SOLVE)

    def move(self, what, first=0, second=0, listed=None, proposal=0.0):
        """Returns the probability with which it was accepted."""
        listed = np.arange(len(self.A)) if listed is None else np.array(listed)
        table = np.array([[what], [first], [second], [0]])
        one = moves.Moves(*table, np.array([0, len(listed)]), listed, *np.zeros((7, 1)))
        one.visits[0], one.proposal[0] = 1, proposal
        cells = moves.Cells(np.zeros(1, int), np.ones((1, 2)), np.ones(1))
        self.roomy = moves.sweep(
            self.products, self.fits, self.edges, cells, self.graph, one, self.rng
        )
        return one.accepted[0]

    def covariance(self, x):
        return NOISE * np.eye(ROWS) + np.einsum("s,sni,smi->nm", whole(x), self.A, self.A)

    def log_evidence(self, x):
        return multivariate_normal.logpdf(self.y, cov=self.covariance(x))

    def assert_solved(self):
        count = self.fits.counts[0, MEMBERS]
        members, x = self.fits.members[0, :count], self.graph.x
        assert sorted(members) == np.flatnonzero(x).tolist()
        prior = np.diag(whole(x)[members].repeat(self.A.shape[2]))
        A = self.A[members].swapaxes(0, 1).reshape(ROWS, -1)
        gain = prior @ A.T @ np.linalg.inv(self.covariance(x))
        moments, side = self.fits.moments[0], 1 + len(prior)
        assert_allclose(moments[1:side, 0], gain @ self.y, atol=1e-8)
        assert_allclose(moments[1:side, 1:side], prior - gain @ A @ prior, atol=1e-8)
        assert not moments[side:].any()
        assert not moments[:, side:].any()


@given(SEEDS, RANKS)
def test_the_posterior_follows_any_moves_accepted_or_not(seed, rank):
    target = Target(seed, rank)
    for _ in range(15):
        target.move(moves.GIBBS)
        target.move(moves.EDGE_PAIR, *target.rng.choice(5, 2, replace=False))
        target.move(moves.RATE, proposal=target.rng.normal(0, 3))
        target.assert_solved()


@given(SEEDS, RANKS)
def test_a_swap_and_a_joint_removal_have_their_metropolis_ratios(seed, rank):
    x = np.array([0.1, 0, 0.02, 0.05, 0])
    for second, new, log_prior in [
        (1, [0, 0.1, 0.02, 0.05, 0], 0),
        (3, [0, 0, 0.02, 0, 0], 2 * np.log((1 - RATE) / RATE)),
    ]:
        target = Target(seed, rank, x=x)
        log_ratio = target.log_evidence(np.array(new)) - target.log_evidence(x) + log_prior
        assert np.log(target.move(moves.EDGE_PAIR, 0, second)) == pytest.approx(
            min(log_ratio, 0), abs=1e-7
        )


@given(SEEDS, RANKS)
def test_an_edges_probability_is_that_given_the_rest(seed, rank):
    target = Target(seed, rank)
    edge, logs = seed % 5, SLAB[0] + SLAB[1] * np.linspace(-6, 6, 49)
    rest = target.graph.x * (np.arange(5) != edge)
    gains = [target.log_evidence(rest + np.exp(at) * np.eye(5)[edge]) for at in logs]
    weights = norm.pdf(logs, *SLAB)
    odds = logsumexp(gains, b=weights / weights.sum()) - target.log_evidence(rest)
    target.move(moves.GIBBS, listed=[edge])
    chance = target.graph.report[edge]
    # The lattice is random, and exact only on average.
    assert chance == pytest.approx(1 / (1 + np.exp(-odds) * (1 - RATE) / RATE), abs=0.02)


@pytest.mark.parametrize("far", [1e-5, 100.0])
def test_a_variance_far_from_its_prior_comes_back(far):
    target = Target(0, 2, x=np.array([far, 0, 0, 0, 0]))
    for _ in range(600):
        target.move(moves.GIBBS)
    assert target.graph.x[0] != far


def test_a_move_without_room_is_refused_and_says_so():
    target = Target(0, 1, count=20, x=np.zeros(20))
    target.graph.log_rate[:] = [-30, 0]
    assert target.move(moves.GIBBS) == 0
    assert not target.roomy
    assert not target.graph.x.any()
    target.assert_solved()


@pytest.mark.parametrize(
    "options", [{}, {"hyperpriors": pm.Gamma.dist(2, 9), "sample_noise": True}]
)
def test_nuts_follows_the_models_own_density(options, monkeypatch, uncompiled):
    seen, steps = [], ExceptionChains._steps

    def spy(self, model):
        seen.append((model, steps(self, model), self._start(0)))
        raise KeyboardInterrupt

    monkeypatch.setattr(ExceptionChains, "_steps", spy)
    y = kb.simulate.world("kronecker", rows=300, shape=(3, 3), random_seed=0).y
    with pytest.raises(KeyboardInterrupt):
        kb.Network(y, shape=(3, 3), lags=2).sample(random_seed=0, progressbar=False, **options)
    model, (gibbs, nuts), start = seen[0]
    point = model.initial_point() | {name: start[name] for name in ("indicator", "edge_excess")}
    point = gibbs.step(point)[0]
    function, logp = nuts._logp_dlogp_func, model.compile_logp()
    function.set_extra_values(point)
    rng, gaps = np.random.default_rng(0), []
    for _ in range(3):
        moved = {n: point[n] + rng.normal(0, 0.2, point[n].shape) for n in nuts.var_names}
        at = np.concatenate(list(moved.values()))
        (value, slope), step = function([at]), 1e-6 * rng.normal(size=len(at))
        assert function([at + step])[0] - function([at - step])[0] == pytest.approx(
            2 * slope @ step, rel=1e-4
        )
        gaps.append(logp(point | moved) - value)
    assert np.ptp(gaps) < 1e-6


def test_twins_share_their_probability_in_every_chain():
    """Either source explains the target, and neither both nor none is at all likely."""
    rng = np.random.default_rng(0)
    y = rng.normal(size=(2000, 3))
    y[:, 1] = y[:, 0] + 1e-3 * rng.normal(size=2000)
    y[1:, 2] += y[:-1, 0]
    net = kb.Network(y, lags=1, factors=0, allowed=[("y0", "y2"), ("y1", "y2")])
    post = net.sample(300, 100, chains=2, cores=1, random_seed=0, progressbar=False)
    present = post.idata.posterior["edge_indicator"].sel(edge=["y0 → y2", "y1 → y2"])
    assert (abs(present.mean("draw") - present.mean()) < 0.15).all()
    assert (abs(present.diff("draw")).mean("draw") > 0.2).all()


def test_series_with_almost_no_noise_keep_their_edges():
    rng = np.random.default_rng(0)
    y = rng.normal(size=(400, 4))
    y[:, 1] = y[:, 0] + 0.01 * y[:, 1]
    y[1:, 2] = y[:-1, 0] - y[:-1, 3] + 1e-5 * y[1:, 2]
    post = kb.Network(y, lags=2, factors=0).sample(100, 50, 1, random_seed=0, progressbar=False)
    assert (post.edge_probability.values[2, [0, 3]] > 0.99).all()
    assert np.isfinite(post.coefficients).all()
