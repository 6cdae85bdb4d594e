"""NUTS on the cells' slabs. Given the edges' variances, they do not depend on the data."""

import math
from collections.abc import Sequence
from typing import Any

import numpy as np
import pymc as pm
import pytensor.tensor as pt
from pymc.step_methods.hmc.quadpotential import QuadPotentialDiag
from pytensor.gradient import disconnected_type
from pytensor.graph import Apply, Op

from kron_bayes.arrays import Bools, Floats, Ints
from kron_bayes.compiled import compiled
from kron_bayes.design.patterns import JITTER, Pattern
from kron_bayes.inference.sampling.exceptions.slabs import SlabPrior
from kron_bayes.model import names
from kron_bayes.model.compat import PYTENSOR_GRADIENT

DEEPEST = 3  # a longer trajectory costs more than the other step takes to get as far


@compiled
def _rule_density(
    logs: Floats, on: Ints, x: Floats, cells: Ints, ruled: Bools, jitter: float
) -> tuple[float, Floats, Floats]:
    """Of the log variances that the rule sets: the log density up to a constant, its (size,)
    gradient in the log slabs, and how many such edges each cell has.
    """
    inverse, slope, count = np.empty(len(logs)), np.zeros(len(logs)), np.zeros(len(logs))
    for cell in range(len(logs)):
        inverse[cell] = math.exp(-logs[cell])
    density = 0.0
    for edge in range(len(x)):
        if not (x[edge] and ruled[edge]):
            continue
        total, inside = 0.0, 1
        for level in range(len(cells)):
            total += inverse[cells[level, edge]]
            inside *= on[cells[level, edge]]
        if inside:
            deviation = math.log(x[edge] * total) / jitter
            density -= 0.5 * deviation**2
            for level in range(len(cells)):
                cell = cells[level, edge]
                slope[cell] += deviation / jitter * inverse[cell] / total
                count[cell] += 1
    return density, slope, count


class SlabDensity(Op):
    """(log slabs, indicators, edges' variances) → all terms of the model that hold a slab, and
    their gradient. As one node it is far quicker than the model's own graph.
    """

    def __init__(self, pattern: Pattern, prior: SlabPrior) -> None:
        self.prior = prior
        self._edges = np.array(pattern.cells, order="C"), pattern.covered & ~pattern.own, JITTER

    def make_node(self, *inputs: Any) -> Apply:
        return Apply(self, list(inputs), [pt.dscalar(), pt.dvector()])

    def perform(self, node: Apply, inputs: Sequence[Any], outputs: Sequence[list]) -> None:
        logs, on, x = inputs
        density, slope, _ = _rule_density(logs, on, x, *self._edges)
        prior, prior_slope = self.prior(logs)
        outputs[0][0], outputs[1][0] = np.asarray(density + prior.sum()), slope + prior_slope

    def variances(self, point: dict[str, Any]) -> Floats:
        """(size,): roughly those of the log slabs, given the rest."""
        on, x = point[names.INDICATOR], point[names.EDGE_EXCESS]
        count = _rule_density(self.prior.mean, on, x, *self._edges)[2]
        return 1 / (1 / self.prior.sd**2 + count / JITTER**2 / len(self._edges[0]))

    def connection_pattern(self, node: Apply) -> list[list[bool]]:
        return [[True, False], [False, False], [False, False]]

    def _pullback(self, inputs: Sequence, outputs: Sequence, cotangents: Sequence) -> list:
        return [cotangents[0] * outputs[1], disconnected_type(), disconnected_type()]


setattr(SlabDensity, PYTENSOR_GRADIENT, SlabDensity._pullback)


class SlabNUTS(pm.NUTS):
    """Takes its mass matrix from the graph, which it holds fixed.

    A cell's edges pin its slab down, and they come and go. No one tuned matrix would suit both.
    """

    def __init__(
        self, vars: list[Any], density: SlabDensity, others: Floats, **options: Any
    ) -> None:
        """`others` has the variances of whatever follows the slabs in `vars`."""
        self._density, self._others = density, others
        potential = QuadPotentialDiag(np.concatenate([density.prior.sd**2, others]))
        depths = {"max_treedepth": DEEPEST, "early_max_treedepth": DEEPEST}
        super().__init__(vars, potential=potential, **depths, **options)

    def step(self, point: dict[str, Any]) -> Any:
        variances = np.concatenate([self._density.variances(point), self._others])
        potential = self.potential
        potential.v, potential.s, potential.inv_s = variances, variances**0.5, variances**-0.5
        return super().step(point)
