"""What a reading is in, and how its shocks were identified, in a few words."""

import xarray as xr

from kron_bayes.records.readings import UNITS
from kron_bayes.results.result import Result


def unit_of(result: Result, target: int, in_levels: bool = False) -> str:
    """Of one target after its transform, where a reading's `units` speak of them all."""
    columns = result.panel.columns
    kind = result.panel.transforms[columns[target % len(columns)]]  # They repeat at each phase.
    return UNITS[kind.removesuffix("diff").rstrip("_") or "none" if in_levels else kind]


def shock_in_words(found: xr.Dataset) -> str:
    """Such as "long-run shock"."""
    kind = found.attrs["kind"]
    words = {"long_run": "long-run", "signs": "sign-restricted", "instrument": "instrumented"}
    return "shock" if kind == "unit" else f"{words.get(kind, kind)} shock"


def evidence_of(found: xr.Dataset) -> str:
    """A further line on how far an instrument or signs can be trusted; empty for other shocks."""
    attrs = found.attrs
    if "first_stage_f" in attrs:
        plain, robust = attrs["first_stage_f"], attrs["first_stage_robust_f"]
        return f"\nfirst-stage F {plain:.1f}, robust {robust:.1f}"
    if "accepted" in attrs:
        return f"\n{100 * attrs['accepted']:.3g}% of the draws met the signs"
    return ""
