"""The fit of the default model, by expectation propagation.

A `candidate` takes rounds in the `loop`. `search` says which candidates there are, and `averaging`
weighs them.
"""
