"""Sources come in named groups. The edges from one group share a kernel."""

from kron_bayes.arrays import Floats

SERIES, INPUTS = "series", "inputs"  # the paper's G, with the kernel P, and F, with R
OWN = "own"  # D: a series' own past, where that stands apart from G
FACTORS = "factors"  # H: the past of common factors

Bases = dict[str, Floats]  # for each group, a (lags, rank) factor B of its kernel BBᵀ
