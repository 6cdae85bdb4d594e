"""Sums over the past of a few long signals, by Fourier transforms of overlapping blocks of time.

Every pair of signals takes part, and the cost hardly depends on the number of lags.
"""

import numpy as np
from numpy.lib.stride_tricks import sliding_window_view
from scipy import fft

from kron_bayes.arrays import Floats
from kron_bayes.threads import spread

MOST_PAIRS, FEWEST_TIMES = 5_000, 10_000
BLOCKS = 32  # that are worked on together, in the processor's cache


def pays(pairs: int, times: int) -> bool:
    """Whether this is the quickest way, for so many pairs of signals."""
    return pairs <= MOST_PAIRS and times >= FEWEST_TIMES


def lagged_sum(responses: Floats, values: Floats) -> Floats:
    """(T, time): (S, time) values, zero before their start, through (L + 1, T, S) responses."""
    blocks = _Blocks(values, len(responses) - 1)
    gains, total = (
        fft.rfft(responses, blocks.size, axis=0),
        np.empty((responses.shape[1], values.shape[1])),
    )

    def fill(times: slice) -> None:
        sums = fft.irfft(gains @ blocks.spectra(times), blocks.size, axis=0)[blocks.lags :]
        total[:, times] = sums.transpose(1, 2, 0).reshape(len(total), -1)[
            :, : times.stop - times.start
        ]

    spread(fill, blocks.runs, 100.0 * values.size)
    return total


def lagged_products(values: Floats, given: Floats, lags: int) -> Floats:
    """(L + 1, T, S): the transpose of `lagged_sum`, applied to (T, time) given values."""
    blocks = _Blocks(values, lags)

    def products(times: slice) -> Floats:
        past = blocks.spectra(times)
        now = np.zeros((len(given), past.shape[2] * blocks.step))
        now[:, : times.stop - times.start] = given[:, times]
        now = fft.rfft(
            now.reshape(len(given), -1, blocks.step).transpose(2, 0, 1), blocks.size, axis=0
        )
        return now.conj() @ past.mT

    total = np.zeros((blocks.size // 2 + 1, len(given), len(values)), dtype=complex)
    for first in range(0, len(blocks.runs), 8):
        total += sum(spread(products, blocks.runs[first : first + 8], 100.0 * values.size))
    return fft.irfft(total, blocks.size, axis=0)[lags::-1]


class _Blocks:
    """Each block has `step` times, after the `lags` that came before them."""

    def __init__(self, values: Floats, lags: int) -> None:
        self._values, self.lags, self.size = values, lags, 2 ** int(4 * lags + 64).bit_length() // 2
        self.step, end = self.size - lags, values.shape[1]
        starts = range(0, end, BLOCKS * self.step)
        self.runs = [slice(start, min(start + starts.step, end)) for start in starts]

    def spectra(self, times: slice) -> Floats:
        """(frequencies, S, blocks)."""
        count, before = -(-(times.stop - times.start) // self.step), min(times.start, self.lags)
        padded = np.zeros((len(self._values), count * self.step + self.lags))
        part = self._values[:, times.start - before : times.stop]
        padded[:, self.lags - before :][:, : part.shape[1]] = part
        windows = sliding_window_view(padded, self.size, axis=1)[:, :: self.step]
        return fft.rfft(windows.transpose(2, 0, 1), axis=0)
