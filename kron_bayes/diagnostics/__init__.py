"""Whether the model's assumptions hold for the data that it was fitted to. One check a file."""

from kron_bayes.diagnostics.stability import warn_if_explosive
from kron_bayes.diagnostics.verdicts import Diagnostics, diagnose

__all__ = ["Diagnostics", "diagnose", "warn_if_explosive"]
