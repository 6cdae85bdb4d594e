"""The arguments of `Network.sample`, checked before PyMC is loaded."""

from dataclasses import dataclass
from typing import Any

import numpy as np

from kron_bayes.errors import DataError
from kron_bayes.inference import sizes
from kron_bayes.inference.problem import Problem, whole_number


@dataclass(frozen=True)
class Options:
    draws: int
    tune: int
    chains: int
    progressbar: bool
    indicators: bool
    sample_noise: bool
    sample_kernel: bool
    extras: tuple[str, ...]  # further groups of the ArviZ object
    target_accept: float
    cores: int | None
    mp_ctx: Any

    def check(self, problem: Problem, seed: object) -> None:
        """Refuse what cannot be run on this problem."""
        whole_number("draws", self.draws, least=4)
        whole_number("tune", self.tune, least=0)
        whole_number("chains", self.chains, least=1)
        if self.cores is not None:
            whole_number("cores", self.cores, least=1)
        if not 0 < self.target_accept < 1:
            raise DataError(f"target_accept={self.target_accept} must lie between 0 and 1.")
        if not (seed is None or isinstance(seed, np.random.Generator)):
            whole_number("random_seed", seed, least=0)
        require_open(problem, self.sample_noise, self.sample_kernel)
        if not self.indicators:
            if problem.covariates:
                raise DataError("Covariates act on the indicators. Leave out `graph_covariates`.")
            if problem.required:
                raise DataError("Without indicators every edge is present. Leave out `required`.")
            problem.require_full_graph("Sampling without indicators", "Keep the indicators.")
        cells = sum(trial.size for trial in problem.panel.outputs)
        pointwise = (
            cells * self.draws * sum(1 / self.chains if n == "prior" else 1 for n in self.extras)
        )
        edges = problem.structure.allowed.size
        hyperparameters = (12 * problem.structure.size + 4 * edges) * (self.draws + self.tune)
        sizes.require_memory(
            8.0 * self.chains * (pointwise + hyperparameters),
            f"Keeping {self.chains} × {self.draws:,} draws",
            "Lower `draws` or `chains`, or leave out log_likelihood and posterior_predictive.",
        )


def require_open(problem: Problem, sample_noise: bool, sample_kernel: bool) -> None:
    """Refuse to sample what the user has fixed."""
    if sample_noise and problem.noise is not None:
        raise DataError("sample_noise=True contradicts a known noise. Leave out one of them.")
    choices = problem.kernels.values()
    if sample_kernel and not any(c.families and c.learning != "always" for c in choices):
        raise DataError(
            "sample_kernel=True needs a family of kernels whose parameters are open. "
            "Use kernel='auto', 'stable_spline', 'tc' or 'dc'."
        )
