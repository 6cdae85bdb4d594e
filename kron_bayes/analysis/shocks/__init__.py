"""Shocks of each kind, and their paths through the closed loop."""

from typing import Any

import numpy as np

from kron_bayes.analysis.shocks.instrumented import InstrumentedShocks
from kron_bayes.analysis.shocks.restrictions import Instrument, Signs
from kron_bayes.analysis.shocks.signed import SignedShocks
from kron_bayes.analysis.shocks.systems import Shocks, System, paths, usual_covariance
from kron_bayes.arrays import Ints
from kron_bayes.errors import DataError
from kron_bayes.files.names import select
from kron_bayes.records.dynamics import dies_away, spectral_radius
from kron_bayes.records.record import Record

__all__ = ["Instrument", "Shocks", "Signs", "System", "identified", "paths", "usual_covariance"]

KINDS = ("unit", "generalized", "orthogonal", "long_run")
ORDERED = KINDS[2:]  # which are also the uncorrelated ones


def identified(
    record: Record, kind: Any, order: Any, in_levels: bool, kinds: tuple[str, ...] = KINDS
) -> Shocks:
    """The shocks that a user asks for: by one of the `kinds`, by signs or by an instrument."""
    restricted = isinstance(kind, Signs | Instrument)
    if not (restricted or (isinstance(kind, str) and kind in kinds)):
        raise DataError(
            f"kind={kind!r} is unknown. Choose one of: {', '.join(kinds)}; or pass a kb.Signs or "
            "a kb.Instrument."
        )
    if order is not None and (restricted or kind not in ORDERED):
        raise DataError(
            "Only orthogonal and long_run shocks have an `order`. Set `kind` to one of those."
        )
    name = "orthogonal" if restricted else kind
    plain = Shocks(record, name, _positions(order, record.panel.targets), bool(in_levels))
    if isinstance(kind, Signs):
        return SignedShocks.of(plain, kind)
    if isinstance(kind, Instrument):
        return InstrumentedShocks.of(plain, kind)
    loop = record.estimate.responses, record.estimate.factors
    if kind == "long_run" and not dies_away(*loop) and (radius := spectral_radius(*loop)) >= 1:
        raise DataError(
            f"The fitted network does not settle (spectral radius {radius:.3f}), so it has no long "
            "run. Fit the series that wander as differences, with `transform`."
        )
    return plain


def _positions(order: Any, names: tuple[str, ...]) -> Ints:
    """(T,): the series that `order` names, and then the rest."""
    patterns = [] if order is None else [order] if isinstance(order, str) else order
    if not np.iterable(patterns):
        raise DataError(f"`order` must list series, modules or nodes by name, not {order!r}.")
    place = {name: at for at, name in enumerate(names)}
    ordered = dict.fromkeys([*select(map(str, patterns), names, "order"), *names])
    return np.array([place[name] for name in ordered])
