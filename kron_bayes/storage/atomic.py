"""Write a file so that a failure leaves the earlier one whole."""

import errno
import os
import shutil
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path
from uuid import uuid4


@contextmanager
def replacing(path: str | os.PathLike[str]) -> Iterator[Path]:
    """Give a temporary path, which takes the place of `path` only if the block succeeds."""
    final = Path(path).expanduser().resolve()
    if not final.parent.is_dir():
        raise FileNotFoundError(errno.ENOENT, "No such folder", str(final.parent))
    if final.is_dir():
        raise IsADirectoryError(errno.EISDIR, "Give a file's name, not a folder's", str(final))
    # In the same folder, because a rename is atomic only within one file system.
    temporary = final.with_name(f".{uuid4().hex}{final.suffix}")
    try:
        yield temporary
        with temporary.open("rb+") as file:
            os.fsync(file.fileno())
        if final.exists():
            shutil.copymode(final, temporary)
        temporary.replace(final)
    except OSError as error:
        if error.errno is None:
            raise
        raise OSError(error.errno, error.strerror, str(final)) from None  # and not the temporary
    finally:
        temporary.unlink(missing_ok=True)
