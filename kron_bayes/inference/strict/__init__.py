"""The named priors, whose rule has no exceptions: the paper's estimator, and its pruning."""
