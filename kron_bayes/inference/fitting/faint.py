"""How large the edges may be that the model calls absent. Only the bands use this."""

import numpy as np
from scipy.special import softmax

from kron_bayes.arrays import Floats
from kron_bayes.evidence.tables import EdgeEvidence

SHARES = np.linspace(0.025, 0.975, 20) ** 2  # of the floor. A priori their root is uniform.
DOUBTFUL = 0.999  # A surer edge says nothing of the absent ones, and its odds are mostly rounding.


def faint_share(evidence: EdgeEvidence, floor: Floats, present: Floats) -> float:
    """The posterior mean variance of the absent edges, as a share of their floor.

    Each of E edges has its cavity, its `floor`, and its probability of being `present`.
    """
    at = present < DOUBTFUL
    factors, chance = evidence[at].log_bayes_factors(floor[at, None] * SHARES), present[at, None]
    with np.errstate(divide="ignore"):
        likelihood = np.logaddexp(np.log(chance), np.log1p(-chance) + factors).sum(axis=0)
    return float(softmax(likelihood) @ SHARES)
