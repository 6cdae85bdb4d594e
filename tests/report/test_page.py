"""The report as a file."""

import re
import subprocess
import sys
from base64 import b64decode
from dataclasses import replace
from html import unescape
from xml.etree import ElementTree

import pytest

import kron_bayes as kb
from kron_bayes.report import write_report
from tests.plot import examples


def section(page, name):
    return unescape(re.search(f'<section id="{name}">(.*?)</section>', page, re.DOTALL)[1])


@pytest.mark.filterwarnings("error")
@pytest.mark.parametrize(
    ("kind", "finding"),
    [
        (
            examples.paper,
            "2 edges join different modules, of 6 possible. They are m0 → m1, m1 → m2",
        ),
        (examples.periodic, "7 edges join different phases"),
        (examples.three_levels, "groups of level 2"),
        (examples.ragged_trials, "different series, of 20 possible"),
        (examples.hostile, "$a_b$ → $\\nonsense{$"),
        (examples.empty, "No edge was found"),
        (examples.posterior, "expected to be false"),
    ],
)
def test_every_kind_of_result_has_a_whole_page(kind, finding, tmp_path):
    page = kind().report(tmp_path / "report.html").read_text(encoding="utf-8")
    assert finding in section(page, "findings")
    assert "Granger causality is about prediction" in section(page, "findings")
    assert "spectral radius" in section(page, "diagnostics")
    assert kind().structure.prior in section(page, "settings")
    addresses = re.findall(r'(?:src|href)="([^"#][^"]*)"', page)
    assert len(addresses) >= 3
    for address in addresses:
        start, _, content = address.partition(",")
        assert start == "data:image/svg+xml;base64"
        assert ElementTree.fromstring(b64decode(content)).tag.endswith("svg")


def test_warnings_of_the_fit_and_of_the_checks_come_first(tmp_path):
    fit = examples.flat()
    estimate = replace(fit.estimate, mean=0 * fit.estimate.mean, messages=("Mind <this>.",))
    estimate.mean[1, 0, 0] = 1.5
    write_report(kb.Fit(fit.panel, fit.structure, estimate, {}), tmp_path / "report.html")
    page = (tmp_path / "report.html").read_text(encoding="utf-8")
    assert "Mind &lt;this&gt;." in page
    assert "spectral radius is 1.500" in section(page, "findings")


def test_a_failure_leaves_the_earlier_report(tmp_path, monkeypatch):
    def fail(*_):
        raise OSError("No space left")

    path = tmp_path / "report.html"
    path.write_text("earlier")
    monkeypatch.setattr("os.fsync", fail)
    with pytest.raises(OSError, match="No space left"):
        write_report(examples.flat(), path)
    assert [file.read_text() for file in tmp_path.iterdir()] == ["earlier"]


def test_a_report_needs_no_pymc_or_pyplot_and_ignores_the_users_style(tmp_path):
    script = """
import sys, matplotlib, kron_bayes as kb
fit = kb.load("fit.nc")
fit.report("plain.html")
matplotlib.rcParams.update({"text.usetex": True, "axes.facecolor": "black"})
before = dict(dict.items(matplotlib.rcParams))
fit.report("styled.html")
assert dict(dict.items(matplotlib.rcParams)) == before
print(*sys.modules)
"""
    examples.flat().save(tmp_path / "fit.nc")
    modules = subprocess.check_output([sys.executable, "-c", script], cwd=tmp_path, text=True)
    assert not {"pymc", "arviz", "matplotlib.pyplot"} & set(modules.split())
    assert (tmp_path / "plain.html").read_bytes() == (tmp_path / "styled.html").read_bytes()
