"""How long the responses must be."""

import numpy as np

from kron_bayes.arrays import Floats, Ints
from kron_bayes.design.delays import SCREENED_ROWS, chance_level, missed_delays
from kron_bayes.inference.regression.state import State

MARGIN = 1.25  # beyond a delay that was found, for the response that begins there
# Of a target's noise, which further lags must explain. In a long record far less is significant.
LEAST_SHARE = 0.01


def lags_needed(state: State, most: int, look_ahead: bool) -> int:
    """The state's lags; or more, up to `most`, if a response is cut off or begins beyond them."""
    design = state.evidence.design
    if design.lags >= most:
        return design.lags
    needed = 2 * design.lags if _truncated(state) else design.lags
    if look_ahead:
        beyond = range(design.lags + 1, most + 1)
        found = missed_delays(design, design.response - state.fitted(), beyond)
        scores = np.max(list(found.values()), axis=0)
        if scores.max() > _bar(len(state.noise), min(len(design.response), SCREENED_ROWS)):
            needed = max(needed, round(MARGIN * beyond[int(scores.argmax())]))
    return min(needed, most)


def _truncated(state: State) -> bool:
    """Whether the last tenth of the lags explains more of some target than chance would."""
    design, (targets, sources) = state.evidence.design, state.edges
    bases = state.evidence.features.edge_bases(targets, sources, state.x[state.edges])
    tail = np.einsum("elr,er->el", bases[:, -max(1, design.lags // 10) :], state.z) ** 2
    power = design.per_column(design.source_power)[design.columns[targets, sources]]
    # Of a persistent series, only the innovations at those lags are new.
    series = sources < len(state.noise)
    power[series] = np.minimum(power[series], state.noise[sources[series]])
    explained = np.bincount(targets, tail.sum(axis=1) * power, len(state.noise))
    bar = _bar(len(explained), design.counts)
    return bool((design.counts * explained / state.noise > bar).any())


def _bar(targets: int, rows: Ints | int) -> Floats:
    """The squared z-score that further lags must reach in some target."""
    # All targets must carry them, so in a large network one must gain more.
    return np.maximum(max(chance_level(targets), targets), LEAST_SHARE * rows)
