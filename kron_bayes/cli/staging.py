"""Write output so that a failed run leaves the earlier output whole."""

import os
from collections.abc import Iterator, Sequence
from contextlib import ExitStack, contextmanager, suppress
from pathlib import Path
from tempfile import TemporaryDirectory

from kron_bayes.errors import DataError


@contextmanager
def staged(folder: Path, names: Sequence[str], sources: Sequence[Path] = ()) -> Iterator[Path]:
    """A scratch folder, whose files `names` move to `folder` once the block has succeeded.

    Entering proves that `folder` can be written, so enter before any long work. `sources` are
    the run's own inputs, which must not be replaced.
    """
    with ExitStack() as cleanup:
        try:
            _check_targets([folder / name for name in names], sources)
            for parent in reversed([folder, *folder.parents]):
                if not parent.is_dir():
                    parent.mkdir()
                    cleanup.callback(_remove_if_empty, parent)
            # Within `folder`, so that the renames stay on one file system and are atomic.
            scratch = Path(cleanup.enter_context(TemporaryDirectory(prefix=".new-", dir=folder)))
        except OSError as error:
            reason = (
                "a file is in the way" if isinstance(error, FileExistsError) else error.strerror
            )
            raise DataError(f"Cannot write to {folder}: {reason}. Choose another --out.") from error
        yield scratch
        for name in names:
            os.replace(scratch / name, folder / name)


def _check_targets(targets: Sequence[Path], sources: Sequence[Path]) -> None:
    for target in filter(Path.exists, targets):
        if not target.is_file():
            raise DataError(f"{target} exists and is not a regular file. Choose another --out.")
        if any(source.exists() and target.samefile(source) for source in sources):
            raise DataError(f"The output would replace the input {target}. Choose another --out.")


def _remove_if_empty(folder: Path) -> None:
    with suppress(OSError):
        folder.rmdir()
