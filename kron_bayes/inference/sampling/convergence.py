"""Whether the chains can be trusted, in figures and in one plain warning."""

import warnings

import arviz as az
import numpy as np
import xarray as xr

from kron_bayes.arrays import Floats

MAX_R_HAT = 1.01
ESS_PER_CHAIN = 100
MAX_DISAGREEMENT = 0.25  # between two chains' probabilities of one edge


def measure(groups: dict[str, xr.Dataset], conditional: Floats) -> dict[str, float]:
    """`conditional` holds the indicators' (chains, draws, size) probabilities."""
    posterior = groups["posterior"]
    reported = [
        name for name in posterior if not str(name).endswith(("slab", "indicator", "edge_scale"))
    ]
    moving = posterior[reported].std(("chain", "draw")) > 0

    def values(statistic: xr.Dataset) -> Floats:
        flat = np.concatenate([statistic[name].values[moving[name].values] for name in reported])
        return flat[~np.isnan(flat)] if not np.isnan(flat).all() else np.array([np.nan])

    with warnings.catch_warnings(), np.errstate(all="ignore"):
        warnings.simplefilter("ignore")  # a scale that is always zero has neither statistic
        several = posterior.sizes["chain"] > 1
        r_hat = values(az.rhat(posterior[reported])).max() if several else np.nan
        ess = values(az.ess(posterior[reported], method="bulk")).min()
    return {
        "max_r_hat": float(r_hat),
        "min_ess_bulk": float(ess),
        "divergences": float(groups["sample_stats"]["diverging"].sum()),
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
            f"one scale has {figures['min_ess_bulk']:.0f} effective draws of {wanted} wanted"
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
