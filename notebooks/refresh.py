"""Run the notebooks and save them in place, with their pictures.

    python notebooks/refresh.py [NOTEBOOK ...]

The bike notebook reads its data from the folder $KRON_BAYES_DATA, or else downloads it.
"""

import os
import sys
from pathlib import Path

import nbformat
from nbclient import NotebookClient


def executed(path: Path) -> nbformat.NotebookNode:
    """The notebook with fresh outputs, and nothing that belongs to this machine or this run."""
    notebook = nbformat.read(path, as_version=4)
    inline = os.environ | {"MPLBACKEND": "module://matplotlib_inline.backend_inline"}
    NotebookClient(notebook, timeout=600, record_timing=False).execute(env=inline)
    notebook.metadata = {"kernelspec": notebook.metadata.kernelspec}
    for cell in notebook.cells:
        if cell.cell_type == "code":  # Warnings and logs name local files.
            cell.outputs = [output for output in cell.outputs if output.get("name") != "stderr"]
    return notebook


def main() -> None:
    for path in [*map(Path, sys.argv[1:])] or sorted(Path(__file__).parent.glob("*.ipynb")):
        nbformat.write(executed(path), path)
        print(f"{path.name}: {path.stat().st_size // 1000} kB")


if __name__ == "__main__":
    main()
