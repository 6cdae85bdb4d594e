"""From files as people save them to tables of floats with a time index."""

from kron_bayes.files.table import read_table

__all__ = ["read_table"]
