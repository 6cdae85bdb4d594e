"""Errors, warnings and progress on standard error, as plain text that nothing interprets."""

import ast
import logging
import re
import shlex
import sys
import warnings
from collections.abc import Iterator
from contextlib import contextmanager, redirect_stdout
from dataclasses import fields
from typing import Any

from kron_bayes.cli.options import EdgeOptions, FileOptions, ModelOptions, SeriesOptions
from kron_bayes.errors import DataError, KronBayesWarning

_OPTIONS = "|".join(
    field.name
    for group in (FileOptions, SeriesOptions, ModelOptions, EdgeOptions)
    for field in fields(group)
)
_SETTINGS = "|".join(field.name for field in fields(ModelOptions))
_COMMANDS_OWN = (
    "u|y|given|steps|first|window|order|kind|subjects|groups|subject_column"
    "|prob|draws|level|bands|rate|threshold|sources|targets"
)
# Remedies that a flag's name alone does not translate.
_PHRASES = {
    "pass a kb.Signs or a kb.Instrument": "use --signs or --instrument",
    "`Signs` asks": "--signs asks",
    "`series` asks": "--instrument-series asks",
    "Choose None or one of": "Leave it out, or choose one of",
    "hold for fewer `steps`": "hold for fewer --sign-steps",
    "Lower their `steps`": "Lower --sign-steps",
    "Pass them to Network as `u`": "Name them with --inputs of the command fit",
    "Name others, or read `edge_probability`": "Name others, or see edges.csv",
}
_OTHERWISE_NAMED = {
    "dayfirst": "--dayfirst or --monthfirst",
    "u": "--inputs",
    "subjects": "--subject",
    "groups": "--group",
}
_ARGUMENT = re.compile(
    rf"(?:read_table's )?`(?P<option>{_OPTIONS}|{_COMMANDS_OWN})`"
    r"|^(?P<list>allowed|required|prob)(?= names | has | must )"
    r"|(?P<tables>(?<![^\s(])`?graph_covariates`?(?![/.\\]\w))"
    rf"|`(?P<call>(?:{_OPTIONS}|subject_column)=[^`]+)`"
    # Without backticks only a model's settings, as words of their own: paths have "=" too.
    rf"|(?<![^\s(])(?P<numbers>(?:{_SETTINGS})=[\[(][\d., ]+[\])])"
    rf"""|(?<![^\s(])(?P<name>{_SETTINGS}|kind|level)=['"]?(?P<value>\w+(?:\.\d+)?)['"]?"""
)


def in_flags(message: str) -> str:
    """Name the library's arguments as the flags that set them.

    >>> in_flags("Set `timezone`, or use detrend='linear' or difference=True.")
    'Set --timezone, or use --detrend linear or --difference.'
    >>> in_flags("Use `module='Reference area', where={'FREQ': 'Q'}`.")
    "Use --module 'Reference area' --where FREQ=Q."
    >>> in_flags("Use season=[24.0, 168.0], an input in `u`, or read_table's `resample`.")
    'Use --season 24.0,168.0, an input in --inputs, or --resample.'
    >>> in_flags("Cannot open runs/season=2/a.csv")
    'Cannot open runs/season=2/a.csv'
    """
    for phrase, in_commands in _PHRASES.items():
        message = message.replace(phrase, in_commands)
    return _ARGUMENT.sub(_as_flags, message)


def _as_flags(found: re.Match[str]) -> str:
    if option := found["option"] or found["list"]:
        return _OTHERWISE_NAMED.get(option) or _flag(option)
    if found["tables"]:
        return "--graph-covariate"
    if found["name"]:
        return shlex.join(_words(found["name"], found["value"] == "True" or found["value"]))
    try:
        call: Any = ast.parse(f"call({found['call'] or found['numbers']})", mode="eval").body
        options = {each.arg: ast.literal_eval(each.value) for each in call.keywords}
        return shlex.join(word for name, value in options.items() for word in _words(name, value))
    except (SyntaxError, ValueError, AttributeError):  # Part of a label, then.
        return found[0]


def _words(name: str, value: Any) -> list[str]:
    """What to type so that `name` gets `value`."""
    if value is True:
        return [_flag(name)]
    if name == "where":
        texts = [f"{column}={_joined(labels)}" for column, labels in value.items()]
    elif name == "missing" and isinstance(value, list):
        texts = value
    else:
        listed = isinstance(value, list | tuple) or name in ("time", "trial", "columns")
        texts = [_joined(value) if listed else value]
    return [word for text in texts for word in (_flag(name), str(text))]


def _joined(labels: Any) -> str:
    """The inverse of `split_names`."""
    several = labels if isinstance(labels, list | tuple) else [labels]
    return ",".join(str(label).replace(",", "\\,") for label in several)


def _flag(name: str) -> str:
    return "--" + name.replace("_", "-")


def printable(text: str) -> str:
    """Keep control characters in a file's labels from acting on the terminal."""
    return re.sub(r"[\x00-\x08\x0b-\x1f\x7f-\x9f]", lambda found: ascii(found[0])[1:-1], text)


def tell(message: str) -> None:
    """Write a line to standard error."""
    print(printable(message), file=sys.stderr, flush=True)


@contextmanager
def reworded(words: str, instead: str) -> Iterator[None]:
    """For an error whose `words` would name a flag that this command does not have."""
    try:
        yield
    except DataError as error:
        raise type(error)(str(error).replace(words, instead)) from error


@contextmanager
def reported() -> Iterator[None]:
    """Show our warnings as lines, hide our dependencies', and exit with 2 on bad input."""
    for stream in (sys.stdout, sys.stderr):
        if hasattr(stream, "reconfigure"):  # A label must not be fatal to an ASCII terminal.
            stream.reconfigure(errors="backslashreplace")
    with warnings.catch_warnings():
        if not sys.warnoptions:
            warnings.simplefilter("ignore")
        warnings.simplefilter("default", KronBayesWarning)
        warnings.showwarning = _show_warning
        try:
            yield
        except (DataError, OSError) as error:
            tell(f"Error: {in_flags(str(error))}")
            sys.exit(2)
        except MemoryError:
            tell("Error: Out of memory. Use fewer series, rows, lags or steps.")
            sys.exit(2)


@contextmanager
def working() -> Iterator[None]:
    """Send the libraries' progress bars to standard error, and mute their notices."""
    logging.disable(logging.WARNING)
    try:
        with redirect_stdout(sys.stderr):
            yield
    finally:
        logging.disable(logging.NOTSET)


def _show_warning(message: Warning | str, *_where: Any, **_more: Any) -> None:
    tell(f"Warning: {in_flags(str(message))}")
