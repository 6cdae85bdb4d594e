"""A round of expectation propagation on the departures of the groups and the subjects.

`model.departures` states their prior. Given their cavities, the edges are independent, and
`spreads` sums out each one's states.
"""

from copy import copy, deepcopy
from dataclasses import replace
from typing import NamedTuple

import numpy as np

from kron_bayes.arrays import Bools, Floats, Ints
from kron_bayes.design.lagged import Design
from kron_bayes.design.patterns import LOG_GRID, kinds_of
from kron_bayes.evidence.subjects import Departures, SubjectEvidence
from kron_bayes.evidence.subjects.cohorts import Own, coding_of
from kron_bayes.evidence.tables import EdgeEvidence
from kron_bayes.inference.fitting.hyperparameters import Climber
from kron_bayes.inference.fitting.sites import Sites
from kron_bayes.inference.fitting.spreads import Common, Posterior, States
from kron_bayes.inference.regression.state import State
from kron_bayes.inference.regression.variances import edge_units, floors, least_noise
from kron_bayes.model.departures import Floors

CLIMBS = 3  # of the hyperparameters, on each round's tables
PRIOR_ROWS = 10  # with which the pooled noise variance counts in each subject's


class DepartureTables(NamedTuple):
    """What the data say of the departures on E edges, at one state."""

    evidence: SubjectEvidence
    own: Own
    cavities: tuple[EdgeEvidence, EdgeEvidence]  # (C, E, r) of the differences, (K, E, r) of the δₖ
    grids: list[Floats]  # the variances of the differences, the spreads and the personal edges
    tables: list[Floats]  # at those, as `States` takes them
    mean: Common
    of_mean: Floats  # (T, S, G): the mean's log Bayes factors, with the departures summed out


class Round(NamedTuple):
    evidence: SubjectEvidence  # at the next sites
    log_evidence: float  # what the departures' own prior gains over the last sites
    log_prior: float  # of the hyperparameters
    residual: float


class DepartureBeliefs:
    """Those of one candidate, on the (T, S) edges that are `allowed`."""

    posterior: Posterior  # after the last `update`

    def __init__(self, allowed: Bools, group: Ints) -> None:
        self.allowed, self._kind = allowed, kinds_of(allowed)
        self.hyperparameters = Climber.of_departures(allowed.shape[1] > len(allowed))
        counts = coding_of(group).shape[1], len(group)
        self._sites = [Sites((count * len(allowed), allowed.shape[1])) for count in counts]

    def branch(self) -> "DepartureBeliefs":
        other = copy(self)
        other.hyperparameters, other._sites = copy(self.hyperparameters), deepcopy(self._sites)
        return other

    def tables(self, state: State, floor: Floats) -> DepartureTables:
        """At a state, in which the mean's variances have the (T, S) `floor`."""
        evidence, allowed = state.evidence, self.allowed
        assert isinstance(evidence, SubjectEvidence)
        design, sites, pooled = evidence.design, evidence.sites, evidence.features.pooled
        groups = pooled.groups(state.x, sites.of_groups)
        own, shared = pooled.subjects(groups), groups.cavities[:, allowed]
        cavities = shared[1:], EdgeEvidence(own.information, own.score)[:, allowed]

        excess = edge_units(design)[allowed][:, None] * np.exp(LOG_GRID)
        least = Floors.of(floors(design, state.noise)[allowed], sites.group)
        grids = [each[..., None] + excess for each in least]
        spreads = sites.of_subjects[:, allowed], grids[1]
        mean = Common.of(shared[0], state.x[allowed], np.ones(len(sites.group)), *spreads)
        coding = sites.coding[sites.group].T
        differences = Common.of(shared[1:], sites.of_groups[:, allowed], coding, *spreads)
        tables = [differences.tables(grids[0]), *map(cavities[1].log_bayes_factors, grids[1:])]

        of_mean = np.zeros((*allowed.shape, len(LOG_GRID)))
        states = States(tables, self._kind, self.hyperparameters.layers)
        of_mean[allowed] = states.for_the_mean(mean.tables(floor[allowed][:, None] + excess))
        return DepartureTables(evidence, own, cavities, grids, tables, mean, of_mean)

    def update(self, given: DepartureTables, present: Floats, variance: Floats) -> Round:
        """The mean is `present` with these (T, S) probabilities, and then has that `variance`."""
        evidence, own, cavities, grids, tables, mean, _ = given
        design, sites, allowed = evidence.design, evidence.sites, self.allowed
        of_mean = mean.tables(variance[allowed][:, None])
        for _ in range(CLIMBS):
            states = States(tables, self._kind, self.hyperparameters.layers)
            found = states.posterior(of_mean, present[allowed], grids)
            log_prior = self.hyperparameters.log_hyperprior
            self.hyperparameters.climb(found.counts, to_the_top=False)
        self.posterior = found

        gain, moved, residuals = found.log_evidence, [], []
        layers = (sites.of_groups, sites.of_subjects), cavities, found[:2], self._sites
        for x, cavity, belief, damper in zip(*layers, strict=True):
            gain -= cavity.log_bayes_factors(x[:, allowed, None]).sum()
            flat = (each.ravel() for each in (cavity.information[..., -1], *belief))
            rows, listed = x.reshape(-1, x.shape[-1]), np.tile(allowed, (len(x), 1))
            rows, residual = damper.moved(rows, listed, *flat)
            moved.append(rows.reshape(x.shape))
            residuals.append(residual)
        usual, noise = _noise(design, own)
        residuals.append(float(np.abs(np.log(noise / sites.noise)).mean()))
        sites = replace(sites, of_groups=moved[0], of_subjects=moved[1], noise=noise)
        return Round(evidence.with_sites(sites, usual), gain, log_prior, max(residuals))


def first_evidence(
    allowed: Bools, group: Ints, noise: Floats, client: object, design: Design
) -> SubjectEvidence:
    """Without any departure, so that what all share comes first."""
    contrasts, count = coding_of(group).shape[1], len(group)
    of_groups, of_subjects = (np.zeros((n, *allowed.shape)) for n in (contrasts, count))
    sites = Departures(group, of_groups, of_subjects, np.tile(noise, (count, 1)))
    return SubjectEvidence(design, sites, noise, client=client)


def _noise(design: Design, own: Own) -> tuple[Floats, Floats]:
    """The (T,) pooled variances, and the (K, T) subjects', which are shrunk towards them."""
    rss, rows = np.maximum(own.rss, 0), np.maximum(own.degrees_of_freedom, 0)
    usual = np.maximum(rss.sum(axis=0) / np.maximum(rows.sum(axis=0), 1), least_noise(design))
    return usual, (rss + PRIOR_ROWS * usual) / (rows + PRIOR_ROWS)
