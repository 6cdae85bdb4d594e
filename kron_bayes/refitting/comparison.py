"""Which of several networks predicts best on rows that none of them has seen."""

from collections.abc import Mapping, Sequence
from typing import Any

import numpy as np
import pandas as pd

from kron_bayes.arrays import Floats
from kron_bayes.errors import DataError
from kron_bayes.forecasting.prediction import predict_trial
from kron_bayes.forecasting.volatility import predicted_sd
from kron_bayes.network import Network
from kron_bayes.refitting.parts import part_of, unseen_result
from kron_bayes.results.result import Result
from kron_bayes.series import Panel


def compare(
    networks: Mapping[str, Network] | Sequence[Network], holdout: float = 0.2, **options: Any
) -> pd.DataFrame:
    """Fit each network on the first rows, and score its one-step predictions of the rest.

    Parameters
    ----------
    networks
        Networks of the same series, by name. In a list, each is named after its prior.
    holdout
        The share, or the number, of each trial's last rows that are held out.
    options
        Passed to `Network.fit`.

    Returns
    -------
    One row a network, best first. `log_score` is the mean log density of a held-out cell,
    at the volatility that the rows before it predict, and `rmse` the root mean squared error, both
    in units of each series' standard deviation.
    `difference` is the gap to the best log score, with its standard error `difference_se`: a gap
    of less than two of these decides nothing. `edges` counts the fit's edges between series.

    Examples
    --------
    >>> import kron_bayes as kb
    >>> y = kb.simulate.paper_example(random_seed=0).y
    >>> networks = [kb.Network(y, shape=(3, 4), prior=prior) for prior in ("dense", "kronecker")]
    >>> list(compare(networks, progressbar=False).index)
    ['kronecker', 'dense']
    """
    named = _named(networks)
    panel = next(iter(named.values()))._panel
    observed = [trial.values[:, : len(panel.columns)] for trial in panel.trials]
    lengths = [_training_rows(len(values), holdout) for values in observed]
    pairs = list(zip(observed, lengths, strict=True))
    sd = np.nanstd(np.concatenate([values[:length] for values, length in pairs]), axis=0)
    held_out = np.concatenate([values[length:] for values, length in pairs])

    errors, densities, edges = {}, {}, {}
    for name, network in named.items():
        heads = [part_of(t, 0, n) for t, n in zip(network._panel.trials, lengths, strict=True)]
        fit = unseen_result(network._on(heads), options)
        order = _order(network._panel, panel)
        mean, density = (part[:, order] for part in _predictions(fit, network._panel, lengths))
        errors[name], densities[name] = ((held_out - mean) / sd) ** 2, density + np.log(sd)
        edges[name] = int(fit.adjacency.sum())
    scored = np.isfinite(list(densities.values())).all(axis=0)
    if not scored.any():
        raise DataError("The held-out rows have no values. Raise holdout.")

    table = pd.DataFrame({"log_score": {name: d[scored].mean() for name, d in densities.items()}})
    table = table.sort_values("log_score", ascending=False).rename_axis("network")
    best = table.index[0]
    table["difference"] = table["log_score"] - table["log_score"][best]
    # Series share noise, so the rows and not the cells are the independent units.
    gaps = [
        np.where(scored, densities[name] - densities[best], 0).sum(axis=1) for name in table.index
    ]
    table["difference_se"] = [gap.std() * np.sqrt(len(gap)) / scored.sum() for gap in gaps]
    table["rmse"] = [np.sqrt(errors[name][scored].mean()) for name in table.index]
    table["edges"] = [edges[name] for name in table.index]
    return table


def _named(networks: Mapping[str, Network] | Sequence[Network]) -> dict[str, Network]:
    given = list(networks.values()) if isinstance(networks, Mapping) else networks
    if not (isinstance(given, Sequence) and given and all(isinstance(n, Network) for n in given)):
        raise DataError("compare takes a list or a dictionary of Networks, which it fits itself.")
    first = given[0]._panel
    for panel in (network._panel for network in given[1:]):
        same = len(panel.columns) == len(first.columns) and len(panel.trials) == len(first.trials)
        order = _order(panel, first)
        if not same or not all(
            np.array_equal(theirs.values[:, order], ours.values[:, : len(order)], equal_nan=True)
            for theirs, ours in zip(panel.trials, first.trials, strict=True)
        ):
            raise DataError("The networks hold different series. Build them all from the same y.")
    if isinstance(networks, Mapping):
        return dict(networks)
    priors = [network._settings["prior"] for network in given]
    names = [p if priors.count(p) == 1 else f"{p} ({at})" for at, p in enumerate(priors)]
    return dict(zip(names, given, strict=True))


def _order(panel: Panel, first: Panel) -> list[int]:
    """Where the first panel's columns stand in another. An array's names depend on its shape."""
    if set(panel.columns) == set(first.columns):
        return [panel.columns.index(name) for name in first.columns]
    return list(range(len(first.columns)))


def _training_rows(rows: int, holdout: float) -> int:
    held = round(holdout * rows) if holdout < 1 else holdout
    if held != int(held) or not 1 <= held < rows:
        raise DataError(
            f"holdout={holdout} must be a share below 1, or a number of rows, that leaves some of "
            f"a trial's {rows} rows on each side."
        )
    return rows - int(held)


def _predictions(fit: Result, panel: Panel, lengths: list[int]) -> tuple[Floats, Floats]:
    """The predictions of the held-out rows and their log densities, each (rows, columns)."""
    fit.panel.require_positive(list(panel.trials))
    recipe, count = fit.panel.transform.recipe, len(panel.columns)
    parts = []
    for trial, sd, length in zip(
        panel.trials, predicted_sd(fit, panel.trials), lengths, strict=True
    ):
        sd = (sd * fit.output_unit).reshape(-1, count)[trial.start % (panel.period or 1) :]
        columns = recipe.logs(trial.values[:, :count]), predict_trial(fit, trial), sd
        parts.append([column[length : len(trial.values)] for column in columns])
    observed, mean, sd = np.concatenate(parts, axis=1)
    sd = np.where(sd > 0, sd, np.nan)
    density = -0.5 * (((observed - mean) / sd) ** 2 + np.log(2 * np.pi * sd**2))
    # With a logarithm's Jacobian, so that all the densities are of the data as they were given.
    return recipe.without_logs(mean), density - observed * recipe.logged[:count]
