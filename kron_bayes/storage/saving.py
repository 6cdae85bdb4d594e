"""A result as one netCDF file. docs/file-format.md describes it."""

import os
from dataclasses import asdict, fields, is_dataclass
from typing import Any

import numpy as np
import xarray as xr

from kron_bayes import __version__
from kron_bayes.inference.estimate import Hyperposterior, Optimum
from kron_bayes.records.record import Record
from kron_bayes.series import Panel
from kron_bayes.storage.atomic import replacing
from kron_bayes.storage.netcdf import encode, to_json

FORMAT, VERSION = "kron-bayes", 4
DIMS = {
    "noise_model.variance": ("target",),
    "noise_model.own_share": ("target",),
    "noise_model.correlation": ("target", "other_target"),
    "noise_model.working": ("target", "other_target"),
    "intercept": ("target",),
    "factors.weights": ("factor", "target"),
    "factors.scales": ("factor",),
    "factors.mean": ("lag", "target", "factor"),
    "scales": ("scale",),
    "scale_draws": ("draw", "scale"),
    "noise_draws": ("draw", "target"),
    "edge_scale": ("target", "source"),
    "edge_scale_draws": ("draw", "target", "source"),
    "product.probability": ("target", "source"),
    "allowed": ("target", "source"),
    "edge_log_bayes_factor": ("target", "source"),
    "edge_probability": ("target", "source"),
    "edge_probability_error": ("target", "source"),
    "subjects.sites.group": ("subject",),
    "subjects.sites.noise": ("subject", "target"),
    "subjects.sites.of_groups": ("contrast", "target", "source"),
    "subjects.differs": ("contrast", "target", "source"),
    "subjects.group_effects": ("group", "target", "source"),
    "subjects.group_covariance": ("group", "other_group", "target", "source"),
}


def save(record: Record, path: str | os.PathLike[str]) -> None:
    """Write everything that a result holds, atomically."""
    estimate = record.estimate
    arrays, plain = _split(_fields(estimate))
    arrays["allowed"] = record.structure.allowed
    groups = {
        "panel": _panel_arrays(record.panel),
        "estimate": xr.Dataset({name: (_dims(name, a), a) for name, a in arrays.items()}),
    }
    draws = estimate.groups if isinstance(estimate, Hyperposterior) else {}
    groups |= {f"idata/{name}": group for name, group in draws.items()}
    header = {
        "prior": record.structure.prior,
        "settings": record.settings,
        "panel": _panel_header(record.panel),
        "estimate": plain,
        "idata": list(draws),
    }
    attrs = {
        "format": FORMAT,
        "format_version": VERSION,
        "kind": "Fit" if isinstance(estimate, Optimum) else "Posterior",
        "package_version": __version__,
        "header": to_json(header),
    }
    tree = {"/": xr.Dataset(attrs=attrs)} | {name: encode(group) for name, group in groups.items()}
    with replacing(path) as temporary:
        # HDF5 cannot recover from a write that fails, so it gets memory and Python the disk.
        temporary.write_bytes(xr.DataTree.from_dict(tree).to_netcdf(engine="h5netcdf"))


def _dims(name: str, values: np.ndarray) -> tuple[str, ...]:
    field, _, key = name.partition(".")
    if field == "bases":
        return "kernel_lag", f"{key}_rank"
    if field == "candidates":
        return ("candidate",)
    if field in ("responses", "responses_sd"):
        return (f"{field}_edge", "lag")[: values.ndim]
    if name.startswith("subjects.responses"):
        return ("subject_edge", "lag")[: values.ndim]
    if field == "subjects" and name not in DIMS:
        return ("subject", "target", "source")[-values.ndim :]
    if name.startswith("noise_model.roughness"):
        return ("shared" if ".shared." in name else "target",)
    if key and name not in DIMS:
        return f"{key}_target", f"{key}_source"
    return DIMS.get(name, tuple(f"{name}_{axis}" for axis in range(values.ndim)))


def _split(parts: dict[str, Any]) -> tuple[dict[str, np.ndarray], dict[str, Any]]:
    """The arrays, those within a part named "part.key", and whatever else there is."""
    arrays, plain = {}, {}
    for name, value in parts.items():
        if isinstance(value, np.ndarray) and value.ndim:
            arrays[name] = value
        elif isinstance(value, dict) or is_dataclass(value):
            within, plain[name] = _split(value if isinstance(value, dict) else _fields(value))
            arrays |= {f"{name}.{key}": array for key, array in within.items()}
        else:
            plain[name] = value
    return arrays, plain


def _fields(record: Any) -> dict[str, Any]:
    return {f.name: getattr(record, f.name) for f in fields(record) if f.name != "groups"}


def _panel_arrays(panel: Panel) -> xr.Dataset:
    transform, filler, each = panel.transform, panel.filler, ("phase", "column")
    baseline = transform.baseline
    arrays = xr.Dataset(
        {
            "data": (("step", "column"), np.concatenate([t.values for t in panel.trials])),
            "trend": (("phase", "term", "column"), transform.trend),
            "scale": (each, transform.scale),
            "spread": (each, transform.spread),
            "flat": (each, transform.flat),
            "fill_centre": (each, filler.centre),
            "fill_own": (("fill_lag", "column"), filler.own),
        }
    )
    if filler.joint is not None:
        arrays["fill_joint"] = ("lagged_column", "column"), filler.joint
    if len(baseline.periods):
        arrays["season_period"] = "sinusoid", baseline.periods
        arrays["season_weights"] = ("wave", "column"), baseline.waves
    if len(baseline.course):
        arrays["course"] = ("course_step", "column"), baseline.course
    if transform.levels:
        arrays["level"] = ("subject", "column"), [transform.levels[k] for k in panel.subjects]
    return arrays


def _panel_header(panel: Panel) -> dict[str, Any]:
    found = panel.transform.baseline
    return {
        "y_columns": asdict(panel.y_columns),
        "u_columns": asdict(panel.u_columns),
        "trials": [
            {
                "steps": len(trial.values),
                "start": trial.start,
                "clock": asdict(trial.clock),
                "spikes": trial.spikes,
                "subject": trial.subject,
                "group": trial.group,
            }
            for trial in panel.trials
        ],
        "baseline": asdict(panel.transform.basis),
        "found": {name: getattr(found, name) for name in ("origin", "steps", "course_start")},
        "messages": panel.messages,
        "same_step": panel.same_step,
        "walks": panel.walks,
        "drift": panel.drift,
    }
