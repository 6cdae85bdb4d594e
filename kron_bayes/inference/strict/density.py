"""The model's likelihood in the scales of a product, with PyTensor's gradient."""

from functools import cache
from threading import get_ident

import pytensor
import pytensor.tensor as pt

from kron_bayes.arrays import Floats
from kron_bayes.design.structure import Structure
from kron_bayes.evidence.engine import Evidence, gather
from kron_bayes.evidence.slopes import Curvature, curvatures
from kron_bayes.model.op import UNCOMPILED, LogEvidence, edge_scale


def log_density(
    structure: Structure, evidence: Evidence, scales: Floats, noise: Floats
) -> tuple[float, Floats, list[Curvature]]:
    """The log evidence, its (size,) gradient in the scales, and what each target gave."""
    return _density(get_ident())(structure, evidence, scales, noise)


class _Density:
    """The graph, linked once for networks of any shape."""

    def __init__(self) -> None:
        scales, noise, index = pt.dvector("scales"), pt.dvector("noise"), pt.ltensor3("index")
        density = LogEvidence(self._gradient)(edge_scale(index, scales), noise)[0].sum()
        outputs = [density, pt.grad(density, scales)]
        self._function = pytensor.function([scales, noise, index], outputs, mode=UNCOMPILED)
        self._function.trust_input = True
        self._evidence: Evidence | None = None
        self._targets: list[Curvature] = []

    def __call__(
        self, structure: Structure, evidence: Evidence, scales: Floats, noise: Floats
    ) -> tuple[float, Floats, list[Curvature]]:
        self._evidence = evidence
        try:
            value, gradient = self._function(scales, noise, structure.index)
            return float(value), gradient, self._targets
        finally:
            self._evidence, self._targets = None, []

    def _gradient(self, x: Floats, noise: Floats) -> tuple[Floats, Floats, Floats]:
        # The factorisation that gives PyTensor its gradient also gives the curvature: keep it.
        assert self._evidence is not None
        self._targets = self._evidence.map(curvatures, x, noise)
        return gather(self._targets, x, noise)


@cache
def _density(thread: int) -> _Density:
    """One a thread, as a linked function is not re-entrant."""
    return _Density()
