"""The paper's first two steps: noise from an ARX model, kernels from an unstructured one."""

from dataclasses import dataclass

import numpy as np

from kron_bayes.arrays import Bools, Floats
from kron_bayes.design.groups import Bases
from kron_bayes.design.structure import build_structure
from kron_bayes.evidence.engine import Evidence
from kron_bayes.evidence.slopes import marginals
from kron_bayes.inference.problem import Problem
from kron_bayes.inference.progress import Progress
from kron_bayes.inference.regression.noise_fit import NoiseFit
from kron_bayes.inference.regression.resolution import COARSE, FINE, Resolution
from kron_bayes.inference.regression.variances import least_noise, scale_units, whole_noise
from kron_bayes.inference.strict.objective import Objective
from kron_bayes.inference.strict.pruning import PruningSearch, opening
from kron_bayes.kernels import Kernels
from kron_bayes.noise import Noise

ROWS_PER_COEFFICIENT = 3  # in the ARX model
MAX_ARX_COLUMNS = 600
KERNEL_TARGETS = 16  # so many targets' edges settle a kernel's few parameters
UNSTRUCTURED = Resolution(faintest=0.002, work=3e9, adaptive=True)


@dataclass(frozen=True, eq=False)
class Conditions:
    """All but the scales."""

    noise: Floats  # (T,)
    kernels: Kernels
    evidence: Evidence  # with the kernels cut, and of trace 1


def first_steps(problem: Problem, evidence: Evidence, progress: Progress) -> Conditions:
    design, allowed = problem.design, problem.structure.allowed
    kernels = {group: choice.start for group, choice in problem.kernels.items()}
    progress.stage("noise", 0.0)
    noise = arx_noise(evidence, allowed) if problem.noise is None else problem.noise
    if noise is None:
        # With too few rows for least squares, the unstructured model's prior stands in for them.
        search = _unstructured(problem, evidence, allowed, whole_noise(design), COARSE, progress)
        search.noise.estimates_variance = True
        search.climb(1.0)
        search.tune(problem.kernels, COARSE, 1.0)
        noise = search.state.noise

    progress.stage("kernel", 0.2)
    if any(choice.families for choice in problem.kernels.values()):
        # Spread over the ranks of the noise, so that the order of the series does not matter.
        ranks = np.linspace(0, len(noise) - 1, KERNEL_TARGETS).round().astype(int)
        chosen = np.isin(np.arange(len(noise)), np.argsort(noise)[ranks])[:, None]
        search = _unstructured(problem, evidence, allowed & chosen, noise, UNSTRUCTURED, progress)
        search.climb(0.5)
        search.tune(problem.kernels, UNSTRUCTURED, 0.1)
        if any(choice.learning == "always" for choice in problem.kernels.values()):
            search.learn(problem.kernels, UNSTRUCTURED)
        kernels = search.state.kernels
    bases = FINE.bases(design, kernels, allowed.astype(float), noise)
    bases = {group: basis / np.linalg.norm(basis) for group, basis in bases.items()}
    return Conditions(noise, kernels, evidence.with_bases(bases))


def arx_noise(evidence: Evidence, allowed: Bools) -> Floats | None:
    """(T,) residual variances of least squares on as many lags as the rows support, if any."""
    design = evidence.design
    columns = min(design.counts.min() // ROWS_PER_COEFFICIENT, MAX_ARX_COLUMNS)
    order = min(design.lags, columns // max(allowed.sum(axis=1).max(), 1))
    if order < 1:
        return None
    flat = 1e3 * design.per_edge(scale_units(design)) * allowed
    start = whole_noise(design)
    lags: Bases = dict.fromkeys(design.groups, np.eye(design.lags, order))
    found = evidence.with_bases(lags).map(marginals, flat, start)
    return np.maximum(
        start * [fit.rss / fit.degrees_of_freedom for fit in found], least_noise(design)
    )


def _unstructured(
    problem: Problem,
    evidence: Evidence,
    allowed: Bools,
    noise: Floats,
    resolution: Resolution,
    progress: Progress,
) -> PruningSearch:
    structure = build_structure(problem.panel, "dense", allowed)
    objective = Objective(structure, None, progress.tick)
    state = opening(objective, evidence, structure.free, noise, problem.kernels, resolution)
    return PruningSearch(state, NoiseFit(problem.design, Noise.plain(noise)))
