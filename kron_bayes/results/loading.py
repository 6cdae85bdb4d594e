"""A saved result, back as a `Fit` or a `Posterior`."""

import os

from kron_bayes.inference.estimate import Optimum
from kron_bayes.results.fit import Fit
from kron_bayes.results.posterior import Posterior
from kron_bayes.storage.loading import read


def load(path: str | os.PathLike[str]) -> Fit | Posterior:
    """Read what `save` wrote. The file holds only data, so nothing in it is run.

    Raises `DataError` if the file is damaged, is not a saved result, or is of a newer format.
    """
    record = read(path)
    kind = Fit if isinstance(record.estimate, Optimum) else Posterior
    return kind(record.panel, record.structure, record.estimate, record.settings)
