"""What the commands `backtest` and `compare` need beyond a network."""

from dataclasses import fields, replace
from itertools import product
from pathlib import Path
from typing import TYPE_CHECKING, Any, get_args

from kron_bayes.cli.export import write_csv
from kron_bayes.cli.options import ModelOptions, split_names
from kron_bayes.errors import DataError

if TYPE_CHECKING:
    from kron_bayes.refitting.backtesting import Backtest

BACKTEST_FILES = ("scores.csv", "forecasts.csv", "backtest.png")
PRIORS = "prior=auto,kronecker,sparse,dense"


def write_backtest(result: "Backtest", folder: Path) -> None:
    """Write all of `BACKTEST_FILES`."""
    from matplotlib.figure import Figure

    from kron_bayes import plot
    from kron_bayes.plot.canvas import layout

    write_csv(result.scores(), folder / "scores.csv")
    table = result.forecasts.to_dataframe(["origin", "target", "step", "model"]).reset_index()
    write_csv(table.rename(columns={"target": "series"}), folder / "forecasts.csv")
    figure = Figure(figsize=(11.7, 4.2), layout=layout())
    plot.backtest(result, ax=figure)
    figure.savefig(folder / "backtest.png", dpi=150)


def variants(model: ModelOptions, varied: list[str]) -> dict[str, ModelOptions]:
    """Every combination of the values that `--vary` lists, by name."""
    kinds = {field.name: get_args(field.type)[0] for field in fields(model)}
    choices: dict[str, list[str]] = {}
    for text in varied or [PRIORS]:
        flag, _, values = text.partition("=")
        name = flag.strip().lstrip("-").replace("-", "_")
        if name not in kinds or not split_names(values):
            raise DataError(
                f"--vary must look like prior=auto,sparse, not {text!r}. It can vary "
                f"{', '.join(name.replace('_', '-') for name in kinds)}."
            )
        choices.setdefault(name, []).extend(split_names(values) or [])
    found = {}
    for values_of_one in product(*choices.values()):
        chosen = dict(zip(choices, values_of_one, strict=True))
        label = " ".join(f"{name.replace('_', '-')}={value}" for name, value in chosen.items())
        typed = {name: _typed(name, value, kinds[name]) for name, value in chosen.items()}
        found[label] = replace(model, **typed)
    return found


def _typed(name: str, text: str, kind: Any) -> Any:
    """A value as its own flag would have read it. "default" leaves the flag out."""
    if text == "default":
        return getattr(ModelOptions(), name)
    if kind is bool:
        if text not in ("yes", "no"):
            raise DataError(f"--vary {name} takes yes and no, not {text!r}.")
        return text == "yes"
    if int in get_args(kind):
        if not text.isdecimal():
            raise DataError(f"--vary {name} takes whole numbers or default, not {text!r}.")
        return int(text)
    return [text] if list[str] in get_args(kind) else text
