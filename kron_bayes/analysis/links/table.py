"""A result's links, between series and between the labels of a level."""

from dataclasses import dataclass

import numpy as np
import pandas as pd

from kron_bayes.analysis.edges import selected
from kron_bayes.analysis.links import pooling
from kron_bayes.analysis.links.partial import partial_correlations
from kron_bayes.arrays import Bools, Floats, Ints, groups_of
from kron_bayes.diagnostics.examination import Examination
from kron_bayes.records.record import Record
from kron_bayes.threads import one_blas_thread


@dataclass(frozen=True, eq=False)
class Links:
    """Symmetric matrices over the `names`."""

    names: tuple[str, ...]
    possible: Bools
    partial_correlation: Floats
    probability: Floats

    @classmethod
    def of(cls, record: Record) -> "Links":
        """Between series, from the one-step errors as the fit weighted them."""
        panel, design = record.panel, record.design
        errors = Examination(record).centred_errors
        return cls.among(panel.targets, errors, design.observed, panel.codes, design.phase)

    @classmethod
    def among(
        cls,
        names: tuple[str, ...],
        errors: Floats,
        seen: Bools,
        codes: Ints,
        phase: Ints,
        in_time: bool = True,
    ) -> "Links":
        """From (N, T) centred errors, zero where not `seen`, with a panel's `codes` and phases."""
        count = len(names)
        estimate, log_factors = np.zeros((count, count)), np.zeros((count, count))
        possible, varying = np.zeros((count, count), dtype=bool), np.flatnonzero(errors.any(axis=0))
        # An earlier phase is among a later one's sources, so links lie within a phase.
        with one_blas_thread():
            for _, at in groups_of(phase[varying]):
                series = varying[at]
                block = np.ix_(series, series)
                estimate[block], log_factors[block], possible[block] = _tested(
                    errors[:, series], seen[:, series], in_time
                )

        pairs, codes = np.triu(possible, 1), codes.astype(np.int32)
        ends = [codes[at] for at in np.nonzero(pairs)]
        found = pooling.probabilities(log_factors[pairs], *ends)
        probability = np.zeros((count, count))
        probability[pairs] = probability.T[pairs] = found
        return cls(names, pairs | pairs.T, estimate, probability)

    def at(self, record: Record, level: str | None) -> "Links":
        """Two labels are as probably linked as any two of their series, and as the closest are."""
        if level is None:
            return self
        names, codes = record.labels_of(level)
        cell = (codes[:, None] * len(names) + codes)[self.possible]
        probability, correlation = self.probability[self.possible], self.partial_correlation
        size = np.abs(correlation[self.possible]) + (probability > 0.5)  # links come first
        largest = np.zeros(len(names) ** 2)
        np.maximum.at(largest, cell, size)
        closest = np.flatnonzero(size == largest[cell])
        possible, found = np.zeros(len(names) ** 2, dtype=bool), np.zeros((2, len(names) ** 2))
        possible[cell] = True
        found[0, cell[closest]] = correlation[self.possible][closest]
        np.maximum.at(found[1], cell, probability)
        shape = len(names), len(names)
        return Links(names, possible.reshape(shape), *found.reshape(2, *shape))

    def table(self, fdr: float | None = None, candidates: bool = False) -> pd.DataFrame:
        """Each pair once: the closest first, or of all the `candidates` the most probable."""
        possible = np.triu(self.possible)
        chosen = selected(self.probability * possible, possible, fdr, candidates)
        first, second = np.nonzero(
            possible & (self.probability > 0.5) if chosen is None else chosen
        )
        columns = {
            "a": pd.Index(self.names)[first],
            "b": pd.Index(self.names)[second],
            "partial_correlation": self.partial_correlation[first, second],
            "probability": self.probability[first, second],
        }
        order = np.lexsort(
            (-np.abs(columns["partial_correlation"]), -columns["probability"] * candidates)
        )
        return pd.DataFrame({name: values[order] for name, values in columns.items()})


def _tested(errors: Floats, seen: Bools, in_time: bool) -> tuple[Floats, Floats, Bools]:
    """(T, T) partial correlations, log Bayes factors for a link, and the pairs that were judged."""
    estimate, fisher, variance = partial_correlations(errors, seen, in_time)
    factors = pooling.log_bayes_factors(fisher.ravel(), variance.ravel())
    return estimate, factors.reshape(variance.shape), np.isfinite(variance)
