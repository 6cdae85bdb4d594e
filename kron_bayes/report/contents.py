"""What a report computes once, for its sentences, its tables and its pictures alike."""

from dataclasses import dataclass
from functools import cached_property

import pandas as pd
import xarray as xr

from kron_bayes.analysis.edges import edge_table
from kron_bayes.analysis.spillover import Decomposition
from kron_bayes.plot.cells import telling_levels
from kron_bayes.report.subjects import Variation
from kron_bayes.results.result import Result
from kron_bayes.results.standing import Standing, firm_first

HORIZON = 10  # steps, of the spillover
PROB = 0.9  # that every band holds
DRAWS = 100  # for the spillover's bands, which the page gives in whole percents
MOST_DRAWN = 150  # series. Beyond, whatever needs posterior draws is left out.


@dataclass(frozen=True, eq=False)
class Contents:
    result: Result
    edges: dict[str | None, pd.DataFrame]  # of the series and of each telling level, firm first
    links: pd.DataFrame
    spillover: xr.Dataset | None
    spillover_level: str | None
    left_out: str  # why there is no spillover
    variation: Variation | None  # if there are subjects

    @classmethod
    def of(cls, result: Result) -> "Contents":
        panel, levels = result.panel, telling_levels(result)
        count, drawn = len(panel.targets), len(panel.targets) <= MOST_DRAWN
        edges = {
            level: firm_first(
                result.edges(level, prob=PROB) if drawn else edge_table(result, level)
            )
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
            spillover = Decomposition(result, steps, level=level, most_draws=DRAWS).spillover(PROB)
        variation = Variation.of(result, PROB) if panel.subjects else None
        return cls(result, edges, result.links(), spillover, level, left_out, variation)

    @cached_property
    def findings(self) -> pd.DataFrame:
        """The firm edges that are neither confounded nor self-loops, with `row` and `column`."""
        table, names = self.edges[None], pd.Index(self.result.sources)
        table = table[(table["standing"] == Standing.FIRM) & (table["source"] != table["target"])]
        return table.assign(
            row=names.get_indexer(table["target"]), column=names.get_indexer(table["source"])
        )
