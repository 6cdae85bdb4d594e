"""Errors, warnings and progress on standard error, as plain text that nothing interprets."""

import logging
import re
import sys
import warnings
from collections.abc import Iterator
from contextlib import contextmanager, redirect_stdout
from dataclasses import fields
from typing import Any

from kron_bayes.cli.options import FileOptions, ModelOptions, SeriesOptions
from kron_bayes.errors import DataError, KronBayesWarning

_OPTIONS = "|".join(
    field.name for group in (FileOptions, SeriesOptions, ModelOptions) for field in fields(group)
)
_SETTINGS = "|".join(field.name for field in fields(ModelOptions))


def in_flags(message: str) -> str:
    """Name the library's arguments as the flags that set them.

    >>> in_flags("Set `timezone`, or use detrend='linear' or difference=True.")
    'Set --timezone, or use --detrend linear or --difference.'
    >>> in_flags("Cannot open runs/season=2/a.csv")
    'Cannot open runs/season=2/a.csv'
    """
    message = message.replace("`dayfirst`", "--dayfirst or --monthfirst")
    message = re.sub(rf"`({_OPTIONS})`", lambda found: _flag(found[1]), message)
    # Only a model's settings, and only as words of their own: paths and labels have "=" too.
    setting = rf"(?<![^\s(])`?({_SETTINGS})="
    message = re.sub(rf"{setting}True`?", lambda found: _flag(found[1]), message)
    value = r"""['"]?(\w+(?:\.\d+)?)['"]?`?"""
    return re.sub(setting + value, lambda found: f"{_flag(found[1])} {found[2]}", message)


def _flag(name: str) -> str:
    return "--" + name.replace("_", "-")


def printable(text: str) -> str:
    """Keep control characters in a file's labels from acting on the terminal."""
    return re.sub(r"[\x00-\x08\x0b-\x1f\x7f-\x9f]", lambda found: ascii(found[0])[1:-1], text)


def tell(message: str) -> None:
    """Write a line to standard error."""
    print(printable(message), file=sys.stderr, flush=True)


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
            tell("Error: Out of memory. Use fewer --columns or --lags, or a later --start.")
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
