"""What the chains take from the fit as given: the kernels, the noise and its sharing."""

import numpy as np

from kron_bayes.arrays import Floats
from kron_bayes.design.groups import SERIES
from kron_bayes.design.structure import Structure
from kron_bayes.evidence.engine import Evidence
from kron_bayes.evidence.rank import cut
from kron_bayes.evidence.shared_noise import SharedNoise
from kron_bayes.inference.estimate import Optimum
from kron_bayes.inference.fitting.objective import State
from kron_bayes.inference.fitting.resolution import affordable_rank, strong_signal
from kron_bayes.inference.fitting.selection import discounts
from kron_bayes.inference.problem import Problem
from kron_bayes.model.hyperpriors import MEDIAN_SCALE
from kron_bayes.model.inclusion import Likelihood

# A direction of a kernel with a lower ratio of signal to noise tells about 0.02 nats an edge.
FAINTEST = 0.3
WORK = 6e7  # of one pass, as in `Resolution`; a chain makes ten thousand


def likelihood_at(problem: Problem, fit: Optimum, state: State, sample_kernel: bool) -> Likelihood:
    weights: Floats = np.ones(len(fit.noise))
    if not fit.joint:  # otherwise the state's targets have already lost the shared noise
        weights = _weights(problem.structure, fit.shared_noise)
    if not sample_kernel:
        return Likelihood(_leading_directions(state), weights, state.noise, state.kernels)
    sampled = tuple(group for group, choice in problem.kernels.items() if choice.families)
    return Likelihood(state.evidence, weights, state.noise, state.kernels, sampled)


def _weights(structure: Structure, shared: SharedNoise) -> Floats:
    """(T,) powers of the targets' evidences: 1 over the mean discount of the scales that each uses.

    A discount for each scale, as in pruning, would not make one coherent posterior.
    """
    shares, total = np.zeros((2, len(shared.variance)))
    for level in structure.slices.values():
        scales = level.start + np.flatnonzero(structure.free[level])
        factors = discounts(structure, shared, structure.allowed, scales)
        for scale, factor in zip(scales, factors, strict=True):
            shares[structure.users(scale)] += 1 / len(scales)
            total[structure.users(scale)] += factor / len(scales)
    return np.divide(shares, total, out=np.ones(len(total)), where=total > 0)


def _leading_directions(state: State) -> Evidence:
    """The evidence in the kernels' most telling directions, with the others held as fitted."""
    evidence, design = state.evidence, state.evidence.design
    typical = dict.fromkeys(
        design.groups, MEDIAN_SCALE * float(np.median(design.counts / state.noise))
    )
    strong = strong_signal(design, state.x, state.noise, typical)
    signal = {group: max(strong[group], typical[group]) for group in strong}
    most = min(affordable_rank(WORK, state.x), evidence.features.rank)
    kernels: dict[str, Floats] = {group: basis @ basis.T for group, basis in evidence.bases.items()}
    rank = cut(design, kernels, signal, FAINTEST, most)[SERIES].shape[1]
    leading = {group: basis[:, :rank].copy() for group, basis in evidence.bases.items()}
    return evidence.less(state.responses(first=rank)).with_bases(leading)
