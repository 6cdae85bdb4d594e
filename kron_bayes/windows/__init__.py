"""The network in moving windows."""

from kron_bayes.windows.moving import rolling

__all__ = ["rolling"]
