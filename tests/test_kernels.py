import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from numpy.testing import assert_allclose

import kron_bayes as kb
from kron_bayes.kernels import DC, TC, Custom, StableSpline

t, s = np.mgrid[1:9, 1:9]
later = np.maximum(t, s)


@pytest.mark.parametrize(
    ("kernel", "formula"),
    [
        (
            StableSpline(0.3, 1.1),
            (np.exp(-0.3 * (t + s + later)) / 2 - np.exp(-0.9 * later) / 6) * np.cos(1.1 * (t - s)),
        ),
        (TC(0.6), 0.6**later),
        (DC(0.6, -0.4), 0.6 ** ((t + s) / 2) * (-0.4) ** np.abs(t - s)),
    ],
)
def test_kernels_follow_their_formulas(kernel, formula):
    assert_allclose(kernel.matrix(8), formula / np.trace(formula))


@pytest.mark.parametrize("family", [StableSpline, TC, DC])
@given(data=st.data(), lags=st.integers(1, 60))
def test_every_searched_kernel_is_a_covariance_of_trace_one(family, data, lags):
    matrix = family(*(data.draw(st.floats(*box)) for box in family.box)).matrix(lags)
    assert np.trace(matrix) == pytest.approx(1)
    assert np.linalg.eigvalsh(matrix)[0] > -1e-12


def test_a_custom_kernel_is_zero_beyond_its_lags():
    assert_allclose(Custom(np.eye(2)).matrix(3), np.diag([0.5, 0.5, 0]))


@pytest.mark.parametrize(
    "make",
    [lambda: TC(1.5), lambda: DC(0.5, 2), lambda: Custom([[1, 2], [2, 1]]), lambda: Custom(3)],
)
def test_an_invalid_kernel_is_refused(make):
    with pytest.raises(kb.DataError):
        make()
