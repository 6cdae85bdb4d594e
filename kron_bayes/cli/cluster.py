"""The connection to a Dask scheduler."""

from collections.abc import Iterator
from contextlib import contextmanager
from typing import Any

from kron_bayes.errors import DataError


@contextmanager
def connected(address: str | None) -> Iterator[Any]:
    """A `dask.distributed.Client` for the address; None without one."""
    if address is None:
        yield None
        return
    try:
        from distributed import Client
    except ImportError:
        raise DataError("--scheduler needs Dask: install the extra kron-bayes[dask].") from None
    try:
        client = Client(address, set_as_default=False)
    except (OSError, ValueError) as error:
        raise DataError(
            f"Cannot reach a Dask scheduler at {address!r} ({error}). Start one with "
            "'dask scheduler', and give the address that it prints."
        ) from error
    with client:
        yield client
