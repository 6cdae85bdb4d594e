"""The model as the paper writes it, with loops and N × N matrices. It shares no code with ours."""

from dataclasses import dataclass

import numpy as np
from scipy.stats import multivariate_normal


def regression(outputs, regressors, target, lags, burn_in, period=None):
    """One target's observed values (n,) and its lagged sources (n, S, lags)."""
    count, width = outputs[0].shape[1], regressors[0].shape[1]

    def phase(source):
        if source < count:
            return source * period // count
        return (source - count) * period // (width - count)

    y, rows = [], []
    for trial, past in zip(outputs, regressors, strict=True):
        for time in range(burn_in, len(trial)):
            if np.isnan(trial[time, target]):
                continue
            row = np.zeros((width, lags))
            for source in range(width):
                first = 0 if period and phase(source) < phase(target) else 1
                for lag in range(lags):
                    if time - first - lag >= 0:
                        row[source, lag] = past[time - first - lag, source]
            y.append(trial[time, target])
            rows.append(row)
    return np.array(y), np.array(rows)


@dataclass
class Dense:
    log_evidence: np.ndarray  # (T,)
    in_x: np.ndarray  # (T, S)
    in_noise: np.ndarray  # (T,)
    mean: np.ndarray  # (T, S, lags), from each edge's first lag
    variance: np.ndarray


def solve(outputs, regressors, kernels, x, noise, burn_in, period=None):
    """`kernels` is (P, R), and `x` is (T, S)."""
    count, lags, found = len(x), len(kernels[0]), []
    shapes = [kernels[int(source >= count)] for source in range(x.shape[1])]
    for target in range(count):
        y, phi = regression(outputs, regressors, target, lags, burn_in, period)
        parts = [phi[:, s] @ shape @ phi[:, s].T for s, shape in enumerate(shapes)]
        cov = noise[target] * np.eye(len(y)) + np.tensordot(x[target], parts, 1)
        inverse = np.linalg.inv(cov)
        alpha = inverse @ y
        slope = 0.5 * (np.outer(alpha, alpha) - inverse)
        priors = [scale * shape for scale, shape in zip(x[target], shapes, strict=True)]
        gains = [prior @ phi[:, s].T for s, prior in enumerate(priors)]
        found.append(
            (
                multivariate_normal(cov=cov).logpdf(y),
                [(slope * part).sum() for part in parts],
                np.trace(slope),
                [gain @ alpha for gain in gains],
                [np.diag(p - g @ inverse @ g.T) for p, g in zip(priors, gains, strict=True)],
            )
        )
    return Dense(*map(np.array, zip(*found, strict=True)))


def from_first_lag(responses, period=None):
    """(L + 1, T, S) from lag 0, as (T, S, L) from each edge's first lag."""
    _, count, width = responses.shape
    aligned = np.moveaxis(responses[1:], 0, 2).copy()
    if period:
        sizes = (count // period, (width - count) // period)
        phase = np.concatenate([np.arange(period).repeat(size) for size in sizes])
        earlier = phase < phase[:count, None]
        aligned[earlier] = np.moveaxis(responses[:-1], 0, 2)[earlier]
    return aligned


def edge_scale(prior, scales, shape, inputs, period=None):
    """(T, S) by the paper's formula for one edge. With a period, `inputs` counts the columns."""

    def rule(*factors):
        return 0.0 if min(factors) == 0 else 1 / sum(1 / factor for factor in factors)

    cells = list(np.ndindex(*shape))
    sources = [(j, i) for j in range(period or 1) for i in range(inputs)]
    x = np.zeros((len(cells), len(cells) + len(sources)))
    for t, (h, k) in enumerate(cells):
        for s, (j, n) in enumerate(cells):
            if prior == "sparse":
                x[t, s] = scales["series"][t, s]
            elif prior == "dense":
                x[t, s] = scales["shared"][0, 0]
            else:
                split = "node_within" if h == j else "node_between"
                level = {"kronecker": "node", "hierarchical": "module", "split": split}[prior]
                x[t, s] = rule(scales["module"][h, j], scales[level][k, n])
        for s, (j, i) in enumerate(sources):
            if prior == "sparse":
                value = scales["input_series"][t, s]
            elif prior == "dense":
                value = scales["input_shared"][0, 0]
            else:
                value = rule(scales["input_module"][h, j], scales["input_node"][k, i])
            x[t, len(cells) + s] = value
    return x
