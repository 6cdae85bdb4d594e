"""Partial correlations of errors that have gaps, with any number of series."""

import numpy as np

from kron_bayes.arrays import Bools, Floats
from kron_bayes.records.components import principal_axes

ROWS_A_SERIES = 4  # from which conditioning on all the other series costs little power
PRIOR_SERIES = 10  # of the usual size, which a row is taken to have besides its own
RIDGE = 1e-6  # keeps a series that repeats another from making a matrix singular
EM_ROUNDS, EM_SETTLED = 20, 1e-3
BLOCK = 256  # rows of a (T, T) matrix that are worked on at a time
MEMORY = 3  # lags of the errors' autocorrelation that a standard error allows for


def partial_correlations(
    errors: Floats, seen: Bools, in_time: bool = True
) -> tuple[Floats, Floats, Floats]:
    """Of (N, T) centred errors, zero where not `seen`. Each of the three results is (T, T).

    They are the estimates; the Fisher transforms that test them; and the variances that those
    would have without a link, which are infinite where a pair cannot be judged. Rows that are not
    `in_time` have no order.
    """
    errors, seen = errors[seen.any(axis=1)], seen[seen.any(axis=1)]
    rows, count = errors.shape
    tall, errors = rows >= ROWS_A_SERIES * count, _standardised(errors, seen)
    if not tall:  # Many series show each row's own size, and a few loud rows would pick neighbours.
        loudness = ((errors**2).sum(axis=1) + PRIOR_SERIES) / (seen.sum(axis=1) + PRIOR_SERIES)
        errors = _standardised(errors / np.sqrt(np.maximum(loudness, 1))[:, None], seen)
    errors, correlation = _completed(errors, seen)
    if tall:
        slopes, tested, chosen = _given_all(correlation)
    else:
        errors, correlation, trimmed = _trimmed(errors, correlation, bool(seen.all()))
        slopes, tested, chosen = (np.empty((count, count), kind) for kind in (float, float, bool))
        for at in range(count):
            slopes[at], tested[at], chosen[at] = _given_neighbours(correlation, at, rows)
        rows -= trimmed
    # Each series is regressed on the other, and the weaker of the two findings counts.
    estimate = np.sign(slopes) * np.sqrt(np.clip(slopes * slopes.T, 0, 1))
    size = np.minimum(np.minimum(np.abs(tested), np.abs(tested.T)), 1 - RIDGE) * (estimate != 0)
    own = (errors - errors @ (slopes * chosen).T) * seen
    del correlation, slopes, tested  # For thousands of series, each is large.
    together = seen.T.astype(np.float32) @ seen
    variance = _inflation(own, together, estimate * chosen, size, in_time)
    given = np.maximum.outer(chosen.sum(axis=1), chosen.sum(axis=1)) - (chosen & chosen.T)
    dof = together * (rows - given) / len(seen) - 3
    np.divide(variance, dof, out=variance, where=dof > 0)
    variance[dof <= 0] = np.inf
    return estimate, np.sign(estimate) * np.arctanh(size), variance


def _completed(errors: Floats, seen: Bools) -> tuple[Floats, Floats]:
    """The errors with their gaps imputed, and the (T, T) correlation, by EM.

    Zeros would not do: a gap in the middle series of a chain would link its two ends.
    """
    rows, count = errors.shape
    covariance, filled = errors.T @ errors / rows, errors.copy()
    gappy = np.flatnonzero(~seen.all(axis=1))
    patterns, which = np.unique(~seen[gappy], axis=0, return_inverse=True)
    groups = [(np.flatnonzero(m), gappy[which.ravel() == at]) for at, m in enumerate(patterns)]
    # Shrunk, or a series with few values would be imputed exactly from the others.
    shrinkage = np.sqrt(1 - count / (count + seen.sum(axis=0)))
    for _ in range(EM_ROUNDS if groups else 0):
        precision = np.linalg.inv(
            _normalised(covariance) * np.outer(shrinkage, shrinkage) + np.diag(1 - shrinkage**2)
        )
        scores, imputed_covariance = errors @ precision, np.zeros((count, count))
        for missing, at in groups:
            block, cells = np.ix_(missing, missing), np.ix_(at, missing)
            conditional = np.linalg.inv(precision[block])
            filled[cells] = -scores[cells] @ conditional
            imputed_covariance[block] += len(at) * conditional
        before, covariance = covariance, (filled.T @ filled + imputed_covariance) / rows
        if np.abs(covariance - before).max() < EM_SETTLED:
            break
    return filled, _normalised(covariance) + RIDGE * np.eye(count)


def _given_all(correlation: Floats) -> tuple[Floats, Floats, Bools]:
    """(T, T) slopes of each series on all the others, partial correlations, and those others."""
    precision, others = np.linalg.inv(correlation), ~np.eye(len(correlation), dtype=bool)
    slopes = -precision / precision.diagonal()[:, None]
    return slopes * others, -_normalised(precision) * others, others


