"""The noise e(t) ~ N(0, S(t) Σ S(t)): its changing size S(t), and its covariance Σ."""

from kron_bayes.noise.model import Noise

__all__ = ["Noise"]
