"""Results that were saved in format version 1, which must give the numbers that they gave."""

from typing import Any

import numpy as np
from scipy.linalg import cho_solve, solve_triangular

from kron_bayes.arrays import Floats
from kron_bayes.design.groups import INPUTS, SERIES
from kron_bayes.evidence.draws import Draws
from kron_bayes.evidence.features import Features
from kron_bayes.evidence.solvers import cholesky
from kron_bayes.noise import Noise
from kron_bayes.noise.correlation import RowPrecision


def migrated(found: dict[str, Any], has_inputs: bool) -> dict[str, Any]:
    """The fields of its estimate as version 2 has them."""
    groups = (SERIES, INPUTS) if has_inputs else (SERIES,)
    lags, targets, _ = found["mean"].shape
    identity = np.eye(targets)
    noise = {"variance": found["noise"], "correlation": found["correlation"]}
    return found | {
        "bases": dict(zip(groups, found["basis"], strict=False)),
        "kernel_names": dict(zip(groups, found["kernel_names"], strict=False)),
        "noise_model": noise | {"working": identity, "own_share": np.ones(targets)},
        "intercept": np.zeros(targets),
        "factors": {
            "weights": np.zeros((0, targets)),
            "scales": np.zeros(0),
            "mean": np.zeros((lags, targets, 0)),
        },
        "version_1_joint": found["joint"],
    }


def joint_draws(
    features: Features, x: Floats, noise: Noise, count: int, rng: np.random.Generator, mean: Floats
) -> Draws:
    """As `Draws.of`, where that format estimated all responses together.

    That took one matrix over all edges, so there are few. Their `mean` imputes the gaps.
    """
    precision = np.linalg.inv(noise.correlation) / np.outer(noise.variance, noise.variance) ** 0.5
    design, (targets, sources) = features.design, np.nonzero(x)
    columns, sd = design.columns[targets, sources], np.sqrt(x[x > 0])
    used, size = design.observed.any(axis=1).mean(), len(sd) * features.rank
    coupling = used * precision[np.ix_(targets, targets)] * np.outer(sd, sd)
    regressors = features.regressors
    gram = regressors.products(regressors.all_rows, features.design.row_weights, columns, columns)
    gram = gram.reshape(2 * (len(sd), features.rank))
    factor = cholesky((gram * coupling[:, None, :, None]).reshape(size, size) + np.eye(size))

    fitted = design.predict(mean)
    pull = RowPrecision(precision, design.weights())(design.response - fitted)
    score = features.correlate(targets, sources, pull + used * fitted @ precision)
    centre = cho_solve((factor, True), (score * sd[:, None]).ravel())
    normal = rng.standard_normal((count, size)).T
    z = centre[:, None] + solve_triangular(factor, normal, trans="T", lower=True)
    return Draws.from_standard(features, (targets, sources), x, z.reshape(len(sd), -1, count))
