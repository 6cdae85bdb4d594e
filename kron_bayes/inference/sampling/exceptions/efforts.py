"""How a large network's work is shared between the parts that mix quickly and those that do not."""

import numpy as np

from kron_bayes.arrays import Floats
from kron_bayes.design.structure import Structure
from kron_bayes.inference.sampling.exceptions.twins import cell_rows

STAGE = 52  # draws of tuning between two sharings
LAG = 2  # draws, over which the autocorrelation is taken
CALM = 0.001  # a variance too small to tell anything by
BRISK = 4.0  # an autocorrelation time, in draws, that is worth no more effort
CONTAGION = 0.35  # a cell is taken to be at least this slow, beside the slowest of its row
# The tries a draw of what looks quick: whatever it costs, and if there is work to spare. A missing
# rate gets the latter in any case, as its other mode may not have shown in tuning.
LEAST, AMPLE = 0.88, 2.4


class Efforts:
    """The `shares` of the sweeps in which each cell, and then each rate, is moved."""

    def __init__(self, structure: Structure, rates: int, sweeps: int) -> None:
        self._kinds, self._rows = structure.kinds, cell_rows(structure)
        self.shares = np.full(structure.size + rates, 1 / sweeps)
        least, self._ample = LEAST / sweeps, min(AMPLE / sweeps, 1)
        self._least = np.append(np.full(structure.size, least), [least, self._ample] * (rates // 2))
        self._slowness, self._spent = np.zeros((2, len(self.shares)))
        self._history: list[Floats] = []
        self._due = STAGE

    def watch(self, slabs: Floats, exceptions: Floats) -> None:
        """From one draw: the (size,) log slabs in sds from their prior's mean, −∞ for the cells
        that are off; and the number of exceptions under each rate.
        """
        on, loops = slabs > -np.inf, self._kinds % 2
        sizes = np.where(on, np.maximum(slabs + 2.75, 0.25), 0)  # 1 is a large change
        sizes += loops * np.sqrt(np.bincount(self._kinds, on))[self._kinds]  # they come in crowds
        self._history = [*self._history[-4 * STAGE :], np.append(sizes, np.log1p(exceptions))]
        self._due -= 1

    def spend(self, work: Floats, budget: float) -> None:
        """From each one's work in a recent draw. After a stage, share the budget out anew."""
        self._spent += 0.1 * (work - self._spent)
        if self._due > 0:
            return
        sizes, self._due = np.array(self._history), STAGE
        # The latest steps, against the spread of all draws: so what is stuck does not look calm.
        steps = ((sizes[-STAGE + LAG :] - sizes[-STAGE:-LAG]) ** 2).mean(axis=0)
        memory = np.clip(1 - (steps + CALM) / (2 * sizes.var(axis=0) + CALM), 0, 0.9) ** (1 / LAG)
        slowness = self.shares * (1 + memory) / (1 - memory)
        slowest = np.zeros(self._rows.max() + 1)
        np.maximum.at(slowest, self._rows, cells := slowness[: len(self._rows)])
        np.maximum(cells, CONTAGION * slowest[self._rows], out=cells)
        self._slowness = np.maximum(slowness, 0.7 * self._slowness)
        # These powers give the least sum of the times' fourth powers that the budget allows.
        cost = self._spent / self.shares + 1
        wanted = (self._slowness / BRISK) ** 0.8 * (np.median(cost) / cost) ** 0.2
        most = np.clip(self._slowness / BRISK, self._ample, 1)
        shares = np.clip(np.geomspace(1e-2, 8, 100)[:, None] * wanted, self._least, most)
        self.shares = shares[(shares[1:] @ cost <= budget).sum()]
