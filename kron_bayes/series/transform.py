"""Logarithms, differences, trends, seasons and scaling: learned once, then applied and undone.

Each (phase, column) is a series of its own. Without a period there is one phase.
"""

from collections.abc import Iterator, Sequence
from dataclasses import dataclass, field, replace

import numpy as np

from kron_bayes.arrays import Bools, Floats, Ints
from kron_bayes.series.baseline.terms import Baseline
from kron_bayes.series.trials import Trial, by_subject

SHORT_SEASON = 24  # steps; a whole cycle up to this long is removed whatever its shape
BLOCK = 8192  # periods handled at a time, which bounds the temporary arrays
TRANSFORMS = ("none", "log", "diff", "log_diff")


@dataclass(frozen=True)
class Recipe:
    """What the user asked for. Its tuples run over the columns of y, then those of u."""

    period: int | None
    standardize: bool
    detrend: str | None
    season: tuple[float, ...]
    transforms: tuple[str, ...] = ()  # each one of `TRANSFORMS`
    chosen: tuple[bool, ...] = ()  # where "auto" made that choice
    tied: tuple[bool, ...] = ()  # where it kept a unit root, for a tie between levels
    subjects: bool = False  # whether the trials have any

    @property
    def logged(self) -> Bools:
        return np.array([kind.startswith("log") for kind in self.transforms])

    @property
    def differenced(self) -> Bools:
        return np.array([kind.endswith("diff") for kind in self.transforms])

    @property
    def per_trial(self) -> bool:
        """Whether a trial has a level of its own, or shares one only with its subject's others."""
        return self.detrend == "per_trial" or self.per_subject

    @property
    def per_subject(self) -> bool:
        return self.subjects and self.detrend in ("constant", "linear")

    @property
    def phases(self) -> int:
        return self.period or 1

    @property
    def cycles(self) -> list[float]:
        """The lengths, in steps, of the sinusoids to remove."""
        lengths = []
        for length in self.season:
            whole = length <= SHORT_SEASON and length == int(length)
            lengths += [length / k for k in range(1, int(length // 2) + 1 if whole else 2)]
        return list(dict.fromkeys(lengths))

    @property
    def term_count(self) -> int:
        return 1 + (self.detrend == "linear") + 2 * len(self.cycles)

    def describe(self) -> str:
        """What is taken out of the series, in words; empty if nothing is."""
        trends = {"constant": "the mean", "linear": "a linear trend", "per_trial": "trial levels"}
        removed = [trends[self.detrend]] if self.detrend else []
        if self.per_subject:
            removed = ["each subject's level", *removed * (self.detrend == "linear")]
        if lengths := ", ".join(f"{length:g}" for length in self.season):
            removed.append(f"{'seasons' if self.season[1:] else 'a season'} of {lengths} steps")
        steps = ["taking logarithms"] if self.logged.all() else []
        steps += ["differencing"] if self.differenced.all() else []
        if removed:
            steps.append(f"removing {' and '.join(removed)}{' at each phase' * bool(self.period)}")
        return " and ".join(steps)

    def logs(self, values: Floats) -> Floats:
        """(..., columns) with the logarithms taken. They may be only the leading columns."""
        logged = self.logged[: values.shape[-1]]
        return np.log(values, out=values.copy(), where=logged) if logged.any() else values

    def without_logs(self, values: Floats) -> Floats:
        """The inverse of `logs`."""
        logged = self.logged[: values.shape[-1]]
        with np.errstate(over="ignore"):
            return np.exp(values, out=values.copy(), where=logged) if logged.any() else values

    def framed(self, trial: Trial) -> Floats:
        """A new (periods, phases, columns) array: transformed, less spikes, in whole periods."""
        lead, (steps, columns) = trial.start % self.phases, trial.values.shape
        framed = np.full((-(-(lead + steps) // self.phases) * self.phases, columns), np.nan)
        values, body = self.logs(trial.values), framed[lead : lead + steps]
        body[:] = values
        if (differenced := self.differenced).any():
            np.subtract(values[1:], values[:-1], out=body[1:], where=differenced)
            body[0, differenced] = np.nan
        for step, column in trial.spikes:
            framed[lead + step, column] = np.nan
        return framed.reshape(-1, self.phases, columns)


@dataclass(frozen=True, eq=False)
class Basis:
    """The functions of time that trends and seasons are made of."""

    recipe: Recipe
    origin: int  # the tick in the middle of the fitted data
    reach: int  # ticks from there to either end

    def terms(self, ticks: Ints) -> Floats:
        """(*ticks.shape, terms): a constant, a slope if asked for, then sinusoids."""
        time = ticks - self.origin
        terms = [np.ones(time.shape)]
        if self.recipe.detrend == "linear":
            terms.append(time / self.reach)
        for length in self.recipe.cycles:
            angle = 2 * np.pi * (time % length) / length
            terms += [np.cos(angle), np.sin(angle)]
        return np.stack(terms, axis=-1)

    def blocks(self, framed: Floats, start: int) -> Iterator[tuple[Floats, Floats]]:
        """Views (phases, periods, columns) of a framed trial, each with its terms."""
        phases = self.recipe.phases
        for row in range(0, len(framed), BLOCK):
            block = framed[row : row + BLOCK]
            periods = start // phases + row + np.arange(len(block))
            yield block.swapaxes(0, 1), self.terms(periods * phases + np.arange(phases)[:, None])


@dataclass(frozen=True, eq=False)
class Transform:
    """The map from the data's units to the model's. Arrays are (phases, columns) unless said."""

    basis: Basis
    trend: Floats  # (phases, terms, columns)
    scale: Floats  # what each series is divided by
    spread: Floats  # its standard deviation after that
    flat: Bools  # series that never vary, and become exact zeros
    baseline: Baseline = field(default_factory=Baseline)  # which is removed before the trend
    levels: dict[str, Floats] = field(default_factory=dict)  # (columns,) for each subject

    @property
    def recipe(self) -> Recipe:
        return self.basis.recipe

    def apply(self, trial: Trial) -> Floats:
        """(periods, phases, columns) in the model's units, NaN where missing."""
        framed = self._detrended(trial)
        if self.recipe.per_trial:
            framed -= self.level(trial)
        framed *= ~self.flat / self.scale
        return framed

    def level(self, trial: Trial) -> Floats:
        """(columns,): what is taken from this trial alone, besides the trend that all share."""
        if not self.recipe.per_trial:
            return np.zeros(trial.values.shape[1])
        if trial.level is not None:
            return trial.level
        if trial.subject in self.levels:
            return self.levels[trial.subject]
        return _means(self._detrended(trial))

    def _detrended(self, trial: Trial) -> Floats:
        framed = _add(self.recipe.framed(trial), self.baseline, trial.start, trial.start, -1)
        for block, terms in self.basis.blocks(framed, trial.start):
            block -= terms @ self.trend
        return framed

    def undo(self, framed: Floats, start: int, trial_start: int | None = None) -> Floats:
        """The scale, the shared trend and the baseline put back, from the period of tick `start`.

        `framed` may hold only the leading columns, those of y. By default its trial begins there.
        """
        count = framed.shape[-1]
        restored = framed * (self.scale * ~self.flat)[:, :count]
        for block, terms in self.basis.blocks(restored, start):
            block += terms @ self.trend[..., :count]
        return _add(restored, self.baseline, start, start if trial_start is None else trial_start)


def fit_transform(
    recipe: Recipe, trials: Sequence[Trial], resolution: Floats, baseline: Baseline
) -> Transform:
    """Fit one trend and one scale to what the baseline leaves of all the trials together.

    A series is flat if it varies by less than its column's `resolution`.
    """
    first, end = min(trial.start for trial in trials), max(trial.end for trial in trials)
    basis = Basis(recipe, (first + end) // 2, max((end - first) // 2, 1))
    blocks: list[tuple[Floats, Floats]] = []
    parts = [_add(recipe.framed(each), baseline, each.start, each.start, -1) for each in trials]
    levels = _subject_means(trials, parts) if recipe.per_subject else {}
    for trial, framed in zip(trials, parts, strict=True):
        if recipe.per_trial:
            framed -= levels[trial.subject] if trial.subject in levels else _means(framed)
        blocks += basis.blocks(framed, trial.start)
    trend, count = _least_squares(blocks)
    squares = np.zeros(count.shape)
    for block, terms in blocks:
        residual = block - terms @ trend
        residual[np.isnan(residual)] = 0
        squares += np.einsum("prc,prc->pc", residual, residual)
    deviation = np.sqrt(squares / count)
    flat = deviation <= resolution
    if recipe.detrend is None:
        trend[:, 0] *= flat
    deviation[flat] = 1
    scale = deviation if recipe.standardize else np.ones_like(deviation)
    transform = Transform(basis, trend, scale, deviation / scale, flat, baseline)
    if not levels:
        return transform
    return replace(transform, levels=_subject_means(trials, [*map(transform._detrended, trials)]))


def _subject_means(trials: Sequence[Trial], framed: Sequence[Floats]) -> dict[str, Floats]:
    """(columns,) a subject. One who lacks a column gets the mean of the others."""
    own, usual = by_subject(trials, framed), _means(np.concatenate(framed))
    return {name: usual + _means(rows - usual) for name, rows in own.items()}


def _add(framed: Floats, baseline: Baseline, start: int, trial_start: int, sign: int = 1) -> Floats:
    """The same (periods, phases, columns) array, which begins in the period of tick `start`."""
    phases, columns = framed.shape[1:]
    for row in range(0, len(framed) * bool(baseline), BLOCK):
        block = framed[row : row + BLOCK]
        periods = start // phases + row + np.arange(len(block))
        ticks = periods[:, None] * phases + np.arange(phases)
        block += sign * baseline.at(ticks, columns, trial_start)
    return framed


def _means(framed: Floats) -> Floats:
    """(columns,) over all periods and phases; 0 for a column without values."""
    seen = ~np.isnan(framed)
    return framed.sum(axis=(0, 1), where=seen) / np.maximum(seen.sum(axis=(0, 1)), 1)


def _least_squares(blocks: Sequence[tuple[Floats, Floats]]) -> tuple[Floats, Floats]:
    """Regress each series on the terms over its own observed rows; also count those rows."""
    phases, _, columns = blocks[0][0].shape
    size = blocks[0][1].shape[-1]
    gram, moment = np.zeros((phases, columns, size, size)), np.zeros((phases, columns, size))
    for block, terms in blocks:
        missing = np.isnan(block)
        gram += (terms.mT @ terms)[:, None]
        moment += np.where(missing, 0, block).mT @ terms
        for phase in np.flatnonzero(missing.any(axis=(1, 2))):
            rows = missing[phase].any(axis=1)
            products = np.einsum("ri,rj->rij", terms[phase, rows], terms[phase, rows])
            gram[phase] -= np.tensordot(missing[phase, rows].astype(float), products, (0, 0))
    count = gram[..., 0, 0]
    if size == 1:
        return moment.mT / count[:, None], count
    # The pseudo-inverse drops sinusoids that a period makes constant.
    inverse = np.linalg.pinv(gram, rcond=1e-10, hermitian=True)
    return np.einsum("pcij,pcj->pic", inverse, moment), count
