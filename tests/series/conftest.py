import numpy as np
import pandas as pd
import pytest


@pytest.fixture
def noise():
    """White noise of any shape; successive calls differ, and every test gets the same ones."""
    rng = np.random.default_rng(0)
    return lambda *shape: rng.normal(size=shape)


@pytest.fixture
def frame(noise):
    index = pd.date_range("2020-01-01", periods=200)
    return pd.DataFrame(noise(200, 4), index, ["a__x", "a__y", "b__x", "b__y"])
