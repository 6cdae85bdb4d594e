"""The optimiser and the sampler."""
