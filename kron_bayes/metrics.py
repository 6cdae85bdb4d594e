"""How close an estimate is to a known network. The truth always comes first.

Arguments are arrays or DataArrays, matched by position. To score only some edges, select them
from both: `precision(truth[mask], found[mask])`.
"""

from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from kron_bayes.arrays import Bools, Floats
from kron_bayes.errors import DataError

__all__ = ["airf", "average_precision", "err", "precision", "recall"]


def airf(
    G: ArrayLike, G_hat: ArrayLike, F: ArrayLike | None = None, F_hat: ArrayLike | None = None
) -> float:
    """The paper's average impulse response fit: 100 is perfect, and near 0 is no better than zero.

    The fit of G (lag, target, source) is 100 (1 − ‖G − Ĝ‖ / ‖G − Ḡ‖), with Ḡ the mean over
    the lags and Frobenius norms. With inputs it is averaged with the fit of F. The shorter
    response is padded with zeros, but ‖G − Ḡ‖ is not, so estimates of any length compare fairly.

    >>> airf([[[1.0]], [[-1.0]]], [[[0.5]], [[-0.5]]])
    50.0
    """
    return float(np.mean([_fit(*pair) for pair in _parts(G, G_hat, F, F_hat)]))


def err(
    truth: ArrayLike,
    found: ArrayLike,
    input_truth: ArrayLike | None = None,
    input_found: ArrayLike | None = None,
) -> float:
    """The paper's fraction of misspecified edges, self-loops included: 0 is perfect.

    With inputs, the fractions of the (T, T) and the (T, M) adjacency have equal weight.

    >>> err([[1, 0], [1, 1]], [[1, 0], [0, 1]])
    0.25
    """
    parts = _parts(truth, found, input_truth, input_found)
    return float(np.mean([np.not_equal(*_edges(*pair)).mean() for pair in parts]))


def precision(truth: ArrayLike, found: ArrayLike) -> float:
    """The share of the found edges that are true; NaN if none was found.

    >>> precision([1, 0, 0], [1, 1, 0])
    0.5
    """
    true, reported = _edges(truth, found)
    return float(true[reported].mean()) if reported.any() else np.nan


def recall(truth: ArrayLike, found: ArrayLike) -> float:
    """The share of the true edges that were found; NaN if there is none.

    >>> recall([1, 0, 0], [1, 1, 0])
    1.0
    """
    true, reported = _edges(truth, found)
    return precision(reported, true)


def average_precision(truth: ArrayLike, score: ArrayLike) -> float:
    """The mean, over the true edges, of the precision among edges that score at least as high.

    Tied edges share the worst rank among them. NaN if there is no true edge.

    >>> average_precision([1, 0, 0, 1], [0.9, 0.5, 0.0, 0.0])
    0.75
    """
    true, scores = _edges(truth, score)[0], _values(score)
    if not true.any():
        return np.nan
    hits = np.sort(-scores[true])
    true_above = np.searchsorted(hits, hits, side="right")
    all_above = np.searchsorted(np.sort(-scores, axis=None), hits, side="right")
    return float(np.mean(true_above / all_above))


def _parts(
    truth: ArrayLike, found: ArrayLike, input_truth: ArrayLike | None, input_found: ArrayLike | None
) -> list[tuple[ArrayLike, ArrayLike]]:
    """The pairs to score. Inputs that are None or have no columns are absent."""
    given = [part for part in (input_truth, input_found) if part is not None and np.size(part)]
    if len(given) == 1:
        raise DataError("Only one of the truth and the estimate has inputs. Give both, or neither.")
    return [(truth, found), (given[0], given[1])] if given else [(truth, found)]


def _values(array: Any) -> Floats:
    if hasattr(array, "dims"):
        array = array.transpose("lag", "target", ..., missing_dims="ignore")
    values = np.asarray(array, dtype=float)
    if np.isnan(values).any():
        raise DataError("NaN cannot be scored. Leave those edges out, or set them to zero.")
    return values


def _edges(truth: ArrayLike, found: ArrayLike) -> tuple[Bools, Bools]:
    true, reported = _values(truth) != 0, _values(found) != 0
    if true.shape != reported.shape:
        raise DataError(
            f"The truth has the shape {true.shape} and the estimate {reported.shape}. "
            "Compare the same graph of both."
        )
    return true, reported


def _fit(truth: ArrayLike, estimate: ArrayLike) -> float:
    true, found = _values(truth), _values(estimate)
    if true.ndim != 3 or true.shape[1:] != found.shape[1:]:
        raise DataError(
            "Responses must be (lag, target, source), with the same targets and sources; "
            f"these have the shapes {true.shape} and {found.shape}."
        )
    spread = np.linalg.norm(true - true.mean(axis=0))
    if spread == 0:
        raise DataError(
            "AIRF is undefined when the true response is the same at every lag. "
            "If it has a single lag, append lags of zeros."
        )
    error = np.zeros((max(len(true), len(found)), *true.shape[1:]))
    error[: len(true)] = true
    error[: len(found)] -= found
    return float(100 * (1 - np.linalg.norm(error) / spread))
