"""Fits to parts of a network's rows: comparisons, backtests and moving windows."""
