"""One candidate model, and a round of expectation propagation on it."""

from collections.abc import Callable
from copy import copy
from dataclasses import dataclass, replace

import numpy as np
from scipy.special import logsumexp, softmax

from kron_bayes.arrays import Floats
from kron_bayes.design.patterns import (
    FACTOR_ODDS,
    LOG_GRID,
    MEDIAN_SCALE,
    Pattern,
    on_grid,
)
from kron_bayes.design.structure import Structure
from kron_bayes.inference.fitting.beliefs import Beliefs
from kron_bayes.inference.fitting.departures import DepartureBeliefs
from kron_bayes.inference.fitting.faint import MOST_PAIRS, faint_share
from kron_bayes.inference.fitting.hyperparameters import Climber
from kron_bayes.inference.fitting.shortlist import needs_shortlist, shortlisted
from kron_bayes.inference.fitting.sites import Sites
from kron_bayes.inference.fitting.tables import Tables, cavities
from kron_bayes.inference.regression.noise_fit import NoiseFit
from kron_bayes.inference.regression.state import State
from kron_bayes.inference.regression.variances import edge_units, floors, scale_units

SWEEPS = 3  # of the beliefs, for each climb of the hyperparameters
FIRST_CLIMBS = 3  # on a candidate's first tables; later ones get one
ROUGH = 0.03  # a residual at which the graph has taken its shape


@dataclass(frozen=True, eq=False)
class Shared:
    """What all candidates have in common."""

    noise: NoiseFit
    cell_slabs: Callable[[Structure], Floats | None]  # see `Beliefs`
    climber: Callable[[Pattern], Climber]  # at the mode of the hyperprior
    tick: Callable[[], None]


class Candidate:
    """A pattern and a number of common factors, with beliefs, sites and hyperparameters."""

    def __init__(
        self,
        pattern: Pattern,
        factors: int,
        state: State,
        shared: Shared,
        departures: DepartureBeliefs | None = None,
    ) -> None:
        """It starts from those sites of the `state` that it has. Subjects have `departures`."""
        self.pattern, self.factors, self._shared = pattern, factors, shared
        self.departures = departures.branch() if departures else None
        design, structure = shared.noise.observed, pattern.structure
        self._driven = np.outer(design.power > 0, np.arange(len(design.factor_weights)) < factors)
        # Then each round is dear, and takes only a shortlist of the edges.
        self.large = needs_shortlist(structure.allowed)
        self.unit, self.cell_unit = edge_units(design), structure.per_scale(scale_units(design))
        self.beliefs = Beliefs(pattern, shared.cell_slabs(structure))
        self.hyperparameters, self._sites = copy(shared.climber(pattern)), Sites(state.x.shape)
        self.log_evidence = self.objective = -np.inf
        self.start_from(replace(state, x=state.x * np.hstack([structure.allowed, self._driven])))

    def start_from(self, state: State) -> None:
        """Go on under another noise or other kernels."""
        self._state, self.floor = (
            replace(state, targets=()),
            floors(state.evidence.design, state.noise),
        )
        # An edge that is known to be there need not be told from none, and nor need a factor's.
        self.floor *= ~np.hstack([self.pattern.required.edges, np.ones_like(self._driven)])
        self.residual = self.gain = np.inf

    def branch(self, pattern: Pattern, factors: int) -> "Candidate":
        """Another candidate, which starts from this one's sites."""
        return Candidate(pattern, factors, self._state, self._shared, self.departures)

    @property
    def state(self) -> State:
        """Solved only when needed, as the evidence remembers the factorisations of one state."""
        self._state = self._state if self._state.targets else self._state.solved()
        return self._state

    @property
    def sites(self) -> Floats:
        """(T, S + K): the x of `state`."""
        return self._state.x

    @property
    def scales(self) -> Floats:
        """(size,): those that the pattern's cells have if they are on."""
        return np.exp(self.beliefs.log_scale) * self.cell_unit

    @property
    def faint_share(self) -> float:
        """See `faint`."""
        return faint_share(*self._last) if self.listed.size <= MOST_PAIRS else 0.0

    def update(self) -> None:
        """One round: noise → tables → beliefs → hyperparameters → sites."""
        noise = self._shared.noise
        state = noise.condition(self.state)

        if self.large and self.residual > ROUGH:
            self.beliefs.turn_to(shortlisted(self.pattern, state))
        listed = self.listed = np.hstack([self.beliefs.pattern.listed, self._driven])
        evidence = cavities(state, listed)
        if self.departures:
            departing = self.departures.tables(state, self.floor)
            tables = departing.of_mean[listed]
        else:
            tables = Tables.of(evidence, self.unit[listed], self.floor[listed]).log_bayes_factors
        present, variance, log_evidence, log_prior = self._believe(tables)

        # The regression has counted each site, in whose place its edge's own prior belongs.
        sites = evidence.log_bayes_factors(state.x[listed][:, None]).sum()
        self.log_evidence = noise.log_evidence(state) - sites + log_evidence
        following, residual = noise.stepped(state), 0.0
        if self.departures:
            moved = self.departures.update(
                departing, *map(self.beliefs.placed, (present, variance))
            )
            following = replace(state, evidence=moved.evidence, noise=moved.evidence.noise)
            self.log_evidence += moved.log_evidence
            log_prior, residual = log_prior + moved.log_prior, moved.residual
        before, self.objective = self.objective, self.log_evidence + log_prior
        self.gain = abs(self.objective - before) if self.residual < np.inf else np.inf

        self.information = evidence.information[:, -1].copy()
        self._last = evidence, self.floor[listed], present
        x, self.residual = self._sites.moved(state.x, listed, self.information, present, variance)
        self._state, self.residual = (
            replace(following, x=x, targets=()),
            max(self.residual, residual),
        )
        self._shared.tick()

    def _believe(self, tables: Floats) -> tuple[Floats, Floats, float, float]:
        """Update the beliefs and the hyperparameters from the (E, G) tables of the listed edges.

        Returns the edges' (E,) probabilities and their variances if present; the log evidence over
        that of no edge; and the log prior of the candidate and of its hyperparameters.
        """
        beliefs, climber, listed = self.beliefs, self.hyperparameters, self.listed
        factor = np.nonzero(listed)[1] - self.pattern.listed.shape[1]
        direct = factor < 0
        unit, floor = self.unit[listed], self.floor[listed]

        of_edges = Tables(tables[direct])
        for _ in range(1 if self.objective > -np.inf else FIRST_CLIMBS):
            for _ in range(SWEEPS):
                beliefs.sweep(of_edges, climber.layers)
            log_prior = climber.log_hyperprior
            climber.climb(beliefs.counts, to_the_top=self.large)
        log_prior += self.pattern.log_prior + FACTOR_ODDS * self.factors

        present, log_variance = np.ones((2, len(direct)))
        present[direct], log_variance[direct] = beliefs.present, beliefs.log_variance
        log_evidence = beliefs.log_evidence
        for number in range(self.factors):  # whose edges are all present, and share one variance
            posterior = tables[factor == number].sum(axis=0) + on_grid(MEDIAN_SCALE)
            log_variance[factor == number] = softmax(posterior) @ LOG_GRID
            log_evidence += logsumexp(posterior)
        return present, floor + unit * np.exp(log_variance), log_evidence, log_prior
