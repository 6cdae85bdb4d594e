"""What a check says."""

from dataclasses import dataclass

import xarray as xr

from kron_bayes.series.wording import quoted

FALSE_ALARM = 0.01  # for each check, over all the series together
NAMED = 3  # dates or edges in a sentence


@dataclass(frozen=True)
class Finding:
    name: str
    found: str  # if nothing was, what was looked at
    advice: str = ""
    failed: bool = False
    allowed_for: bool = False  # something was found, and the model has it

    @property
    def message(self) -> str:
        return f"{self.found} {self.advice}" if self.failed else self.found


def failing(p_values: xr.DataArray) -> str:
    """The series that fail after Bonferroni's correction, in quotes."""
    return quoted(p_values["target"].values.tolist(), p_values.values < FALSE_ALARM / p_values.size)
