"""The options that several commands share, each declared once."""

import inspect
import os
import re
from collections.abc import Callable
from contextlib import suppress
from dataclasses import asdict, dataclass, is_dataclass
from functools import wraps
from pathlib import Path
from typing import Annotated, Any

import typer

from kron_bayes.errors import DataError

Seed = Annotated[int | None, typer.Option(min=0, help="Makes the run repeatable.")]
Steps = Annotated[int, typer.Option(min=1, help="Time steps to forecast.")]
Prob = Annotated[float, typer.Option(help="Probability within the band.")]
TableFile = Annotated[
    Path | None, typer.Option(metavar="FILE", help="CSV file. Default: standard output.")
]


def _option(metavar: str | None, text: str, *flags: str) -> Any:
    return typer.Option(*flags, help=text, metavar=metavar, show_default=False)


Trial = Annotated[str | None, _option("A,B", "The column or columns naming each row's trial.")]
Start = Annotated[str | None, _option("T", "The first time to use.")]
End = Annotated[str | None, _option("T", "The last time to use; a date includes its whole day.")]
SubjectColumn = Annotated[
    str | None, _option("COL", "Column naming each row's subject, if the files have several.")
]


@dataclass(frozen=True)
class FileOptions:
    """How to read a file."""

    time: Annotated[
        str | None, _option("A,B", "The time's column, or columns such as date,hour or day,prompt.")
    ] = None
    module: Annotated[str | None, _option("COL", "Column naming each row's module.")] = None
    node: Annotated[str | None, _option("COL", "Column naming each row's node.")] = None
    missing: Annotated[
        list[str] | None, _option("CODE", "A code for no value, such as -200. Repeatable.")
    ] = None
    timezone: Annotated[
        str | None, _option("ZONE", "Zone of local times, such as Europe/Rome.")
    ] = None
    duplicates: Annotated[
        str | None, _option("HOW", "For repeated times, keep the mean, first or last.")
    ] = None
    dayfirst: Annotated[
        bool | None, _option(None, "The order in 01/02/2024.", "--dayfirst/--monthfirst")
    ] = None
    decimal: Annotated[str | None, _option("MARK", "Decimal mark: . or ,")] = None
    separator: Annotated[str | None, _option("MARK", "Between cells; or 'tab'.")] = None
    encoding: Annotated[str | None, _option("NAME", "Such as cp1252.")] = None
    header: Annotated[
        str | None, _option("ROWS", "Rows with the names, counted from 1; 0 for none.")
    ] = None
    sheet: Annotated[str | None, _option("NAME", "The Excel sheet.")] = None
    where: Annotated[
        list[str] | None, _option("COL=A,B", "Keep the rows with such a value. Repeatable.")
    ] = None
    table: Annotated[
        str | None, _option("N", "Which of a file's tables: its number from 1, or its title.")
    ] = None
    resample: Annotated[
        str | None, _option("STEP", "Average over steps such as 15min, 1D or 1M.")
    ] = None
    across_nights: Annotated[
        bool, _option(None, "A subject's days run on as one trial.", "--across-nights")
    ] = False

    def keywords(self) -> dict[str, Any]:
        """As arguments of `read_table`."""
        return asdict(self) | {
            "time": split_names(self.time),
            "missing": self.missing or (),
            "header": _numbers(self.header, int, "header", "1 or 1,2"),
            "where": _conditions(self.where or []),
        }


