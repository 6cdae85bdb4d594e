"""The loop: candidates take rounds until their average stands still."""

import numpy as np

from kron_bayes.inference.fitting.candidate import ROUGH, Candidate

PATIENCE = 5  # rounds, for which a candidate might keep up its last gain
LARGE_GAIN = 30.0  # nats a round, below which the objective of a large network counts as still


def settle(candidates: list[Candidate], tolerance: float, rounds: int) -> list[Candidate]:
    """Returns them best first."""
    for _ in range(rounds):
        if not (moving := unsettled(candidates, tolerance)):
            break
        for each in moving:
            each.update()
    return sorted(candidates, key=lambda each: -each.objective)


def unsettled(candidates: list[Candidate], tolerance: float) -> list[Candidate]:
    """Those with a large residual, or whose objective still moves by more than a nat a round.

    Both count by the weight that a candidate can hope for, so a hopeless one is soon left alone.
    """
    best = max(each.objective for each in candidates)
    nats = LARGE_GAIN if any(each.large for each in candidates) else 1

    def moves(each: Candidate) -> bool:
        if each.residual == np.inf:
            return True
        weight = np.exp(min(hope(each) - best, 0))
        # While only the graph's rough shape is wanted, the leader need not press its lead.
        racing = each.objective < best or tolerance < ROUGH
        return weight * each.residual > tolerance or (racing and weight * each.gain > nats)

    return list(filter(moves, candidates))


def hope(candidate: Candidate) -> float:
    """The objective that it might yet reach."""
    return candidate.objective + PATIENCE * candidate.gain
