"""The density of the responses' second moments in a kernel's parameters, with PyTensor's slopes."""

from collections.abc import Callable
from functools import cache
from typing import Any

import pytensor
import pytensor.tensor as pt

from kron_bayes.kernels import Parametric
from kron_bayes.model.op import LEAN


@cache
def kernel_slopes(family: type[Parametric], thread: int) -> Callable[..., list[Any]]:
    """One for each thread, as a linked function is not re-entrant.

    A response, seen through an (r, L) `view`, is normal with the covariance
    blur + exp(log scale) · view · P · viewᵀ. The function takes the p parameters of P followed by
    the log scale, then `view`, `blur`, the (r, r) second moment, and the (L,) delays. It returns
    the (p + 1,) gradient of one response's log density, and the (p + 1, r, r) slopes of the
    covariance.
    """
    point, delay = pt.dvector("point"), pt.lvector("delay")
    view, blur, moment = pt.dmatrices("view", "blur", "moment")
    count = len(family.box)
    kernel = family.formula(pt, delay[:, None], delay, *(point[at] for at in range(count)))
    covariance = blur + pt.exp(point[count]) / (kernel * pt.eye(delay.size)).sum() * (
        view @ kernel @ view.T
    )
    inverse = pt.linalg.inv(covariance)
    density = -0.5 * (pt.linalg.slogdet(covariance)[1] + (inverse * moment).sum())
    # A gradient is linear in what it pulls back, so its own gradient in that is the Jacobian.
    pulled = pt.grad(None, point, known_grads={covariance: moment})
    slopes = pt.stack([pt.grad(pulled[at], moment) for at in range(count + 1)])
    inputs = [point, view, blur, moment, delay]
    function = pytensor.function(inputs, [pt.grad(density, point), slopes], mode=LEAN)
    function.trust_input = True
    return function
