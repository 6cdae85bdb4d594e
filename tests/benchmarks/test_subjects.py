from dataclasses import replace

import numpy as np
import pytest
from numpy.testing import assert_allclose, assert_array_equal
from statsmodels.regression.mixed_linear_model import MixedLM, MixedLMParams
from statsmodels.tsa.api import VAR

from benchmarks.subjects import published
from benchmarks.subjects.__main__ import main
from benchmarks.subjects.baselines import Moments, mixed_model, t_tests
from benchmarks.subjects.sample import Answer
from benchmarks.subjects.studies import held_out_error
from benchmarks.subjects.worlds import World


def test_each_subjects_var_is_that_of_statsmodels_and_near_the_truth():
    sample, truth = World(subjects=4, rows=2_000).draw(0)
    answer, (y,) = t_tests(sample), sample.trials["s001"]
    var = VAR(y).fit(1)
    assert_allclose(answer.coefficients[1], var.coefs)
    assert_allclose(answer.predict("s001", [y])[0][1:], var.fittedvalues)
    assert truth.score(answer)["RMSE", ""] < 0.03


def test_the_mixed_model_is_that_of_statsmodels():
    sample, _ = World(subjects=12, rows=60, spread=0.2).draw(0)
    trials = {subject: [y[:, :2]] for subject, (y,) in sample.trials.items()}
    moments, group = Moments.of(replace(sample, trials=trials)), sample.in_second_group() - 0.5
    # statsmodels is given centred rows, and does not know that the means cost one each.
    moments = replace(moments, freedom=moments.freedom + 1)
    fit = mixed_model(moments, np.column_stack([np.ones(12), group]))

    x, y = (
        np.concatenate([y[rows] - y[rows].mean(axis=0) for (y,) in trials.values()])
        for rows in (slice(-1), slice(1, None))
    )
    subject = np.repeat(range(12), 59)
    model = MixedLM(y[:, 0], np.hstack([x, x * group[subject, None]]), subject, x)
    peer = model.fit(reml=False, free=MixedLMParams.from_components(np.ones(4), np.eye(2)))
    assert_allclose(fit.fixed[:, 0].ravel(), peer.fe_params, atol=1e-3)
    assert_allclose(fit.standard_errors[:, 0].ravel(), peer.bse_fe, rtol=0.02)
    assert_allclose(fit.variances[0], peer.cov_re.diagonal(), rtol=0.02)
    random = fit.slopes[0, 0] - fit.fixed[0, 0] - group[0] * fit.fixed[1, 0]
    assert_allclose(random, peer.random_effects[0], atol=1e-3)


def test_a_groups_edge_is_neither_common_nor_false_and_later_lags_count():
    _, truth = World(subjects=4).draw(0)
    coefficients = np.stack([truth.coefficients, np.full_like(truth.coefficients, 0.1)], axis=1)
    every = np.ones((8, 8), dtype=bool)
    scores = truth.score(Answer(every, every * 1.0, coefficients, None, every))
    assert [scores["common", kind] for kind in ("found", "of", "false")] == [6, 6, 48]
    assert [scores["differences", kind] for kind in ("found", "of", "false")] == [2, 2, 62]
    assert scores["RMSE", ""] == pytest.approx(0.1)


def test_the_command_prints_a_row_for_each_method(capsys):
    main(["simulated", "--seeds", "0", "--cases", "ragged", "--methods", "t-tests"])
    assert capsys.readouterr().out.splitlines()[3].startswith("t-tests")


def test_a_day_is_a_trial_with_empty_rows_for_unanswered_prompts(data_dir):
    sample = published.koval()
    assert_array_equal(sample.trials["2"][0][:, 0], [49, 31, 20, np.nan, 73])
    assert len(sample.trials) == 95
    assert np.isfinite(held_out_error("t-tests", sample)["relative RMSE"])
