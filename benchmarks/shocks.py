"""Data whose shock responses are known, from a VAR in which most edges are there and weak."""

import numpy as np
from statsmodels.tsa.api import VAR

from benchmarks.estimate import SHOCK_STEPS
from benchmarks.problems import Problem, macro_changes
from kron_bayes import simulate


def macro_var(run: int) -> Problem:
    """As many rows as the seven "cee" series have changes, from their least-squares VAR(4)."""
    changes, rng = macro_changes("cee"), np.random.default_rng([17, run])
    truth = VAR(changes).fit(4)
    drawn = simulate.series(
        truth.coefs, rows=len(changes), noise_covariance=truth.sigma_u, random_seed=rng
    )
    return Problem(drawn.y, shock_responses=truth.orth_ma_rep(SHOCK_STEPS)[1:])
