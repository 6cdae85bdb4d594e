"""What the covariates of the graphs were found to do."""

import numpy as np

from kron_bayes.design.masks import PAIRS
from kron_bayes.inference.estimate import Hyperposterior
from kron_bayes.model import names
from kron_bayes.records.record import Record


def slopes_in_words(record: Record) -> list[str]:
    """A sentence for each covariate. That of a `Posterior` has the slope's 90% interval."""
    estimate, sentences = record.estimate, []
    for graph, sds in (record.settings.get("graph_covariates") or {}).items():
        assert estimate.hyperparameters is not None
        slopes = estimate.hyperparameters["data_vars"][names.slope(graph)]["data"]
        noun = "series" if graph == PAIRS else record.panel.in_own_words(graph)
        for at, (name, sd) in enumerate(sds.items()):
            slope, band = np.broadcast_to(slopes, len(sds))[at], ""
            if isinstance(estimate, Hyperposterior):
                draws = estimate.groups["posterior"][names.slope(graph)].values
                ends = np.quantile(np.atleast_3d(draws)[..., at % np.size(slopes)], [0.05, 0.95])
                band = f" (90% interval {ends[0]:+.2f} to {ends[1]:+.2f})"
            sentences.append(
                f"The {noun} covariate “{name}” has the slope {slope:+.2f}{band}: one standard "
                f"deviation more of it ({sd:.3g}) multiplies the odds of an edge by "
                f"{np.exp(slope):.2g}."
            )
    return sentences
