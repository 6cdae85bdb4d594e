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
from kron_bayes.design.responses import Responses
from kron_bayes.report import write_report
from kron_bayes.report.sentences import edge_sentence
from tests.plot import examples

pytestmark = pytest.mark.usefixtures("few_draws")


def section(page, name):
    return unescape(re.search(f'<section id="{name}">(.*?)</section>', page, re.DOTALL)[1])


@pytest.mark.filterwarnings("error")
@pytest.mark.parametrize(
    ("kind", "finding"),
    [
        (
            examples.paper,
            "2 edges join different modules. 2 are firm and unconfounded: m0 → m1, m1 → m2",
        ),
        (examples.periodic, "nodes of different phases, 7 edges are listed"),
        (examples.three_levels, "groups of level 2"),
        (examples.ragged_trials, "Within one module, 2 edges are listed"),
        (examples.hostile, "$a_b$ → $\\nonsense{$"),
        (examples.empty, "No edge was found"),
        (examples.posterior, "A firm edge's own sign is known"),
    ],
)
def test_every_kind_of_result_has_a_whole_page(kind, finding):
    page = examples.report_of(kind())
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


def test_the_page_opens_with_its_verdict_and_agrees_with_the_tables():
    fit = examples.signed()
    page = examples.report_of(fit)
    opening, edges = section(page, "findings"), fit.edges().set_index(["source", "target"])
    assert opening.index("checks of the model") < opening.index("A rise of")
    told = {
        ("north__rain", "north__sales"): (
            r"1 in \S+ is followed 3 days later by a fall of (\S+) in",
            -1,
        ),
        ("north__sales", "south__calls"): (
            r"1 in \S+ is followed 1 day later by a rise of (\S+)% in",
            0.01,
        ),
    }
    for edge, (pattern, unit) in told.items():
        size = float(re.search(f"A rise of {pattern} {edge[1]}", opening)[1])
        assert size * unit == pytest.approx(edges["effect"][edge], rel=0.15)
    assert "The closest is north__rain with south__wind" in opening
    assert f"other cities make up {float(fit.spillover(10, 'city')['total']):.0f}%" in opening
    assert "None" not in section(page, "settings")
    assert re.search("<dt>transform</dt><dd>none, log<", section(page, "settings"))


def test_the_page_draws_a_split_pattern_apart_and_no_product_where_there_is_none():
    def pictures(name):
        return re.findall(
            'alt="(.*?)"', section(examples.report_of(examples.world(name)), "graphs")
        )

    assert pictures("no_pattern") == ["Series graph, firm edges", "Series graph, as a matrix"]
    assert [alt for alt in pictures("split") if alt.endswith("firm edges")] == [
        "Node graph within one module, firm edges",
        "Module graph between like nodes of different modules, firm edges",
    ]


def test_a_link_names_its_series_as_text(tmp_path):
    y = examples.chain(["<i>__a", "<i>__b"])
    fit = kb.Network(y + y.to_numpy()[:, ::-1] / 2, lags=1).fit(progressbar=False)
    page = fit.report(tmp_path / "report.html").read_text(encoding="utf-8")
    assert "<td>&lt;i&gt;__<wbr>a</td>" in page
    assert "<i>" not in page


def test_with_a_period_a_delay_counts_the_datas_own_steps():
    fit = examples.periodic()
    edges = fit.edges().set_index(["source", "target"], drop=False)
    for ends, lag in (("Sun__river", "Mon__lake"), 1), (("Tue__rain", "Wed__river"), 0):
        (edge,) = edges.loc[[ends]].itertuples()
        assert edge.delay == lag
        assert "is followed 1 day later by a rise" in edge_sentence(fit, edge)


def test_warnings_of_the_fit_and_of_the_checks_come_first(tmp_path):
    fit = examples.flat()
    mean = 0 * fit.estimate.mean
    mean[1, 0, 0] = 1.5
    estimate = replace(fit.estimate, responses=Responses.of(mean), messages=("Mind <this>.",))
    write_report(kb.Fit(fit.panel, fit.structure, estimate, {}), tmp_path / "report.html")
    page = (tmp_path / "report.html").read_text(encoding="utf-8")
    assert "Mind &lt;this&gt;." in page
    assert "spectral radius is 1.500" in section(page, "findings")
    assert "Do not rely on this result" in section(page, "findings")
    assert "unstable" in section(page, "spillover")


def test_a_failure_leaves_the_earlier_report(tmp_path, monkeypatch):
    def fail(*_):
        raise OSError("No space left")

    path = tmp_path / "report.html"
    path.write_text("earlier")
    monkeypatch.setattr("os.fsync", fail)
    with pytest.raises(OSError, match="No space left"):
        write_report(examples.flat(), path)
    assert [file.read_text() for file in tmp_path.iterdir()] == ["earlier"]


@pytest.mark.slow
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