@dataclass(frozen=True)
class SeriesOptions:
    """Which files, series and rows to use."""

    files: Annotated[
        list[Path],
        typer.Argument(
            metavar="FILE...",
            help="Text, Excel, Parquet, netCDF, NumPy, SPSS, Stata, MATLAB or R files.",
        ),
    ]
    columns: Annotated[
        str | None, _option("A,B", "Series, modules, nodes or patterns. Default: all.")
    ] = None
    inputs: Annotated[
        str | None, _option("A,B", "Series that drive the others and are not modelled.")
    ] = None
    exclude: Annotated[str | None, _option("A,B", "Series to leave out.")] = None
    trial: Trial = None
    combine: Annotated[
        str | None, _option("HOW", "Several files are trials, subjects, modules or columns.")
    ] = None
    start: Start = None
    end: End = None
    subject: Annotated[
        str | None, _option("COL", "Column naming each row's subject. Each gets its own network.")
    ] = None
    group: Annotated[
        str | None, _option("COL", "Column of the subjects' groups; or FILE, or COL=FILE.")
    ] = None

    @property
    def by_subject(self) -> bool:
        return self.subject is not None or self.combine == "subjects"

    def require_no_subjects(self, command: str) -> None:
        """Before any file is read, and with a remedy in flags."""
        if self.by_subject:
            pooled = "`trial`" if self.subject is not None else "`combine='trials'`"
            raise DataError(
                f"Only the command fit takes subjects. For {command}, pool them with {pooled}."
            )

    def sources(self) -> list[Path]:
        """All the files that are read."""
        from kron_bayes.files.subjects import group_source  # pandas is slow to import.

        return [*self.files, *filter(None, [group_source(self.group)[1]])]


@dataclass(frozen=True)
class ModelOptions:
    """What to fit."""

    shape: Annotated[
        str | None,
        _option("3x4", "Modules x nodes, if the names do not tell. With names: 'north,south x 4'."),
    ] = None
    period: Annotated[int | None, _option("N", "Take the N phases of a cycle as the modules.")] = (
        None
    )
    detrend: Annotated[str, _option("HOW", "constant (default), linear, per_trial or none.")] = (
        "constant"
    )
    season: Annotated[str | None, _option("N,M", "Remove cycles of these lengths, in steps.")] = (
        None
    )
    difference: Annotated[
        bool, _option(None, "Model changes instead of levels.", "--difference")
    ] = False
    prior: Annotated[
        str, _option("NAME", "auto (default), kronecker, hierarchical, sparse, dense or split.")
    ] = "auto"
    kernel: Annotated[str, _option("NAME", "auto (default), stable_spline, tc, dc or learned.")] = (
        "auto"
    )
    lags: Annotated[int | None, _option("N", "Length of the responses. Default: automatic.")] = None
    noise_model: Annotated[
        str | None,
        _option("HOW", "auto (default), or constant: no changing volatility, no outlier weights."),
    ] = None
    factors: Annotated[
        str | None, _option("N", "Common factors: auto (default), or a number; 0 for none.")
    ] = None
    transform: Annotated[
        list[str] | None,
        _option("HOW", "auto, none, log, diff or log_diff; by series, gdp=log_diff,rate=diff."),
    ] = None
    same_step: Annotated[
        str | None, _option("A,B", "Inputs that also act in their own step, such as holidays.")
    ] = None
    level_names: Annotated[
        str | None, _option("A,B", "What modules and nodes are called, such as country,indicator.")
    ] = None
    baseline: Annotated[
        str, _option("HOW", "auto (default) finds and removes seasons and steps; or none.")
    ] = "auto"

    def keywords(self) -> dict[str, Any]:
        """As arguments of `Network`. A flag that was not given leaves its default to `Network`."""
        settings = asdict(self) | {
            "shape": _shape(self.shape),
            "level_names": split_names(self.level_names),
            "season": _numbers(self.season, float, "season", "365.25 or 24,168"),
            "factors": _count_or_auto(self.factors, "factors"),
            "transform": _transforms(self.transform or []),
            "same_step": split_names(self.same_step),
        }
        given = {name: value for name, value in settings.items() if value is not None}
        return given | {
            name: None for name in ("detrend", "baseline") if getattr(self, name).lower() == "none"
        }


