"""The network in moving windows."""

from kron_bayes.refitting.windows.moving import rolling

__all__ = ["rolling"]
