"""The plots of a fit of many subjects, against the result's tables."""

import matplotlib.pyplot as plt
import numpy as np
import pytest
from numpy.testing import assert_allclose

import kron_bayes as kb
from kron_bayes.plot.labels import literal
from tests.plot import diaries, examples

pytestmark = pytest.mark.usefixtures("few_draws")
FIRST, SECOND = diaries.GROUPS[0], diaries.GROUPS[-1]


def texts(labels):
    return [label.get_text() for label in labels]


def test_spread_has_each_subjects_effect_and_band_beside_their_name():
    fit = diaries.fit()
    axes = kb.plot.spread(fit, "worry", "sleep", prob=0.5)
    table = fit.subject_edges(prob=0.5, candidates=True)
    table = table.query("source == 'worry' and target == 'sleep'")
    table = table.sort_values("effect", ascending=False, ignore_index=True)
    assert texts(axes.get_yticklabels()) == [literal(name) for name in table["subject"]]
    drawn = zip(axes.collections[::2], axes.collections[1::2], strict=True)
    for group, (bands, points) in zip((FIRST, SECOND), drawn, strict=True):
        own = table[table["group"] == group]
        assert_allclose(points.get_offsets(), np.c_[own["effect"], own.index])
        assert_allclose(
            np.array(bands.get_segments())[..., 0], own[["effect_lower", "effect_upper"]]
        )
    assert_allclose(table["effect"], np.repeat([0.04, -0.04], 4), atol=0.015)  # as simulated
    assert "varies with probability > 0.99" in axes.get_xlabel()
    axes.figure.canvas.draw()  # The names are not read as mathematics.
    assert not axes.get_legend().get_window_extent().overlaps(axes.get_window_extent())


def test_spread_marks_the_common_effect_and_drops_names_that_do_not_fit():
    fit, (_, low) = diaries.fit(), plt.subplots(figsize=(4, 0.8))
    assert kb.plot.spread(fit, "stress", "worry", ax=low) is low
    common = fit.coefficients.sel(source="stress", target="worry").sum()
    assert_allclose(low.lines[-1].get_xdata(), float(common))
    assert (texts(low.get_yticklabels()), low.get_ylabel()) == ([], "8 subjects")


def test_contrast_is_the_second_group_less_the_first_between_standardised_series():
    fit = diaries.fit()
    rows = np.concatenate([table - table.mean() for table in diaries.tables().values()])
    expected = fit.contrast(FIRST, SECOND)["difference"][0] * rows[:, 2].std() / rows[:, 3].std()
    for groups, sign in ((FIRST, SECOND), 1), ((SECOND, FIRST), -1):
        axes = kb.plot.contrast(fit, *groups, most=3)
        labels = texts(axes.get_yticklabels())
        assert (len(labels), labels[0]) == (3, "sleep → mood (> 0.99)")
        points = axes.collections[-1]
        assert points.get_offsets()[0, 0] == pytest.approx(sign * expected, rel=0.01)
        assert (points.get_facecolors() == 1).all(axis=1).tolist() == [False, True, True]


def test_the_networks_plots_show_the_common_edges():
    axes = kb.plot.effects(diaries.fit(), firm=True)
    labels = " ".join(texts(axes.get_yticklabels()))
    assert "stress → worry" in labels
    assert "worry → sleep" not in labels
    assert len(kb.plot.pattern(diaries.fit())) == 1


@pytest.mark.parametrize(("asked", "whose"), [("dee", "dee"), (None, "hal")])
def test_a_forecast_continues_its_subjects_own_rows(asked, whose):
    fit = diaries.fit()
    (axes,) = kb.plot.forecast(fit, 2, targets=["mood"], history=5, subject=asked)
    assert axes.get_title() == f"mood, subject {whose}"
    assert_allclose(axes.lines[0].get_ydata(), diaries.tables()[whose]["mood"].tail(5))
    expected = fit.forecast(2, subject=whose)["mean"].sel(target="mood")
    assert_allclose(axes.lines[1].get_ydata(), expected)


def test_refusals():
    with pytest.raises(kb.DataError, match="without subjects"):
        kb.plot.spread(examples.flat(), "rain", "river")
    with pytest.raises(kb.DataError, match="stres"):
        kb.plot.spread(diaries.fit(), "stres", "worry")
    with pytest.raises(kb.DataError, match="no group 'z'"):
        kb.plot.contrast(diaries.fit(), FIRST, "z")
    assert not plt.get_fignums()
