"""The sampler under the default prior. Each file builds on those named before it.

`algebra`, `regressions`, `edges` and `sweep` are compiled. `gibbs` and `nuts` are PyMC's two
steps, and `chains` runs them.
"""
