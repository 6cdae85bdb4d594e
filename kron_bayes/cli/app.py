"""The commands: demo, fit, sample and forecast."""

from collections.abc import Callable, Sequence
from enum import StrEnum
from pathlib import Path
from typing import Annotated, Any

import typer

import kron_bayes as kb
from kron_bayes.cli.cluster import connected
from kron_bayes.cli.export import RESULT_FILES, csv_text, write_csv, write_results
from kron_bayes.cli.messages import in_flags, printable, reported, tell, working
from kron_bayes.cli.options import (
    EdgeOptions,
    FileOptions,
    ModelOptions,
    SeriesOptions,
    with_option_groups,
)
from kron_bayes.cli.staging import staged

app = typer.Typer(
    name="kron-bayes",
    help="Learn who drives whom in a panel of time series. Try 'kron-bayes demo'.",
    add_completion=False,
    no_args_is_help=True,
    rich_markup_mode=None,  # Plain help starts in less time, and parses no markup.
    pretty_exceptions_enable=False,
    context_settings={"help_option_names": ["-h", "--help"]},
)

Folder = Annotated[
    Path, typer.Option(metavar="DIR", help="Folder for the edge tables, fit.nc and report.html.")
]
Scheduler = Annotated[
    str | None, typer.Option(metavar="ADDRESS", help="Share the work over a Dask cluster.")
]
Seed = Annotated[int | None, typer.Option(min=0, help="Makes the run repeatable.")]


class Method(StrEnum):
    EB = "eb"
    MAP = "map"


def main(arguments: Sequence[str] | None = None) -> None:
    """Run the command line and exit. `arguments` default to the process's own."""
    with reported():
        app(arguments, prog_name="kron-bayes")


def _print_version(asked: bool) -> None:
    if asked:
        print(f"kron-bayes {kb.__version__}")
        raise typer.Exit


@app.callback()
def _common(
    version: Annotated[
        bool,
        typer.Option("--version", callback=_print_version, is_eager=True, help="Show the version."),
    ] = False,
) -> None:
    """Declares the options that stand before a command."""


@app.command()
def demo(out: Folder = Path("demo"), seed: Seed = 0) -> None:
    """Simulate a small network, fit it, and compare with the truth."""
    from kron_bayes.cli.demo import print_comparison

    with staged(out, RESULT_FILES) as scratch, working():
        truth = kb.simulate.paper_example(random_seed=seed)
        network = kb.Network(truth.y, truth.u, shape=truth.shape)
        result = network.fit()
        write_results(result, scratch)
    print(f"The paper's Figure 1, simulated. {network.summary()}")
    print_comparison(truth.graphs, result.graphs)
    _point_to(out)


@app.command()
@with_option_groups
def fit(
    series: SeriesOptions,
    out: Folder,
    model: ModelOptions,
    edges: EdgeOptions,
    file: FileOptions,
    method: Annotated[
        Method, typer.Option(help="Empirical Bayes, or the mode with the hyperprior.")
    ] = Method.EB,
    scheduler: Scheduler = None,
) -> None:
    """Find the network in files of time series."""

    def estimate(network: "kb.Network", client: Any) -> "kb.Fit":
        return network.fit(method=method.value, client=client)

    _analyse(series, file, model, edges, out, scheduler, estimate)


@app.command()
@with_option_groups
def sample(
    series: SeriesOptions,
    out: Folder,
    model: ModelOptions,
    edges: EdgeOptions,
    file: FileOptions,
    draws: Annotated[int, typer.Option(min=1, help="Draws to keep from each chain.")] = 1000,
    tune: Annotated[int, typer.Option(min=0, help="Draws to tune with and discard.")] = 500,
    chains: Annotated[int, typer.Option(min=1, help="Independent chains.")] = 4,
    seed: Seed = None,
    scheduler: Scheduler = None,
) -> None:
    """Give every edge a probability by MCMC. Slower than fit."""

    def estimate(network: "kb.Network", client: Any) -> "kb.Posterior":
        return network.sample(
            draws=draws, tune=tune, chains=chains, random_seed=seed, client=client
        )

    _analyse(series, file, model, edges, out, scheduler, estimate)


@app.command()
@with_option_groups
def forecast(
    result: Annotated[Path, typer.Argument(metavar="FIT", help="A fit.nc, or its folder.")],
    steps: Annotated[int, typer.Option(min=1, help="Time steps to forecast.")],
    file: FileOptions,
    inputs: Annotated[
        Path | None, typer.Option(metavar="FILE", help="The inputs' future values.")
    ] = None,
    prob: Annotated[float, typer.Option(help="Probability within the band.")] = 0.9,
    out: Annotated[
        Path | None, typer.Option(metavar="FILE", help="CSV file. Default: standard output.")
    ] = None,
) -> None:
    """Continue the series of a saved fit, with bands."""
    from kron_bayes.cli.forecasting import forecast_table

    saved = result / "fit.nc" if result.is_dir() else result
    if out is None:
        print(printable(csv_text(forecast_table(saved, steps, prob, inputs, file))), end="")
        return
    with staged(out.parent, [out.name], [saved, inputs or saved]) as scratch:
        write_csv(forecast_table(saved, steps, prob, inputs, file), scratch / out.name)
    tell(f"Wrote {out}")


def _analyse(
    series: SeriesOptions,
    file: FileOptions,
    model: ModelOptions,
    edges: EdgeOptions,
    out: Path,
    scheduler: str | None,
    estimate: Callable[["kb.Network", Any], "kb.Fit | kb.Posterior"],
) -> None:
    """What `fit` and `sample` share. All that can be refused is checked before the estimate."""
    from kron_bayes.cli.edge_lists import read_edges
    from kron_bayes.cli.selection import names_in, read_series

    settings, lists = model.keywords(), edges.files()
    with staged(out, RESULT_FILES, [*series.files, *lists.values()]) as scratch, working():
        y, u = read_series(series, file, model)
        for name, path in lists.items():
            settings[name] = read_edges(path, f"--{name}", names_in(y, u), file.encoding)
        network = kb.Network(y, u, **settings)
        tell(f"Read {network.summary().splitlines()[0]}")
        with connected(scheduler) as client:
            result = estimate(network, client)
        write_results(result, scratch)
    print(printable(in_flags(result.summary())))
    _point_to(out)


def _point_to(out: Path) -> None:
    tell(f"Wrote {', '.join(RESULT_FILES)} to {out}")
