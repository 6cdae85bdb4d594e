"""Updates of a kernel from the posteriors of the edges that share it."""

from dataclasses import dataclass
from threading import get_ident

import numpy as np

from kron_bayes.arrays import Floats
from kron_bayes.design.delays import missed_delays
from kron_bayes.design.lagged import Design
from kron_bayes.evidence.rank import coordinates
from kron_bayes.inference.regression.state import State
from kron_bayes.kernels import DC, Custom, Kernel, Kernels, Parametric

PSEUDO_EDGES = 10  # the weight of the previous kernel in each step of learning
SLOW_TAILS, SLOW_SHARE = (DC(decay=0.9, correlation=0.9), DC(decay=0.9, correlation=0)), 0.1
MISSED_LAGS, MISSED_SHARE = 4, 0.3


@dataclass(frozen=True, eq=False)
class Moments:
    """Sums over the edges from one group, in the coordinates z of the kernel's basis."""

    informative: float  # the number of equally well seen edges that would tell as much
    outer: Floats  # (rank, rank): Σ mean meanᵀ
    explained: Floats  # (rank, rank): Σ (I − covariance)

    @classmethod
    def of(cls, state: State, group: str) -> "Moments":
        mine = state.from_group(group)
        mean, explained = state.z[mine], state.explained[mine]
        seen = np.einsum("eii->e", explained)
        informative = seen.sum() ** 2 / max(seen @ seen, 1e-300)
        return cls(informative, mean.T @ mean, explained.sum(axis=0))


def learned(state: State, group: str) -> tuple[Kernel, float]:
    """One step on the whole matrix. Returns the kernel and the factor for its scales.

    It has EM's fixed point. But it divides by the information in each direction and not by the
    number of edges, so the faint directions, where EM crawls, move as well.
    """
    moments, basis = Moments.of(state, group), state.evidence.bases[group]
    identity = np.eye(len(moments.outer))
    seen, axes = np.linalg.eigh(moments.explained + PSEUDO_EDGES * identity)
    whiten = (axes / np.sqrt(seen)) @ axes.T
    change = whiten @ (moments.outer - moments.explained) @ whiten
    covariance = state.kernels[group].matrix(len(basis)) + basis @ change @ basis.T
    return Custom((covariance + covariance.T) / 2, "learned"), covariance.trace()


def slow_tail(lags: int) -> Floats:
    """(L, L): a kernel that rules out neither a smooth nor a rough response at a late lag."""
    return np.mean([slow.matrix(lags) for slow in SLOW_TAILS], axis=0)


def with_slow_tail(kernel: Kernel, design: Design) -> Kernel:
    """Where learning starts. Responses mix time constants, and no step revives a dead lag."""
    fitted, tail = kernel.matrix(design.lags), slow_tail(design.lags)
    return Custom((1 - SLOW_SHARE) * fitted + SLOW_SHARE * tail, "learned")


def with_missed_lags(state: State, most: int = MISSED_LAGS) -> Kernels:
    """The kernels, with weight on the few lags at which some source still predicts a residual.

    A kernel that decays cannot see a long delay, and so can never learn it by small steps.
    """
    design, kernels = state.evidence.design, dict(state.kernels)
    errors = design.response - state.fitted()
    for group, scores in missed_delays(design, errors, range(1, design.lags + 1)).items():
        loudest = np.argsort(-scores)[:most]
        if len(missed := loudest[scores[loudest] > 0]):
            weights = np.bincount(missed, scores[missed] / scores[missed].sum(), design.lags)
            matrix = (1 - MISSED_SHARE) * kernels[group].matrix(design.lags)
            name = f"{kernels[group]} with weight on lag {', '.join(map(str, sorted(missed + 1)))}"
            kernels[group] = Custom(matrix + MISSED_SHARE * np.diag(weights), name)
    return kernels


class Surrogate:
    """The evidence as a function of one kernel, as if its edges were alike and independent.

    It has the evidence's gradient at the current kernel and costs one rank × rank matrix, so
    a whole search of a family is cheaper than one pass over the targets.
    """

    def __init__(self, state: State, group: str) -> None:
        moments, evidence = Moments.of(state, group), state.evidence
        seen, axes = np.linalg.eigh(moments.explained)
        self.edges = max(moments.informative, seen[-1] * (1 + 1e-9))
        visible = seen > 1e-6 * seen[-1]
        seen, axes = seen[visible] / self.edges, axes[:, visible]
        to_z = coordinates(evidence.design, group, evidence.bases[group])
        self._view = (axes * np.sqrt(seen)).T @ to_z
        self._blur = np.diag(1 - seen)
        self._sample = axes.T @ moments.outer @ axes / np.sqrt(np.outer(seen, seen)) / self.edges
        self._current = state.kernels[group]

    def best(self, family: type[Parametric]) -> tuple[Parametric, float, float]:
        """A family's best kernel, the factor for its scales, and the predicted gain in nats."""
        low, high = np.array([*family.box, (-5.0, 5.0)]).T
        starts = list(family.starts)
        if isinstance(self._current, family):
            starts.append(tuple(vars(self._current).values()))
        points = np.array([[*start, 0.0] for start in starts])
        covariances = self._covariances(family, points)
        best = (values := self._value(covariances)).argmax()
        point, covariance, value = points[best], covariances[best], values[best]
        for _ in range(12):
            step, before = self._scoring_step(family, point, covariance, low, high), value
            for length in (1, 0.3, 0.1, 0.02):
                trial = np.minimum(np.maximum(point + length * step, low), high)
                trial_covariance = self._covariances(family, trial[None])[0]
                if (trial_value := self._value(trial_covariance)) > value:
                    point, covariance, value = trial, trial_covariance, trial_value
                    break
            if value - before < 0.01:
                break
        gain = float(value + 0.5 * self.edges * self._sample.trace())  # over the identity
        return family(*point[:-1].tolist()), float(np.exp(point[-1])), gain

    def _covariances(self, family: type[Parametric], points: Floats) -> Floats:
        """(n, rank, rank) at n points, each the parameters and then the log factor."""
        kernels = np.array(
            [family(*p).matrix(self._view.shape[1]) for p in points[:, :-1].tolist()]
        )
        return self._blur + np.exp(points[:, -1, None, None]) * (
            self._view @ kernels @ self._view.T
        )

    def _value(self, covariance: Floats) -> Floats:
        """(...) for (..., rank, rank)."""
        quadratic_form = np.einsum("...ij,ij", np.linalg.inv(covariance), self._sample)
        return -0.5 * self.edges * (np.linalg.slogdet(covariance)[1] + quadratic_form)

    def _scoring_step(
        self, family: type[Parametric], point: Floats, covariance: Floats, low: Floats, high: Floats
    ) -> Floats:
        from kron_bayes.model.kernels import kernel_slopes  # results need no PyTensor

        given = self._view, self._blur, self._sample, np.arange(self._view.shape[1])
        gradient, slopes = kernel_slopes(family, get_ident())(point, *given)
        relative = np.linalg.solve(covariance, slopes)
        fisher = 0.5 * np.einsum("pij,qji->pq", relative, relative)
        free = np.where(gradient > 0, point < high, point > low)
        system = fisher * np.outer(free, free) + np.diag(1e-6 * fisher.diagonal() + 5e-10)
        step = np.linalg.solve(system, gradient * free)
        return step / max(1, np.abs(step / (0.3 * (high - low))).max())
