"""Damped Fisher scoring on the positive scales, with the noise variances updated alongside.

Steps are taken in v ≥ 0, where scale = s₀·expm1(v) and s₀ is the least scale that the data can
see. So they are relative for large scales, and small ones reach exactly zero.
"""

from collections.abc import Callable
from typing import Any, cast

import numpy as np
from scipy import sparse
from scipy.sparse.linalg import spsolve

from kron_bayes.arrays import Floats, Ints
from kron_bayes.design.structure import CONSTANTS, Structure
from kron_bayes.evidence.slopes import Curvature
from kron_bayes.inference.regression.variances import noise_step, scale_units
from kron_bayes.inference.strict.objective import Point

LONGEST_STEP = 2.5  # in v
DAMPINGS = (0.0, 1.0, 8.0, 64.0, 1e3, 1e5)
LARGEST_SCALE = 1e5  # the paper's κ, for series of unit variance
MAX_DENSE_SYSTEM, MAX_DENSE_JACOBIAN = 600, 50_000  # below these, sparse matrices only cost time


def climb(state: Point, tolerance: float, steps: int, fit_noise: bool) -> tuple[Point, bool]:
    """Take steps until the next promises less than `tolerance` nats. Says whether that was met."""
    for _ in range(steps):
        step = Step(state, fit_noise)
        if step.promise < tolerance:
            return state, True
        better = step.take()
        if better is None:  # rounding hides the gain, or the curvature misleads
            return state, step.promise < 100 * tolerance
        state = better
    return state, False


class Step:
    """The scoring step from a state."""

    def __init__(self, state: Point, fit_noise: bool) -> None:
        self.objective, self.state = state.objective, state
        structure, design = state.objective.structure, state.evidence.design
        self.on = np.flatnonzero(state.scales)
        unit = structure.per_scale(scale_units(design))[self.on]
        scales = state.scales[self.on]
        self.s0 = unit * np.median(state.noise) / (len(design.times) * design.power.mean())
        self.v, self.top = np.log1p(scales / self.s0), np.log1p(LARGEST_SCALE * unit / self.s0)
        stretch = 1 + self.s0 / scales  # ∂ log scale / ∂v
        self.gradient = state.gradient[self.on] * stretch
        stretch[(self.v >= self.top - 1e-9) & (self.gradient > 0)] = 0  # held at the bound
        self.gradient[stretch == 0] = 0
        self._solve = _solver(structure, state, self.on, stretch, self.gradient)
        self.direction = self._solve(0.0)

        self.noise_step: Floats
        self.anchor: Floats
        still = np.zeros(len(state.noise))
        self.noise_step, self.anchor = noise_step(design, state) if fit_noise else (still, still)
        self.promise = 0.5 * self.gradient @ self.direction
        self.promise += 0.25 * design.counts @ self.noise_step**2

    def proposal(self, damping: float = 0.0) -> Point:
        """Where the step leads, not solved."""
        direction = self._solve(damping) if damping else self.direction
        v = np.clip(self.v + np.clip(direction, -LONGEST_STEP, LONGEST_STEP), 0, self.top)
        scales = self.state.scales.copy()
        scales[self.on] = self.s0 * np.expm1(v)
        if self.objective.log_prior is None:
            scales = balance(self.objective.structure, scales)
        return self.state.at(scales, self.state.noise * np.exp(self.noise_step / (1 + damping)))

    def take(self) -> Point | None:
        """The first state that is better, as the step is damped more and more."""
        for damping in DAMPINGS:
            trial = self.proposal(damping).solved()
            if self._height(trial) > self._height(self.state):
                return trial
        return None

    def _height(self, state: Point) -> float:
        power = state.evidence.design.power
        pull = -0.5 * self.anchor @ (np.log(state.noise) + power / state.noise)
        return state.log_evidence + state.log_prior[self.on].sum() + pull


def balance(structure: Structure, scales: Floats) -> Floats:
    """Give every factor the same largest scale, which changes no x.

    Adding c to every 1/λ and taking it from every 1/γ leaves x as it is. Left to drift, one
    side runs off to the bound, where its gradient vanishes and the search stalls.
    """
    if len(structure.index) == 1:
        return scales
    scales = scales.copy()
    for factors in structure.factors:
        members = [positions[scales[positions] > 0] for positions in factors]
        if len(members) > 1 and all(len(positions) for positions in members):
            least = [1 / scales[positions].max() for positions in members]
            for positions, own in zip(members, least, strict=True):
                scales[positions] = 1 / (1 / scales[positions] - own + np.mean(least))
    return scales


def _solver(
    structure: Structure, state: Point, on: Ints, stretch: Floats, gradient: Floats
) -> Callable[[float], Floats]:
    """Map a damping to the step in v."""
    fisher = _fisher(structure, state, on, stretch)
    # Half the gradient stands for the curvature of the change of variables. It bounds the step
    # of a scale that matters little because another factor of its edges is much smaller.
    ridge = 0.5 * np.abs(gradient) + state.prior_curvature[on] * stretch**2 + 1e-9
    diagonal = fisher.diagonal() + ridge

    def solve(damping: float) -> Floats:
        extra = ridge + (damping + 1e-6) * diagonal
        if sparse.issparse(fisher):
            return spsolve((fisher + sparse.diags_array(extra)).tocsc(), gradient)
        return np.linalg.solve(fisher + np.diag(extra), gradient)

    return solve


def _fisher(structure: Structure, state: Point, on: Ints, stretch: Floats) -> Any:
    """JᵀFJ, with F block diagonal over the targets and J = ∂ log x / ∂v. Sparse if large."""
    index = structure.index[:, *state.edges]
    columns = np.searchsorted(on, index)  # an unused factor lands on column 0 with weight 0
    slopes = (
        state.x[state.edges] / np.concatenate([state.scales, CONSTANTS])[index] * stretch[columns]
    )
    blocks, shape = (
        [cast(Curvature, target).fisher for target in state.targets],
        (index.shape[1], len(on)),
    )
    rows = np.broadcast_to(np.arange(shape[0]), index.shape)
    if shape[0] * shape[1] <= MAX_DENSE_JACOBIAN:
        jacobian = np.zeros(shape)
        np.add.at(jacobian, (rows, columns), slopes)
        parts = np.split(jacobian, np.cumsum([len(block) for block in blocks])[:-1])
        return jacobian.T @ np.concatenate(list(map(np.matmul, blocks, parts)))
    scattered = sparse.csr_array((slopes.ravel(), (rows.ravel(), columns.ravel())), shape=shape)
    fisher = scattered.T @ (sparse.block_diag(blocks, format="csr") @ scattered)
    return fisher if len(on) > MAX_DENSE_SYSTEM else fisher.toarray()
