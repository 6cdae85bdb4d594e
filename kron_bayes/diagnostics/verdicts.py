"""All the checks of a result together."""

from collections.abc import Iterator
from dataclasses import dataclass
from functools import cached_property

import xarray as xr

from kron_bayes.design.responses import Responses
from kron_bayes.diagnostics import (
    bandwidth,
    baseline,
    common_driver,
    few_rows,
    lags,
    outlier_rows,
    own_past,
    same_step,
    shared_noise,
    stability,
    trials,
    turbulence,
    whiteness,
)
from kron_bayes.diagnostics.examination import Examination
from kron_bayes.diagnostics.finding import Finding, failing
from kron_bayes.inference.estimate import Factors, Hyperposterior
from kron_bayes.records import dynamics
from kron_bayes.records.product import dispute_in_words
from kron_bayes.records.record import Record, labelled
from kron_bayes.records.text import Text
from kron_bayes.threads import one_blas_thread


@dataclass(frozen=True, eq=False, repr=False)
class Diagnostics:
    """Checks of a result. Print it for the findings in words."""

    whiteness: xr.DataArray  # (target,) Ljung-Box p-values of the residuals
    residual_correlation: xr.DataArray  # (target, source)
    mean_correlation: float  # the mean of its absolute values off the diagonal
    chance_correlation: float  # what that would be for independent noise
    lags: int
    tested_lags: range  # those beyond `lags` that were tested
    beyond_lags: xr.DataArray  # (target,) p-values for any source mattering at one of them
    converged: bool
    convergence: dict[str, float]  # the sampler's statistics; empty for a Fit
    _loop: tuple[Responses, Factors]
    _limit: float  # the spectral radius from which it is unstable
    _findings: tuple[Finding, ...]  # but for stability, whose figure is slow to compute
    _complaints: tuple[str, ...]  # of the optimiser or the sampler
    _disputes: tuple[str, ...] = ()  # between the candidate models

    @cached_property
    def spectral_radius(self) -> float:
        """Of the closed loop."""
        return dynamics.spectral_radius(*self._loop)

    @cached_property
    def stable(self) -> bool:
        return dynamics.dies_away(*self._loop) or self.spectral_radius < self._limit

    @property
    def white(self) -> bool:
        return not failing(self.whiteness)

    @property
    def enough_lags(self) -> bool:
        return not failing(self.beyond_lags)

    @property
    def messages(self) -> tuple[str, ...]:
        """What failed and what to do about it; then the `notes`."""
        return (*(finding.message for finding in self._failed()), *self.notes)

    @property
    def warnings(self) -> tuple[str, ...]:
        """The method's own complaints, and the checks that failed. A fit warns of these."""
        # A method that did not converge has said so, and more precisely.
        said = {"convergence"} if self._complaints else set()
        return (*self._complaints, *(f.message for f in self._failed() if f.name not in said))

    @property
    def notes(self) -> tuple[str, ...]:
        """What was found, and is allowed for by the model."""
        allowed_for = (finding.message for finding in self._findings if finding.allowed_for)
        return (*self._disputes, *allowed_for)

    def checks(self) -> Iterator[tuple[str, bool, str, str]]:
        """Each check's name, whether it passed, the finding, and the advice if it did not."""
        for finding in (stability.check(self.spectral_radius, self._limit), *self._findings):
            yield finding.name, not finding.failed, finding.found, finding.advice

    def __repr__(self) -> str:
        return "\n".join(
            f"{'ok  ' if passed else 'FAIL'}  {name:<13}  {found}{'' if passed else ' ' + advice}"
            for name, passed, found, advice in self.checks()
        )

    def _repr_html_(self) -> str:
        return Text(repr(self))._repr_html_()

    def _failed(self) -> list[Finding]:
        unstable = [] if self.stable else [stability.check(self.spectral_radius, self._limit)]
        return unstable + [finding for finding in self._findings if finding.failed]


def diagnose(record: Record) -> Diagnostics:
    """Run every check."""
    estimate, targets = record.estimate, record.panel.targets
    figures = dict(estimate.convergence) if isinstance(estimate, Hyperposterior) else {}
    with one_blas_thread():
        exam = Examination(record)
        correlation = shared_noise.Correlation.of(exam)
        white, autocorrelated = whiteness.check(exam)
        enough_lags, delayed = lags.check(exam)
        findings = (
            white,
            shared_noise.check(correlation, bool(estimate.joint), bool(record.panel.subjects)),
            enough_lags,
            turbulence.check(exam),
            outlier_rows.check(exam),
            *baseline.check(exam),
            common_driver.check(exam, correlation.matrix),
            few_rows.check(exam),
            bandwidth.check(exam),
            own_past.check(exam),
            *trials.check(exam),
            *([same_step.check(exam)] if record.panel.inputs else []),
            _convergence(bool(estimate.converged), figures),
        )
    matrix = labelled(correlation.matrix, "correlation", target=targets, source=targets)
    return Diagnostics(
        whiteness=autocorrelated,
        residual_correlation=matrix,
        mean_correlation=correlation.mean,
        chance_correlation=correlation.chance,
        lags=record.lags,
        tested_lags=lags.tested_lags(record),
        beyond_lags=delayed,
        converged=bool(estimate.converged),
        convergence=figures,
        _loop=(estimate.responses, estimate.factors),
        _limit=stability.limit(record),
        _findings=findings,
        _complaints=tuple(estimate.messages),
        _disputes=tuple(filter(None, [dispute_in_words(record)])),
    )


def _convergence(converged: bool, statistics: dict[str, float]) -> Finding:
    figures = ", ".join(f"{name} {value:.4g}" for name, value in statistics.items())
    outcome = "converged" if converged else "did not converge"
    found = f"The sampler {outcome} ({figures})." if figures else f"The optimiser {outcome}."
    advice = "Raise draws and tune." if figures else "Treat weak edges as doubtful."
    return Finding("convergence", found, advice, failed=not converged)