@dataclass(frozen=True)
class EdgeOptions:
    """What is known of the graph."""

    allowed: Annotated[
        Path | None, _option("FILE", "The only edges there may be: a table of source and target.")
    ] = None
    required: Annotated[
        Path | None, _option("FILE", "Edges known to be present: a table of source and target.")
    ] = None
    graph_covariate: Annotated[
        list[str] | None,
        _option("LEVEL=FILE", "A table of each pair, such as module=distance.csv. Repeatable."),
    ] = None

    def lists(self) -> dict[str, Path]:
        """The edge lists that were given, by their arguments of `Network`."""
        given = {"allowed": self.allowed, "required": self.required}
        return {name: path for name, path in given.items() if path is not None}

    def covariates(self) -> list[tuple[str, Path]]:
        """The level and the file of each."""
        parts = [text.partition("=") for text in self.graph_covariate or []]
        if bad := ["".join(part) for part in parts if not all(part)]:
            raise DataError(f"`graph_covariate` must look like module=trade.csv, not {bad[0]!r}.")
        return [(level.strip(), Path(path)) for level, _, path in parts]

    def files(self) -> list[Path]:
        """All that were given."""
        return [*self.lists().values(), *(path for _, path in self.covariates())]


@dataclass(frozen=True)
class ForecastOptions:
    """What a forecast is told besides the fitted data."""

    inputs: Annotated[Path | None, _option("FILE", "The inputs' future values.")] = None
    y: Annotated[Path | None, _option("FILE", "New rows to continue from, without a refit.")] = None
    given: Annotated[
        Path | None, _option("FILE", "A scenario: future values of some of the series.")
    ] = None
    subject: Annotated[
        str | None, _option("NAME", "In a fit of subjects, the one to forecast, such as 101.")
    ] = None
    subject_column: SubjectColumn = None

    def files(self) -> list[Path]:
        """Those that were given."""
        return [path for path in (self.inputs, self.y, self.given) if path is not None]


@dataclass(frozen=True)
class NewRowOptions:
    """Which new rows to judge, and whose they are."""

    rows: Annotated[
        Path, typer.Argument(metavar="FILE", help="New rows of the series, and of any inputs.")
    ]
    start: Start = None
    end: End = None
    trial: Trial = None
    subject: Annotated[
        str | None, _option("NAME", "In a fit of subjects, whose rows they are, such as 101.")
    ] = None
    subject_column: SubjectColumn = None


@dataclass(frozen=True)
class IdentificationOptions:
    """What tells one shock from another, in place of a `kind`."""

    signs: Annotated[
        list[str] | None,
        _option("FILE", "A table of shock, series and sign; or 'policy:ff=+,pi=-'. Repeatable."),
    ] = None
    sign_steps: Annotated[
        int | None, typer.Option(min=1, help="Steps for which the signs hold. Default: 1.")
    ] = None
    instrument: Annotated[
        Path | None, _option("FILE", "A series that moves with one shock and with no other.")
    ] = None
    instrument_column: Annotated[
        str | None, _option("COL", "Its column. Default: the only one that was not fitted.")
    ] = None
    instrument_series: Annotated[
        str | None, _option("NAME", "The fitted series that the instrument's shock raises.")
    ] = None
    trial: Trial = None

    def files(self) -> list[Path]:
        """All that may be read."""
        tables = [Path(text) for text in self.signs or [] if is_file(text)]
        return [*tables, *filter(None, [self.instrument])]


def is_file(text: str) -> bool:
    """Whether a value of --signs names a file. Signs themselves have a "=", as few paths do."""
    return "=" not in text or os.path.isfile(text)


def probabilities(text: str | None) -> float | list[float]:
    """The argument `prob`, which is a list only for a fan."""
    found = list(_numbers(text, float, "prob", "0.5,0.9") or [0.9])
    return found if len(found) > 1 else found[0]


