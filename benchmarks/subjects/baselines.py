"""The field's two methods. Both regress each row on the one before it, within a trial."""

from dataclasses import dataclass
from functools import partial

import numpy as np
from scipy import stats

from benchmarks.subjects.sample import Answer, Sample
from kron_bayes.arrays import Bools, Floats

FDR = 0.05
EM_ROUNDS, EM_SETTLED = 2_000, 1e-5  # the latter is a change in the sd of standardised slopes


@dataclass(frozen=True)
class Moments:
    """Of each subject's complete pairs of rows, about their means."""

    freedom: Floats  # (K,) the pairs, less one for the means
    means: Floats  # (K, 2, T) of the earlier rows and of the later
    gram: Floats  # (K, source, source)
    cross: Floats  # (K, target, source)
    squares: Floats  # (K, target)

    @classmethod
    def of(cls, sample: Sample) -> "Moments":
        parts = []
        for subject, trials in sample.trials.items():
            pairs = np.concatenate([np.stack([y[:-1], y[1:]], axis=1) for y in trials])
            pairs = pairs[~np.isnan(pairs).any(axis=(1, 2))]
            means = pairs.mean(axis=0) if len(pairs) else np.tile(sample.mean(subject), (2, 1))
            x, y = (pairs - means).swapaxes(0, 1)
            parts.append((max(len(x) - 1, 0), means, x.T @ x, y.T @ x, (y**2).sum(axis=0)))
        return cls(*map(np.array, zip(*parts, strict=True)))

    def residual_squares(self, slopes: Floats) -> Floats:
        """(K, T) under (K, T, T) slopes."""
        return self.squares + ((slopes @ self.gram - 2 * self.cross) * slopes).sum(axis=2)


def t_tests(sample: Sample) -> Answer:
    """Each subject's own least squares, and t-tests of those estimates over the subjects.

    A subject is left out of a test where it has too few rows or a flat series.
    """
    moments = Moments.of(sample)
    inverse = np.linalg.pinv(moments.gram, hermitian=True)
    slopes = moments.cross @ inverse
    freedom = (moments.freedom - np.linalg.matrix_rank(moments.gram))[:, None, None]
    varying = (moments.squares[:, :, None] > 0) & (moments.gram.diagonal(0, 1, 2)[:, None] > 0)
    estimates = np.where(varying & (freedom > 0), slopes, np.nan)
    with np.errstate(divide="ignore", invalid="ignore"):
        noise = moments.residual_squares(slopes)[:, :, None] / freedom
        own = estimates / np.sqrt(noise * inverse.diagonal(0, 1, 2)[:, None])
    differences, mean = None, np.nanmean(estimates, axis=0)
    if (second := sample.in_second_group()) is not None:
        halves = estimates[second], estimates[~second]
        welch = stats.ttest_ind(*halves, equal_var=False, nan_policy="omit")
        differences = _discoveries(welch.pvalue)
    slopes = np.where(freedom > 0, slopes, mean)
    return Answer(
        _discoveries(stats.ttest_1samp(estimates, 0, nan_policy="omit").pvalue),
        mean,
        slopes[:, None],
        partial(_predict, sample, moments, slopes),
        differences,
        np.array([_discoveries(p) for p in 2 * stats.t.sf(np.abs(own), freedom)]),
    )


def random_effects(sample: Sample) -> Answer:
    """A multilevel VAR(1), like mlVAR's with orthogonal effects, and Wald tests of its means."""
    moments, second = Moments.of(sample), sample.in_second_group()
    ones = np.ones((len(sample.trials), 1))
    fit = mixed_model(moments, ones if second is None else np.column_stack([ones, second - 0.5]))
    found = [_discoveries(p) for p in 2 * stats.norm.sf(np.abs(fit.fixed / fit.standard_errors))]
    predict = partial(_predict, sample, moments, fit.slopes)
    return Answer(found[0], fit.fixed[0], fit.slopes[:, None], predict, *found[1:])


@dataclass(frozen=True)
class MixedFit:
    fixed: Floats  # (P, T, T)
    standard_errors: Floats  # (P, T, T)
    variances: Floats  # (T, T) of the slopes between subjects
    slopes: Floats  # (K, T, T)


def mixed_model(moments: Moments, traits: Floats) -> MixedFit:
    """Maximum likelihood by EM, for slopes that are linear in (K, P) traits of the subjects.

    Each slope also has an independent normal part, and each equation one noise variance.
    """
    count, total = moments.gram.shape[1], moments.freedom.sum()
    noise = moments.squares.sum(axis=0) / total
    unit = np.outer(noise, 1 / noise)  # of a slope's variance
    variances = 0.01 * unit
    for _ in range(EM_ROUNDS):
        gram = moments.gram[:, None] / noise[:, None, None]  # (K, target, source, source)
        cross = moments.cross / noise[:, None]
        covariance = np.linalg.inv(gram + np.eye(count) / variances[:, None])
        # Generalised least squares for the fixed effects, with the random ones integrated out.
        kept = np.eye(count) - gram @ covariance
        information = np.einsum("kp,kq,ktij->tpiqj", traits, traits, kept @ gram, optimize=True)
        score = np.einsum("kp,kti->tpi", traits, _times(kept, cross)).reshape(count, -1)
        uncertainty = np.linalg.inv(information.reshape(*score.shape, -1))
        fixed = _times(uncertainty, score).reshape(count, -1, count).swapaxes(0, 1)
        expected = np.tensordot(traits, fixed, 1)
        random = _times(covariance, cross - _times(gram, expected))

        before, variances = variances, (random**2 + covariance.diagonal(0, 2, 3)).mean(axis=0)
        doubt = np.einsum("ktij,kij->t", covariance, moments.gram)
        noise = (moments.residual_squares(expected + random).sum(axis=0) + doubt) / total
        if np.abs(np.sqrt(variances / unit) - np.sqrt(before / unit)).max() < EM_SETTLED:
            break
    errors = np.sqrt(uncertainty.diagonal(0, 1, 2)).reshape(count, -1, count).swapaxes(0, 1)
    return MixedFit(fixed, errors, variances, expected + random)


def _times(matrices: Floats, vectors: Floats) -> Floats:
    return (matrices @ vectors[..., None])[..., 0]


def _discoveries(p_values: Floats) -> Bools:
    """By Benjamini and Hochberg's rule."""
    adjusted = stats.false_discovery_control(np.nan_to_num(p_values, nan=1), axis=None)
    return adjusted.reshape(p_values.shape) <= FDR


def _predict(
    sample: Sample, moments: Moments, slopes: Floats, subject: str, trials: list[Floats]
) -> list[Floats]:
    at = list(sample.trials).index(subject)
    before, after = moments.means[at]
    first = np.full_like(after, np.nan)
    return [np.vstack([first, after + (y[:-1] - before) @ slopes[at].T]) for y in trials]
