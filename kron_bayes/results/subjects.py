"""What a result says of its subjects. All but `subjects` and `groups` need `Network(subjects=)`."""

from typing import Any

import numpy as np
import pandas as pd
import xarray as xr

from kron_bayes.analysis import subjects
from kron_bayes.analysis.links.between import between_links
from kron_bayes.records.record import Record, edge_matrix
from kron_bayes.records.subjects import subjects_of


class SubjectReadings(Record):
    @property
    def subjects(self) -> tuple[str, ...]:
        """Their labels, as text, in the order in which they first appear."""
        return self.panel.subjects

    @property
    def groups(self) -> dict[str, str]:
        """Each subject's group."""
        return dict(self.panel.groups)

    @property
    def subject_coefficients(self) -> xr.DataArray:
        """(subject, lag, target, source), in the units of `coefficients`."""
        return self._by_subject(inputs=False)

    @property
    def subject_input_coefficients(self) -> xr.DataArray:
        """(subject, lag, target, input), in the units of `input_coefficients`."""
        return self._by_subject(inputs=True)

    @property
    def spread(self) -> xr.DataArray:
        """(target, source): the standard deviation of an effect over the subjects of a group."""
        return edge_matrix(self, subjects_of(self).spread * self.to_data_units, "spread")

    @property
    def varies(self) -> xr.DataArray:
        """(target, source): the probability that an edge varies within the groups.

        That is, it has a spread over all subjects, or is personal to the one who stands out most.
        """
        return edge_matrix(self, subjects_of(self).varies, "varies")

    def subject_edges(
        self, fdr: float | None = None, *, prob: float = 0.9, candidates: bool = False
    ) -> pd.DataFrame:
        """The edges that each `subject` has, whether common, their group's or their own.

        `personal` is the probability that the subject stands apart from the others on that edge.
        For the other columns and the arguments, see `edges`.
        """
        return subjects.subject_edges(self, fdr, prob, candidates)

    def contrast(
        self,
        a: Any,
        b: Any,
        fdr: float | None = None,
        *,
        prob: float = 0.9,
        candidates: bool = False,
    ) -> pd.DataFrame:
        """The edges on which two groups differ, with the `probability` that they do.

        `difference` is the effect in group `b` less that in `a`, with its band, supposing that they
        differ. For the other arguments, see `edges`.
        """
        return subjects.contrast(self, a, b, fdr, prob, candidates)

    def subject_links(self, fdr: float | None = None, *, candidates: bool = False) -> pd.DataFrame:
        """The pairs of series whose means go together over the subjects, given all the others.

        The columns and the arguments are those of `links`.
        """
        return between_links(subjects.subject_means(self), self.panel.targets, fdr, candidates)

    def _by_subject(self, inputs: bool) -> xr.DataArray:
        lags = np.arange(0 if inputs and self.panel.same_step else 1, self.lags + 1)
        values = subjects.subject_responses(self)[:, lags[0] :] * self.to_data_units
        labels = {"subject": np.array(self.subjects), "lag": lags}
        return edge_matrix(self, values, "subject_coefficients", inputs, **labels)
