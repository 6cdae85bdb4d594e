"""The program, and its commands that fit: demo, fit, sample, rolling, backtest and compare."""

from collections.abc import Callable, Sequence
from contextlib import nullcontext
from enum import StrEnum
from pathlib import Path
from typing import TYPE_CHECKING, Annotated, Any

import typer

import kron_bayes as kb
from kron_bayes.cli import readings
from kron_bayes.cli.analysis import ROLLING_FILES, write_rolling
from kron_bayes.cli.cluster import connected
from kron_bayes.cli.evaluation import BACKTEST_FILES, PRIORS, variants, write_backtest
from kron_bayes.cli.export import RESULT_FILES, put_table, result_files, write_results
from kron_bayes.cli.messages import in_flags, printable, reported, tell, working
from kron_bayes.cli.options import (
    EdgeOptions,
    FileOptions,
    ModelOptions,
    Prob,
    Seed,
    SeriesOptions,
    Steps,
    TableFile,
    with_option_groups,
)
from kron_bayes.cli.process import exit_on_signals, tune_process
from kron_bayes.cli.staging import staged

if TYPE_CHECKING:
    import pandas as pd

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


class Method(StrEnum):
    EB = "eb"
    MAP = "map"


class Estimator(StrEnum):
    EB = "eb"
    MAP = "map"
    SAMPLE = "sample"


def main(arguments: Sequence[str] | None = None) -> None:
    """Run the command line and exit. `arguments` default to the process's own."""
    if arguments is None:
        tune_process()
        exit_on_signals()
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
    cores: Annotated[int | None, typer.Option(min=1, help="Threads. Default: all cores.")] = None,
) -> None:
    """Find the network in files of time series."""

    def estimate(network: "kb.Network", client: Any) -> "kb.Fit":
        return network.fit(method=method.value, client=client, cores=cores)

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
    tune: Annotated[int, typer.Option(min=0, help="Draws to tune with and discard.")] = 300,
    chains: Annotated[int, typer.Option(min=1, help="Independent chains.")] = 4,
    seed: Seed = None,
    scheduler: Scheduler = None,
) -> None:
    """Give every edge a probability by MCMC. Slower than fit."""
    series.require_no_subjects("sample")

    def estimate(network: "kb.Network", client: Any) -> "kb.Posterior":
        return network.sample(
            draws=draws, tune=tune, chains=chains, random_seed=seed, client=client
        )

    _analyse(series, file, model, edges, out, scheduler, estimate)


for _command in readings.COMMANDS:
    app.command()(with_option_groups(_command))


@app.command()
@with_option_groups
def rolling(
    series: SeriesOptions,
    window: Annotated[int, typer.Option(min=2, help="Rows that each fit sees.")],
    out: Annotated[Path, typer.Option(metavar="DIR", help="Folder for the tables and the plot.")],
    model: ModelOptions,
    edges: EdgeOptions,
    file: FileOptions,
    every: Annotated[
        int | None, typer.Option(min=1, help="Rows between windows. Default: a quarter of one.")
    ] = None,
    steps: Annotated[int, typer.Option(min=1, help="The horizon of the spillover.")] = 10,
    method: Annotated[Estimator, typer.Option(help="How each window is fitted.")] = Estimator.EB,
    seed: Seed = None,
    cores: Annotated[int | None, typer.Option(min=1, help="Processes. Default: all cores.")] = None,
    scheduler: Scheduler = None,
) -> None:
    """Fit the network in moving windows, to see since when an edge has been there."""
    series.require_no_subjects("rolling")
    options: dict[str, Any] = {"random_seed": seed} if method is Estimator.SAMPLE else {}
    with staged(out, ROLLING_FILES, [*series.sources(), *edges.files()]) as scratch, working():
        (network,) = _networks(series, file, [model], edges)
        with connected(scheduler) as client:
            options |= {"method": method.value, "cores": cores, "client": client}
            found = kb.rolling(network, window, every, steps, **options)
        write_rolling(found, scratch)
    _point_to(out, ROLLING_FILES)


