"""The sampler under the default prior, against a sum over every graph and every exception."""

import itertools

import numpy as np
import pytest
from scipy.special import betaln
from scipy.stats import norm, qmc

import kron_bayes as kb
from kron_bayes.design import exceptions
from kron_bayes.inference.sampling import hyperposterior
from kron_bayes.inference.sampling.exceptions import gibbs, schedule, sweep
from kron_bayes.inference.sampling.probabilities import batch_means
from tests import dense

pytestmark = pytest.mark.filterwarnings("ignore::kron_bayes.KronBayesWarning")
LOWER = np.tri(2, dtype=bool)
EDGES = np.argwhere(np.kron(LOWER, LOWER))  # nine, as (target, source)
OWN = EDGES[:, 0] == EDGES[:, 1]
LEVELS = {"product": ["module", "node"], "split": ["module", "node_within", "node_between"]}
# Beta priors under which exceptions are common, for cross edges and for the own past.
DENSITY = (3.0, 1.5)
INSIDE, OUTSIDE = np.array([(3.0, 2.0), (4.0, 1.0)]), np.array([(1.0, 2.0), (1.5, 1.0)])


def subsets(count):
    return np.array(list(itertools.product([False, True], repeat=count)))


def log_beta_binomial(prior, chosen):
    """The probability of each row of indicators, with their common rate integrated out."""
    hits, misses = chosen
    return betaln(prior[0] + hits, prior[1] + misses) - betaln(*prior)


def cells_of(target, source, form):
    """An edge's two positions among the scales, which lie level after level."""
    (h, k), (j, n) = divmod(target, 2), divmod(source, 2)
    return 2 * h + j, 4 + 4 * (form == "split" and h != j) + 2 * k + n


def evidence_by_subset(y, target, x):
    """(points, subsets) of one target's edges, whose variances are (points, n), at noise 1."""
    response, past = dense.regression([y], [y], target, 1, 1)
    past = past[:, EDGES[EDGES[:, 0] == target, 1], 0]
    sd = np.sqrt(x)[:, None] * subsets(x.shape[1])
    inner = np.eye(x.shape[1]) + past.T @ past * sd[..., None] * sd[..., None, :]
    score = sd * (response @ past)
    explained = (score * np.linalg.solve(inner, score[..., None])[..., 0]).sum(axis=-1)
    return np.exp(0.5 * (explained - np.linalg.slogdet(inner)[1]))


