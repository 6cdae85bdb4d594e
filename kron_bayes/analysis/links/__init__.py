"""Same-time links: the partial correlations of the noise, and how probable each is."""

from kron_bayes.analysis.links.table import Links

__all__ = ["Links"]