@app.command()
@with_option_groups
def backtest(
    series: SeriesOptions,
    steps: Steps,
    model: ModelOptions,
    edges: EdgeOptions,
    file: FileOptions,
    window: Annotated[
        int | None, typer.Option(min=2, help="Rows that each fit sees. Default: all before it.")
    ] = None,
    first: Annotated[
        str | None, typer.Option(metavar="T", help="The first time to forecast.")
    ] = None,
    every: Annotated[
        int | None, typer.Option(min=1, help="Steps between origins. Default: for 20 origins.")
    ] = None,
    prob: Prob = 0.9,
    future_inputs: Annotated[
        bool, typer.Option("--future-inputs", help="The inputs' future is known, as holidays are.")
    ] = False,
    method: Annotated[Estimator, typer.Option(help="How each origin is fitted.")] = Estimator.EB,
    seed: Seed = None,
    out: Annotated[
        Path | None, typer.Option(metavar="DIR", help="Folder for the scores, forecasts and plot.")
    ] = None,
) -> None:
    """Score forecasts from past origins, beside a random walk and an autoregression."""
    series.require_no_subjects("backtest")
    sources = [*series.sources(), *edges.files()]
    options: dict[str, Any] = {"random_seed": seed} if method is Estimator.SAMPLE else {}
    with staged(out, BACKTEST_FILES, sources) if out else nullcontext() as scratch, working():
        (network,) = _networks(series, file, [model], edges)
        result = kb.backtest(
            network,
            *(steps, window, first, every, prob),
            future_inputs=future_inputs,
            method=method.value,
            **options,
        )
        if scratch:
            write_backtest(result, scratch)
    print(printable(repr(result)))
    if out:
        _point_to(out, BACKTEST_FILES)


@app.command()
@with_option_groups
def compare(
    series: SeriesOptions,
    model: ModelOptions,
    edges: EdgeOptions,
    file: FileOptions,
    vary: Annotated[
        list[str] | None,
        typer.Option(
            metavar="FLAG=A,B", help=f"Values of a model's flag. Repeatable. Default: {PRIORS}."
        ),
    ] = None,
    holdout: Annotated[
        float, typer.Option(help="The share, or the number, of last rows to predict.")
    ] = 0.2,
    method: Annotated[Method, typer.Option(help="As in fit.")] = Method.EB,
    out: TableFile = None,
) -> None:
    """Rank several models by how well they predict the last rows."""
    series.require_no_subjects("compare")
    models = variants(model, vary or [])

    def table() -> "pd.DataFrame":
        with working():
            networks = _networks(series, file, list(models.values()), edges)
            named = dict(zip(models, networks, strict=True))
            return kb.compare(named, holdout, method=method.value).reset_index()

    put_table(table, out, [*series.sources(), *edges.files()])


def _networks(
    series: SeriesOptions, file: FileOptions, models: list[ModelOptions], edges: EdgeOptions
) -> list["kb.Network"]:
    """A network for each model, from files that are read once."""
    from kron_bayes.cli.edge_lists import read_covariates, read_edges
    from kron_bayes.cli.selection import names_in, read_series
    from kron_bayes.files.subjects import Subjects

    settings = [model.keywords() for model in models]
    y, u = read_series(series, file, models[0])
    known: dict[str, Any] = {
        name: read_edges(path, f"--{name}", names_in(y, u), file.encoding)
        for name, path in edges.lists().items()
    }
    known["graph_covariates"] = read_covariates(edges.covariates(), file.encoding)
    if isinstance(y, Subjects):
        known |= {"subjects": True, "groups": y.groups}
    networks = [kb.Network(y, u, **keywords, **known) for keywords in settings]
    tell(f"Read {networks[0].summary().splitlines()[0]}")
    return networks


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
    files = result_files(series.by_subject, series.group is not None)
    with staged(out, files, [*series.sources(), *edges.files()]) as scratch, working():
        (network,) = _networks(series, file, [model], edges)
        with connected(scheduler) as client:
            result = estimate(network, client)
        write_results(result, scratch)
    print(printable(in_flags(result.summary())))
    _point_to(out, files)


def _point_to(out: Path, files: Sequence[str] = RESULT_FILES) -> None:
    tell(f"Wrote {', '.join(files)} to {out}")
