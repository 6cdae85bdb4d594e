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


def assert_the_firm_edges_are_as_told(fit, at_home):
    edges = fit.edges(firm=True).query("source != target and not confounded")
    ends = [(*edge.source.split("__"), *edge.target.split("__")) for edge in edges.itertuples()]
    assert {(a, b) for one, a, other, b in ends if one == other} == at_home
    assert {(a, b) for one, a, other, b in ends if one != other} == {("r", "r"), ("lr", "lr")}
    assert len({other for one, _, other, _ in ends if one == "CH"}) >= 3
    edge = edges.set_index(["source", "target"]).loc["US__r", "CA__r"]
    assert (0.4 < edge["effect"] < 0.8, edge["delay"]) == (True, 1)


@pytest.mark.slow
def test_the_readme_runs_without_any_file(tmp_path):
    text, found = refresh.run(refresh.README, tmp_path, tmp_path)
    assert text.count("```text") == refresh.README.read_text("utf-8").count("```text") > 0
    for result in (found["fit"], found["post"]):
        assert (result.graphs["module"] == found["towns"]).all()


@pytest.mark.slow
def test_the_picture_of_the_readme(data_dir, tmp_path):
    fit = refresh.pictured_fit(data_dir)
    assert_the_firm_edges_are_as_told(fit, at_home={("eq", "y")})
    refresh.draw_network(fit, tmp_path / "network.png")
    assert plt.imread(tmp_path / "network.png").std() > 0


@pytest.mark.slow
def test_the_tutorial(run, tmp_path):
    found = run(refresh.TUTORIAL)
    fit, early = found["fit"], found["found"]
    assert_the_firm_edges_are_as_told(fit, at_home={("eq", "y"), ("lr", "r")})
    assert found["edges"]["firm"].mean() < 0.5
    assert fit.links().iloc[0, :2].tolist() == ["CA__lr", "US__lr"]
    assert re.search("turbulent from 198.*Outliers", " ".join(found["checks"].notes))
    assert early.groupby("firm")["kept"].all().to_dict() == {False: False, True: True}
    assert early.query("firm")["source"].str.startswith("CH__").any()
    assert 0.85 < found["inside"].mean() < 0.97
    assert kb.load(tmp_path / "fit.nc").summary() == fit.summary()
    for name in re.findall(r"images/(\w+\.png)", refresh.TUTORIAL.read_text("utf-8")):
        assert (tmp_path / name).is_file()


@pytest.mark.slow
def test_the_page_on_subjects(run):
    found = run(refresh.PAGES["subjects"])
    fit, effects = found["fit"], found["edges"].set_index(["source", "target"])["effect"]
    for a, b in [("Sad", "Depressed"), ("Happy", "Relaxed")]:
        assert effects[a, b] > 0 < effects[b, a]
    assert effects["Relaxed", "Stressed"] < 0
    assert fit.varies.sel(source="Stressed", target="Stressed") > 0.9
    (row,) = fit.contrast(found["a"], found["b"]).itertuples()
    assert (row.source, row.target, row.difference > 0) == ("Depressed", "Depressed", True)


@pytest.mark.parametrize("page", PAGES, ids=lambda page: page.name)
def test_links_lead_somewhere(page):
    for path, anchor in re.findall(r"\]\((?!http)([^)#]*)#?([^)]*)\)", page.read_text("utf-8")):
        target = page.parent / path if path else page
        assert target.exists(), path
        if anchor:
            headings = re.findall(r"^#+ (.*)", target.read_text("utf-8"), re.MULTILINE)
            assert anchor in [re.sub(r"[^\w -]", "", h.lower()).replace(" ", "-") for h in headings]
