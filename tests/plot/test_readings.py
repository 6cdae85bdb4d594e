"""The plots of identified shocks, decompositions, spectra, fans and new rows."""

from io import StringIO

import matplotlib.pyplot as plt
import numpy as np
import pandas as pd
import pytest
from matplotlib.dates import date2num
from matplotlib.figure import Figure

import kron_bayes as kb
from tests.plot.test_every_kind import assert_legible
from tests.plot.test_graphs import names, shown
from tests.results.conftest import _as_posterior, _least_squares, _simulate

pytestmark = pytest.mark.usefixtures("few_draws")

A, B, C, D = COLUMNS = ["$a$__x", "$a$__y", "_b__x", "_b__y"]
ROWS = pd.DataFrame(_simulate(260), pd.date_range("2024-01-01", periods=260), COLUMNS)
ROWS[D] = np.exp(ROWS[D].cumsum() / 100)
OLD, NEW = ROWS[:220], ROWS[220:]
SIGNS = kb.Signs({"up": {A: 1, B: 1}, "apart": {A: 1, B: -1}})


def literal(text):
    return text.replace("$", r"\$")


def ends(band):
    """The lowest and the highest point of a filled area, at each x."""
    points = pd.DataFrame(band.get_paths()[0].vertices).groupby(0)[1]
    return points.min().to_numpy(), points.max().to_numpy()


@pytest.fixture(scope="module")
def fit():
    return _least_squares(OLD, transform={D: "log_diff"})


@pytest.fixture(scope="module")
def instrument(fit):
    return kb.Instrument(
        fit.residuals.sel(target=A).to_series() + 0.5 * ROWS[C][::-1].values[:220], A
    )


def test_an_instrument_needs_no_source_and_shows_its_strength(fit, instrument):
    (ax,) = kb.plot.shock_response(fit, steps=4, kind=instrument, targets=[B], ax=Figure())
    found = fit.shock_response(4, kind=instrument).sel(target=B, source=A)
    np.testing.assert_allclose(ax.lines[0].get_ydata(), found["mean"])
    np.testing.assert_allclose(ends(ax.collections[0]), [found["lower"], found["upper"]])
    assert f"first-stage F {found.attrs['first_stage_f']:.1f}" in ax.get_xlabel()


def test_signs_name_the_sources_of_responses_and_shares(fit):
    (ax,) = kb.plot.shock_response(fit, "apart", 2, kind=SIGNS, targets=[B], ax=Figure())
    assert ax.get_title() == literal(f"apart → {B}")
    assert ax.lines[0].get_ydata()[0] < 0
    ax, found = kb.plot.variance_shares(fit, 3, kind=SIGNS), fit.variance_shares(3, SIGNS)["mean"]
    drawn = dict(
        zip(names(ax.get_yticklabels()), ax.collections[1].get_offsets()[:, 0], strict=True)
    )
    assert len(drawn) == 8
    assert drawn[f"up → {C}"] == pytest.approx(100 * found.sel(source="up", target=C).item())


@pytest.mark.parametrize(
    ("in_levels", "unit"), [(False, "changes of natural logarithms"), (True, "natural logarithms")]
)
def test_each_panel_has_the_units_of_its_series(fit, in_levels, unit):
    options = {"kind": "long_run", "in_levels": in_levels, "ax": Figure()}
    plain, logged = kb.plot.shock_response(fit, A, 2, targets=[B, D], **options)
    assert plain.get_ylabel().endswith("\nin the data's units")
    assert logged.get_ylabel().endswith(f"\nin {unit}")
    assert "long-run shock" in logged.get_xlabel()


def test_bands_of_frequency_add_up_and_share_a_scale(fit):
    axes = kb.plot.variance_shares(fit, 16, bands={"slow": (0, 0.2), "fast": (0.2, 0.5)})
    np.testing.assert_allclose(sum(map(shown, axes)), fit.spillover(16)["table"])
    assert axes[0].images[0].get_clim() == axes[1].images[0].get_clim()
    assert axes[1].get_title().endswith("fast")
    *_, net = kb.plot.spillover(fit, 16, bands=[0.2], ax=Figure())
    expected = np.sort(fit.spillover(16, bands=[0.2])["net"][1])[::-1]
    np.testing.assert_allclose(net.collections[1].get_offsets()[:, 0], expected)


