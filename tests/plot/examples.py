"""Small results of every kind, made once, for the tests of the plots and of the report."""

import warnings
from dataclasses import replace
from functools import cache
from pathlib import Path
from tempfile import TemporaryDirectory

import numpy as np
import pandas as pd

import kron_bayes as kb
from kron_bayes.design.responses import Responses
from kron_bayes.design.structure import build_structure
from kron_bayes.inference.estimate import Factors
from kron_bayes.noise import Noise
from kron_bayes.series import prepare

HOSTILE = ["<script>window.ran=1</script>", "$a_b$", "$\\nonsense{$", "_温度\x07"]


def _fit(y, u=None, **options):
    with warnings.catch_warnings():
        warnings.simplefilter("ignore", kb.KronBayesWarning)
        return kb.Network(y, u, **{"lags": 5, "kernel": "tc"} | options).fit(progressbar=False)


def chain(columns, rows=300):
    """Each column drives the next, and more weakly than the one before."""
    gains = np.diag(np.linspace(0.9, 0.5, len(columns) - 1), k=-1)
    y = kb.simulate.series(gains[None], rows=rows, random_seed=0).y
    return pd.DataFrame(y, pd.date_range("2024-01-01", periods=rows, freq="D"), columns)


@cache
def paper():
    truth = kb.simulate.paper_example(random_seed=0)
    return _fit(truth.y, truth.u, shape=(3, 4), lags=15)


@cache
def flat():
    return _fit(chain(["rain", "river", "lake"]))


@cache
def signed():
    """Rain lowers sales three days later, and sales raise the logarithm of next day's calls.

    Rain and wind move together, there is a storm in the second half, and one call is a slip.
    """
    noise = np.random.default_rng(0).normal(size=(500, 4))
    noise[:, 3] += noise[:, 0]
    noise[300:360] *= 3
    y = noise.copy()
    for row in range(3, len(y)):
        y[row] += [0.8 * y[row - 1, 0], -0.5 * y[row - 3, 0], 0.4 * y[row - 1, 1], 0]
    y[100, 2] += 15
    names = ["north__rain", "north__sales", "south__calls", "south__wind"]
    table = pd.DataFrame(y * [1, 2, 0.1, 1], pd.date_range("2024-01-01", periods=len(y)), names)
    table["south__calls"] = np.exp(table["south__calls"])
    return _fit(
        table, kernel="auto", factors=0, transform={"calls": "log"}, level_names=("city", "measure")
    )


def doubted(fit, *sources):
    """The same fit, but for the signs of the edges from these sources, which are not known."""
    sd = fit.estimate.sd.copy()
    sd[..., [fit.sources.index(source) for source in sources]] *= 100
    estimate = replace(fit.estimate, responses_sd=Responses.of(sd))
    return kb.Fit(fit.panel, fit.structure, estimate, fit.settings)


@cache
def mixed():
    """The strongest edge, a → b, is not firm; c → d is; and a hidden series drives e and f."""
    step = np.zeros((7, 7))
    step[1, 0], step[3, 2], step[6, 6] = 1.5, 0.25, 0.95
    y = kb.simulate.series(step[None], rows=1000, random_seed=0).y
    table = pd.DataFrame(y[:, :6] + y[:, 6:] * [0, 0, 0, 0, 0.5, 0.5], columns=list("abcdef"))
    return doubted(_fit(table, lags=2, factors=0), "a")


@cache
def world(name, prior="auto"):
    truth = kb.simulate.world(name, rows=1000, random_seed=0)
    return _fit(truth.y, shape=truth.shape, lags=1, factors=0, prior=prior)


@cache
def hostile():
    return _fit(chain(HOSTILE))


@cache
def periodic():
    table = chain(["rain", "river", "lake"], rows=700)
    return _fit(table[["river", "lake"]], table[["rain"]], period=7, lags=2)


@cache
def three_levels():
    truth = kb.simulate.random_network((2, 2, 2), rows=300, random_seed=0)
    return _fit(truth.y, shape=truth.shape)


@cache
def ragged_trials():
    """A module that lacks a node, a gap, two trials, and the prior with two node graphs."""
    table = chain(["a__x", "a__y", "b__x", "b__y", "c__y"])
    table.iloc[200:204, 1] = np.nan
    return _fit([table[:120], table[120:]], prior="split")


@cache
def empty():
    return _fit(np.random.default_rng(1).standard_normal((200, 2, 2)))


@cache
def posterior():
    network = kb.Network(chain(["$a_b$__x", "$a_b$__y", "c__x", "c__y"], 60), lags=2, kernel="tc")
    with warnings.catch_warnings():
        warnings.simplefilter("ignore", kb.KronBayesWarning)  # The chains are far too short.
        return network.sample(60, 30, chains=2, random_seed=0, progressbar=False, cores=1)


@cache
def thousand_series():
    """40 × 25, with made-up responses, since a fit of that size takes minutes."""
    rng = np.random.default_rng(0)
    panel = prepare(rng.standard_normal((60, 40, 25)))
    structure = build_structure(panel, "kronecker")
    scales = 0.01 * (rng.random(structure.size) < 0.15)
    present = structure.edge_scale(scales) > 0
    mean = present * rng.normal(0, 0.03, (3, 1000, 1000)) * np.array([0, 1, 0.5])[:, None, None]
    estimate = replace(
        _fit(chain(["rain", "river"]), prior="kronecker").estimate,
        burn_in=2,
        bases={"series": np.eye(2)},
        noise_model=Noise.plain(np.ones(1000)),
        intercept=np.zeros(1000),
        factors=Factors.none(2, 1000),
        responses=Responses.of(mean),
        responses_sd=Responses.of(np.abs(mean) / 4),
        scales=scales,
        edge_log_bayes_factor=4.0 * present,
        graph_log_bayes_factor={k: g.total(present) for k, g in structure.graphs.items()},
        edge_probability=1.0 * present,
        inclusion={k: g.largest(1.0 * present) for k, g in structure.graphs.items()},
    )
    return kb.Fit(panel, structure, estimate, {})


@cache
def report_of(result):
    """The text of its page, which must come without a warning."""
    with TemporaryDirectory() as folder, warnings.catch_warnings(action="error"):
        return result.report(Path(folder, "report.html")).read_text(encoding="utf-8")


KINDS = [paper, periodic, three_levels, ragged_trials, hostile, empty, posterior]
