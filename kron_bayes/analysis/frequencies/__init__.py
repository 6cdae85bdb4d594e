"""The network by frequency."""

from kron_bayes.analysis.frequencies.spectrum import frequency_response, spectrum

__all__ = ["frequency_response", "spectrum"]
