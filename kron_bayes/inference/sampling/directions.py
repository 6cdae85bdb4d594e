"""The chains work in the kernels' most telling directions, with the others held as fitted."""

import numpy as np

from kron_bayes.arrays import Floats
from kron_bayes.design.groups import FACTORS, SERIES
from kron_bayes.design.patterns import MEDIAN_SCALE
from kron_bayes.evidence.engine import Evidence
from kron_bayes.evidence.rank import cut
from kron_bayes.inference.regression.resolution import affordable_rank, strong_signal
from kron_bayes.inference.regression.state import State

# A direction of a kernel with a lower ratio of signal to noise tells about 0.02 nats an edge.
FAINTEST = 0.3
WORK = 1e7  # of one sweep, as in `Resolution`; a chain makes ten thousand
# Beyond that work, so many directions stay if the data explain this share of the average edge's.
MOST_TELLING, TELLING = 6, 0.05


def leading_directions(state: State) -> Evidence:
    """From a state that is solved."""
    evidence, design = state.evidence, state.evidence.design
    precision = float(np.median(design.counts / state.noise))
    typical = {group: MEDIAN_SCALE * precision * (group != FACTORS) for group in design.groups}
    strong = strong_signal(design, state.x, state.noise, typical)
    signal = {group: max(strong[group], typical[group]) for group in strong}
    telling = (np.einsum("eii->i", state.explained) > TELLING * len(state.z)).sum()
    most = min(
        max(affordable_rank(WORK, state.x), min(telling, MOST_TELLING), 2),
        evidence.features.rank,
    )
    kernels: dict[str, Floats] = {group: basis @ basis.T for group, basis in evidence.bases.items()}
    rank = cut(design, kernels, signal, FAINTEST, most)[SERIES].shape[1]
    faint = state.fitted(state.z * (np.arange(evidence.features.rank) >= rank))
    rest = design.with_response((design.response - faint) * design.observed)
    return Evidence(
        rest, {group: basis[:, :rank].copy() for group, basis in evidence.bases.items()}
    )
