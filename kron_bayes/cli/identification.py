"""From the flags that identify shocks to the argument `kind`."""

from pathlib import Path

from kron_bayes.analysis.shocks import Instrument, Signs
from kron_bayes.cli.edge_lists import read_columns
from kron_bayes.cli.messages import reworded, tell
from kron_bayes.cli.options import FileOptions, IdentificationOptions, is_file, split_names
from kron_bayes.errors import DataError
from kron_bayes.files import read_table
from kron_bayes.files.reading import listing
from kron_bayes.files.subjects import trials_in
from kron_bayes.series import Panel

_SIGNS = {"+": 1, "+1": 1, "1": 1, "-": -1, "-1": -1, "0": 0}
_FORM = (
    "Signs are a text table with the columns shock, series and sign, or are written out as in "
    "'policy:rate=+,prices=-'."
)


def kind_of(
    kind: str | None, default: str, known: IdentificationOptions, file: FileOptions, panel: Panel
) -> str | Signs | Instrument:
    """What one of --kind, --signs and --instrument asks for, or else the `default`."""
    ways = {"--kind": kind, "--signs": known.signs, "--instrument": known.instrument}
    if len(given := [flag for flag, value in ways.items() if value]) > 1:
        raise DataError(f"{' and '.join(given)} each say what the shocks are. Keep one of them.")
    details = {
        "--sign-steps": (known.sign_steps, "--signs"),
        "--instrument-column": (known.instrument_column, "--instrument"),
        "--instrument-series": (known.instrument_series, "--instrument"),
        "--trial": (known.trial, "--instrument"),
    }
    for flag, (value, way) in details.items():
        if value is not None and way not in given:
            raise DataError(f"{flag} goes with {way}. Add that, or leave out {flag}.")
    if known.signs:
        return Signs(_signs(known.signs, file.encoding), known.sign_steps or 1)
    if known.instrument:
        return _instrument(known.instrument, known, file, panel)
    return default if kind is None else kind


def _signs(texts: list[str], encoding: str | None) -> dict[str, dict[str, int]]:
    shocks: dict[str, dict[str, int]] = {}
    for text in texts:
        if is_file(text):
            rows = read_columns(Path(text), "--signs", ["shock", "series", "sign"], encoding, _FORM)
        else:
            rows = _written_out(text)
        if not rows:
            raise DataError(f"--signs {text} has no signs. {_FORM}")
        for shock, series, mark in rows:
            if (sign := _SIGNS.get(mark.replace("−", "-").removesuffix(".0"))) is None:
                raise DataError(
                    f"--signs gives {series!r} the sign {mark!r}. Use +, - or 0, and leave out "
                    "the series that are free."
                )
            if shocks.setdefault(shock, {}).setdefault(series, sign) != sign:
                raise DataError(f"The shock {shock!r} has two signs for {series!r}. Keep one.")
    return shocks


def _written_out(text: str) -> list[list[str]]:
    """The rows that a file would have.

    >>> _written_out("policy: rate=+, prices=-")
    [['policy', 'rate', '+'], ['policy', 'prices', '-']]
    """
    shock, _, rest = map(str.strip, text.partition(":"))
    pairs = [item.rpartition("=") for item in split_names(rest) or []]
    if not (shock and pairs and all(all(pair) for pair in pairs)):
        raise DataError(f"--signs {text!r} is neither a file nor a shock's name and signs. {_FORM}")
    return [[shock, series.strip(), mark.strip()] for series, _, mark in pairs]


def _instrument(
    path: Path, known: IdentificationOptions, file: FileOptions, panel: Panel
) -> Instrument:
    if known.instrument_series is None:
        raise DataError(
            "Say which series the instrument's shock raises: --instrument-series takes one of "
            f"{listing(panel.targets)}."
        )
    column, trial = known.instrument_column, split_names(known.trial)
    with reworded("`columns`", "--instrument-column"):
        trials = trials_in(read_table(path, columns=column, trial=trial, **file.keywords()))
    names = list(trials[0].columns)
    free = [name for name in names if column or name not in panel.columns + panel.input_columns]
    if len(free) != 1:
        raise DataError(
            f"{path} has the series {listing(names)}. Name the instrument with --instrument-column."
        )
    if len(trials) != len(panel.trials):
        raise DataError(
            f"The fit has {len(panel.trials):,} trials, and {path} has {len(trials):,}. Give the "
            "instrument for each, in the fit's order, and name their column with --trial."
        )
    if column is None:
        tell(f"The instrument is the column {free[0]!r}.")
    return Instrument([table[free] for table in trials], known.instrument_series)
