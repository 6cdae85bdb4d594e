"""Whether the chains can be trusted, in figures and in one plain warning."""

import warnings

import arviz as az
import numpy as np
import xarray as xr

from kron_bayes.arrays import Floats
from kron_bayes.model import names

MAX_R_HAT = 1.01
ESS_PER_CHAIN = 100
MAX_DISAGREEMENT = 0.25  # between two chains' probabilities of one edge
BATCHES = 10  # a chain


def batch_means(draws: Floats) -> tuple[Floats, Floats]:
    """The means of (chains, draws, ...) values, and their standard errors.

    `az.mcse` would take longer over thousands of edges than the chains did.
    """
    parts = np.array_split(draws, min(BATCHES, draws.shape[1]), axis=1)
    means = np.concatenate([part.mean(axis=1, dtype=float) for part in parts])
    return draws.mean(axis=(0, 1), dtype=float), means.std(axis=0, ddof=1) / np.sqrt(len(means))


def measure(groups: dict[str, xr.Dataset], conditional: Floats) -> dict[str, float]:
    """`conditional` holds the edges' (chains, draws, E) probabilities."""
    variables = [each.values for each in names.reported(groups["posterior"]).values()]
    draws = np.concatenate([each.reshape(*each.shape[:2], -1) for each in variables], axis=2)
    moving = xr.Dataset({"x": (("chain", "draw", "at"), draws[..., draws.std(axis=(0, 1)) > 0])})

    def values(statistic: xr.Dataset) -> Floats:
        flat = statistic["x"].values
        return flat[~np.isnan(flat)] if not np.isnan(flat).all() else np.array([np.nan])

    with warnings.catch_warnings(), np.errstate(all="ignore"):
        warnings.simplefilter("ignore")  # a scale that is zero in half a chain has no R-hat
        r_hat = values(az.rhat(moving)).max() if len(draws) > 1 else np.nan
        ess = values(az.ess(moving, method="bulk")).min()
    return {
        "max_r_hat": float(r_hat),
        "min_ess_bulk": float(ess),
        "divergences": float(np.sum(groups["sample_stats"].get("diverging", 0))),
        "max_disagreement": float(np.ptp(conditional.mean(axis=1), axis=0).max()),
    }


def complaint(figures: dict[str, float], chains: int) -> str | None:
    """What is wrong and what to do about it, if anything."""
    faults, remedies = [], []
    if chains < 2:
        faults.append("one chain cannot be checked against another")
        remedies.append("run two or more `chains`")
    if figures["max_r_hat"] > MAX_R_HAT:
        faults.append(f"R-hat reaches {figures['max_r_hat']:.3f} (at most {MAX_R_HAT} is safe)")
    if not figures["min_ess_bulk"] >= ESS_PER_CHAIN * chains:
        wanted = ESS_PER_CHAIN * chains
        faults.append(
            f"one variable has {figures['min_ess_bulk']:.0f} effective draws of {wanted} wanted"
        )
    if figures["max_disagreement"] > MAX_DISAGREEMENT:
        faults.append(
            f"chains differ by {figures['max_disagreement']:.2f} on an edge's probability"
        )
    if len(faults) > len(remedies):
        remedies.append("raise `draws` and `tune`")
    if figures["max_disagreement"] > MAX_DISAGREEMENT:
        remedies.append("look for series so alike that either could be the source")
    if figures["divergences"]:
        faults.append(f"{figures['divergences']:.0f} draws diverged")
        remedies.append("sample with target_accept=0.99")
    if not faults:
        return None
    wrong, advice = "; ".join(faults), ", and ".join(remedies)
    return f"The probabilities may be unreliable: {wrong}. To mend it, {advice}."
