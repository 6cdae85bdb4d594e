"""The paper's classical baseline: an ARMA model by the prediction error method.

The model is A(z) y = C(z) e with a diagonal C, and one order for all its polynomials. Each
target's predictor is then Σ b_s(z) / c(z) y_s over its sources s, and is fitted on its own.
"""

from dataclasses import dataclass

import numpy as np
from scipy import linalg, signal

from benchmarks.estimate import Estimate, lagged
from kron_bayes.arrays import Bools, Floats

MAX_STEPS = 30
# A step that gains less log likelihood than this ends the search. BIC asks for dozens an order.
NEGLIGIBLE_GAIN = 0.5


@dataclass(frozen=True)
class Predictor:
    """One target's polynomials, and what they leave of the data."""

    b: Floats  # (order, sources), lag 1 first
    c: Floats  # (order + 1,), monic
    filtered: Floats  # (rows, sources): the sources through 1 / c
    errors: Floats  # (rows,)

    @property
    def cost(self) -> float:
        """The negative log likelihood, up to a constant."""
        return float(len(self.errors) / 2 * np.log(self.errors @ self.errors))

    def responses(self, lags: int) -> Floats:
        """(lags, sources): the impulse responses of b / c."""
        padded = np.pad(self.b, [(0, lags), (0, 0)])
        return signal.lfilter([1], self.c, padded, axis=0)[:lags]


def pem(y: Floats, support: Bools | None = None, max_order: int = 15, lags: int = 50) -> Estimate:
    """Fit each order up to `max_order` to (rows, T) series, and keep the one of least BIC.

    `support` (T, T) is the oracle of PEM+OR: the responses that are not null.
    """
    rows, count = y.shape
    support = np.ones((count, count), dtype=bool) if support is None else support
    driven = np.flatnonzero(support.any(axis=1))
    paths = [_fit_orders(y[:, target], y[:, support[target]], max_order) for target in driven]
    by_order = list(zip(*paths, strict=True))
    bic = [
        sum(2 * fit.cost + np.log(rows) * (fit.b.size + len(fit.b)) for fit in fits)
        for fits in by_order
    ]
    responses = np.zeros((lags, count, count))
    for target, fit in zip(driven, by_order[np.argmin(bic)], strict=True):
        responses[:, target, support[target]] = fit.responses(lags)
    return Estimate(responses=responses)


def _fit_orders(target: Floats, sources: Floats, max_order: int) -> list[Predictor]:
    """Each order starts from the one below, so it needs few steps and never fits worse."""
    b: Floats = np.zeros((0, sources.shape[1]))
    c: Floats = np.ones(1)
    fits = []
    for _ in range(max_order):
        start = _evaluate(target, sources, np.pad(b, [(0, 1), (0, 0)]), np.pad(c, (0, 1)))
        fits.append(_minimise(target, sources, start))
        b, c = fits[-1].b, fits[-1].c
    return fits


def _evaluate(target: Floats, sources: Floats, b: Floats, c: Floats) -> Predictor:
    filtered = signal.lfilter([1], c, sources, axis=0)
    errors = target.copy()
    for lag, weights in enumerate(b, start=1):
        errors[lag:] -= filtered[:-lag] @ weights
    return Predictor(b, c, filtered, errors)


def _minimise(target: Floats, sources: Floats, fit: Predictor) -> Predictor:
    """Levenberg-Marquardt steps that keep c stable.

    SciPy's `least_squares` cannot hold that constraint, and it factorises the tall Jacobian
    where the normal equations are many times cheaper.
    """
    order, damping = len(fit.b), 1e-4
    for _ in range(MAX_STEPS):
        by_c = signal.lfilter([1], fit.c, fit.errors - target)
        jacobian = lagged(np.column_stack([fit.filtered, by_c]), order)
        curvature, slope = jacobian.T @ jacobian, jacobian.T @ fit.errors
        ridge = np.diag(curvature).mean() * np.eye(len(slope))
        while damping < 1e4:
            factor = linalg.cho_factor(curvature + damping * ridge)
            step = linalg.cho_solve(factor, slope).reshape(order, -1)
            c = fit.c + np.pad(step[:, -1], (1, 0))
            if abs(np.roots(c)).max(initial=0) < 1:
                moved = _evaluate(target, sources, fit.b + step[:, :-1], c)
                if moved.cost < fit.cost:
                    break
            damping *= 10
        else:
            return fit
        if fit.cost - moved.cost < NEGLIGIBLE_GAIN:
            return moved
        fit, damping = moved, max(damping / 10, 1e-8)
    return fit
