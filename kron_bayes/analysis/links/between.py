"""The between-subjects network: which series are high in the same subjects, given the rest."""

from collections.abc import Sequence

import numpy as np
import pandas as pd

from kron_bayes.analysis.links.table import Links
from kron_bayes.arrays import Floats

FEWEST = 4  # subjects with a series. Fisher's transform has three degrees of freedom fewer.
ROUNDING = 1e-12  # of their size, within which a series' means count as equal


def between_links(
    means: Floats, names: Sequence[str], fdr: float | None = None, candidates: bool = False
) -> pd.DataFrame:
    """The table of `Result.links` for (K, T) subjects' means, NaN where a subject lacks a series.

    A pair that too few subjects have is no candidate, nor is a series whose means are all equal.
    """
    seen, count = np.isfinite(means), len(names)
    values, subjects = np.where(seen, means, 0.0), seen.sum(axis=0)
    centred = (values - values.sum(axis=0) / np.maximum(subjects, 1)) * seen
    differ = np.abs(centred).max(axis=0) > ROUNDING * np.abs(values).max(axis=0)
    centred *= differ & (subjects >= FEWEST)
    codes, phase = np.arange(count)[:, None], np.zeros(count, dtype=int)
    found = Links.among(tuple(names), centred, seen, codes, phase, in_time=False)
    return found.table(fdr, candidates)
