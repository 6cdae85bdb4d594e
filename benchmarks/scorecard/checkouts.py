"""Frozen copies of the package, and how a worker comes to import one.

Nothing at the top of this file may import `kron_bayes`, or a worker would get this checkout's.
"""

import hashlib
import io
import os
import shutil
import subprocess
import sys
import tarfile
import warnings
from collections.abc import Iterable
from contextlib import suppress
from importlib import import_module
from pathlib import Path
from tempfile import TemporaryDirectory

ROOT = Path(__file__).parents[2]
PACKAGE, RELEASE = "kron_bayes", "425da14"


def digest(parts: Iterable[bytes]) -> str:
    return hashlib.sha256(b"".join(hashlib.sha256(p).digest() for p in parts)).hexdigest()[:12]


def freeze(checkout: str, trees: Path) -> Path:
    """Copy the package of a folder or a git revision to `trees / <hash of its files>`.

    Records are kept under that hash. Fits use the copy, so edits during a run cannot reach them.
    """
    trees.mkdir(parents=True, exist_ok=True)
    with TemporaryDirectory(dir=trees) as scratch:
        draft = Path(scratch, "tree")
        if Path(checkout, PACKAGE).is_dir():
            caches = shutil.ignore_patterns("__pycache__", ".*")
            shutil.copytree(Path(checkout, PACKAGE), draft / PACKAGE, ignore=caches)
        else:
            _unpack(checkout, draft)
        files = sorted(path for path in draft.rglob("*") if path.is_file())
        names = [path.relative_to(draft).as_posix().encode() for path in files]
        tree = trees / digest([*names, *map(Path.read_bytes, files)])
        if not tree.exists():
            draft.rename(tree)
    return tree.resolve()


def enter(tree: Path, estimator: str) -> None:
    """Start a worker on that tree, with one thread and no warnings."""
    sys.path.insert(0, str(tree))
    for library in ("OMP", "OPENBLAS", "MKL", "NUMBA"):
        os.environ[f"{library}_NUM_THREADS"] = "1"
    # A first fit pays for imports and compiling. If it fails, the real ones will say why.
    with warnings.catch_warnings(action="ignore"), suppress(Exception):
        problem = import_module("benchmarks.problems").independent(0.5, (2, 2), 0)
        import_module("benchmarks.estimators").ESTIMATORS[estimator](problem)


def confirm(tree: Path) -> None:
    """Raise unless this worker can measure, and would measure that tree."""
    import_module("benchmarks.runner")
    found = Path(str(import_module(PACKAGE).__file__))
    if not found.is_relative_to(tree):
        raise ImportError(f"The worker imported {found}, and not the copy in {tree}.")


def _unpack(revision: str, folder: Path) -> None:
    command = ["git", "-C", str(ROOT), "archive", "--end-of-options", revision, PACKAGE]
    archive = subprocess.run(command, capture_output=True)
    if archive.returncode:
        raise LookupError(
            f"{revision} is neither a folder that holds {PACKAGE}/ nor a revision that does "
            f"({archive.stderr.decode().strip()})"
        )
    with tarfile.open(fileobj=io.BytesIO(archive.stdout)) as files:
        for member in files:
            if member.isfile() and (content := files.extractfile(member)):
                (folder / member.name).parent.mkdir(parents=True, exist_ok=True)
                (folder / member.name).write_bytes(content.read())
