import numpy as np

from benchmarks import rearranged
from benchmarks.estimate import Estimate
from benchmarks.problems import Problem
from benchmarks.scorecard import figures
from benchmarks.scoring import score
from kron_bayes import simulate


def test_a_sign_is_read_at_its_own_delay_and_counted_for_each_selection():
    G = np.zeros((6, 3, 3))
    G[0, 1, 0], G[5, 1, 0], G[0, 2, 0], G[1, 2, 1], G[0, 0, 0] = -0.3, 0.5, 0.4, -0.4, 0.3
    other = 9 + simulate.series(G, random_seed=0).y * [1, 100, 0.01]
    claimed, edges = G.copy(), G.any(axis=0)
    claimed[1, 2, 1], claimed[0, 0, 0] = 0.4, -0.3  # The self-loop does not count.
    probability = np.array([[1, 0, 0], [1, 0, 0], [0.9, 0.99, 0]])
    marks = {"firm": probability == 1, "confounded": np.zeros((3, 3), bool)}
    estimate = Estimate(edges, responses=claimed, probability=probability, **marks)
    record = score(Problem(other, other_half=other), estimate)
    shown = [figure.text([record]) for figure in figures.REVERSALS]
    assert shown == ["3", "33.3%", "2", "50.0%", "1", "0.0%"]


def test_the_halves_share_no_row(data_dir):
    first, second = (rearranged.half(rearranged.GVAR, run) for run in (0, 1))
    assert np.array_equal(first.other_half, second.y)
    assert len(np.unique(np.vstack([first.y, second.y]), axis=0)) == 162


def test_shifting_parts_the_modules_and_leaves_each_whole(data_dir):
    problem = rearranged.shifted_apart(rearranged.WEATHER, run=0)
    correlation = abs(np.corrcoef(problem.y.T))
    assert correlation[problem.absent].max() < 0.25
    assert correlation[~problem.absent & ~np.eye(30, dtype=bool)].max() > 0.5
    record = score(problem, Estimate(np.ones((30, 30), bool)))
    assert record["listed_false"] == 30 * 25
