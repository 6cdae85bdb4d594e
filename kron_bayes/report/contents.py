"""What a report computes once, for its sentences, its tables and its pictures alike."""

from dataclasses import dataclass

import pandas as pd
import xarray as xr

from kron_bayes.analysis.edges import edge_table
from kron_bayes.analysis.spillover import Decomposition
from kron_bayes.plot.cells import telling_levels
from kron_bayes.results.result import Result

HORIZON = 10  # steps, of the spillover
DRAWS = 100  # for its bands, which the page gives in whole percents
MOST_DRAWN = 150  # series. Beyond, whatever needs posterior draws is left out.


@dataclass(frozen=True, eq=False)
class Contents:
    result: Result
    edges: dict[str | None, pd.DataFrame]  # of the series, and of each telling level
    links: pd.DataFrame
    spillover: xr.Dataset | None
    spillover_level: str | None
    left_out: str  # why there is no spillover

    @classmethod
    def of(cls, result: Result) -> "Contents":
        panel, levels = result.panel, telling_levels(result)
        count, drawn = len(panel.targets), len(panel.targets) <= MOST_DRAWN
        edges = {
            level: result.edges(level) if drawn else edge_table(result, level)
            for level in [None, *levels]
        }
        # The phases of one series would count as one another's spillover.
        level = "node" if panel.period else "module" if "module" in levels else None
        spillover, left_out = None, ""
        if len(result.members_of(level)[0]) == 1:
            left_out = "There is only one series, and so no spillover."
        elif not drawn:
            left_out = (
                f"For {count:,} series the spillover and the effects' bands take long, so they are "
                "left out here. spillover() and edges() compute them."
            )
        elif not result.diagnostics().stable:
            left_out = "The fitted network is unstable, so its spillover would mean nothing."
        else:
            steps = 1 if panel.period else HORIZON
            spillover = Decomposition(result, steps, level=level, most_draws=DRAWS).spillover(0.9)
        return cls(result, edges, result.links(), spillover, level, left_out)
