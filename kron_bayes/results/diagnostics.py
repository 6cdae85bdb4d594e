"""Whether the model's assumptions hold for the data that it was fitted to."""

import warnings
from collections.abc import Iterator
from dataclasses import dataclass

import numpy as np
import xarray as xr
from scipy.special import chdtrc, ndtr

from kron_bayes.arrays import Floats
from kron_bayes.errors import KronBayesWarning
from kron_bayes.inference.estimate import Hyperposterior
from kron_bayes.results.display import Text
from kron_bayes.results.dynamics import spectral_radius
from kron_bayes.results.prediction import model_residuals
from kron_bayes.results.record import Record, labelled
from kron_bayes.series.wording import counted, quoted

FALSE_ALARM = 0.01  # for each check, over all the series together
TESTED_LAGS = 10
SHARED_NOISE = 0.2  # the mean absolute correlation, beyond chance, that is worth a remark


UNSTABLE = (
    "Forecasts and shock responses grow without bound. For trends, try difference=True or "
    "detrend='linear'; for series that nearly repeat one another, prior='sparse'."
)
EXPLOSIVE = 1.05  # a spectral radius that ruins a forecast within a few dozen steps


def warn_if_explosive(record: Record, steps: int) -> None:
    """One step ahead does not feed back, so is sound even then."""
    if steps > 1 and (radius := spectral_radius(record.estimate.total)) > EXPLOSIVE:
        message = f"The fitted network is unstable (spectral radius {radius:.2f}). {UNSTABLE}"
        warnings.warn(message, KronBayesWarning, stacklevel=3)


@dataclass(frozen=True, eq=False, repr=False)
class Diagnostics:
    """Checks of a result. Print it for the findings in words."""

    spectral_radius: float  # of the closed loop
    whiteness: xr.DataArray  # (target,) Ljung-Box p-values of the residuals
    residual_correlation: xr.DataArray  # (target, source)
    mean_correlation: float  # the mean of its absolute values off the diagonal
    chance_correlation: float  # what that would be for independent noise
    lags: int
    beyond_lags: xr.DataArray  # (target,) p-values for any source mattering beyond `lags`
    converged: bool
    convergence: dict[str, float]  # the sampler's statistics; empty for a Fit

    @property
    def stable(self) -> bool:
        return self.spectral_radius < 1

    @property
    def white(self) -> bool:
        return not _failing(self.whiteness)

    @property
    def enough_lags(self) -> bool:
        return not _failing(self.beyond_lags)

    @property
    def messages(self) -> tuple[str, ...]:
        """What failed, and what to do about it."""
        return tuple(
            f"{found} {advice}" for _, passed, found, advice in self.checks() if not passed
        )

    def checks(self) -> Iterator[tuple[str, bool, str, str]]:
        """Each check's name, whether it passed, the finding, and the advice if it did not."""
        yield (
            "stability",
            self.stable,
            f"The closed loop's spectral radius is {self.spectral_radius:.3f}.",
            UNSTABLE,
        )
        yield (
            "whiteness",
            self.white,
            f"Residuals are autocorrelated in {_failing(self.whiteness) or 'no series'}.",
            "Some dynamics are unexplained: try season, more lags, or prior='sparse'.",
        )
        yield (
            "shared noise",
            self.mean_correlation - self.chance_correlation < SHARED_NOISE,
            f"The mean absolute residual correlation is {self.mean_correlation:.2f} "
            f"({self.chance_correlation:.2f} by chance).",
            "The series share a cause, or interact within one step; no edge shows that.",
        )
        yield (
            "lags",
            self.enough_lags,
            f"The past beyond {counted(self.lags, 'lag')} helps to predict "
            f"{_failing(self.beyond_lags) or 'no series'}.",
            "Raise lags, or remove a trend or season.",
        )
        figures = ", ".join(f"{name} {value:.4g}" for name, value in self.convergence.items())
        outcome = "converged" if self.converged else "did not converge"
        yield (
            "convergence",
            self.converged,
            f"The sampler {outcome} ({figures})." if figures else f"The optimiser {outcome}.",
            "Raise draws and tune." if figures else "Treat weak edges as doubtful.",
        )

    def __repr__(self) -> str:
        return "\n".join(
            f"{'ok  ' if passed else 'NOTE'}  {name:<12}  {found}{'' if passed else ' ' + advice}"
            for name, passed, found, advice in self.checks()
        )

    def _repr_html_(self) -> str:
        return Text(repr(self))._repr_html_()


