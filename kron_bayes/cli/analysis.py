"""The readings of a result as tidy tables, and what the command `rolling` writes."""

from pathlib import Path
from typing import TYPE_CHECKING

from kron_bayes.cli.export import write_csv

if TYPE_CHECKING:
    import pandas as pd
    import xarray as xr

ROLLING_FILES = ("rolling_edges.csv", "rolling_spillover.csv", "rolling.png")


def tidy(found: "xr.Dataset | xr.DataArray", *dims: str) -> "pd.DataFrame":
    """A row for each combination of the `dims` that it has, and the same `attrs`."""
    table = found.to_dataframe(dim_order=[dim for dim in dims if dim in found.dims]).reset_index()
    table.attrs = dict(found.attrs)
    return table


def decomposition_table(found: "xr.Dataset") -> "pd.DataFrame":
    """At each time, a target has a row for each source's `shock` and then one for the `rest`."""
    import pandas as pd

    figures, rest = ["mean", "lower", "upper"], found["rest"].rename("mean")
    shocks = tidy(found[figures], "time", "target", "source").assign(measure="shock")
    shocks.index //= found.sizes["source"]
    table = pd.concat([shocks, tidy(rest, "time", "target").assign(measure="rest")])
    columns = ["trial"] * ("trial" in table) + ["time", "measure", "source", "target", *figures]
    table.attrs = dict(found.attrs)
    return table.sort_index(kind="stable")[columns]


def spillover_table(found: "xr.Dataset") -> "pd.DataFrame":
    """One row a figure: the `total`; each name's `to`, `from` and `net`; and every `share`."""
    import pandas as pd

    parts = []
    for name in ("total", "to", "from", "net", "table"):
        columns = {name: "mean", f"{name}_lower": "lower", f"{name}_upper": "upper"}
        figures = (
            found[list(columns)].rename(columns).expand_dims("row").to_dataframe().reset_index()
        )
        figures = figures.rename(columns={"name": "target" if name == "from" else "source"})
        parts.append(figures.assign(measure="share" if name == "table" else name))
    table, band = pd.concat(parts), ["band"] * ("band" in found.dims)
    table.attrs = dict(found.attrs)
    return table[[*band, "measure", "source", "target", "mean", "lower", "upper"]]


def write_rolling(found: "xr.Dataset", folder: Path) -> None:
    """Write all of `ROLLING_FILES`. An edge that any window reports has a row for every window."""
    import numpy as np
    import pandas as pd
    from matplotlib.figure import Figure

    from kron_bayes import plot
    from kron_bayes.plot.canvas import layout

    parts = []
    for prefix, dim in (("", "source"), ("input_", "input")):
        if dim in found.dims:
            names = {f"{prefix}edge_probability": "probability", f"{prefix}effect": "effect"}
            edges = found[list(names)].rename(names | {dim: "source"})
            targets, sources = np.nonzero((edges["probability"] > 0.5).any("time").values)
            reported = edges.isel(target=("edge", targets), source=("edge", sources))
            parts.append(reported.to_dataframe(["edge", "time"]).reset_index())
    columns = ["source", "target", "start", "time", "probability", "effect"]
    write_csv(pd.concat(parts)[columns], folder / "rolling_edges.csv")
    totals = found["spillover"].to_dataframe().reset_index()
    write_csv(totals[["start", "time", "spillover"]], folder / "rolling_spillover.csv")
    figure = Figure(figsize=(9, 6.4), layout=layout())
    plot.rolling(found, ax=figure)
    figure.savefig(folder / "rolling.png", dpi=150)