def test_a_lone_input_needs_no_name():
    fit = _least_squares(OLD[[B, C]], OLD[[A]])
    (ax,) = kb.plot.input_response(fit, steps=3, targets=[B], ax=Figure())
    np.testing.assert_allclose(ax.lines[0].get_ydata(), fit.input_response(3)["mean"][:, 0, 0])


def test_the_stack_folds_small_shocks_and_keeps_their_sum(fit):
    top, bottom = kb.plot.decomposition(fit, C, most=2, ax=Figure())
    data, rest = (line.get_ydata() for line in top.lines)
    np.testing.assert_allclose(data, OLD[C])
    np.testing.assert_allclose(bottom.lines[0].get_ydata(), data - rest, atol=1e-12)
    added = fit.decomposition()["mean"].sel(target=C)
    largest = added.sortby(-(added**2).sum("time"))["source"].values[:2]
    assert names(bottom.get_legend().texts) == [*map(literal, largest), "others (2)", "their sum"]
    assert len(bottom.collections) == 6
    assert ends(bottom.collections[-1])[1].max() >= (data - rest).max() - 1e-12


def test_a_level_sums_shocks_and_a_lone_shock_has_its_band(fit, instrument):
    _, ax = kb.plot.decomposition(fit, C, level="node", ax=Figure())
    assert sorted(names(ax.get_legend().texts)) == ["their sum", "x", "y"]
    _, ax = kb.plot.decomposition(fit, C, instrument, ax=Figure())
    found = fit.decomposition(instrument).sel(target=C, source=A)
    np.testing.assert_allclose(ends(ax.collections[0]), [found["lower"], found["upper"]])


def test_a_band_that_explodes_is_cut_off(fit, instrument, monkeypatch):
    found = fit.decomposition(instrument)
    found["upper"][-1] = 1e6
    monkeypatch.setattr(kb.Fit, "decomposition", lambda *_, **__: found)
    _, ax = kb.plot.decomposition(fit, C, instrument, ax=Figure())
    assert ax.get_ylim()[1] == pytest.approx(ax.lines[0].get_ydata().max() + np.ptp(OLD[C]))
    assert "(cut off)" in ax.get_title()


@pytest.mark.parametrize("kind", ["granger", "pdc", "dtf", "coherence"])
def test_a_spectrum_is_drawn_from_source_to_target(fit, kind):
    axes = kb.plot.spectrum(fit, kind, 10, "node", ax=Figure())
    found = fit.spectrum(kind, 10, "node").sel(source="x", target="y")
    titles = ["x and y"] if kind == "coherence" else ["y → x", "x → y"]
    assert [ax.get_title() for ax in axes] == titles
    np.testing.assert_allclose(axes[-1].lines[0].get_data(), [found["frequency"], found["mean"]])
    assert axes[0].get_ylim() == axes[-1].get_ylim()


def test_few_axes_get_the_highest_peaks(fit):
    (ax,) = kb.plot.spectrum(fit, "pdc", ax=Figure().subplots())
    peaks = fit.spectrum("pdc")["mean"].max("frequency").values
    assert ax.lines[0].get_ydata().max() == peaks[~np.eye(4, dtype=bool)].max()


def test_a_fan_has_a_band_for_each_prob_and_paths_a_line_each(fit):
    (ax,) = kb.plot.forecast(fit, 4, targets=[B], prob=[0.9, 0.5], ax=Figure())
    found = fit.forecast(4, prob=0.5).sel(target=B)
    np.testing.assert_allclose(ends(ax.collections[1]), [found["lower"], found["upper"]])
    assert "50, 90% bands" in ax.get_ylabel()
    (ax,) = kb.plot.forecast_paths(fit, 4, 5, targets=[B], ax=Figure())
    drawn = [line.get_ydata() for line in ax.lines[1:]]
    np.testing.assert_allclose(drawn, fit.forecast_paths(4, 5).sel(target=B))


