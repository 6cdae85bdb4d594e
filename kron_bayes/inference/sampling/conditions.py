"""What the chains take from the fit as given: the kernels, the noise and the common factors."""

import numpy as np

from kron_bayes.arrays import Floats
from kron_bayes.design.groups import FACTORS, SERIES
from kron_bayes.design.patterns import MEDIAN_SCALE
from kron_bayes.evidence.engine import Evidence
from kron_bayes.evidence.rank import cut
from kron_bayes.inference.estimate import Optimum
from kron_bayes.inference.problem import Problem
from kron_bayes.inference.regression.resolution import affordable_rank, strong_signal
from kron_bayes.inference.regression.state import State
from kron_bayes.model.inclusion import Likelihood

# A direction of a kernel with a lower ratio of signal to noise tells about 0.02 nats an edge.
FAINTEST = 0.3
WORK = 6e7  # of one pass, as in `Resolution`; a chain makes ten thousand
# Beyond that work, so many directions stay if the data explain this share of the average edge's.
MOST_TELLING, TELLING = 6, 0.05


def likelihood_at(problem: Problem, fit: Optimum, state: State, sample_kernel: bool) -> Likelihood:
    """The state's targets are already weighted, and conditioned on the others' errors."""
    held = state.x[:, fit.responses.width :]
    if not sample_kernel:
        return Likelihood(_leading_directions(state), held, state.noise, state.kernels)
    sampled = tuple(group for group, choice in problem.kernels.items() if choice.families)
    return Likelihood(state.evidence, held, state.noise, state.kernels, sampled)


def _leading_directions(state: State) -> Evidence:
    """The evidence in the kernels' most telling directions, with the others held as fitted."""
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
