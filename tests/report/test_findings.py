"""The report's words."""

import re

import numpy as np
import pandas as pd
import pytest
import xarray as xr

import kron_bayes as kb
from kron_bayes.report import findings, graphs
from kron_bayes.report.contents import Contents
from kron_bayes.report.leader import leader, leader_in_words
from tests.plot import examples

pytestmark = pytest.mark.usefixtures("few_draws")


def test_only_firm_edges_that_are_not_confounded_are_findings():
    fit = examples.mixed()
    (sentence,) = findings.leading_edges(Contents.of(fit))
    assert re.match(r"A rise of 1 in c is followed .* in d \(90% band \S+ to \S+\)\.", sentence)
    assert "Rely only on its firm edges" in findings.verdict(fit, ())[0]

    unsure = examples.doubted(fit, *"cef")
    assert "none is given as a finding" in findings.leading_edges(Contents.of(unsure))[0]
    assert "none of its edges can be relied on" in findings.verdict(unsure, ())[0]
    assert "No edge is firm, of the 4 edges between series." in unsure.summary()


@pytest.mark.parametrize("drawn", [True, False])
def test_a_finding_names_each_series_transform_and_has_its_band(drawn, monkeypatch):
    monkeypatch.setattr("kron_bayes.report.contents.MOST_DRAWN", 150 * drawn)
    steps = examples.chain(list("abc"), rows=1000)
    table = pd.DataFrame(
        {"a": steps.a.cumsum(), "b": np.exp(steps.b.cumsum() / -100), "c": steps.c}
    )
    network = kb.Network(table, lags=1, kernel="tc", transform={"a": "diff", "b": "log_diff"})
    fit = network.fit(progressbar=False)
    told = " ".join(findings.leading_edges(Contents.of(fit)))
    for cause, effect, truth in [
        ("1 in the change of a", r"(\S+) percentage points in the growth rate of b", 0.9),
        ("1 percentage point in the growth rate of b", r"(\S+) in c", 0.5),
    ]:
        words = rf"A rise of {cause} is followed 1 day later by a fall of {effect} \(90% band "
        size, lower, upper = map(float, re.search(words + r"(\S+) to (\S+)\)", told).groups())
        assert truth - 0.15 < lower < size < upper < truth + 0.15
    differences, logarithms = findings.how_to_read(fit)
    assert differences.startswith("Differences were taken of all the series but c,")
    assert logarithms.startswith("Logarithms were taken of b,")
    assert differences in fit.summary()


@pytest.mark.parametrize(
    ("reach", "net", "expected"),
    [
        ([1, 3, 0], [0, 20, -20], 1),
        ([3, 1, 0], [0, 20, -20], None),  # The two disagree.
        ([4, 5, 0], [0, 20, -20], None),  # The edges hardly set it apart.
        ([1, 3, 0], [6, 14, -20], None),  # The bands overlap.
        ([0, 0, 0], [20, 0, -20], None),
    ],
)
def test_a_leader_is_clearly_first_in_both_ways(reach, net, expected):
    bands = {"net_lower": np.subtract(net, 5), "net_upper": np.add(net, 5)}
    assert (
        leader(np.array(reach), xr.Dataset({k: ("name", v) for k, v in bands.items()})) == expected
    )


def test_a_hub_leads_only_while_its_edges_are_firm():
    step = np.zeros((1, 4, 4))
    step[0, :3, 3] = 0.6
    y = pd.DataFrame(kb.simulate.series(step, rows=400, random_seed=0).y, columns=list("abcd"))
    fit = kb.Network(y, lags=1, kernel="tc", factors=0).fit(progressbar=False)
    assert "leading series is “d”. Its firm edges reach 3" in leader_in_words(Contents.of(fit))
    assert "No series stands out" in leader_in_words(Contents.of(examples.doubted(fit, "d")))


def test_edges_between_like_nodes_say_by_which():
    fit = examples.world("split")
    edges = fit.edges(firm=True).query("source != target and not confounded")
    by_n0 = edges[edges["source"].str.endswith("n0") & edges["target"].str.endswith("n0")]
    pairs = ", ".join(by_n0["source"].str[:2] + " → " + by_n0["target"].str[:2])
    assert f"By n0: {pairs}" in graphs.details(Contents.of(fit), "like")


def test_an_edge_is_read_against_a_near_copy_of_its_source_that_works_against_it():
    shared, gap, *noise = np.random.default_rng(0).normal(size=(4, 1000))
    y = pd.DataFrame({"a": shared + gap / 5, "b": shared})
    y["c"], y["d"] = np.roll([gap, y["a"]], 1, axis=1) + noise
    told = findings.leading_edges(Contents.of(kb.Network(y, lags=1, kernel="tc", factors=0).fit()))
    to_c, to_d = (next(s for s in told if re.search(f"in a is .* in {to} ", s)) for to in "cd")
    assert "nearly repeats b, so this is about the gap" in to_c
    assert "nearly repeats" not in to_d
