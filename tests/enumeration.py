"""The default model's posterior on a network of 2 × 2 series, by a sum over every graph."""

import itertools

import numpy as np
from scipy.stats import norm, qmc

import kron_bayes as kb
from kron_bayes.design import patterns
from kron_bayes.model.hyperparameters import CENTRE, SPREAD
from tests import dense

LOWER = np.tri(2, dtype=bool)
EDGES = np.argwhere(np.kron(LOWER, LOWER))  # nine, as (target, source)
OWN = EDGES[:, 0] == EDGES[:, 1]


def network(y):
    """One lag and a known noise of 1, so that nothing but the graph is left to estimate."""
    exact = {"lags": 1, "burn_in": 1, "noise": 1.0, "standardize": False, "detrend": None}
    known = {"kernel": kb.kernels.TC(0.5), "allowed": {"module": LOWER, "node": LOWER}}
    return kb.Network(y, shape=(2, 2), factors=0, **exact, **known)


def offer_only(form, monkeypatch):
    def one_form(*given):
        return [pattern for pattern in patterns.patterns(*given) if pattern.name == form]

    monkeypatch.setattr("kron_bayes.inference.fitting.starts.patterns", one_form)


def subsets(count):
    return np.array(list(itertools.product([False, True], repeat=count)))


def cells_of(target, source, form):
    """An edge's two positions among the scales, which lie level after level."""
    (h, k), (j, n) = divmod(target, 2), divmod(source, 2)
    if form == "split":
        return 4 * (k == n) + 2 * h + j, 8 + 4 * (h == j) + 2 * k + n
    return 2 * h + j, 4 + 2 * k + n


def sizes(y):
    """Each edge's unit and floor."""
    source_power = (y**2).sum() / y[1:].size
    power = (y[1:] ** 2).mean(axis=0)
    unit = np.where(OWN, 1, power[EDGES[:, 0]] / source_power)
    return unit, patterns.FLOOR / (len(y) - 1) / source_power


def evidence_by_subset(y, target, x):
    """(points, subsets) Bayes factors of one target's edges, whose variances are (points, n)."""
    response, past = dense.regression([y], [y], target, 1, 1)
    past = past[:, EDGES[EDGES[:, 0] == target, 1], 0]
    sd = np.sqrt(x)[:, None] * subsets(x.shape[1])
    inner = np.eye(x.shape[1]) + past.T @ past * sd[..., None] * sd[..., None, :]
    score = sd * (response @ past)
    explained = (score * np.linalg.solve(inner, score[..., None])[..., 0]).sum(axis=-1)
    return np.exp(0.5 * (explained - np.linalg.slogdet(inner)[1]))


def posterior(y, form, slabs, cell_prior, edge_prior):
    """The means of `summaries`, and the log evidence over that of no edge.

    `slabs` has the model's means and sds by name, or is None to average over their prior. The
    priors give the log probability of so many hits and misses: `cell_prior(level, loop, …)` and
    `edge_prior(own, inside, …)`.
    """
    size, present = 16 if form == "split" else 8, subsets(len(EDGES))
    cells = np.array([cells_of(*edge, form) for edge in EDGES])
    used = np.unique(cells) if form != "none" else np.zeros(0, int)
    normal = norm.ppf(qmc.Sobol(size + len(EDGES) + 6, seed=0).random(512 if slabs else 2048))
    if slabs is None:
        mean = CENTRE[0] + CENTRE[1] * normal[:, -6:-3]
        sd = np.exp(SPREAD[0] + SPREAD[1] * normal[:, -3:])
    else:
        mean, sd = (np.r_[slabs[n], slabs[f"edge_{n}"]][None] for n in ("slab_mean", "slab_sd"))
    slab, deviation = np.exp(mean[:, :1] + sd[:, :1] * normal[:, :size]), normal[:, size:-6]
    ruled = np.exp(patterns.JITTER * deviation) / (1 / slab)[:, cells].sum(axis=2)
    free = np.exp(mean[:, 1 + OWN] + sd[:, 1 + OWN] * deviation)
    unit, floor = sizes(y)
    groups = 2 * (used // 4) + np.isin(used % 4, (0, 3))  # self-loops have a density apart
    apart = OWN & (form != "product")  # and the own past has rates apart, but in the plain product
    evidence, total, mass = {}, {}, 0.0
    for chosen in subsets(len(used)).astype(bool):
        on = np.isin(np.arange(size), used[chosen])
        inside, log_prior = on[cells].all(axis=1), np.zeros(len(present))
        for group in np.unique(groups):
            part = chosen[groups == group]
            log_prior += cell_prior(*divmod(group, 2), part.sum(), (~part).sum())
        for own, side in itertools.product((0, 1), repeat=2):
            part = present[:, (apart == own) & (inside == side)]
            log_prior += edge_prior(own, side, part.sum(axis=1), (~part).sum(axis=1))
        if (key := (inside & ~OWN).tobytes()) not in evidence:
            x = floor + unit * np.where(inside & ~OWN, ruled, free)
            parts = [evidence_by_subset(y, t, x[:, EDGES[:, 0] == t]) for t in range(4)]
            evidence[key] = np.einsum("qa,qb,qc,qd->abcd", *parts, optimize=True).ravel() / len(x)
        weights = np.exp(log_prior) * evidence[key]
        mass += weights.sum()
        for name, values in summaries(np.tile(on, (len(present), 1)), present, form).items():
            total[name] = total.get(name, 0) + weights @ values
    return {name: value / mass for name, value in total.items()}, np.log(mass)


def summaries(on, present, form):
    inside = on[..., [cells_of(*edge, form) for edge in EDGES]].all(axis=-1)
    return {"on": on, "present": present, "missing": inside & ~present, "extra": present & ~inside}
