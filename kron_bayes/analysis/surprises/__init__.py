"""The values among new rows that the network did not expect, and where each disturbance began."""

from kron_bayes.analysis.surprises.table import surprises

__all__ = ["surprises"]
