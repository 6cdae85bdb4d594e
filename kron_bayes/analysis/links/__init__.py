"""Links: partial correlations of the noise or of subjects' means, and how probable each is."""

from kron_bayes.analysis.links.between import between_links
from kron_bayes.analysis.links.table import Links

__all__ = ["Links", "between_links"]
