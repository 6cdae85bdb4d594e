import numpy as np
import pytest

from benchmarks import problems, shocks
from benchmarks.estimate import Estimate, lagged
from benchmarks.estimators import ESTIMATORS
from benchmarks.scorecard.figures import FIRM, UNCONFOUNDED
from benchmarks.scoring import auroc, score


def test_auroc_counts_a_tie_as_half():
    true = np.array([True, True, False, False])
    assert auroc(true, np.array([3, 0, 0, 0])) == 0.75
    assert np.isnan(auroc(true[:2], np.zeros(2)))


def test_counts_and_rankings_leave_out_self_loops():
    problem = problems.world("hub", run=0)
    record = score(problem, Estimate(np.ones((12, 12), bool), problem.edges + 9 * np.eye(12)))
    counts = [record[key] for key in ("listed", "true_edges", "listed_true", "listed_false")]
    assert counts == [132, 11, 11, 121]
    assert record["auroc"] == record["average_precision"] == 1


@pytest.mark.parametrize(("when", "loudness"), [("during", 4), ("after", 1)])
def test_the_true_band_of_the_next_row_covers_what_it_says(when, loudness):
    problem = problems.burst_ahead(when, run=0)
    mean, sd = problem.next_row
    following = problems.world("burst", run=0).y[len(problem.y)]
    assert (sd == loudness).all()
    assert (abs(following - mean) < 4 * sd).all()
    record = score(problem, Estimate(next_band=mean + np.outer([-1.645, 1.645], sd)))
    assert record["next_covered"] == pytest.approx(0.9, abs=1e-3)


def test_predictions_that_are_not_finite_fail_the_fit():
    problem = problems.Problem(np.ones((5, 2)), held_out=np.ones((3, 2)))
    with pytest.raises(ValueError, match="not all finite"):
        score(problem, Estimate(predict=lambda rows: rows * np.nan))


def test_shuffling_flips_whole_centred_rows():
    values = np.random.default_rng(0).normal(5, 1, (100, 3))
    problem = problems.sign_shuffled(values, None, run=0)
    signs = problem.y / (values - values.mean(axis=0))
    assert set(map(tuple, signs)) == {(1, 1, 1), (-1, -1, -1)}
    assert not problem.edges.any()


def test_firm_edges_are_scored_with_and_without_the_confounded_ones():
    true, listed = np.eye(4, k=1, dtype=bool), np.ones((4, 4), bool)
    firm = np.isin(np.arange(16).reshape(4, 4), [0, 1, 4, 6, 12])  # a loop, two true and two false
    confounded = np.isin(np.arange(16).reshape(4, 4), [1, 4, 12])
    problem, shown = problems.Problem(np.ones((5, 4)), edges=true), FIRM + UNCONFOUNDED
    marked = score(problem, Estimate(listed, firm=firm, confounded=confounded))
    assert [figure.text([marked]) for figure in shown] == ["50.0%", "66.7%", "0.0%", "33.3%"]
    assert {figure.text([score(problem, Estimate(listed))]) for figure in shown} == {"–"}


def test_a_vars_own_bands_hold_most_of_the_macro_responses(data_dir):
    problem = shocks.macro_var(run=0)
    assert problem.shock_responses.shape == (24, 7, 7)
    band = ESTIMATORS["VAR-bands"](problem).shock_band
    assert 0.75 < score(problem, Estimate(shock_band=band))["shocks_covered"] < 0.99


def test_the_true_macro_responses_begin_a_step_after_a_cholesky_shock(data_dir):
    changes = problems.macro_changes("cee")
    past = np.column_stack([lagged(changes, 4), np.ones(len(changes))])[4:]
    weights = np.linalg.lstsq(past, changes[4:])[0]
    impact = np.linalg.cholesky(np.cov((changes[4:] - past @ weights).T, ddof=29))
    assert np.allclose(shocks.macro_var(run=0).shock_responses[0], weights[:7].T @ impact)
