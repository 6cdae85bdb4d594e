"""What a fit or a sampler found, labelled and in the data's own units."""

from kron_bayes.results.fit import Fit
from kron_bayes.results.loading import load
from kron_bayes.results.posterior import Posterior

__all__ = ["Fit", "Posterior", "load"]
