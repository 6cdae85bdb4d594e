import subprocess
import sys
from pathlib import Path

import pytest

import kron_bayes as kb
from kron_bayes.cli.staging import staged

WATCH_IMPORTS = """
import atexit, sys
atexit.register(lambda: print("imported:", *sorted({"numpy", "pymc"} & set(sys.modules))))
from kron_bayes.cli import main
main()
"""


@pytest.mark.parametrize(
    ("arguments", "status", "imported"),
    [("fit --help", 0, "imported:"), ("fit shop.csv --shape 2x2 --out out", 2, "imported: numpy")],
)
def test_help_and_errors_do_not_wait_for_heavy_imports(shop_file, arguments, status, imported):
    command = [sys.executable, "-c", WATCH_IMPORTS, *arguments.split()]
    done = subprocess.run(command, cwd=shop_file.parent, capture_output=True, text=True)
    assert (done.returncode, done.stdout.splitlines()[-1]) == (status, imported)
    assert "Traceback" not in done.stderr


def test_version(run):
    assert run("--version").out == f"kron-bayes {kb.__version__}\n"


@pytest.mark.parametrize(
    ("arguments", "message"),
    [
        ("fit absent.csv", "absent.csv: Cannot open"),
        ("fit shop.csv --columns [/bold]", "--columns asks for '[/bold]'"),
        ("fit shop.csv --inputs ad", "Did you mean 'ads'?"),
        ("fit shop.csv --inputs *", "No series is left"),
        ("fit shop.csv --shape 3by1", "--shape must look like 3x4"),
        ("fit shop.csv --season yearly", "--season must look like"),
        ("fit shop.csv --start 01/02/2024", "--start"),
        ("fit shop.csv --where ads", "--where must look like FREQUENCY=Q"),
        ("fit shop.csv --table 2", "--table '2' is none"),
        ("fit shop.csv --resample often", "--resample must be"),
        ("fit shop.csv --prior flat", "flat"),
        ("fit shop.csv --kernel square", "square"),
        ("fit shop.csv --lags 0", "lags"),
        ("fit shop.csv --method [/x]", "[/x]"),
        ("fit shop.csv --scheduler nonsense://", "Cannot reach a Dask scheduler"),
        ("sample shop.csv --draws 0", "draws"),
        ("forecast shop.csv --steps 2", "shop.csv"),
    ],
)
def test_bad_input_exits_with_2_and_leaves_nothing(run, shop_file, arguments, message):
    outcome = run(*arguments.split(), "--out", "new/out")
    assert (outcome.status, outcome.out) == (2, "")
    assert message in outcome.err
    assert not Path("new").exists()


def test_an_unusable_out_is_refused_before_the_data_is_read(run, shop_file):
    assert "a file is in the way" in run("fit", "absent.csv", "--out", shop_file / "out").err
    Path("out/fit.nc").mkdir(parents=True)
    assert "not a regular file" in run("fit", "absent.csv", "--out", "out").err
    shop_file.rename("edges.csv")
    assert "would replace the input" in run("fit", "edges.csv", "--out", ".").err


def test_a_failed_run_leaves_earlier_output_whole(run, shop_file, monkeypatch):
    def full_disk(result, path):
        raise OSError("No space left on device")

    Path("out").mkdir()
    Path("out/edges.csv").write_text("earlier")
    monkeypatch.setattr(kb.Fit, "report", full_disk)
    outcome = run("fit", shop_file, "--lags", 2, "--out", "out")
    assert outcome.status == 2
    assert "No space left" in outcome.err
    assert {path.name: path.read_text() for path in Path("out").iterdir()} == {
        "edges.csv": "earlier"
    }


def test_a_successful_run_replaces_only_its_own_files(tmp_path):
    for name in ("ours", "theirs"):
        (tmp_path / name).write_text("old")
    with staged(tmp_path, ["ours"]) as scratch:
        (scratch / "ours").write_text("new")
    assert {p.name: p.read_text() for p in tmp_path.iterdir()} == {"ours": "new", "theirs": "old"}
