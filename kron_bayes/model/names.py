"""The names of the model's variables and dims, in one place."""

from typing import Any

import numpy as np
import xarray as xr

from kron_bayes.design.graphs import Layout
from kron_bayes.design.groups import FACTORS, INPUTS, OWN, SERIES
from kron_bayes.design.lagged import Design
from kron_bayes.design.masks import PAIRS
from kron_bayes.design.structure import Structure

INDICATOR, SLAB, DENSITY = "indicator", "slab", "density"
SCALE, LEVEL = "scale", "level"  # dims: all levels' cells in a row, and the levels
LOOP_DENSITY = "loop_density"  # under the default prior, self-loops have a density apart
RATES = MISSING_RATE, EXTRA_RATE = "missing_rate", "extra_rate"
SLAB_MEAN, SLAB_SD, SLAB_GROUP = "slab_mean", "slab_sd", "slab_group"  # of the cells; a dim
EDGE_SLAB_MEAN, EDGE_SLAB_SD = "edge_slab_mean", "edge_slab_sd"
EDGE_INDICATOR, EDGE_SCALE, EDGE_PROBABILITY = "edge_indicator", "edge_scale", "edge_probability"
EDGE_EXCESS = "edge_excess"  # over an edge's floor
EDGE_DEVIATION = "edge_deviation"  # of the log excess from its mean, in sds
EDGE, EDGE_KIND = "edge", "edge_kind"  # dims: the allowed edges in a row, and their kinds
CELL_PROBABILITY = "cell_probability"  # a statistic of the step, as is EDGE_PROBABILITY
# Constants, which tell what a model and its draws belong to: the fit, the number of the pattern
# among those of the network, and the probability that there is any edge between series.
FIT, PATTERN, LINKED = "fit_log_evidence", "fit_pattern", "fit_any_edge"
DEPARTURES = "difference", "spread", "personal"  # of subjects from the mean
DEPARTURE_RATES = "difference_rate", "spread_rate", "personal_rate"
# Those on an edge that the mean lacks. A personal edge is as likely there as anywhere.
ABSENT_RATES = "absent_difference_rate", "absent_spread_rate", "personal_rate"
DEPARTURE_SLAB_MEAN, DEPARTURE_SLAB_SD = "departure_slab_mean", "departure_slab_sd"
DEPARTURE, DEPARTING_EDGE, SUBJECT, CONTRAST = "departure", "departing_edge", "subject", "contrast"
NOISE = "noise_variance"
EVIDENCE = "evidence"
OBSERVED = "y"
OBSERVATION = "observation"  # the observed cells in a row, where some are missing
ROWS = ("row", "target")
RESPONSES = {
    SERIES: ("G", ("target", "source", "lag")),
    INPUTS: ("F", ("target", "input", "lag")),
    FACTORS: ("H", ("target", "factor", "lag")),
}
# Variables and dims whose names a user's model cannot have.
TAKEN = {INDICATOR, SLAB, SCALE, LEVEL, SLAB_GROUP, EDGE, EDGE_KIND, EDGE_INDICATOR, EDGE_SCALE}
TAKEN |= {EDGE_EXCESS, EDGE_DEVIATION, "target", "source", "lag", "G"}
TAKEN |= {*DEPARTURE_RATES, *ABSENT_RATES, DEPARTURE_SLAB_MEAN, DEPARTURE_SLAB_SD}
KERNELS = {SERIES: "kernel", INPUTS: "input_kernel", OWN: "own_kernel", FACTORS: "factor_kernel"}


def kernel_parameter(group: str, name: str) -> str:
    return f"{KERNELS[group]}_{name}"


def scale(level: str) -> str:
    return f"{level}_scale"


def density(level: str) -> str:
    return f"{level}_density"


def slope(graph: str) -> str:
    return f"{graph}_slope"


def covariate(graph: str) -> str:
    return f"{graph}_covariate"


def of_series(structure: Structure) -> list[str]:
    """The names of a flat table's one graph, whose cells are edges. A panel has none."""
    count = len(structure.allowed)
    graphs = structure.graphs.items()
    whole = [name for name, g in graphs if g.shape == (count, count) and not g.from_inputs]
    return [PAIRS, *whole] if whole else []


def probability(level: str) -> str:
    return f"{level}_probability"


def dims(level: str) -> tuple[str, str]:
    return f"{level}_target", f"{level}_source"


def level_coords(structure: Structure) -> dict[str, Any]:
    return {
        dim: list(labels)
        for name, level in structure.levels.items()
        for dim, labels in zip(dims(name), (level.targets, level.sources), strict=True)
    }


def flat_coords(structure: Structure) -> dict[str, Any]:
    cells = [
        f"{name}: {source} → {target}"
        for name, level in structure.levels.items()
        for target in level.targets
        for source in level.sources
    ]
    return {SCALE: cells, LEVEL: list(structure.levels)}


def series_coords(layout: Layout, design: Design) -> dict[str, Any]:
    coords = {
        "row": np.arange(len(design.times)),
        "lag": np.arange(1, design.lags + 1),
        "target": list(layout.targets),
        "source": list(layout.targets),
    }
    if count := len(design.factor_weights):
        coords["factor"] = np.arange(1, count + 1)
    return coords | ({"input": list(layout.inputs)} if layout.inputs else {})


def reported(posterior: xr.Dataset) -> xr.Dataset:
    """The graphs' scales and the hyperparameters: not the flat cells, the edges or responses."""
    many = {SCALE, EDGE, "lag"}
    kept = [n for n, v in posterior.items() if not (many & {*v.dims} or str(n).endswith("slab"))]
    return posterior[kept]
