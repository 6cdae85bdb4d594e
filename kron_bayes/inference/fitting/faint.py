"""How large the responses may be that the model calls absent. Only the bands use this."""

import numpy as np
from scipy.special import softmax

from kron_bayes.arrays import Floats
from kron_bayes.evidence.tables import EdgeEvidence

SHARES = np.linspace(0.025, 0.975, 20) ** 2  # of the floor. A priori their root is uniform.
MOST_PAIRS = 20_000  # Beyond, draws with a response for every pair would take too much memory.
SURE = 0.999  # Any less probable edge may be one of the faint, and counts towards their size.


def faint_share(evidence: EdgeEvidence, floor: Floats, present: Floats) -> float:
    """The posterior mean variance of the absent edges, as a share of their floor.

    Each of E edges has its cavity, its `floor`, and its probability of being `present`.
    """
    at = present < SURE
    factors = evidence[at].log_bayes_factors(floor[at, None] * SHARES)
    return float(softmax(factors.sum(axis=0)) @ SHARES)
