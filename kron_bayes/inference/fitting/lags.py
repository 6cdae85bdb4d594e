"""How long the responses must be."""

import numpy as np

from kron_bayes.design.delays import chance_level, squared_scores
from kron_bayes.inference.fitting.objective import State

MARGIN = 1.25  # beyond a delay that was found, for the response that begins there
# Of a target's errors. In a long record, a delay that barely beats chance is not worth a new fit.
LEAST_SHARE = 0.02


def lags_needed(state: State, most: int, look_ahead: bool) -> int:
    """The state's lags; or more, up to `most`, if a response is cut off or begins beyond them."""
    design = state.evidence.design
    if design.lags >= most:
        return design.lags
    needed = 2 * design.lags if _truncated(state) else design.lags
    if look_ahead:
        beyond = range(design.lags + 1, most + 1)
        scores = squared_scores(design, design.response - state.fitted(), beyond)
        chance = chance_level(scores.size)
        if scores.max() > np.clip(LEAST_SHARE * len(design.times), chance, 2 * chance):
            needed = max(needed, round(MARGIN * beyond[int(scores.max(axis=(1, 2)).argmax())]))
    return min(needed, most)


def _truncated(state: State) -> bool:
    """Whether the last tenth of the lags is worth more than about 5 nats to some target."""
    design = state.evidence.design
    tail = state.responses()[-max(1, design.lags // 10) :] ** 2
    explained = (tail.sum(axis=0) * design.per_edge(design.source_power)).sum(axis=1)
    return bool((design.counts * explained / state.noise > 10).any())
