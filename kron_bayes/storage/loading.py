"""Read a saved result."""

import json
import os
from dataclasses import fields, is_dataclass
from functools import reduce
from pathlib import Path
from typing import Any, get_args

import numpy as np
import xarray as xr

from kron_bayes.design.responses import Responses
from kron_bayes.design.structure import build_structure
from kron_bayes.errors import DataError
from kron_bayes.inference.estimate import Hyperposterior, Optimum
from kron_bayes.records import version_1
from kron_bayes.records.record import Record
from kron_bayes.series import Panel
from kron_bayes.series.baseline.terms import Baseline
from kron_bayes.series.clock import Clock
from kron_bayes.series.columns import Columns
from kron_bayes.series.gaps import Filler
from kron_bayes.series.transform import Basis, Recipe, Transform
from kron_bayes.series.trials import Trial
from kron_bayes.storage.netcdf import decode
from kron_bayes.storage.saving import FORMAT, VERSION

HDF5_SIGNATURE = b"\x89HDF\r\n\x1a\n"


def read(path: str | os.PathLike[str]) -> Record:
    """What `save` wrote, in any version of the format."""
    path = Path(path).expanduser()
    with path.open("rb") as file:
        if not HDF5_SIGNATURE.startswith(file.read(len(HDF5_SIGNATURE))):
            raise _foreign(path)
    try:
        with xr.open_dataset(path, engine="h5netcdf", phony_dims="access", decode_cf=False) as root:
            attrs = dict(root.attrs)
        _require_known_format(attrs, path)
        return _read(path, attrs["kind"], attrs["format_version"], json.loads(attrs["header"]))
    except DataError:
        raise
    except (OSError, LookupError, ValueError, TypeError, RuntimeError) as error:
        raise DataError(
            f"{path} is truncated or damaged, and cannot be read. Copy it or save it again."
        ) from error


def _foreign(path: Path) -> DataError:
    return DataError(
        f"{path} is not a saved kron-bayes result. Give a file that save() wrote, such as fit.nc; "
        "to read data, use kron_bayes.read_table."
    )


def _require_known_format(attrs: dict[str, Any], path: Path) -> None:
    if str(attrs.get("format")) != FORMAT:
        raise _foreign(path)
    if attrs["format_version"] > VERSION:
        raise DataError(
            f"{path} has format version {attrs['format_version']}, from a newer kron-bayes "
            f"({attrs.get('package_version')}); this one reads version {VERSION}. Upgrade it."
        )


def _read(path: Path, kind: str, version: int, header: dict[str, Any]) -> Record:
    def group(name: str) -> xr.Dataset:
        with xr.open_dataset(path, engine="h5netcdf", group=name) as stored:
            return decode(stored)

    panel = _panel(header["panel"], group("panel"))
    found = _tuples(header["estimate"])
    for name, variable in group("estimate").data_vars.items():
        *parents, last = str(name).split(".")
        reduce(lambda part, key: part.setdefault(key, {}), parents, found)[last] = variable.values
    if version == 1:
        found = version_1.migrated(found, bool(panel.inputs))
    if version < 3:  # which had whole arrays
        for name, old in (("responses", "mean"), ("responses_sd", "sd")):
            found[name] = vars(Responses.of(found[old]))
    structure = build_structure(panel, header["prior"], found.pop("allowed"))
    if kind == "Fit":
        return Record(panel, structure, _built(Optimum, found), header["settings"])
    draws = {name: group(f"idata/{name}") for name in header["idata"]}
    estimate = _built(Hyperposterior, found | {"groups": draws})
    return Record(panel, structure, estimate, header["settings"])


def _built(kind: Any, found: dict[str, Any]) -> Any:
    """A dataclass, and those within it. Unknown fields are skipped."""
    values = {}
    for field in fields(kind):
        if field.name in found:
            value = found[field.name]
            inner = [part for part in get_args(field.type) or [field.type] if is_dataclass(part)]
            values[field.name] = _built(inner[0], value) if inner and value else value
    return kind(**values)


def _panel(header: dict[str, Any], dataset: xr.Dataset) -> Panel:
    header, arrays = _tuples(header), {name: a.values for name, a in dataset.data_vars.items()}
    ends = np.cumsum([trial["steps"] for trial in header["trials"]])
    later = "spikes", "subject", "group"  # than the first version
    trials = tuple(
        Trial(
            values,
            Clock(**trial["clock"]),
            trial["start"],
            **{n: trial[n] for n in later if n in trial},
        )
        for trial, values in zip(header["trials"], np.split(arrays["data"], ends[:-1]), strict=True)
    )
    asked = header["baseline"].pop("recipe")
    if "difference" in asked:  # as version 1 has it, for all the columns alike
        kind = "diff" if asked.pop("difference") else "none"
        asked["transforms"] = (kind,) * arrays["data"].shape[1]
    recipe = Recipe(**asked)
    basis = Basis(recipe, **header["baseline"])
    stored = {"periods": "season_period", "waves": "season_weights", "course": "course"}
    found: dict[str, Any] = {
        field: arrays[name] for field, name in stored.items() if name in arrays
    }
    baseline = Baseline(**header.get("found", {}), **found)
    trend, scale, spread, flat = (arrays[name] for name in ("trend", "scale", "spread", "flat"))
    subjects = dict.fromkeys(str(trial.subject) for trial in trials)
    levels = dict(zip(subjects, arrays.get("level", ()), strict=False))
    return Panel(
        Columns(**header["y_columns"]),
        Columns(**header["u_columns"]),
        trials,
        Transform(basis, trend, scale, spread, flat, baseline, levels),
        Filler(arrays["fill_centre"], spread * ~flat, arrays["fill_own"], arrays.get("fill_joint")),
        header["messages"],
        *(header.get(name, ()) for name in ("same_step", "walks", "drift")),
    )


def _tuples(value: Any) -> Any:
    """JSON has only lists; the records hold tuples."""
    if isinstance(value, dict):
        return {key: _tuples(item) for key, item in value.items()}
    return tuple(map(_tuples, value)) if isinstance(value, list) else value
