"""The sampler under the default prior.

`algebra`, `regressions`, `edges` and `sweep` are compiled, and each builds on those before it.
`twins` and `schedule` say which moves a sweep makes. `gibbs` and `nuts` are PyMC's two steps, and
`chains` runs them.
"""
