"""The evidence as a PyTensor Op, so that PyTensor differentiates whatever is built around it."""

from collections.abc import Callable, Sequence
from contextlib import suppress
from functools import reduce
from typing import Any

import numpy as np
import pytensor.tensor as pt
from pytensor.compile.mode import Mode
from pytensor.gradient import DisconnectedType, grad_not_implemented
from pytensor.graph import Apply, Op
from pytensor.graph.rewriting.basic import WalkingGraphRewriter, node_rewriter
from pytensor.tensor.elemwise import Elemwise
from scipy.special import expit

from kron_bayes.arrays import Floats
from kron_bayes.design.structure import CONSTANTS, combine
from kron_bayes.model.compat import PYTENSOR_GRADIENT

# Maps x (T, S), σ² (T,) and any further numbers to the three arrays of `Evidence.gradient`, and to
# the targets' (T,) slopes in each of those numbers.
Gradient = Callable[..., tuple[Floats, ...]]

# The graph around the Op is tiny, so the Python linker runs it about as fast as C or Numba
# would, and is ready in milliseconds where they need many seconds.
UNCOMPILED = Mode(linker="py", optimizer=None)


class _Ufunc(Op):
    """An elementwise operation as the NumPy call alone. PyTensor's own spends far longer on checks,
    and takes a sum or a product of three arrays element by element.
    """

    def __init__(self, function: Callable[..., Any], output: Any) -> None:
        self.function, self.output = function, output

    def make_node(self, *inputs: Any) -> Apply:
        return Apply(self, list(inputs), [self.output()])

    def perform(self, node: Apply, inputs: Sequence[Any], outputs: Sequence[list]) -> None:
        outputs[0][0] = np.asarray(self.function(*inputs), self.output.dtype)


@node_rewriter([Elemwise])
def _as_ufunc(_: Any, node: Apply) -> list | None:
    name, arguments, results = getattr(node.op.scalar_op, "nfunc_spec", None) or ("", 0, 0)
    function = expit if name == "scipy.special.expit" else getattr(np, name, None)
    if results != 1 or function is None or node.outputs[0].dtype not in ("float64", "bool"):
        return None
    op = _Ufunc(function, node.outputs[0].type)
    return [op(*node.inputs) if len(node.inputs) == arguments else reduce(op, node.inputs)]


# As UNCOMPILED, but simplified first: for a graph that is evaluated very often. To reason about the
# shapes would add a quarter to the time of that, and save nothing.
LEAN = Mode(linker="py", optimizer="fast_compile").excluding("ShapeOpt")
LEAN = LEAN.register((WalkingGraphRewriter(_as_ufunc), 99))


class LogEvidence(Op):
    """(x, σ², …) → each target's log evidence, with its gradients as further outputs."""

    def __init__(self, gradient: Gradient) -> None:
        self.gradient = gradient

    def make_node(self, *inputs: Any) -> Apply:
        tensors = [pt.as_tensor_variable(value).astype("float64") for value in inputs]
        return Apply(
            self, tensors, [pt.dvector(), pt.dmatrix(), *(pt.dvector() for _ in inputs[1:])]
        )

    def perform(self, node: Apply, inputs: Sequence[Floats], outputs: Sequence[list]) -> None:
        x, noise = inputs[:2]
        # A sampler or a line search that strays must get a rejection and not an exception.
        flat = np.zeros((len(inputs) - 1, len(noise)))
        results: tuple[Floats, ...] = np.full(noise.shape, -np.inf), np.zeros(x.shape), *flat
        if 0 <= x.min() <= x.max() < np.inf and 0 < noise.min() <= noise.max() < np.inf:
            with suppress(np.linalg.LinAlgError):
                results = self.gradient(*inputs)
        for output, result in zip(outputs, results, strict=True):
            output[0] = result

    def _pullback(self, inputs: Sequence, outputs: Sequence, cotangents: Sequence) -> list:
        weight, *higher = cotangents
        if not all(isinstance(cotangent.type, DisconnectedType) for cotangent in higher):
            return [grad_not_implemented(self, at, value) for at, value in enumerate(inputs)]
        return [weight[:, None] * outputs[1], weight * outputs[2], *map(weight.dot, outputs[3:])]


setattr(LogEvidence, PYTENSOR_GRADIENT, LogEvidence._pullback)


def edge_scale(index: Any, scales: Any) -> Any:
    """`Structure.edge_scale` as a graph. Where a scale is zero, x is 1e-100 at most."""
    return combine(pt.concatenate([scales, CONSTANTS]), index)