def test_rows_outside_their_band_are_marked(fit):
    (ax,) = kb.plot.predict(fit, NEW[COLUMNS[::-1]], targets=[B], prob=[0.3, 0.6], ax=Figure())
    found = fit.predict(NEW, prob=0.6).sel(target=B)
    inside = NEW[B].between(found["lower"].values, found["upper"].values)
    np.testing.assert_allclose(ax.lines[2].get_ydata(), NEW[B][~inside])
    assert ax.get_title().endswith(f"{inside.sum()} of 40 inside")


@pytest.mark.filterwarnings("ignore:Bad values")
def test_an_origin_is_marked_apart_from_its_follower(fit):
    rows = NEW.copy()
    rows.loc[rows.index[20], A] += 30  # Only the reading is wrong, so B is expected to follow.
    table, ax = fit.surprises(rows), kb.plot.surprises(fit, rows)
    series = names(ax.get_yticklabels())
    for label, listed in table.groupby(table["origin"].map({True: "origin", False: "follower"})):
        marks = [each.get_offsets() for each in ax.collections if each.get_label() == label]
        drawn = {(x, series[int(y)]) for x, y in np.vstack(marks)}
        assert drawn == set(
            zip(date2num(listed["time"]), map(literal, listed["series"]), strict=True)
        )
    assert names(ax.get_legend().texts) == ["origin", "follower"]
    start, _ = ax.collections[-1].get_segments()[0]
    assert tuple(start) == (date2num(rows.index[20]), series.index(literal(A)))
    assert_legible([ax])
    assert names(kb.plot.surprises(fit, rows, most=1).get_yticklabels()) == [literal(A)]
    assert names(kb.plot.surprises(fit, NEW, threshold=1e-12).texts) == ["no surprises"]


def test_the_noise_is_coloured_by_correlation_and_numbered_by_covariance(fit):
    ax = kb.plot.noise_covariance(fit)
    np.testing.assert_allclose(shown(ax), fit.estimate.correlation)
    written = np.array(names(ax.texts), float).reshape(4, 4)
    np.testing.assert_allclose(written, fit.noise_covariance, rtol=0.05)


def test_blocks_lead_from_columns_to_rows():
    fit = _as_posterior(_least_squares(OLD[[A, B, C]]))
    values = shown(kb.plot.block_probability(fit))
    assert values[1, 0] == fit.block_probability([A, B], C) != values[0, 1]
    assert np.isnan(values[1, 1])  # a single series
    ax = kb.plot.block_probability(fit, {"both": [A, B]}, [C])
    assert (shown(ax).item(), names(ax.get_xticklabels())) == (values[1, 0], ["both"])


def test_names_in_a_key_stay_text(fit):
    file, axes = StringIO(), kb.plot.decomposition(_as_posterior(fit), C)
    assert_legible(axes)
    with plt.rc_context({"svg.fonttype": "none"}):
        axes[0].figure.savefig(file, format="svg")
    assert all(f">{name}</text>" in file.getvalue() for name in COLUMNS)


@pytest.mark.parametrize(
    ("call", "message"),
    [
        (lambda fit: kb.plot.shock_response(fit), "Name the source"),
        (lambda fit: kb.plot.shock_response(fit, A, 1, kind=SIGNS), "'up', 'apart'"),
        (lambda fit: kb.plot.input_response(fit), "without inputs"),
        (lambda fit: kb.plot.spillover(fit, kind=SIGNS), "call variance_shares"),
        (lambda fit: kb.plot.variance_shares(fit, kind=SIGNS, bands=[0.1]), "every series"),
        (lambda fit: kb.plot.decomposition(fit, A, SIGNS, level="node"), "Leave out level"),
        (lambda fit: kb.plot.decomposition(fit, A, most=7), "6 at most"),
        (lambda fit: kb.plot.spectrum(fit, pairs=[A, B]), "pairs must list"),
        (lambda fit: kb.plot.predict(fit, [NEW, NEW]), "one trial"),
        (lambda fit: kb.plot.block_probability(fit, []), "1 to 100 sets"),
    ],
)
def test_mistakes_are_named_before_a_figure_opens(fit, call, message):
    with pytest.raises(kb.DataError, match=message):
        call(fit)
    assert not plt.get_fignums()
