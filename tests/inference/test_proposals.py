"""Whatever tuning has taught them, the proposals leave the prior as it is."""

import numpy as np
import pytest
from scipy import stats
from scipy.special import logit

from kron_bayes.inference.sampling.exceptions.proposals import (
    CellProposals,
    RateProposals,
    log_beta,
)
from kron_bayes.inference.sampling.exceptions.slabs import SlabPrior

CHAINS, MEAN, SD, DENSITY = 4000, -3.0, 1.5, 0.3


@pytest.mark.parametrize(("seen", "at"), [(0.0, 0.0), (0.05, -6.0), (0.5, 0.0), (1.0, -2.0)])
def test_cells_keep_their_prior(seen, at):
    rng, free = np.random.default_rng(0), np.ones(CHAINS, bool)
    proposals = CellProposals(SlabPrior({}, MEAN * free, SD * free), free)
    for _ in range(50):
        proposals.learn(rng.random(CHAINS) < seen, rng.normal(at, 0.5, CHAINS), 0.1)
    on, logs = rng.random(CHAINS) < DENSITY, rng.normal(MEAN, SD, CHAINS)
    first = logs
    for _ in range(80):
        now_on, new, log_ratio, _ = proposals.draw(on, logs, free * 1.0, rng)
        accepted = np.log(rng.random(CHAINS)) < log_ratio + (1.0 * now_on - on) * logit(DENSITY)
        on, logs = np.where(accepted, now_on, on), np.where(accepted, new, logs)
    assert abs(np.corrcoef(first, logs)[0, 1]) < 0.1
    assert on.mean() == pytest.approx(DENSITY, abs=0.03)
    for part in (on, ~on):
        assert stats.kstest(logs[part], stats.norm(MEAN, SD).cdf).pvalue > 1e-3


def test_a_cell_that_is_not_free_keeps_its_indicator():
    on, zeros = np.arange(200) % 2 == 0, np.zeros(200)
    proposals = CellProposals(SlabPrior({}, zeros, zeros + 1), zeros > 0)
    assert (proposals.draw(on, zeros, zeros + 1, np.random.default_rng(0))[0] == on).all()


@pytest.mark.parametrize("prior", [(0.3, 6.0), (2.0, 0.25)])
@pytest.mark.parametrize("counts", [(0, 500), (40, 300), (900, 2)])
def test_rates_keep_their_prior(prior, counts):
    rng, priors = np.random.default_rng(0), np.tile(prior, (CHAINS, 1))
    proposals = RateProposals(priors)
    proposals.learn(np.tile(counts, (CHAINS, 1)), 0.5)
    first = now = log_beta(rng, priors)
    for _ in range(60):
        odds, log_ratio, _ = proposals.draw(now, np.ones(CHAINS), np.full(CHAINS, 0.5), rng)
        accepted = np.log(rng.random((CHAINS, 1))) < log_ratio[:, None]
        now = np.where(accepted, -np.logaddexp(0, odds[:, None] * [1, -1]), now)
    assert (now != first).mean() > 0.99
    assert stats.kstest(np.exp(now[:, 0]), stats.beta(*prior).cdf).pvalue > 1e-3
