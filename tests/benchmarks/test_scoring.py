import numpy as np
import pytest

from benchmarks import problems
from benchmarks.estimate import Estimate
from benchmarks.scoring import auroc, score


def test_auroc_counts_a_tie_as_half():
    true = np.array([True, True, False, False])
    assert auroc(true, np.array([3, 0, 0, 0])) == 0.75
    assert np.isnan(auroc(true[:2], np.zeros(2)))


def test_counts_and_rankings_leave_out_self_loops():
    problem = problems.world("hub", run=0)
    record = score(problem, Estimate(np.ones((12, 12), bool), problem.edges + 9 * np.eye(12)))
    counts = [record[f"{kind}_edges"] for kind in ("cross", "true", "found", "false")]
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
