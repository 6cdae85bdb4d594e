"""The report's part on subjects."""

import re
from dataclasses import replace
from html import unescape

import numpy as np
import pytest

from kron_bayes.report.subjects import Variation
from tests.plot import diaries, examples

pytestmark = pytest.mark.usefixtures("few_draws")


def cells(page, name):
    table = re.search(f'<table id="{name}">(.*?)</table>', page, re.DOTALL)[1]
    rows = [re.findall("<td[^>]*>(.*?)</td>", row) for row in table.split("<tr>")[2:]]
    return [list(map(unescape, row)) for row in rows]


def test_the_page_has_what_varies_and_what_differs():
    fit = diaries.fit()
    page = examples.report_of(fit)
    assert "This is the common network" in page
    assert "The groups differ on 1 edge: sleep → mood." in page
    assert "<i>y" not in page
    assert "<script>window.ran" not in page

    varying = cells(page, "varying")
    assert [row[:2] for row in varying] == [["worry", "sleep"], ["stress", "stress"]]
    spread = fit.spread.sel(source="worry", target="sleep")
    assert float(varying[0][3]) == pytest.approx(float(spread), rel=0.05)
    ((*edge, difference, _, _),) = cells(page, "differences")
    assert edge == ["sleep", "mood", "<i>y</i> less $a_b$"]
    slopes = [np.polyfit(y["sleep"][:-1], y["mood"][1:], 1)[0] for y in diaries.tables().values()]
    least_squares = np.mean(slopes[4:]) - np.mean(slopes[:4])
    assert float(difference) == pytest.approx(least_squares, abs=0.55)  # its standard error
    part = re.search('<section id="subjects">(.*?)</section>', page, re.DOTALL)[1]
    assert part.count("<img") == 4  # two spreads, the contrast, and its edge's spread


def test_sentences_put_self_loops_last_and_say_when_nothing_was_found():
    found = Variation.of(diaries.fit(), 0.9)
    assert found.in_words() == [
        "2 edges vary between the subjects of a group: worry → sleep, stress → stress.",
        "The groups differ on 1 edge: sleep → mood.",
    ]
    nothing = replace(found, varying=found.varying[:0], differences=found.differences[:0])
    assert nothing.in_words() == [
        "No edge was found to vary between the subjects of a group.",
        "No edge was found to differ between the groups.",
    ]
