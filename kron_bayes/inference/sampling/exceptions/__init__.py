"""The sampler under the default prior.

`algebra`, `regressions`, `edges` and `sweep` are compiled, and each builds on those before it.
`twins`, `schedule` and `efforts` say which moves a sweep makes, and `proposals` where they lead.
`gibbs` and `nuts` are PyMC's two steps, and `chains` runs them.
"""
