"""Whether the fitted loop dies away."""

import warnings

from kron_bayes.diagnostics.finding import Finding
from kron_bayes.errors import KronBayesWarning
from kron_bayes.records.dynamics import dies_away, spectral_radius
from kron_bayes.records.record import Record

EXPLOSIVE = 1.05  # a spectral radius that ruins a forecast within a few dozen steps
UNIT_ROOT_ERROR = 3.0  # over the number of rows
ADVICE = (
    "Forecasts and shock responses grow without bound. For trends, try transform='auto' or "
    "detrend='linear'; for series that nearly repeat one another, prior='sparse'."
)


def limit(record: Record) -> float:
    """1; with random walks, as far above it as an estimate of a unit root may lie."""
    if not record.panel.walks:
        return 1.0
    return min(1 + UNIT_ROOT_ERROR / sum(map(len, record.panel.outputs)), EXPLOSIVE)


def check(radius: float, limit: float) -> Finding:
    if radius < limit:
        return Finding("stability", f"The closed loop's spectral radius is {radius:.3f}.", ADVICE)
    found = f"The fitted network is unstable: its spectral radius is {radius:.3f}."
    return Finding("stability", found, ADVICE, failed=True)


def warn_if_explosive(record: Record, steps: int) -> None:
    """One step ahead does not feed back, so is sound even then."""
    loop = record.estimate.responses, record.estimate.factors
    if steps > 1 and not dies_away(*loop) and (radius := spectral_radius(*loop)) > EXPLOSIVE:
        message = f"The fitted network is unstable (spectral radius {radius:.2f}). {ADVICE}"
        warnings.warn(message, KronBayesWarning, stacklevel=3)
