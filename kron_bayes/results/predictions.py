"""What a result says of rows that it has not seen."""

from collections.abc import Sequence
from typing import Any

import pandas as pd
import xarray as xr

from kron_bayes.analysis.surprises import surprises
from kron_bayes.diagnostics import warn_if_explosive
from kron_bayes.forecasting import prediction
from kron_bayes.forecasting.forecast import forecast, forecast_paths
from kron_bayes.records.record import Record
from kron_bayes.records.subjects import for_subject


class Predictions(Record):
    def predict(
        self,
        y: Any,
        u: Any = None,
        subject: Any = None,
        prob: float | Sequence[float] | None = None,
    ) -> Any:
        """Predict each row of `y` from the rows before it; the result has the form of `y`.

        Rows with times continue a fit of one trial. Otherwise the first rows have little past, so
        pass the fitted rows along with any new ones. A bad value among the new rows is set aside
        once later rows prove it. Empty rows at the end get the path of `forecast`.

        A fitted `subject` is predicted by their own coefficients and level. Otherwise the rows are
        a new subject's, who has the common coefficients and the mean of their rows so far.

        With `prob` the result is a Dataset like that of `forecast`, or a list of those for trials.
        Its bands follow the volatility of the rows before each, and widen after a gap.
        """
        return prediction.predict(for_subject(self, subject), y, u, prob)

    def forecast(
        self,
        steps: int,
        u: Any = None,
        prob: float | Sequence[float] = 0.9,
        y: Any = None,
        given: Any = None,
        subject: Any = None,
    ) -> xr.Dataset:
        """`mean`, `lower` and `upper` over (time, target), in the data's own units.

        Cells that are missing at the end of the data are nowcast from the rest. After a
        logarithm, `mean` is the median.

        Parameters
        ----------
        steps
            Counts the data's own time steps, also with a period.
        u
            The inputs at those times; with `y`, at its times too.
        prob
            What the bands hold. They carry correlated noise and coefficient uncertainty. A list
            gives a fan, in which `lower` and `upper` have the further dim `prob`.
        y
            New rows to continue from, without a refit. By default the last trial is continued.
        given
            A scenario: a table of future values of some series, NaN where they are free, or a
            dictionary of paths by series. The other cells are conditioned on them.
        subject
            Whose last trial, or whose `y`, is continued. Without it `y` is a new subject's, and the
            bands allow for how subjects vary.
        """
        record = self._continued(subject, y)
        path = forecast(record, steps, u, prob, y, given)
        warn_if_explosive(record, steps)
        return path

    def forecast_paths(
        self,
        steps: int,
        draws: int = 400,
        u: Any = None,
        y: Any = None,
        given: Any = None,
        subject: Any = None,
        random_seed: Any = 0,
    ) -> xr.DataArray:
        """Possible futures over (draw, time, target), in the data's own units.

        Each has a draw of the coefficients and of the noise, so they answer what bands cannot, such
        as the chance of ever passing a limit. Where the noise is not normal, it is drawn from the
        fitted rows' errors. For the other arguments, see `forecast`.
        """
        record = self._continued(subject, y)
        paths = forecast_paths(record, steps, draws, u, y, given, random_seed)
        warn_if_explosive(record, steps)
        return paths

    def surprises(
        self, y: Any, u: Any = None, subject: Any = None, threshold: float = 0.01
    ) -> pd.DataFrame:
        """The values of `y` that lie far from their prediction, by `time` and `series`.

        `size` is the error in standard deviations, at the volatility of the rows before it.
        `tail_probability` is that an ordinary row has so rare an error in any series, alone or
        given the others' errors, by the tails of the fitted ones. `cause` names the series in which
        the disturbance began, and `since` its time. `origin` is true for that series, and false for
        those that only follow. Within a time the origins come first.

        Parameters
        ----------
        y, u, subject
            As in `predict`.
        threshold
            The largest `tail_probability` to list, and so the share of ordinary rows that are
            flagged. 1 gives every value its score.
        """
        return surprises(self, for_subject(self, subject), y, u, threshold)

    def _continued(self, subject: Any, y: Any) -> Record:
        """Without new rows or a subject, the last trial goes on."""
        last = subject is None and y is None
        return for_subject(self, self.panel.trials[-1].subject if last else subject)
