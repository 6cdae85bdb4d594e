"""Where the default fit begins: the rows weighted, the common factors, and the first sites."""

from dataclasses import replace

import numpy as np
from scipy.special import log_softmax

from kron_bayes.arrays import Bools, Floats
from kron_bayes.design.factors import principal_components, shared_shocks
from kron_bayes.design.lagged import Design
from kron_bayes.design.patterns import LOG_GRID, Pattern, graph_of, patterns
from kron_bayes.design.structure import LogPrior, Structure
from kron_bayes.evidence.engine import Connect
from kron_bayes.inference import sizes
from kron_bayes.inference.problem import Problem
from kron_bayes.inference.regression.kernel_search import Choices, with_kernels
from kron_bayes.inference.regression.noise_fit import NoiseFit
from kron_bayes.inference.regression.resolution import Resolution
from kron_bayes.inference.regression.state import State
from kron_bayes.inference.regression.variances import edge_units, scale_units
from kron_bayes.model import names
from kron_bayes.model.priors import Priors
from kron_bayes.noise.own_past import autoregressions

FIRST = Resolution(faintest=0.1, work=0, adaptive=False)  # a few directions, whatever the sites


def first_noise(problem: Problem) -> NoiseFit:
    """With the own past in a group apart, and with the factors that candidates may have.

    A hidden driver makes the errors of the series' own autoregressions correlate. So there are no
    more factors than those errors have shocks in common. Further lags would hide a slow driver.
    """
    noise = NoiseFit.start(problem)
    design, count = noise.weighted, problem.factor_count
    if count != 0:
        errors = (design.response - autoregressions(design, 1)) * noise.informative
        most = count or shared_shocks(design, errors)
        weights = principal_components(design, count)[:most]
        noise.extend(lambda design: design.with_factors(weights))
    noise.extend(Design.with_own_past)
    return noise


def first_state(
    pattern: Pattern, noise: NoiseFit, choices: Choices, connect: Connect, last: Floats | None
) -> State:
    """A small network starts from all its edges, and a large one from the own past and the factors.

    With the (T, S) variances of the `last` fit, the edges between series start at those instead.
    """
    design, allowed = noise.weighted, pattern.structure.allowed
    own, width = np.eye(*allowed.shape) > 0, allowed.shape[1]
    full = last is None and not sizes.grows(allowed)
    share = np.full(design.shape, 0.5 / width) * (design.power > 0)[:, None]
    share[:, :width] = allowed * np.where(own, 0.25, full * 0.25 / width)
    x = share * edge_units(design)
    if last is not None:
        np.copyto(x[:, :width], last, where=allowed & ~own)
    kernels = {group: choice.start for group, choice in choices.items()}
    state = State(x, noise.model.variance, kernels, connect(design))
    return noise.stepped(with_kernels(state, kernels, FIRST).solved())


def offered(problem: Problem, priors: Priors) -> list[Pattern]:
    """The patterns of the candidates, the richest first."""
    structure = problem.structure
    found = patterns(problem.panel, structure, problem.known_edges, _distinct(problem))
    if problem.panel.subjects:  # "empty" would keep its head start, but have their departures.
        found = [each for each in found if each.name != "empty"]
    if not priors.tailored:
        return found
    graphs = [each.graph for each in priors.covariates.values()]
    if own := [name for name in priors.replaced if name.endswith(names.DENSITY)]:
        # To give the cells a density is to say that the graph has this form.
        found = [each for each in found if each.has_product] or found[:1]
        if any(priors.replaced[name] for name in own):
            graphs += [structure.graphs[name] for name in names.of_series(structure)[1:]]
    return [replace(each, tailoring=tuple(graphs)) for each in found]


def _distinct(problem: Problem) -> Bools:
    """(T, S) allowed edges, less those whose source repeats the target or an earlier source.

    Each of two such edges would make the other needless, and neither would be reported.
    """
    allowed, design = problem.structure.allowed, problem.design
    sources = design.values[: allowed.shape[1], design.times]
    sources /= np.linalg.norm(sources, axis=1, keepdims=True) + 1e-300
    same = np.abs(sources @ sources.T) > 1 - 1e-9
    copies = same[: len(allowed)] & allowed.diagonal()[:, None]
    for first, second in np.argwhere(np.triu(same, 1)):
        copies[:, second] |= allowed[:, first]
    np.fill_diagonal(copies, False)
    return allowed & ~copies | problem.required.edges


def cell_slabs(
    log_prior: LogPrior | None, structure: Structure, design: Design, form: Structure
) -> Floats | None:
    """(form.size, G): the user's hyperprior of the unsplit `structure`, if any, on the grid."""
    if log_prior is None:
        return None
    units = structure.per_scale(scale_units(design))
    densities = np.array([log_prior(units * np.exp(at))[0] + at for at in LOG_GRID])
    by_level = structure.split(np.maximum(densities, -1e4))
    slabs = [by_level[graph_of(name)].reshape(len(LOG_GRID), -1) for name in form.levels]
    return log_softmax(np.concatenate(slabs, axis=1).T, axis=1)
