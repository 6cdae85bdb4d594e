"""Identified shocks, spectra and surprises, on simulations and on public data."""