def frequencies(text: str | None) -> list[float] | None:
    """The argument `bands`.

    >>> frequencies("1/20, 0.2")
    [0.05, 0.2]
    """
    if text is None:
        return None
    with suppress(ValueError, ZeroDivisionError):
        parts = (part.partition("/") for part in text.split(","))
        cuts = [float(cycles) / float(steps if slash else 1) for cycles, slash, steps in parts]
        if all(0 <= cut <= 0.5 for cut in cuts):
            return cuts
    raise DataError(
        "`bands` must list frequencies from 0 to 0.5 cycles a step at which to cut, such as "
        f"1/20,1/5, not {text!r}. A cycle of 20 steps is 1/20."
    )


def split_names(text: str | None) -> list[str] | None:
    r"""Split at commas, except those after a backslash.

    >>> split_names(r"Japan, Korea\, Rep.")
    ['Japan', 'Korea, Rep.']
    """
    if text is None:
        return None
    names = (name.replace("\\,", ",").strip() for name in re.split(r"(?<!\\),", text))
    return [name for name in names if name]


def _conditions(texts: list[str]) -> dict[str, list[str]]:
    """A column that is given twice may have any of its values."""
    where: dict[str, list[str]] = {}
    for text in texts:
        column, equals, values = text.partition("=")
        if not (column and equals):
            raise DataError(f"`where` must look like FREQUENCY=Q, not {text!r}.")
        where.setdefault(column.strip(), []).extend(split_names(values) or [""])
    return where


def _transforms(texts: list[str]) -> str | dict[str, str] | None:
    """One word for all the series, or pairs. A word among pairs is for the other series."""
    pairs = [item.rpartition("=") for text in texts for item in split_names(text) or []]
    if not any(name for name, _, _ in pairs):
        return pairs[-1][2] if pairs else None
    pairs.sort(key=lambda pair: bool(pair[0]))
    return {name.strip() or "*": kind.strip() for name, _, kind in pairs}


def _shape(text: str | None) -> tuple[Any, ...] | None:
    """Sizes, or names. Since a name may hold an x, the one between lists has spaces around it.

    >>> _shape("3x4"), _shape("Mexico,Texas x 3")
    ((3, 4), (['Mexico', 'Texas'], 3))
    """
    parts = re.split(r"\s[xX]\s|×", text or "")
    if len(parts) == 1:
        return _numbers(text, int, "shape", "3x4 or 'north,south x rain,flow'")
    return tuple(int(part) if part.strip().isdecimal() else split_names(part) for part in parts)


def _numbers(text: str | None, kind: type, option: str, example: str) -> tuple[Any, ...] | None:
    try:
        return None if text is None else tuple(map(kind, re.split("[,xX×]", text)))
    except ValueError:
        raise DataError(f"`{option}` must look like {example}, not {text!r}.") from None


def _count_or_auto(text: str | None, option: str) -> int | str | None:
    if text is None or text == "auto":
        return text
    if not text.isdecimal():
        raise DataError(f"`{option}` must be auto or a whole number, 0 for none, not {text!r}.")
    return int(text)


def with_option_groups(command: Callable[..., None]) -> Callable[..., None]:
    """Show Typer the fields of a command's dataclass parameters as parameters of their own."""
    groups = {}
    flat: list[inspect.Parameter] = []
    for name, parameter in inspect.signature(command).parameters.items():
        if is_dataclass(group := parameter.annotation) and isinstance(group, type):
            groups[name] = group
            flat += inspect.signature(group).parameters.values()
        else:
            flat.append(parameter)

    @wraps(command)
    def regrouped(**values: Any) -> None:
        for name, group in groups.items():
            values[name] = group(**{key: values.pop(key) for key in group.__dataclass_fields__})
        command(**values)

    signature = inspect.Signature([each.replace(kind=each.KEYWORD_ONLY) for each in flat])
    regrouped.__signature__ = signature  # type: ignore[attr-defined]
    regrouped.__annotations__ = {each.name: each.annotation for each in flat}
    return regrouped
