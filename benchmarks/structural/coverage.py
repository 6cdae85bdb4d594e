"""How often the bands of identified shocks hold the truth, on simulated structural VARs."""

from collections.abc import Iterator, Sequence

import numpy as np
import pandas as pd
from scipy.stats import ortho_group

import kron_bayes as kb
from kron_bayes.arrays import Floats

SERIES, LAGS, ROWS, STEPS, PROB = 4, 2, 300, 8, 0.9
NAMES = list("abcd")
# The share of the edges that are there, and the standard deviation of their coefficients.
WORLDS = {"sparse": (0.3, 0.3), "dense": (1.0, 0.12)}


def study(seeds: Sequence[int]) -> Iterator[tuple[str, pd.DataFrame]]:
    for world, settings in WORLDS.items():
        runs = pd.concat(_held(np.random.default_rng([23, seed]), *settings) for seed in seeds)
        yield f"{world}: the truth within the {PROB:.0%} band", runs.groupby(level=0).mean()


def _held(rng: np.random.Generator, density: float, size: float) -> pd.DataFrame:
    """By kind of shock. One fit serves all, as rotating the shocks leaves the data as they are."""
    coefficients = _stable(rng, density, size)
    root = np.eye(SERIES) + np.tril(rng.normal(0, 0.4, (SERIES, SERIES)), -1)
    noise = rng.normal(size=(ROWS + 100, SERIES))
    y, moved = _run(coefficients, noise @ root.T)[100:], np.zeros((STEPS + 1, SERIES, SERIES))
    moved[0] = np.eye(SERIES)
    moved = _run(coefficients, moved)
    fit = kb.Network(pd.DataFrame(y, columns=NAMES)).fit(progressbar=False)

    total = np.eye(SERIES) - coefficients.sum(axis=0)
    summed = np.linalg.solve(total, root)
    mix = ortho_group.rvs(SERIES, random_state=rng)[:, :1]
    mix *= np.sign(root[0] @ mix)
    signs = dict(zip(NAMES[:3], np.sign(root @ mix)[:3, 0].tolist(), strict=True))
    z = (noise[100:] @ mix)[:, 0] + rng.normal(0, 1.5, ROWS)
    z[: ROWS // 4], most = np.nan, int(np.abs(root @ mix).argmax())
    truths = {
        "orthogonal": ("orthogonal", root),
        "long run": ("long_run", total @ np.linalg.cholesky(summed @ summed.T)),
        "signs": (kb.Signs({"shock": signs}), root @ mix),
        "instrument": (kb.Instrument(z, NAMES[most]), root @ mix * np.sign(root[most] @ mix)),
    }
    rows = {}
    for name, (kind, impact) in truths.items():
        found, true = fit.shock_response(STEPS, PROB, kind), moved @ impact
        held = ((found["lower"] <= true) & (true <= found["upper"])).values
        free = np.abs(true[0]) > 1e-12  # and not zero by assumption
        rows[name] = {"on impact": held[0][free].mean(), "1 to 2": held[1:3].mean()}
        rows[name][f"3 to {STEPS}"] = held[3:].mean()
    return pd.DataFrame.from_dict(rows, orient="index")


def _stable(rng: np.random.Generator, density: float, size: float) -> Floats:
    """(L, T, T) coefficients that halve with the lag."""
    while True:
        edges = (rng.random((SERIES, SERIES)) < density) | np.eye(SERIES, dtype=bool)
        found = rng.normal(0, size, (LAGS, SERIES, SERIES)) * edges / [[[1]], [[2]]]
        found[0][np.diag_indices(SERIES)] = rng.uniform(0.2, 0.7, SERIES)
        companion = np.vstack([np.hstack(found), np.eye(SERIES, LAGS * SERIES)])
        if np.abs(np.linalg.eigvals(companion)).max() < 0.9:
            return found


def _run(coefficients: Floats, noise: Floats) -> Floats:
    y = noise.copy()
    for row in range(len(y)):
        for lag, matrix in enumerate(coefficients[:row], 1):
            y[row] += matrix @ y[row - lag]
    return y
