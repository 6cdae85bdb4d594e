"""One table that scores a checkout beside the release and the best baseline.

Import nothing here: a worker loads this package before it has chosen its `kron_bayes`.
"""
