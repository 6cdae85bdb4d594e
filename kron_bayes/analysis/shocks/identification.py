"""From the noise's covariance to the impacts of shocks, on plain arrays.

An impact is a column of (T, K): the noise that one standard deviation of a shock stands for.
"""

from typing import NamedTuple

import numpy as np

from kron_bayes.arrays import Floats, Ints


def generalized(covariance: Floats) -> Floats:
    """Each noise brings along what the others are then expected to be (Pesaran and Shin, 1998)."""
    return covariance / np.sqrt(covariance.diagonal())


def orthogonal(covariance: Floats, order: Ints) -> Floats:
    """A shock leaves alone at first the series that come before its own in the `order`."""
    root, at = np.empty(covariance.shape), np.ix_(order, order)
    root[at] = np.linalg.cholesky(covariance[at])
    return root


def long_run(covariance: Floats, effects: Floats, order: Ints) -> Floats:
    """It leaves alone their sums over all steps (Blanchard and Quah, 1989).

    `effects` (T, T) are the coefficients, summed over the lags.
    """
    root = np.linalg.cholesky(covariance)
    summed = np.linalg.solve(np.eye(len(root)) - effects, root)[order]
    rotation, triangle = np.linalg.qr(summed.T)
    return (root @ rotation * np.sign(triangle.diagonal()))[:, np.argsort(order)]


def instrumented(covariance: Floats, moments: Floats, series: int) -> Floats:
    """(T, 1), from the (T,) covariances of the noises with an instrument. It raises `series`."""
    size = np.sqrt(moments @ np.linalg.solve(covariance, moments))
    return moments[:, None] / np.copysign(size, moments[series])


class FirstStage(NamedTuple):
    """How well an instrument explains the noise of its series."""

    f: float
    robust_f: float  # allows for a changing variance
    r_squared: float


def first_stage(errors: Floats, instrument: Floats) -> FirstStage:
    """Of (n,) errors on an (n,) instrument and a constant."""
    errors, instrument = errors - errors.mean(), instrument - instrument.mean()
    cross, dof = errors @ instrument, len(errors) - 2
    left = errors - instrument * cross / (instrument @ instrument)
    share = 1 - left @ left / (errors @ errors)
    robust = cross**2 / (instrument**2 @ left**2 + 1e-300) * dof / len(errors)
    return FirstStage(float(dof * share / max(1 - share, 1e-300)), float(robust), float(share))


def shocks_in(errors: Floats, covariance: Floats, impact: Floats) -> Floats:
    """(N, K) in standard deviations, from (N, T) errors. The shocks must be uncorrelated."""
    return errors @ np.linalg.solve(covariance, impact)


class Demand(NamedTuple):
    """What one shock must meet, as a unit vector q that mixes T uncorrelated shocks."""

    zeros: Floats  # (z, T) orthonormal rows, which give 0 with q
    signs: Floats  # (s, T) rows that give 0 or more


def rotations(demands: list[Demand], tries: int, rng: np.random.Generator) -> tuple[Floats, Floats]:
    """Of so many uniform rotations, the (n, T, K) columns that meet the demands, with weights.

    Zeros are met by drawing within their null space, so the shock with most must come first. The
    (n,) weights are the density of those zeros given the earlier columns. They make the result
    uniform whatever the order, as if each zero were a narrow band.
    """
    count = demands[0].signs.shape[1]
    found, weights = np.zeros((tries, 0, count)), np.ones(tries)
    for zeros, signs in demands:
        taken = found
        for row in zeros:
            left, length = _unit_rest(np.broadcast_to(row, (len(found), count)), taken)
            taken, weights = np.hstack([taken, left]), weights / length
        q = _unit_rest(rng.standard_normal((len(found), count)), taken)[0]
        moved = q[:, 0] @ signs.T
        forwards, backwards = (moved >= 0).all(axis=1), (moved <= 0).all(axis=1)
        met = forwards | backwards  # since q is as likely as −q
        q[backwards & ~forwards] *= -1
        found, weights = np.hstack([found[met], q[met]]), weights[met]
    return found.mT, weights


def _unit_rest(vectors: Floats, basis: Floats) -> tuple[Floats, Floats]:
    """What (n, k, T) orthonormal rows leave of (n, T) vectors: (n, 1, T) directions, and norms."""
    for row in basis.swapaxes(0, 1):
        vectors = vectors - row * np.einsum("nt,nt->n", row, vectors)[:, None]
    length = np.sqrt(np.einsum("nt,nt->n", vectors, vectors)) + 1e-300
    return (vectors / length[:, None])[:, None], length
