"""How a draw's work is shared out, whatever its number of sweeps."""

import numpy as np
import pytest

import kron_bayes as kb
from kron_bayes.inference.sampling.exceptions.efforts import LEAST, STAGE, Efforts

RATES = 2


def after_a_stage(sweeps, budget):
    """The shares, when the first cell drifts and all else is drawn afresh. A try costs 10."""
    rng = np.random.default_rng(0)
    structure = kb.Network(rng.normal(size=(60, 6)), shape=(3, 2))._problem.structure
    efforts = Efforts(structure, RATES, sweeps)
    for drift in np.linspace(-2, 2, 2 * STAGE):
        efforts.watch(np.append(drift, rng.normal(size=structure.size - 1)), np.zeros(RATES))
    efforts.spend(10 * efforts.shares, budget)
    return efforts.shares


@pytest.mark.parametrize("sweeps", [2, 4, 8])
def test_a_cell_gets_its_least_tries_a_draw_without_any_budget(sweeps):
    assert after_a_stage(sweeps, 0)[:-RATES] * sweeps == pytest.approx(LEAST)


@pytest.mark.parametrize("sweeps", [2, 4, 8])
def test_a_slow_cell_gets_most_and_none_more_than_a_try_a_sweep(sweeps):
    shares = after_a_stage(sweeps, 1e9)
    assert shares[0] == shares.max() <= 1
    assert shares[0] * sweeps >= 2
