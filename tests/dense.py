"""The model as the paper writes it, with loops and N × N matrices. It shares no code with ours."""

from dataclasses import dataclass

import numpy as np
from scipy.linalg import block_diag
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


def sources_of(outputs, regressors, target, kernels, burn_in, period, factors=None, own=None):
    """As `regression`, with any factors as the last sources, and the kernel of each source.

    `factors` is their (K, T) weights and their kernel, and `own` the kernel of the own past.
    """
    count, lags = outputs[0].shape[1], len(kernels[0])
    y, phi = regression(outputs, regressors, target, lags, burn_in, period)
    shapes = [kernels[int(source >= count)] for source in range(phi.shape[1])]
    if own is not None:
        shapes[target] = own
    if factors is not None:  # a factor acts from the next period on, on every phase alike
        _, past = regression(outputs, regressors, target, lags, burn_in)
        phi = np.concatenate([phi, factors[0] @ past[:, :count]], axis=1)
        shapes += [factors[1]] * len(factors[0])
    return y, phi, shapes


def solve(outputs, regressors, kernels, x, noise, burn_in, period=None, weights=None, **groups):
    """`kernels` is (P, R), `x` is (T, S), and (N, T) `weights` divide the noise variances."""
    found, seen = [], ~np.isnan(np.concatenate([trial[burn_in:] for trial in outputs]))
    for target in range(len(x)):
        y, phi, shapes = sources_of(outputs, regressors, target, kernels, burn_in, period, **groups)
        spread = np.eye(len(y)) / (1 if weights is None else weights[seen[:, target], target])
        parts = [phi[:, s] @ shape @ phi[:, s].T for s, shape in enumerate(shapes)]
        cov = noise[target] * spread + np.tensordot(x[target], parts, 1)
        inverse = np.linalg.inv(cov)
        alpha = inverse @ y
        slope = 0.5 * (np.outer(alpha, alpha) - inverse)
        priors = [scale * shape for scale, shape in zip(x[target], shapes, strict=True)]
        gains = [prior @ phi[:, s].T for s, prior in enumerate(priors)]
        found.append(
            (
                multivariate_normal(cov=cov).logpdf(y),
                [(slope * part).sum() for part in parts],
                (slope * spread).sum(),
                [gain @ alpha for gain in gains],
                [np.diag(p - g @ inverse @ g.T) for p, g in zip(priors, gains, strict=True)],
            )
        )
    return Dense(*map(np.array, zip(*found, strict=True)))


def solve_jointly(outputs, regressors, kernels, x, covariance, burn_in, period, weights, **groups):
    """The log evidence, and the mean and variance of all responses, under a (T, T) noise."""
    ys, phis, shapes = zip(
        *(
            sources_of(outputs, regressors, target, kernels, burn_in, period, **groups)
            for target in range(len(x))
        ),
        strict=True,
    )
    seen = ~np.isnan(np.concatenate([trial[burn_in:] for trial in outputs]))
    y, phi = np.concatenate(ys), block_diag(*(phi.reshape(len(phi), -1) for phi in phis))
    prior = block_diag(*(x[t, s] * shapes[t][s] for t, s in np.ndindex(x.shape)))
    kept, sd = seen.T.ravel(), weights.T[seen.T] ** -0.5
    noise = np.kron(covariance, np.eye(len(seen)))[np.ix_(kept, kept)] * np.outer(sd, sd)
    total = phi @ prior @ phi.T + noise
    gain = prior @ phi.T @ np.linalg.inv(total)
    moments = gain @ y, np.diag(prior - gain @ phi @ prior)
    return multivariate_normal(cov=total).logpdf(y), *(m.reshape(*x.shape, -1) for m in moments)


def from_first_lag(responses, period=None, factors=0):
    """(L + 1, T, S) from lag 0, as (T, S, L) from each edge's first lag."""
    _, count, width = responses.shape
    aligned = np.moveaxis(responses[1:], 0, 2).copy()
    if period:
        sizes = (count // period, (width - count - factors) // period)
        phase = np.concatenate([*(np.arange(period).repeat(n) for n in sizes), [period] * factors])
        earlier = phase < phase[:count, None]
        aligned[earlier] = np.moveaxis(responses[:-1], 0, 2)[earlier]
    return aligned


def edge_scale(prior, scales, shape, inputs, period=None):
    """(T, S) by the paper's formula for one edge. With a period, `inputs` counts the columns."""

    def rule(*factors):
        return 0.0 if min(factors) == 0 else 1 / sum(1 / factor for factor in factors)

    prior = "kronecker" if prior == "auto" else prior  # the rule, before any exception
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
