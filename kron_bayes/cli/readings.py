"""The commands that read a saved fit. Each writes one table, and tells its units."""

from collections.abc import Callable, Sequence
from functools import partial
from pathlib import Path
from typing import TYPE_CHECKING, Annotated, Any

import typer

import kron_bayes as kb
from kron_bayes.cli.analysis import decomposition_table, spillover_table, tidy
from kron_bayes.cli.export import put_table
from kron_bayes.cli.messages import reworded, tell, working
from kron_bayes.cli.options import (
    FileOptions,
    ForecastOptions,
    IdentificationOptions,
    NewRowOptions,
    Prob,
    Steps,
    TableFile,
    frequencies,
    probabilities,
    split_names,
)
from kron_bayes.errors import DataError

if TYPE_CHECKING:
    import pandas as pd

    from kron_bayes.results.result import Result

Saved = Annotated[Path, typer.Argument(metavar="FIT", help="A fit.nc, or its folder.")]
StepsAfter = Annotated[int, typer.Option(min=0, help="Steps after the shock.")]
Probs = Annotated[
    str | None,
    typer.Option(metavar="P,Q", help="What the band holds; several for a fan. Default: 0.9."),
]
Order = Annotated[
    str | None,
    typer.Option(metavar="A,B", help="For orthogonal and long_run shocks: who moves first."),
]
Level = Annotated[
    str | None, typer.Option(metavar="NAME", help="module or node. Default: the series.")
]
InLevels = Annotated[
    bool, typer.Option("--in-levels", help="Add up the responses of differenced series.")
]


def forecast(
    result: Saved,
    steps: Steps,
    known: ForecastOptions,
    file: FileOptions,
    prob: Probs = None,
    draws: Annotated[
        int | None, typer.Option(min=1, help="Write so many drawn paths in place of the bands.")
    ] = None,
    seed: Annotated[int, typer.Option(min=0, help="Of the drawn paths.")] = 0,
    out: TableFile = None,
) -> None:
    """Continue the series of a saved fit, with bands or as drawn paths."""
    from kron_bayes.cli.forecasting import path_table, premises

    if draws and prob:
        raise DataError("Drawn paths have no bands. Leave out `prob` or `draws`.")

    def table(fit: "Result") -> "pd.DataFrame":
        given = premises(fit, known, file)
        if draws:
            return path_table(
                fit.forecast_paths(steps, draws, random_seed=seed, **given).rename("value")
            )
        return path_table(fit.forecast(steps, prob=probabilities(prob), **given))

    _answer(result, table, out, known.files())


def predict(
    result: Saved, new: NewRowOptions, file: FileOptions, prob: Probs = None, out: TableFile = None
) -> None:
    """Predict each new row from the rows before it, with bands."""
    from kron_bayes.cli.forecasting import by_trial, prediction_table

    def table(fit: "Result") -> "pd.DataFrame":
        return by_trial(fit, new, file, partial(prediction_table, fit, probabilities(prob)))

    _answer(result, table, out, [new.rows])


def surprises(
    result: Saved,
    new: NewRowOptions,
    file: FileOptions,
    threshold: Annotated[
        float, typer.Option(help="The share of ordinary rows to flag; 1 scores every value.")
    ] = 0.01,
    out: TableFile = None,
) -> None:
    """List the new values that the network did not expect, and where each began."""
    from kron_bayes.cli.forecasting import by_trial

    def table(fit: "Result") -> "pd.DataFrame":
        return by_trial(fit, new, file, partial(fit.surprises, threshold=threshold))

    _answer(result, table, out, [new.rows])


def shocks(
    result: Saved,
    steps: StepsAfter,
    *,
    kind: Annotated[
        str | None, typer.Option(help="unit (default), generalized, orthogonal or long_run.")
    ] = None,
    order: Order = None,
    level: Level = None,
    in_levels: InLevels = False,
    prob: Prob = 0.9,
    out: TableFile = None,
    known: IdentificationOptions,
    file: FileOptions,
) -> None:
    """Follow shocks through a saved fit, with bands."""

    def table(fit: "Result") -> "pd.DataFrame":
        which = _shocks(fit, kind, "unit", order, known, file)
        found = fit.shock_response(steps, prob, level=level, in_levels=in_levels, **which)
        return tidy(found, "source", "target", "step")

    _answer(result, table, out, known.files())


def input_response(
    result: Saved,
    steps: StepsAfter,
    in_levels: InLevels = False,
    prob: Prob = 0.9,
    out: TableFile = None,
) -> None:
    """Follow one unit more of each input, in one step, through a saved fit."""

    def table(fit: "Result") -> "pd.DataFrame":
        return tidy(fit.input_response(steps, prob, in_levels=in_levels), "input", "target", "step")

    _answer(result, table, out)


def variance_shares(
    result: Saved,
    steps: Steps,
    *,
    kind: Annotated[
        str | None, typer.Option(help="generalized (default), orthogonal or long_run.")
    ] = None,
    order: Order = None,
    level: Level = None,
    in_levels: InLevels = False,
    prob: Prob = 0.9,
    out: TableFile = None,
    known: IdentificationOptions,
    file: FileOptions,
) -> None:
    """Give each shock's share of the variance of each series' forecast error."""

    def table(fit: "Result") -> "pd.DataFrame":
        which = _shocks(fit, kind, "generalized", order, known, file)
        found = fit.variance_shares(steps, prob=prob, level=level, in_levels=in_levels, **which)
        return tidy(found, "source", "target")

    _answer(result, table, out, known.files())


