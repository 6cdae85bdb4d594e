"""The code of the README and the tutorial bears out their words, and links lead somewhere."""

import re

import matplotlib.pyplot as plt
import pytest

import kron_bayes as kb
from docs import refresh

PAGES = [refresh.README, *sorted(refresh.DOCS.glob("*.md"))]


@pytest.fixture
def run(data_dir, tmp_path):
    """Runs a page, and returns its variables. Digits may move, but no output may come or go."""

    def variables_of(page):
        plt.switch_backend("agg")
        text, variables = refresh.run(page, data_dir.resolve(), tmp_path)
        assert text.count("```text") == page.read_text("utf-8").count("```text") > 0
        return variables

    return variables_of


def probability(fit, source, target):
    return fit.edge_probability.sel(source=source, target=target)


def test_the_readme(run, tmp_path):
    fit = run(refresh.README)["fit"]
    edge = fit.edges().set_index(["source", "target"]).loc["US__r", "CA__r"]
    assert (edge["probability"] > 0.9, edge["effect"] > 0, edge["delay"]) == (True, True, 1)
    assert fit.inclusion["node"].sel(source="eq", target="y") > 0.9
    refresh.draw_network(fit, tmp_path / "network.png")
    assert plt.imread(tmp_path / "network.png").std() > 0


def test_the_tutorial(run, tmp_path):
    found = run(refresh.TUTORIAL)
    fit, later = found["fit"], found["later"]
    strongest = fit.edges("node").query("source != target").iloc[0]
    assert (strongest["source"], strongest["target"]) == ("eq", "y")
    assert 0.4 < found["edges"].set_index(["source", "target"])["effect"]["US__r", "CA__r"] < 0.8
    assert fit.links().iloc[0, :2].tolist() == ["CA__lr", "US__lr"]
    assert re.search("turbulent from 198.*Outliers", " ".join(found["checks"].notes))
    assert later.inclusion["node"].sel(source="eq", target="y") > 0.9
    assert probability(later, "US__r", "CA__r") > 0.9
    # The tutorial's claim is that this edge falls into doubt, and not that it is refuted.
    assert probability(later, "DE__r", "NL__r") < 0.9 < probability(fit, "DE__r", "NL__r")
    assert 0.85 < found["inside"].mean() < 0.97
    assert kb.load(tmp_path / "fit.nc").summary() == fit.summary()
    for name in re.findall(r"images/(\w+\.png)", refresh.TUTORIAL.read_text("utf-8")):
        assert (tmp_path / name).is_file()


@pytest.mark.parametrize("page", PAGES, ids=lambda page: page.name)
def test_links_lead_somewhere(page):
    for path, anchor in re.findall(r"\]\((?!http)([^)#]*)#?([^)]*)\)", page.read_text("utf-8")):
        target = page.parent / path if path else page
        assert target.exists(), path
        if anchor:
            headings = re.findall(r"^#+ (.*)", target.read_text("utf-8"), re.MULTILINE)
            assert anchor in [re.sub(r"[^\w -]", "", h.lower()).replace(" ", "-") for h in headings]
