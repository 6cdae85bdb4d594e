"""What a result says of shocks and of frequencies."""

from collections.abc import Sequence
from typing import Any

import xarray as xr

from kron_bayes.analysis import frequencies, history, responses
from kron_bayes.analysis.shocks import ORDERED, Instrument, Signs, identified
from kron_bayes.analysis.spillover import Decomposition, require_every_shock
from kron_bayes.diagnostics import warn_if_explosive
from kron_bayes.records.record import Record


class Dynamics(Record):
    """Each Dataset states its `units`, which are those after the transforms, in its attributes."""

    def shock_response(
        self,
        steps: int,
        prob: float = 0.9,
        kind: str | Signs | Instrument = "unit",
        order: Sequence[str] | None = None,
        *,
        level: str | None = None,
        in_levels: bool = False,
    ) -> xr.Dataset:
        """`mean`, `lower` and `upper` over (step, target, source), for the steps 0 to `steps`.

        A shock spreads through the whole network and its factors. With a period, a step is a
        whole period.

        Parameters
        ----------
        kind
            "unit" is one unit of the source alone. "generalized" is one standard deviation of its
            noise, with what the other noises then tend to be. "orthogonal" is one standard
            deviation of the part of its noise that the series before it do not explain.
            "long_run" is the shock that has no lasting effect on the sums of the series before it.
            With `Signs` or an `Instrument`, the sources are only the shocks that those identify.
            Under `Signs`, `mean` is the median of the draws that meet them.
        order
            For "orthogonal" and "long_run": series, modules or nodes, the first to move first.
            The rest follow as `target` lists them.
        level
            "module" or "node" shocks all the series of each together. The response is then the
            mean over the target's series, each in its own standard deviations.
        in_levels
            Add up the responses of differenced series. Logarithms stay logarithms. `Signs` are
            then those of the sums, and so identify another shock.
        """
        shocks = identified(self, kind, order, in_levels)
        response = responses.shock_response(shocks, steps, prob, level)
        warn_if_explosive(self, steps)
        return response

    def input_response(
        self, steps: int, prob: float = 0.9, *, in_levels: bool = False
    ) -> xr.Dataset:
        """`mean`, `lower` and `upper` over (step, target, input), for the steps 0 to `steps`.

        The input is one unit higher at step 0 alone, after any transform of its own. Sum over the
        steps for a rise that lasts. See also `shock_response`.
        """
        response = responses.input_response(identified(self, "unit", None, in_levels), steps, prob)
        warn_if_explosive(self, steps)
        return response

    def decomposition(
        self,
        kind: str | Signs | Instrument = "orthogonal",
        order: Sequence[str] | None = None,
        prob: float = 0.9,
        *,
        in_levels: bool = False,
    ) -> xr.Dataset:
        """What each shock has added: `mean`, `lower` and `upper` over (time, target, source).

        With `rest` (time, target), the means sum to the data after their transforms. It holds the
        level, the trend and the baseline, what is left of the first rows, the inputs' effects, bad
        values, and any shocks that were not identified. `kind` is "orthogonal", "long_run", `Signs`
        or an `Instrument`: see `shock_response`.
        """
        found = history.decomposition(identified(self, kind, order, in_levels, ORDERED), prob)
        warn_if_explosive(self, found.sizes["time"])
        return found

    def variance_shares(
        self,
        steps: int,
        kind: str | Signs | Instrument = "generalized",
        order: Sequence[str] | None = None,
        prob: float = 0.9,
        *,
        level: str | None = None,
        in_levels: bool = False,
    ) -> xr.Dataset:
        """`mean`, `lower` and `upper` over (target, source); each row of `mean` sums to 1.

        It is the share of the variance of the target's error, `steps` ahead, that the source's
        shocks make. `kind` is as in `shock_response`, but not "unit". The shares of the shocks of
        `Signs` or an `Instrument` sum to less. For a `level`, shares are summed over the source's
        series and averaged over the target's.
        """
        shares = Decomposition(self, steps, kind, order, level, in_levels).variance_shares(prob)
        warn_if_explosive(self, steps)
        return shares

    def spillover(
        self,
        steps: int,
        level: str | None = None,
        kind: str = "generalized",
        order: Sequence[str] | None = None,
        prob: float = 0.9,
        *,
        in_levels: bool = False,
        bands: Any = None,
    ) -> xr.Dataset:
        """Diebold and Yilmaz's `table` (target, source): `variance_shares` in percent.

        Over `name`, `to` is what each gives to the others, `from` what it takes from them, and
        `net` the difference. `total` is the mean of `from`. Each has a band, such as `net_lower`
        and `net_upper`.

        `bands` splits all of it along the further dim `band`, as Baruník and Křehlík do. It lists
        the frequencies at which to cut, in cycles a step, such as [1/20, 1/5]; or (low, high)
        pairs, which a dictionary may name. Take about 100 `steps`, as they set the resolution.
        """
        require_every_shock(kind)
        table = Decomposition(self, steps, kind, order, level, in_levels).spillover(prob, bands)
        warn_if_explosive(self, steps)
        return table

    def spectrum(
        self, kind: str = "granger", rate: float = 1, level: str | None = None, prob: float = 0.9
    ) -> xr.Dataset:
        """`mean`, `lower` and `upper` over (frequency, target, source), from 0 to half the `rate`.

        Parameters
        ----------
        kind
            "granger" is Geweke's causality given all the other series, in nats. "pdc" is partial
            directed coherence, whose squares sum to 1 over the targets. "dtf" is the directed
            transfer function, which counts indirect paths, and whose squares sum to 1 over the
            sources. Both take each series in its noise's standard deviations. "coherence" is the
            squared magnitude.
        rate
            The steps in a unit of time, such as samples a second. Frequencies are cycles in that.
            With a period, they end at half a cycle in a period.
        level
            "module" or "node". "granger" is then from all the series of one to all of the other.
            The other kinds are pooled over the pairs of series.
        """
        found = frequencies.spectrum(self, kind, rate, level, prob)
        warn_if_explosive(self, 2)
        return found

    def frequency_response(self, source: str, target: str, prob: float = 0.9) -> xr.Dataset:
        """An edge's `gain`, with `lower` and `upper`, and its `phase` in radians.

        `frequency` runs from 0 to ½ cycles a lag. The source may be an input.
        """
        return frequencies.frequency_response(self, source, target, prob)