def decomposition(
    result: Saved,
    *,
    kind: Annotated[str | None, typer.Option(help="orthogonal (default) or long_run.")] = None,
    order: Order = None,
    in_levels: InLevels = False,
    prob: Prob = 0.9,
    out: TableFile = None,
    known: IdentificationOptions,
    file: FileOptions,
) -> None:
    """Say what each shock has added to each series at each fitted time."""

    def table(fit: "Result") -> "pd.DataFrame":
        which = _shocks(fit, kind, "orthogonal", order, known, file)
        return decomposition_table(fit.decomposition(prob=prob, in_levels=in_levels, **which))

    _answer(result, table, out, known.files())


def spillover(
    result: Saved,
    steps: Steps,
    kind: Annotated[str, typer.Option(help="generalized, orthogonal or long_run.")] = "generalized",
    order: Order = None,
    level: Level = None,
    in_levels: InLevels = False,
    bands: Annotated[
        str | None,
        typer.Option(metavar="F,G", help="Split at these cycles a step, such as 1/20,1/5."),
    ] = None,
    prob: Prob = 0.9,
    out: TableFile = None,
) -> None:
    """Say whose shocks make up each series' forecast error, in percent."""
    options: dict[str, Any] = {"in_levels": in_levels, "bands": frequencies(bands)}

    def table(fit: "Result") -> "pd.DataFrame":
        with reworded("; or pass a kb.Signs or a kb.Instrument", ""):
            found = fit.spillover(steps, level, kind, split_names(order), prob, **options)
        return spillover_table(found)

    _answer(result, table, out)


def spectrum(
    result: Saved,
    kind: Annotated[str, typer.Option(help="granger, pdc, dtf or coherence.")] = "granger",
    rate: Annotated[
        float, typer.Option(help="Steps in a unit of time, such as samples a second.")
    ] = 1,
    level: Level = None,
    prob: Prob = 0.9,
    out: TableFile = None,
) -> None:
    """Say at which frequencies one series drives another."""

    def table(fit: "Result") -> "pd.DataFrame":
        return tidy(fit.spectrum(kind, rate, level, prob), "source", "target", "frequency")

    _answer(result, table, out)


def block_probability(
    result: Saved,
    sources: Annotated[str, typer.Option(metavar="A,B", help="Series, modules, nodes or inputs.")],
    targets: Annotated[str, typer.Option(metavar="A,B", help="Series, modules or nodes.")],
    out: TableFile = None,
) -> None:
    """Give the probability that any edge leads from one set of series to another."""
    import pandas as pd

    def table(fit: "Result") -> "pd.DataFrame":
        probability = fit.block_probability(split_names(sources), split_names(targets))
        row = pd.DataFrame([{"sources": sources, "targets": targets, "probability": probability}])
        row.attrs["units"] = "a probability from 0 to 1"
        return row

    _answer(result, table, out)


def noise_covariance(result: Saved, out: TableFile = None) -> None:
    """Give the covariance of the one-step errors of each pair of series."""

    def table(fit: "Result") -> "pd.DataFrame":
        return tidy(fit.noise_covariance.rename("covariance"), "source", "target")

    _answer(result, table, out)


COMMANDS: tuple[Callable[..., None], ...] = (
    *(forecast, predict, surprises),
    *(shocks, input_response, variance_shares, decomposition, spillover),
    *(spectrum, block_probability, noise_covariance),
)


def _shocks(
    fit: "Result",
    kind: str | None,
    default: str,
    order: str | None,
    known: IdentificationOptions,
    file: FileOptions,
) -> dict[str, Any]:
    """The arguments `kind` and `order`."""
    from kron_bayes.cli.identification import kind_of

    return {"kind": kind_of(kind, default, known, file, fit.panel), "order": split_names(order)}


def _answer(
    result: Path,
    read: Callable[["Result"], "pd.DataFrame"],
    out: Path | None,
    sources: Sequence[Path] = (),
) -> None:
    """Write the table that `read` makes of the saved fit, and tell what its `attrs` say."""
    saved = result / "fit.nc" if result.is_dir() else result

    def make() -> "pd.DataFrame":
        with working():
            table = read(kb.load(saved))
        _describe(table.attrs)
        return table

    put_table(make, out, [saved, *sources])


def _describe(attrs: dict[Any, Any]) -> None:
    if "first_stage_f" in attrs:
        tell(
            "First-stage F: {first_stage_f:.1f}, or {first_stage_robust_f:.1f} with robust errors, "
            "from {instrument_rows:,} rows.".format_map(attrs)
        )
    if "accepted" in attrs:
        tell(f"Draws that meet the signs: {100 * attrs['accepted']:.3g}%.")
    tell(f"Units: {attrs['units']}.")
    if "input_units" in attrs:
        tell(f"Units of the inputs: {attrs['input_units']}.")
