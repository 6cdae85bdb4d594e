import numpy as np
import pytest

from benchmarks import nuisances
from benchmarks.estimators import ESTIMATORS
from benchmarks.scoring import score


@pytest.mark.parametrize("kind", ["season", "steps", "trial_course", "module_drivers"])
def test_a_nuisance_misleads_a_var_that_finds_the_clean_network(kind):
    clean, rough = nuisances.network(0)[0], getattr(nuisances, kind)(0)
    assert np.array_equal(clean.edges, rough.edges)
    before, after = (score(each, ESTIMATORS["VAR-HC3"](each)) for each in (clean, rough))
    assert before["recall"] > 0.9
    assert after["listed_false"] > before["listed_false"]


def test_what_is_laid_over_the_network_is_of_its_kind():
    season, steps, drivers = (
        load(0).y - nuisances.network(0)[0].y
        for load in (nuisances.season, nuisances.steps, nuisances.module_drivers)
    )
    assert np.allclose(season[7:], season[:-7])
    moves = abs(np.diff(steps, axis=0)) > 1e-9
    assert (moves.sum(axis=0) == 1).all()
    assert moves.any(axis=1).sum() > 6
    assert np.array_equal(np.corrcoef(drivers.T) > 0.99, np.kron(np.eye(4), np.ones((3, 3))))
