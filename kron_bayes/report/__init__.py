"""A result as one HTML page that needs no other file and no network."""

from kron_bayes.report.page import write_report

__all__ = ["write_report"]