def enumerate_posterior(y, form, cell_slab, edge_slab, log_weight):
    """The means of `summaries`. Each slab is the (mean, sd) of a log variance."""
    size, present = 4 * len(LEVELS[form]), subsets(len(EDGES))
    cells = np.array([cells_of(*edge, form) for edge in EDGES])
    used = np.unique(cells)
    normal = norm.ppf(qmc.Sobol(size + len(EDGES), seed=0).random(512))
    slab, deviation = np.exp(cell_slab[0] + cell_slab[1] * normal[:, :size]), normal[:, size:]
    ruled = np.exp(exceptions.JITTER * deviation) / (1 / slab)[:, cells].sum(axis=2)
    free = np.exp(edge_slab[0] + edge_slab[1] * deviation)
    groups = 2 * (used // 4) + np.isin(used % 4, (0, 3))  # self-loops have a density apart
    evidence, total, mass = {}, {}, 0.0
    for chosen in subsets(len(used)):
        on = np.isin(np.arange(size), used[chosen])
        inside = on[cells].all(axis=1)
        log_prior = sum(
            log_beta_binomial(DENSITY, (part.sum(), (~part).sum()))
            for part in (chosen[groups == group] for group in np.unique(groups))
        )
        for kind, members in enumerate([~OWN, OWN]):
            for rates, side in ((INSIDE, inside), (OUTSIDE, ~inside)):
                part = present[:, members & side]
                log_prior += log_beta_binomial(rates[kind], (part.sum(axis=1), (~part).sum(axis=1)))
        if (key := (inside & ~OWN).tobytes()) not in evidence:
            x = np.where(inside & ~OWN, ruled, free)
            parts = [evidence_by_subset(y, t, x[:, EDGES[:, 0] == t]) for t in range(4)]
            evidence[key] = np.einsum("qa,qb,qc,qd->abcd", *parts).ravel()
        weights = np.exp(log_prior + present @ np.where(inside, *log_weight[::-1])) * evidence[key]
        mass += weights.sum()
        for name, values in summaries(np.tile(on, (len(present), 1)), present, form).items():
            total[name] = total.get(name, 0) + weights @ values
    return {name: value / mass for name, value in total.items()}


def summaries(on, present, form):
    inside = on[..., [cells_of(*edge, form) for edge in EDGES]].all(axis=-1)
    return {"on": on, "present": present, "missing": inside & ~present, "extra": present & ~inside}


def replanned(plan, moves):
    def planned(self, scouted):
        plan(self, scouted)
        what, visits = self.moves.what, self.moves.visits
        if moves == "pairs":  # in most sweeps
            visits[np.isin(what, (sweep.CELL_PAIR, sweep.EDGE_PAIR))] = 0.7
        else:  # as in a large network: most edges are passed over, and every exception is a stray
            self._edges.seen[:] = 0.01
            visits[what == sweep.PATROL], visits[what == sweep.EDGE_PAIR] = 1, 0.05
            self.moves.stray_visits[what == sweep.EDGE_PAIR] = 0.5

    return planned


@pytest.mark.parametrize(
    ("form", "moves"),
    [("product", "tuned"), ("split", "tuned"), ("split", "pairs"), ("product", "thinned")],
)
def test_cells_edges_and_exceptions_match_enumeration(form, moves, monkeypatch, uncompiled):
    if moves != "tuned":
        monkeypatch.setattr(schedule.Schedule, "plan", replanned(schedule.Schedule.plan, moves))
    if moves == "pairs":
        monkeypatch.setattr(gibbs, "STRONG", -0.5)
    if moves == "thinned":
        monkeypatch.setattr(schedule, "SWEEP_EDGES", 1)
        edges_of = gibbs._edges_of
        monkeypatch.setattr(gibbs, "_edges_of", lambda prior, free: edges_of(prior, 0 * free - 5))
    step = np.array([[0.4, 0, 0, 0], [0.3, 0.3, 0, 0], [0.3, 0, 0.2, 0], [0.25, 0, 0, 0.4]])
    y = kb.simulate.series(step[None], rows=120, random_seed=0).y
    taken, gates, fitted_prior = [], [], hyperposterior.fitted_prior

    def one_form(*given):
        return [pattern for pattern in exceptions.patterns(*given) if pattern.name == form]

    def spy(*given):
        taken.extend(fitted_prior(*given))
        gates.append(given[0].any_of_its_kind)
        return taken

    monkeypatch.setattr("kron_bayes.inference.fitting.starts.patterns", one_form)
    monkeypatch.setattr(hyperposterior, "fitted_prior", spy)
    for module in ("model.exceptions", "inference.sampling.exceptions.gibbs"):
        monkeypatch.setattr(f"kron_bayes.{module}.INSIDE", INSIDE)
        monkeypatch.setattr(f"kron_bayes.{module}.OUTSIDE", OUTSIDE)
    monkeypatch.setattr("kron_bayes.evidence.tables.NEGLIGIBLE", 0.0)
    monkeypatch.setattr(hyperposterior, "KEPT_DRAWS", 10)
    exact = {"lags": 1, "burn_in": 1, "noise": 1.0, "standardize": False, "detrend": None}
    known = {
        "kernel": kb.kernels.TC(0.5),
        "factors": 0,
        "allowed": {"module": LOWER, "node": LOWER},
    }
    net = kb.Network(y, shape=(2, 2), **exact, **known)
    post = net.sample(1500, 50, chains=1, random_seed=0, progressbar=False, density=DENSITY)
    assert post.estimate.product.form == form
    assert not post.estimate.joint

    prior, slabs = taken
    cell_slab = [parameter.eval() for parameter in slabs.groups["slab"][1].owner.inputs[-2:]]
    edge_slab = prior.slab_mean, prior.slab_sd
    expected = enumerate_posterior(y, form, cell_slab, edge_slab, prior.log_weights)
    assert expected["missing"][~OWN].sum() > 0.3
    assert expected["extra"][~OWN].sum() > 0.3

    draws = post.idata.posterior
    found = summaries(draws["indicator"].values > 0, draws["edge_indicator"].values > 0, form)
    for name, values in found.items():
        mean, error = batch_means(values)
        assert (error < 0.04).all()
        assert (np.abs(mean - expected[name]) < 4 * error + 0.01).all(), name

    # An edge outside the product counts only as far as it can be told from none.
    at = tuple(EDGES.T)
    reported, slack = post.edge_probability.values[at], 4 * post.edge_probability_error.values[at]
    assert (reported < expected["present"] + slack + 0.01).all()
    inside = (expected["present"] - expected["extra"]) * gates[0]
    assert (reported > inside - slack - 0.01).all()