def _trimmed(errors: Floats, correlation: Floats, whole: bool) -> tuple[Floats, Floats, int]:
    """With the principal components that stand out cut down to the rest; and how many they are.

    A few neighbours would otherwise stand in for what all the series share. The inverse, which
    holds the links, changes only in its smallest eigenvalues.
    """
    count = len(correlation)
    # Without imputed cells the correlation is that of the errors, whose rows may be far fewer.
    power, axes = (
        principal_axes(errors / len(errors) ** 0.5) if whole else np.linalg.eigh(correlation)
    )
    edge = (1 + np.sqrt(count / len(errors))) ** 2  # of Marchenko and Pastur's law
    cap = edge
    for _ in range(3):
        cap = edge * np.minimum(power, cap).sum() / count
    loud = power > cap
    axes, kept = axes[:, loud], cap / power[loud]
    covariance = correlation - (axes * power[loud] * (1 - kept)) @ axes.T
    errors = errors - (errors @ axes * (1 - np.sqrt(kept))) @ axes.T
    return errors / np.sqrt(covariance.diagonal()), _normalised(covariance), int(loud.sum())


def _given_neighbours(correlation: Floats, target: int, rows: int) -> tuple[Floats, Floats, Bools]:
    """One row of what `_given_all` returns, with the neighbours that stepwise regression picks.

    Given its neighbours, a series is independent of the rest. For any other series, the slope and
    the correlation are those that it would have if it were added.
    """
    count = len(correlation)
    chosen, most = np.zeros(count, dtype=bool), rows // ROWS_A_SERIES
    bar = 1 - count ** (-2 / rows)  # the risk inflation criterion, as a squared correlation
    for step in range(2 * most + 1):
        inverse = np.linalg.inv(correlation[np.ix_(chosen, chosen)])
        weights = inverse @ correlation[chosen]
        shared = correlation[target] - weights[:, target] @ correlation[chosen]
        left = np.maximum(1 - np.einsum("kt,kt->t", weights, correlation[chosen]), RIDGE)
        slopes, squares = shared / left, shared**2 / (left * left[target])
        slopes[chosen] = weights[:, target]
        gain = slopes[chosen] ** 2 / inverse.diagonal()
        squares[chosen] = gain / (gain + left[target])
        slopes[target] = squares[target] = 0
        weakest, best = np.where(chosen, squares, np.inf).argmin(), (squares * ~chosen).argmax()
        if step == 2 * most:
            break
        if chosen[weakest] and squares[weakest] < bar:
            chosen[weakest] = False
        elif not chosen[best] and squares[best] > bar and chosen.sum() < most:
            chosen[best] = True
        else:
            break
    return slopes, np.sqrt(squares), chosen


def _inflation(
    own: Floats, together: Floats, removed: Floats, size: Floats, in_time: bool
) -> Floats:
    """(T, T): how far a correlation's variance exceeds that of independent Gaussian rows.

    Errors that are large at the same times, or that persist, correlate more by chance. `own`
    (N, T) is what the other series leave of each. A chance link would hide its own cause there, so
    each pair a, b gets back the partial correlations p, q that were `removed`: a + pb and b + qa.
    """
    own = own / np.sqrt((own**2).sum(axis=0) / together.diagonal() + 1e-300)
    squares, cubes, kurtosis = own**2, own**3, np.empty(size.shape)
    fourth = (squares**2).sum(axis=0) / together.diagonal()
    for at in (slice(start, start + BLOCK) for start in range(0, len(size), BLOCK)):
        both, p, q = np.maximum(together[at], 1), removed[at], removed.T[at]
        cross, mixed = own[:, at].T @ own / both, 1 + p * q
        # The mean of ((a + pb)(b + qa))², term by term.
        moment = (mixed**2 + 2 * p * q) * (squares[:, at].T @ squares)
        moment += 2 * mixed * (q * (cubes[:, at].T @ own) + p * (own[:, at].T @ cubes))
        moment = moment / both + q**2 * fourth[at, None] + p**2 * fourth
        first, second = (np.maximum(1 + 2 * r * cross + r**2, RIDGE) for r in (p, q))
        kurtosis[at] = moment / (first * second * (1 + 2 * size[at] ** 2))  # less a link's own
    # A pair's few loud rows can be missed by chance, but not those that all the series share.
    least = (kurtosis.sum() - kurtosis.trace()) / max(size.size - len(size), 1)
    np.maximum(kurtosis, max(least, 1), out=kurtosis)
    if in_time:
        lagged = np.array([(own[lag:] * own[:-lag]).sum(axis=0) for lag in range(1, MEMORY + 1)])
        memory = lagged / together.diagonal()
        kurtosis *= np.maximum(1 + 2 * memory.T @ memory, 1)
    return kurtosis


def _standardised(errors: Floats, seen: Bools) -> Floats:
    return errors / np.sqrt((errors**2).sum(axis=0) / seen.sum(axis=0))


def _normalised(covariance: Floats) -> Floats:
    sd = np.sqrt(covariance.diagonal())
    return covariance / np.outer(sd, sd)
