"""What a method is given, what it answers, and how the answer is scored."""

from collections.abc import Callable, Mapping
from dataclasses import dataclass, replace

import numpy as np

from kron_bayes.arrays import Bools, Floats

GROUPS = ("a", "b")


@dataclass(frozen=True)
class Sample:
    """K subjects, each with trials of (rows, T) series that are NaN where missing."""

    names: list[str]
    trials: dict[str, list[Floats]]
    groups: Mapping[str, str] | None = None  # one of `GROUPS` for each subject

    def mean(self, subject: str) -> Floats:
        return np.nanmean(np.concatenate(self.trials[subject]), axis=0)

    def in_second_group(self) -> Bools | None:
        """(K,)."""
        if self.groups is None:
            return None
        return np.array([self.groups[subject] == GROUPS[1] for subject in self.trials])

    def in_random_groups(self, seed: int) -> "Sample":
        labels = np.random.default_rng(seed).permutation(np.resize(GROUPS, len(self.trials)))
        return replace(self, groups=dict(zip(self.trials, labels.tolist(), strict=True)))


@dataclass(frozen=True)
class Answer:
    """Matrices are (target, source). What a method does not offer is None."""

    common: Bools  # (T, T)
    effects: Floats  # (T, T) of the mean subject, summed over the lags
    coefficients: Floats  # (K, L, T, T), from lag 1
    predict: Callable[[str, list[Floats]], list[Floats]]  # a subject's new trials, a step ahead
    differences: Bools | None = None  # (T, T)
    listed: Bools | None = None  # (K, T, T) each subject's edges


@dataclass(frozen=True)
class Truth:
    coefficients: Floats  # (K, T, T) at lag 1, the only one
    common: Bools  # (T, T)
    differences: Bools  # (T, T)
    personal: Bools  # (K, T, T)
    judged: Bools  # (T, T): the pairs that count, as common edges or as false ones

    def score(self, answer: Answer) -> dict[tuple[str, str], float]:
        """An edge is personal if it is listed for a subject, and not as a common one."""
        errors = answer.coefficients.copy()
        errors[:, 0] -= self.coefficients
        scores = _counts("common", answer.common & self.judged, self.common & self.judged)
        if answer.differences is not None:
            scores |= _counts("differences", answer.differences, self.differences)
        if answer.listed is not None:
            # What is there, but is not the subject's own, is neither found nor false.
            judged = self.personal | (self.coefficients == 0)
            scores |= _counts("personal", answer.listed & ~answer.common & judged, self.personal)
        # Errors at every lag count, but more lags do not thin them out.
        return scores | {("RMSE", ""): float(np.sqrt((errors**2).sum(axis=1).mean()))}


def _counts(name: str, found: Bools, true: Bools) -> dict[tuple[str, str], float]:
    counts = {"found": found & true, "of": true, "false": found & ~true}
    return {(name, kind): int(cells.sum()) for kind, cells in counts.items()}
