"""Run the code of the README and the worked pages, and bring their outputs and pictures up to date.

    python docs/refresh.py [README tutorial subjects]

The data are read from the folder $KRON_BAYES_DATA. The sentences are not rewritten: read them.
"""

import os
import re
import shutil
import sys
import warnings
from contextlib import chdir, redirect_stdout
from io import StringIO
from pathlib import Path
from tempfile import TemporaryDirectory
from typing import Any

import matplotlib.pyplot as plt

import kron_bayes as kb

DOCS = Path(__file__).resolve().parent
README, TUTORIAL = DOCS.parent / "README.md", DOCS / "tutorial.md"
PAGES = {page.stem: page for page in (README, TUTORIAL, DOCS / "subjects.md")}
FILES = "gvar/gvar_18x5_levels.csv", "subjects/koval2013.csv"
BLOCK = re.compile(r"(```python\n(.*?)```\n)(\n```text\n.*?```\n)?", re.DOTALL)


def run(page: Path, data: Path, folder: Path) -> tuple[str, dict[str, Any]]:
    """The page with what each block prints below it, and the variables. Files go to `folder`."""
    variables: dict[str, Any] = {}

    def with_output(block: re.Match[str]) -> str:
        with redirect_stdout(StringIO()) as printed:
            exec(block[2], variables)
        lines = "".join(f"{line.rstrip()}\n" for line in printed.getvalue().splitlines())
        return block[1] + f"\n```text\n{lines}```\n" * bool(lines)

    for name in FILES * (page is not README):  # whose example needs no file
        shutil.copyfile(data / name, folder / Path(name).name)
    with chdir(folder), warnings.catch_warnings(action="ignore", category=kb.KronBayesWarning):
        text = BLOCK.sub(with_output, page.read_text("utf-8"))
    plt.close("all")
    return text, variables


def pictured_fit(data: Path) -> kb.Fit:
    with warnings.catch_warnings(action="ignore", category=kb.KronBayesWarning):
        return kb.Network(kb.read_table(data / FILES[0]), transform="diff", lags=8).fit()


def draw_network(fit: kb.Fit, path: Path) -> None:
    """The README's picture."""
    figure = plt.figure(figsize=(11.6, 4.3), layout="constrained")
    parts = figure.subfigures(1, 3, width_ratios=[0.8, 1, 1.15])
    within, between, effects = (part.add_subplot() for part in parts)
    kb.plot.graph(fit, "node", ax=within, firm=True, among="within")
    kb.plot.graph(fit, "module", ax=between, firm=True, among="like")
    kb.plot.effects(fit, most=12, ax=effects, firm=True)
    titles = "Firm edges within a country", "Firm edges between like indicators", "Their effects"
    for part, title in zip(parts, titles, strict=True):
        part.axes[0].set_title("")
        part.suptitle(title, fontsize=13)
    figure.savefig(path, dpi=130, bbox_inches="tight")
    plt.close(figure)


def main() -> None:
    data = Path(os.environ["KRON_BAYES_DATA"]).resolve()
    plt.switch_backend("agg")
    with TemporaryDirectory() as folder:
        for page in map(PAGES.__getitem__, sys.argv[1:] or PAGES):
            page.write_text(run(page, data, Path(folder))[0], "utf-8")
            if page is README:
                draw_network(pictured_fit(data), Path(folder, "network.png"))
        for picture in Path(folder).glob("*.png"):
            shutil.copyfile(picture, DOCS / "images" / picture.name)


if __name__ == "__main__":
    main()
