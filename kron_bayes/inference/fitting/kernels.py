"""The kernels of the default fit. They are fitted in turn with the sites, and then held."""

from dataclasses import replace

import numpy as np

from kron_bayes.design.groups import SERIES
from kron_bayes.inference.fitting.shortlist import needs_shortlist
from kron_bayes.inference.regression import kernel_search
from kron_bayes.inference.regression.kernel_search import Choices, with_kernels
from kron_bayes.inference.regression.noise_fit import NoiseFit
from kron_bayes.inference.regression.resolution import FINE, WORKING
from kron_bayes.inference.regression.state import State
from kron_bayes.noise.volatility import DECISIVE

JUDGED_TARGETS = 100  # of a large network, which tell a kernel as well as all would


def tuned(state: State, choices: Choices, noise: NoiseFit) -> State:
    """Within their families."""

    def follow(state: State) -> State:
        return noise.stepped(state).solved() if noise.climbs else state

    part = with_kernels(_judged(state), state.kernels, WORKING).solved()
    # A kernel that is fitted to noise confirms its accidents, so some edge must stand without it.
    decisive = part.edge_log_bayes_factors()[part.edges] > DECISIVE
    choices = {
        group: choice if decisive[part.from_group(group)].any() else replace(choice, families=())
        for group, choice in choices.items()
    }
    rough = _learnable(part, choices)
    return _whole(state, kernel_search.tuned(part, choices, WORKING, 0.5, follow, rough))


def learned(state: State, choices: Choices, noise: NoiseFit) -> State:
    """As whole matrices where there are enough edges, and then cut for good."""
    part = _judged(state).solved()
    part = kernel_search.learned(part, _learnable(part, choices), WORKING, noise.stepped)
    # Tables of all edges are dear, and an estimated kernel's faint directions are guesses.
    part = kernel_search.normalised(part, WORKING if choices[SERIES].families else FINE)
    return _whole(state, part)


def _learnable(state: State, choices: Choices) -> list[str]:
    """Doubtful edges do not count: a kernel that is learned from them confirms them."""
    return kernel_search.learnable(state, choices, least=DECISIVE)


def _judged(state: State) -> State:
    """With only some targets' edges, if the network is large. Not solved."""
    if not needs_shortlist(np.ones(state.x.shape, dtype=bool)):
        return state
    ranks = np.linspace(0, len(state.x) - 1, JUDGED_TARGETS).astype(int)
    judged = np.isin(np.arange(len(state.x)), np.argsort(state.noise)[ranks])
    return replace(state, x=state.x * judged[:, None])


def _whole(state: State, part: State) -> State:
    """The `part`, with the other targets as they were. Not solved."""
    judged = np.count_nonzero(part.x, axis=1) > 0
    x, noise = np.where(judged[:, None], part.x, state.x), np.where(judged, part.noise, state.noise)
    return replace(part, x=x, noise=noise)
