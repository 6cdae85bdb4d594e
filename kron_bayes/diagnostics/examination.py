"""The arrays that the checks share."""

from functools import cached_property

import numpy as np

from kron_bayes.arrays import Floats
from kron_bayes.design.delays import SCREENED_ROWS
from kron_bayes.design.lagged import Design
from kron_bayes.forecasting.screening import seeks_outliers
from kron_bayes.noise.own_past import autoregressions
from kron_bayes.noise.roughness import Roughness
from kron_bayes.records.record import Record


class Examination:
    """A result under examination. (N, T) arrays have the rows of its design."""

    def __init__(self, record: Record) -> None:
        self.record, self.sizes = record, record.noise_sizes
        settings = record.settings
        refined = settings.get("refine", True)
        # What the estimator has looked for already need not be looked for again.
        self.sought_roughness = self.sizes is not None or seeks_outliers(record)
        self.sought_factors = (
            refined and settings.get("prune", True) and settings.get("factors") == "auto"
        )
        self.sought_baseline = bool(refined and settings.get("baseline") and settings["detrend"])
        self.varies = record.output_unit > 0
        self.scope = _scope(len(record.errors))  # of the checks that screen only the first rows

    @cached_property
    def design(self) -> Design:
        """Centred and weighted, as it was fitted."""
        design, centre = self.record.weighted_design, self.record.estimate.noise_model.centre
        return design.with_response((design.response - centre) * design.observed)

    @cached_property
    def root_weights(self) -> Floats:
        """(N, T)."""
        return np.sqrt(self.record.weighted_design.weights()) * self.varies

    @cached_property
    def errors(self) -> Floats:
        """(N, T) errors of equal variance, as far as the model knows; zero where missing."""
        errors = self.record.errors - self.record.estimate.noise_model.centre
        errors[~self.record.design.observed] = 0
        errors *= self.root_weights
        return errors

    @cached_property
    def centred_errors(self) -> Floats:
        """(N, T) `errors` less their weighted means."""
        root = self.root_weights
        total, weight = np.einsum("nt,nt->t", root, self.errors), np.einsum("nt,nt->t", root, root)
        return self.errors - root * ratio(total, weight)

    @cached_property
    def own_errors(self) -> Floats:
        """(N, T) like `errors`, had each series been predicted from its own past alone."""
        return (self.design.response - autoregressions(self.design)) * self.root_weights

    @cached_property
    def roughness(self) -> Roughness | None:
        """That of the model; or if the model had none to offer, that of its first errors."""
        if self.sought_roughness:
            return self.record.estimate.noise_model.roughness
        errors = self.record.errors[:SCREENED_ROWS]
        errors = np.where(np.isnan(errors).all(axis=0), 0, errors)
        return Roughness.fit(errors, np.nanmean(errors, axis=0))

    @cached_property
    def stretch(self) -> "Stretch":
        return Stretch(self.record)


class Stretch:
    """The start of the longest trial, step by step, for the checks of the series themselves."""

    def __init__(self, record: Record) -> None:
        panel, phases = record.panel, record.panel.period or 1
        self.trial = int(np.argmax([len(trial.values) for trial in panel.trials]))
        trial, count = panel.trials[self.trial], len(panel.targets)
        rows, lead = slice(SCREENED_ROWS // phases + 2), trial.start % phases
        kept = slice(lead, lead + min(len(trial.values), SCREENED_ROWS))

        def steps(values: Floats) -> Floats:
            return values.reshape(len(values) * phases, -1)[kept]

        filled, given = panel.regressors[self.trial][rows], panel.outputs[self.trial][rows]
        self.series = steps(filled[:, :count])
        # What is mostly filled in would show the habits of the filler.
        self.judged = np.isnan(steps(given)).mean(axis=0) < 0.5
        self.scope = _scope(len(trial.values)) + " in the longest trial" * (len(panel.trials) > 1)


def ratio(above: Floats, below: Floats) -> Floats:
    """Zero where nothing is below."""
    return np.divide(above, below, out=np.zeros_like(above), where=below > 0)


def squared_z(terms: Floats) -> Floats:
    """(k,) for the means of (N, k) terms against zero. A few loud rows cannot make it large."""
    return ratio(terms.sum(axis=0) ** 2, np.einsum("nk,nk->k", terms, terms))


def _scope(rows: int) -> str:
    return f" in the first {SCREENED_ROWS:,} rows" if rows > SCREENED_ROWS else ""
