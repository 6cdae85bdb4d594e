"""From Bayes factors on conditioned targets to those under the correlated noise itself."""

import numpy as np

from kron_bayes.arrays import Floats, Ints
from kron_bayes.evidence.joint import Siblings
from kron_bayes.inference.fitting.objective import State
from kron_bayes.noise import Noise


class JointCorrection:
    """A log Bayes factor is half a squared distance from zero, less a penalty for the freedom.

    Allowing for the `Siblings` scales the first and shifts the second. With independent noises
    it changes nothing.
    """

    def __init__(self, state: State, noise: Noise) -> None:
        self._state, self._correlated = state, noise.correlated
        self._explained = np.einsum("eii->ei", state.explained)
        self.siblings = Siblings(noise, state.edges, self._explained)

    def of(self, labelings: Ints, size: int) -> tuple[Floats, Floats]:
        """The (size,) slope and offset that correct the log Bayes factor of each set of edges.

        In each of (n, E) `labelings`, the edges with one label that is not negative form a set.
        """
        if not self._correlated:
            return np.ones(size), np.zeros(size)
        state = self._state
        scores = state.z / np.sqrt(1 - self._explained)
        penalty = -0.5 * np.linalg.slogdet(np.eye(scores.shape[1]) - state.explained)[1]
        sums = np.zeros((4, size))
        for labels in labelings:
            parts = *self.siblings.savage_dickey(scores, labels), (scores**2).sum(axis=1), penalty
            sums += [np.bincount(labels[labels >= 0], part[labels >= 0], size) for part in parts]
        joint, log_determinant, conditioned, penalties = sums
        slope = (joint + 1e-12) / (conditioned + 1e-12)
        return slope, (slope - 1) * penalties + 0.5 * log_determinant
