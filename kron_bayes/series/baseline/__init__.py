"""Seasons, steps and a time course that the trials share, found by their evidence.

Each series is the sum of such terms and of an autoregression, whose noise may change in size and
have outliers. A term's log Bayes factor is what it adds to the log likelihood, with the
autoregression fitted anew with it and without it, less Occam's factor for its size. It is taken if
that exceeds its price, which is the log of the prior odds against it: see `prior`.
"""
