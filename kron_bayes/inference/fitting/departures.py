"""A round of expectation propagation on the departures of the groups and the subjects.

`model.departures` states their prior. Given their cavities, the edges are independent, and each
one's few states are summed out exactly.
"""

from copy import copy, deepcopy
from dataclasses import replace
from typing import NamedTuple

import numpy as np
from scipy.special import expit, logsumexp, softmax

from kron_bayes.arrays import Bools, Floats, Ints
from kron_bayes.design.lagged import Design
from kron_bayes.design.patterns import KINDS, LOG_GRID, kinds_of
from kron_bayes.evidence.subjects import Departures, SubjectEvidence
from kron_bayes.evidence.subjects.cohorts import Own, coding_of
from kron_bayes.evidence.tables import EdgeEvidence
from kron_bayes.inference.fitting.hyperparameters import Climber
from kron_bayes.inference.fitting.sites import Sites
from kron_bayes.inference.regression.state import State
from kron_bayes.inference.regression.variances import edge_units, floors, least_noise
from kron_bayes.model.departures import DepartureLayers, Floors

CLIMBS = 3  # of the hyperparameters, on each round's tables
PRIOR_ROWS = 10  # with which the pooled noise variance counts in each subject's


class Belief(NamedTuple):
    """Of n departures on each of E edges."""

    present: Floats  # (n, E) probabilities
    variance: Floats  # (n, E) if present


class Posterior(NamedTuple):
    differences: Belief  # (C, E)
    subjects: Belief  # (K, E): of the δₖ, whether from the spread or personal
    personal: Floats  # (K, E) probabilities
    varies: Floats  # (E,): the probability of a spread, or of the likeliest personal edge
    log_evidence: float  # over that of no departure
    counts: DepartureLayers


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

    def update(self, state: State) -> Round:
        evidence, allowed = state.evidence, self.allowed
        assert isinstance(evidence, SubjectEvidence)
        design, sites, pooled = evidence.design, evidence.sites, evidence.features.pooled
        groups = pooled.groups(state.x, sites.of_groups)
        own = pooled.subjects(groups)
        cavities = groups.cavities[:, allowed], EdgeEvidence(own.information, own.score)[:, allowed]

        excess = edge_units(design)[allowed][:, None] * np.exp(LOG_GRID)
        least = Floors.of(floors(design, state.noise)[allowed], sites.group)
        grids = [floor[..., None] + excess for floor in least]
        tables = [cavities[at].log_bayes_factors(x) for at, x in zip((0, 1, 1), grids, strict=True)]
        for _ in range(CLIMBS):
            found = posterior_of(tables, grids, self._kind, self.hyperparameters.layers)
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
    """Groups may differ on every edge and subjects on none, so that what is shared comes first."""
    contrasts, count = coding_of(group).shape[1], len(group)
    x = np.tile(allowed * edge_units(design) * 0.25 / allowed.shape[1], (contrasts, 1, 1))
    sites = Departures(group, x, np.zeros((count, *allowed.shape)), np.tile(noise, (count, 1)))
    return SubjectEvidence(design, sites, noise, client=client)


def posterior_of(
    tables: list[Floats], grids: list[Floats], kind: Ints, prior: DepartureLayers
) -> Posterior:
    """From the log Bayes factors at a grid of variances, for each of the three departures.

    Those of the differences are (C, E, G), and the other two (K, E, G).
    """
    (off, on), slabs = np.moveaxis(prior.indicator[:, kind], -1, 0), prior.slab
    sizes = [softmax(tables[at] + slabs[at], axis=-1) for at in (0, 2)]
    differ, alone = (on[at] + logsumexp(tables[at] + slabs[at], axis=-1) for at in (0, 2))
    differs = expit(differ - off[0])

    # Over the spread's variances, the first of which is zero.
    shared = off[2][:, None] + np.pad(tables[1], [(0, 0), (0, 0), (1, 0)])
    either = np.logaddexp(shared, alone[..., None])
    joint = np.column_stack([off[1], on[1][:, None] + slabs[1]]) + either.sum(axis=0)
    spread, total = softmax(joint, axis=-1), logsumexp(joint, axis=-1)
    from_spread = spread * np.exp(shared - either)
    personal, from_spread = np.clip(1 - from_spread.sum(axis=-1), 0, 1), from_spread[..., 1:]

    present = np.minimum(personal + from_spread.sum(axis=-1), 1)
    logs = [np.log(grid) for grid in grids]
    log_variance = personal * (sizes[1] * logs[2]).sum(-1) + (from_spread * logs[1]).sum(-1)
    chances = differs, 1 - spread[None, :, 0], personal
    of_kind = np.eye(len(KINDS))[kind]
    counts = DepartureLayers(
        np.array([of_kind.T @ np.stack([1 - p, p], axis=-1).sum(axis=0) for p in chances]),
        np.array(
            [
                np.tensordot(differs, sizes[0], 2),
                spread[:, 1:].sum(axis=0),
                np.tensordot(personal, sizes[1], 2),
            ]
        ),
    )
    return Posterior(
        Belief(differs, np.exp((sizes[0] * logs[0]).sum(axis=-1))),
        Belief(present, np.exp(log_variance / (present + 1e-300))),
        personal,
        1 - spread[:, 0] * expit(off[2] - alone.max(axis=0)),
        float(np.logaddexp(off[0], differ).sum() + total.sum()),
        counts,
    )


def _noise(design: Design, own: Own) -> tuple[Floats, Floats]:
    """The (T,) pooled variances, and the (K, T) subjects', which are shrunk towards them."""
    rss, rows = np.maximum(own.rss, 0), np.maximum(own.degrees_of_freedom, 0)
    usual = np.maximum(rss.sum(axis=0) / np.maximum(rows.sum(axis=0), 1), least_noise(design))
    return usual, (rss + PRIOR_ROWS * usual) / (rows + PRIOR_ROWS)
