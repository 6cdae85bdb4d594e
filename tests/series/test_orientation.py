"""Channels by samples are told from honest wide panels."""

import numpy as np
import pandas as pd
import pytest
from scipy.signal import lfilter

from kron_bayes import KronBayesWarning
from kron_bayes.series import prepare
from kron_bayes.series.orientation import transposed
from kron_bayes.series.tables import read_trials


def smoothed(values, down=0.0, across=0.0):
    return lfilter([1], [1, -across], lfilter([1], [1, -down], values, axis=-2))


def warns(y):
    return bool(list(transposed(read_trials(y, "y"))))


def test_channels_by_samples_are_warned_of(noise):
    channels = smoothed(noise(12, 200), across=0.5)
    with pytest.warns(KronBayesWarning, match="Time must run down the rows.* 200 series of 12"):
        prepare(channels)
    epochs = smoothed(noise(30, 4, 50), across=0.5)
    mixed = smoothed(noise(32, 500), down=0.5, across=0.95) + 100 * noise(32, 1)
    gappy = np.where(noise(12, 200) > 1.5, np.nan, channels)
    assert all(map(warns, [list(epochs), epochs, mixed, gappy, pd.DataFrame(channels)]))
    assert not any(map(warns, [channels.T, list(epochs.mT), mixed.T]))


def test_honest_wide_panels_are_not(noise):
    wide, channels = noise(200, 1000), smoothed(noise(12, 200), across=0.5)
    honest = [
        wide,
        wide + noise(200, 1),  # a market
        wide + noise(200, 100).repeat(10, axis=1),  # sectors
        wide + np.arange(1000),  # sorted by size
        smoothed(wide, down=0.5, across=0.9),  # a map
        pd.DataFrame(channels).add_prefix("site"),
        pd.DataFrame(channels, pd.date_range("2024", periods=12)),
        *noise(100, 8, 16),
    ]
    assert not any(map(warns, honest))
    assert not any("transposed" in note for note in prepare(channels, shape=(20, 10)).messages)
