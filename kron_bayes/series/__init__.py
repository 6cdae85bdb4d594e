"""Labelled series: from what the user has to checked, regular and standardised arrays."""

from kron_bayes.series.panel import Panel
from kron_bayes.series.preparation import prepare

__all__ = ["Panel", "prepare"]
