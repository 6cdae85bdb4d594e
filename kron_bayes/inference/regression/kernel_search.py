"""The moves on the kernels, which are the same whatever is done about the graph.

Tolerances are in nats.
"""

import math
from collections.abc import Callable, Collection
from dataclasses import replace

from kron_bayes.inference.problem import KernelChoice
from kron_bayes.inference.regression import kernel_fit
from kron_bayes.inference.regression.kernel_fit import Moments, Surrogate
from kron_bayes.inference.regression.resolution import Resolution
from kron_bayes.inference.regression.state import AnyState, State
from kron_bayes.kernels import Kernels, Parametric

CLOSE_CALL = 3.0  # nats within which the surrogate cannot tell two families apart
TUNING_STEPS = 10
LEARNING_STEPS, LEARNING_GAIN = 8, 2.0  # further steps, or smaller ones, only fit the noise

Choices = dict[str, KernelChoice]  # by group


def with_kernels(state: AnyState, kernels: Kernels, resolution: Resolution) -> AnyState:
    """Under other kernels, cut for the state's own prior variances, and not solved."""
    evidence = state.evidence
    bases = resolution.bases(evidence.design, kernels, state.x, state.noise)
    return replace(state, kernels=dict(kernels), evidence=evidence.with_bases(bases))


def tuned(
    state: AnyState,
    choices: Choices,
    resolution: Resolution,
    tolerance: float,
    follow: Callable[[AnyState], AnyState],
    rough: Collection[str] = (),
) -> AnyState:
    """Choose each kernel's family by evidence, and fit its parameters.

    After each step, the scales and the noise variances `follow`. For `rough`, see `_best`.
    """
    families = {group: choice.families for group, choice in choices.items()}
    for _ in range(TUNING_STEPS):
        kernels, ratios = dict(state.kernels), {}
        for group in kernels:
            if families[group] and Moments.of(state, group).informative > 0:
                kernel, ratio, gain = _best(
                    state, group, families[group], resolution, group in rough
                )
                families[group] = (type(kernel),)
                if gain >= tolerance:
                    kernels[group], ratios[group] = kernel, ratio
        if kernels == state.kernels:
            break
        trial = follow(with_kernels(state.rescaled(ratios), kernels, resolution).solved())
        if trial.log_evidence < state.log_evidence:
            break
        state = trial
    return state


def learnable(state: State, choices: Choices, least: float = -math.inf) -> list[str]:
    """The groups with enough edges to learn a whole matrix from, of those above `least` nats."""
    support = state.edge_log_bayes_factors()[state.edges]
    return [
        group
        for group in choices
        if choices[group].learns(support[state.from_group(group) & (support > least)])
    ]


def learned(
    state: AnyState,
    groups: list[str],
    resolution: Resolution,
    ahead: Callable[[AnyState], AnyState],
) -> AnyState:
    """Learn the whole matrix of some kernels. Each step goes with the one `ahead` of the rest."""
    if not groups:
        return state
    kernels = dict(state.kernels)
    for group in groups:
        kernels[group] = kernel_fit.with_slow_tail(kernels[group], state.evidence.design)
    state = with_kernels(state, kernels, resolution).solved()
    for _ in range(LEARNING_STEPS):
        before, ratios = state.log_evidence, {}
        for group in groups:
            kernels[group], ratios[group] = kernel_fit.learned(state, group)
        state = with_kernels(ahead(state).rescaled(ratios), kernels, resolution).solved()
        if state.log_evidence - before < LEARNING_GAIN:
            break
    return state


def normalised(state: AnyState, resolution: Resolution) -> AnyState:
    """Cut the kernels for good, and give what is left of them the trace 1."""
    bases = resolution.bases(state.evidence.design, state.kernels, state.x, state.noise)
    traces = {group: float((basis**2).sum()) for group, basis in bases.items()}
    evidence = state.evidence.with_bases({g: bases[g] / traces[g] ** 0.5 for g in bases})
    return state.rescaled(traces).under(evidence)


def _best(
    state: State,
    group: str,
    families: tuple[type[Parametric], ...],
    resolution: Resolution,
    rough: bool,
) -> tuple[Parametric, float, float]:
    """The surrogate proposes a kernel of each family, and the evidence itself picks one.

    A `rough` choice is left to the surrogate, as where learning will only start from it.
    """
    surrogate = Surrogate(state, group)
    proposals = [surrogate.best(family) for family in families]
    if rough:
        return max(proposals, key=lambda found: found[2] - len(found[0].box))
    most = max(gain for _, _, gain in proposals)
    proposals = [found for found in proposals if found[2] > most - max(CLOSE_CALL, 0.3 * most)]

    def merit(proposal: tuple[Parametric, float, float]) -> float:
        kernel, ratio, _ = proposal
        trial = with_kernels(
            state.rescaled({group: ratio}), state.kernels | {group: kernel}, resolution
        )
        # A nat for each parameter, as in AIC.
        return trial.evidence.values(trial.x, trial.noise).sum() - len(kernel.box)

    return max(proposals, key=merit) if len(proposals) > 1 else proposals[0]
