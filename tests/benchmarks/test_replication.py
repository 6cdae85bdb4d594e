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


def test_shifted_modules_stay_whole_and_share_no_time(monkeypatch):
    times_and_series = np.arange(100)[:, None] + 1j * np.arange(10)
    monkeypatch.setitem(rearranged.SHIFTED, "grid", (lambda: times_and_series, 2, 3))
    problem = rearranged.shifted_apart("grid", run=0)
    times, modules = problem.y.real, problem.y.imag[0] // 2
    assert (np.diff(times, axis=0) == 1).all()
    assert np.array_equal(problem.absent, modules[:, None] != modules)
    shared = [[np.isin(one, other).any() for one in times.T] for other in times.T]
    assert np.array_equal(shared, ~problem.absent)
    assert score(problem, Estimate(np.ones((6, 6), bool)))["listed_false"] == 24
