"""From the candidates, weighed by their objectives, to the record that a `Fit` is made of.

The candidates always come best first.
"""

from dataclasses import replace

import numpy as np
from scipy.special import softmax

from kron_bayes.arrays import Floats
from kron_bayes.design.graphs import cell_probabilities
from kron_bayes.design.patterns import JITTER, reported_scales
from kron_bayes.evidence.tables import shrinkage
from kron_bayes.inference.estimate import Candidates, Optimum, Product
from kron_bayes.inference.fitting.candidate import Candidate
from kron_bayes.inference.problem import Problem
from kron_bayes.inference.regression.bayes_factors import log_bayes_factors
from kron_bayes.inference.regression.noise_fit import NoiseFit
from kron_bayes.inference.regression.state import State
from kron_bayes.inference.regression.summary import summarise
from kron_bayes.model import names


def _weights_of(candidates: list[Candidate]) -> Floats:
    """Their posterior probabilities."""
    return softmax([each.objective for each in candidates])


def _best_with_edges(candidates: list[Candidate]) -> Candidate:
    """Of those that have the best one's factors, and let the series drive one another."""
    alike = (each for each in candidates if each.factors == candidates[0].factors)
    return next(each for each in alike if each.pattern.name != "empty")


def average_state(candidates: list[Candidate]) -> State:
    """The best one's, with sites that shrink each direct edge as the candidates do on average."""
    best = candidates[0]
    information, kept, listed = np.zeros((3, *best.state.x.shape))
    for weight, each in zip(_weights_of(candidates), candidates, strict=True):
        information[each.listed] += weight * each.information
        kept[each.listed] += weight * shrinkage(each.sites[each.listed] * each.information)
        listed[each.listed] += weight
    kept[kept < 1e-4] = 0  # or a hopeless candidate's edges would all stay in the regression
    x, width = kept / (1 - kept) * listed / (information + 1e-300), best.pattern.listed.shape[1]
    x[:, width:] = best.sites[:, width:]
    return replace(best.state, x=x).solved()


def optimum_of(
    problem: Problem,
    candidates: list[Candidate],
    state: State,
    noise: NoiseFit,
    converged: bool,
    method: str,
) -> Optimum:
    """`state` is their average."""
    best, structure, weights = candidates[0], problem.structure, _weights_of(candidates)
    favoured, disputed = best.beliefs.placed(best.beliefs.present), []
    probability, inside = np.zeros((2, *favoured.shape))
    for weight, beliefs in zip(weights, (each.beliefs for each in candidates), strict=True):
        present = beliefs.placed(beliefs.present)
        probability += weight * present
        inside += weight * beliefs.placed(beliefs.inside)
        disputed.append(np.count_nonzero(abs(present - favoured) > 0.5))
    probability = np.minimum(probability, 1)

    x, fitted = state.x[:, : favoured.shape[1]], best.hyperparameters.values
    rates = [np.ravel(fitted[name])[0] for name in names.RATES]  # between series
    form = best.pattern.name.replace("empty", "none")
    # The gain says nothing of a walk, of a period's lag 0 or of subjects, and costs a large
    # network too much.
    stationary = not (problem.panel.walks or problem.panel.period or best.large or best.departures)
    estimate = summarise(problem, state, noise, converged, log_x_sd=JITTER, stationary=stationary)
    product = Product(form, inside, *map(float, rates))
    linked = _best_with_edges(candidates)
    estimate = replace(
        estimate, product=product, hyperparameters=fitted.to_dict(), faint_share=linked.faint_share
    )
    scales = best.scales * (best.beliefs.on > 0.5)
    return Optimum(
        **vars(estimate),
        method=method,
        scales=reported_scales(structure, best.pattern.structure, scales, x * (probability > 0.5)),
        log_evidence=float(best.log_evidence),
        converged=converged,
        edge_log_bayes_factor=linked.beliefs.placed(linked.beliefs.alone),
        graph_log_bayes_factor=log_bayes_factors(state, structure.graphs, estimate.noise_model)[1],
        edge_scale=x,
        edge_probability=probability,
        inclusion=cell_probabilities(structure.graphs, probability, problem.required.cells),
        candidates=Candidates(
            pattern=tuple(each.pattern.name for each in candidates),
            factors=np.array([each.factors for each in candidates]),
            log_evidence=np.array([each.log_evidence for each in candidates]),
            weight=weights,
            disputed=np.array(disputed),
        ),
    )
