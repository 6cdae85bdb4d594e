"""How many directions of the kernels a stage of the search keeps."""

from dataclasses import dataclass

import numpy as np

from kron_bayes.arrays import Floats
from kron_bayes.design.groups import Bases
from kron_bayes.design.lagged import Design
from kron_bayes.evidence import rank
from kron_bayes.inference.regression.variances import scale_units
from kron_bayes.kernels import Kernels

LEAST_CAP = 6  # no budget forces the rank below this
GRAM_PASSES = 4  # the passes that those matrices may cost
MAX_COLUMNS = 16_000  # of A, over all sources


@dataclass(frozen=True)
class Resolution:
    faintest: float  # the least ratio of signal to noise for which a direction is kept
    work: float  # the most Σ (sources × rank)³, the cost of a pass, for every 200 targets
    adaptive: bool  # judge by the edges there are, not by the strongest there could be

    def bases(
        self,
        design: Design,
        kernels: Kernels,
        x: Floats,
        noise: Floats,
    ) -> Bases:
        """The bases for the given (T, S) prior variances and (T,) noise."""
        most: float = min(affordable_rank(self.work, x), MAX_COLUMNS / len(design.values))
        # A target with weights of its own also needs a Gram matrix of its own, once a kernel.
        if design.log_weights.any():
            products = np.count_nonzero(x, axis=1) ** 2.0 @ [len(rows) for rows in design.irregular]
            budget = GRAM_PASSES * self.work * max(1, len(x) / 200)
            most = min(most, np.sqrt(budget / max(products, 1)))
        precision = float(np.median(design.counts / noise))
        signal = {group: unit * precision for group, unit in scale_units(design).items()}
        if self.adaptive:
            signal = strong_signal(design, x, noise, signal)
            # Each direction adds a row to a learned kernel, and few rows of data support few.
            most = min(most, 0.7 * np.sqrt(len(design.times)), 24)
        matrices = {group: kernel.matrix(design.lags) for group, kernel in kernels.items()}
        return rank.cut(design, matrices, signal, self.faintest, max(int(most), LEAST_CAP))


def affordable_rank(work: float, x: Floats) -> int:
    cubes = float((np.count_nonzero(x, axis=1) ** 3.0).sum())
    return int((work * max(1, len(x) / 200) / max(cubes, 1)) ** (1 / 3))


def strong_signal(
    design: Design, x: Floats, noise: Floats, otherwise: dict[str, float]
) -> dict[str, float]:
    """The x·N/σ² of a strong edge from each group, or `otherwise` where there is none."""
    (targets, sources), signal = np.nonzero(x), dict(otherwise)
    ratio = x[targets, sources] * (design.counts / noise)[targets]
    number = design.group_number[design.columns[targets, sources]]
    for at, group in enumerate(design.groups):
        if len(own := np.sort(ratio[number == at])):  # np.quantile takes ten times as long
            signal[group] = float(np.interp(0.9 * (len(own) - 1), np.arange(len(own)), own))
    return signal


COARSE = Resolution(faintest=0.1, work=0, adaptive=True)
WORKING = Resolution(faintest=0.05, work=2e9, adaptive=True)
FINE = Resolution(faintest=0.01, work=2e10, adaptive=False)