def diagnose(record: Record) -> Diagnostics:
    """Run every check."""
    estimate, targets = record.estimate, record.panel.targets
    errors = [trial * (record.output_unit > 0) for trial in model_residuals(record)]
    count = np.maximum(sum((~np.isnan(trial)).sum(axis=0) for trial in errors), 1)
    mean = sum(np.nansum(trial, axis=0) for trial in errors) / count
    errors = [np.nan_to_num(trial - mean, copy=False) for trial in errors]
    joined = errors[0] if len(errors) == 1 else np.concatenate(errors)
    products = joined.T @ joined
    norm = np.sqrt(np.diag(products))
    correlation = _ratio(products, norm[:, None] * norm)
    np.fill_diagonal(correlation, 1)
    pairs = np.abs(correlation[~np.eye(len(targets), dtype=bool)])
    return Diagnostics(
        spectral_radius=spectral_radius(estimate.total),
        whiteness=labelled(_whiteness(errors), "whiteness", target=targets),
        residual_correlation=labelled(correlation, "correlation", target=targets, source=targets),
        mean_correlation=float(pairs.mean()) if pairs.size else 0.0,
        chance_correlation=float(np.sqrt(2 / np.pi / np.mean(count))),
        lags=record.lags,
        beyond_lags=labelled(_beyond_lags(record, errors), "beyond_lags", target=targets),
        converged=bool(estimate.converged),
        convergence=dict(estimate.convergence) if isinstance(estimate, Hyperposterior) else {},
    )


def _failing(p_values: xr.DataArray) -> str:
    """The series that fail after Bonferroni's correction, in quotes."""
    return quoted(p_values["target"].values.tolist(), p_values.values < FALSE_ALARM / p_values.size)


def _ratio(above: Floats, below: Floats) -> Floats:
    return np.divide(above, below, out=np.zeros_like(above), where=below > 0)


def _whiteness(errors: list[Floats]) -> Floats:
    """Ljung and Box's test, with each lag's own variance, so that gaps and bursts do no harm."""
    lags = int(np.clip(max(map(len, errors)) // 4, 1, TESTED_LAGS))
    sums, variances = np.zeros((2, lags, errors[0].shape[1]))
    for trial in errors:
        for lag in range(1, lags + 1):
            products = trial[lag:] * trial[:-lag]
            sums[lag - 1] += products.sum(axis=0)
            variances[lag - 1] += np.einsum("nt,nt->t", products, products)
    return chdtrc(lags, _ratio(sums**2, variances).sum(axis=0))


def _beyond_lags(record: Record, errors: list[Floats]) -> Floats:
    """The largest correlation of each residual with any source, in the lags just after the last."""
    panel = record.panel
    centre = panel.fold(panel.filler.centre)
    pairs = [(error, past - centre) for error, past in zip(errors, panel.regressors, strict=True)]
    largest = np.zeros(len(panel.targets))
    for lag in range(record.lags + 1, record.lags + 1 + TESTED_LAGS):
        sums, variances = np.zeros((2, *record.present.shape))
        for error, past in pairs:
            sums += error[lag:].T @ past[:-lag]
            variances += np.square(error[lag:]).T @ np.square(past[:-lag])
        scores = _ratio(np.abs(sums), np.sqrt(variances)) * record.structure.allowed
        largest = np.maximum(largest, scores.max(axis=1))
    return np.minimum(2 * ndtr(-largest) * TESTED_LAGS * len(record.sources), 1)
