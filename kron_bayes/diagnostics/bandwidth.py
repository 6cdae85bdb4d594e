"""Series that a filter has emptied of some frequencies.

Such a series follows almost exactly from its own past, and the edges then fit the filter.
"""

import numpy as np
from numpy.lib.stride_tricks import sliding_window_view

from kron_bayes.diagnostics.examination import Examination
from kron_bayes.diagnostics.finding import Finding
from kron_bayes.series.drift import FEWEST_STEPS
from kron_bayes.series.wording import quoted

SEGMENT = 128  # steps: short enough to average several, long enough to see a narrow stop band
BAND = 5  # frequencies; one alone is now and then empty by chance
DEPTH = 50  # dB. A random walk falls by 16, and a twice integrated one by 32
BLACKMAN_HARRIS = (0.35875, -0.48829, 0.14128, -0.01168)  # written out: scipy.signal loads slowly
ADVICE = (
    "Filtering hides true edges and creates false ones. Give the unfiltered data; if they were "
    "oversampled, keep fewer of the rows."
)


def check(exam: Examination) -> Finding:
    """By Welch's method, with a window whose side lobes are far below the depth that is sought."""
    stretch = exam.stretch
    if len(stretch.series) < FEWEST_STEPS:
        return Finding("bandwidth", f"Not tested: that takes {FEWEST_STEPS} rows.", ADVICE)
    length = min(SEGMENT, len(stretch.series))
    segments = sliding_window_view(stretch.series, length, axis=0)[:: length // 2]
    window = np.cos(np.outer(np.linspace(0, 2 * np.pi, length), range(4))) @ BLACKMAN_HARRIS
    power = (np.abs(np.fft.rfft(segments * window)) ** 2).mean(axis=0)
    power = sliding_window_view(power, BAND, axis=1).mean(axis=2)
    # Not against the peak, which a trend or a season makes as high as it likes.
    limited = power.min(axis=1) < 10 ** (-DEPTH / 10) * np.quantile(power, 0.9, axis=1)
    if names := quoted(exam.record.panel.columns, limited & stretch.judged):
        found = f"Band-limited, as after a filter: {names}. Some frequencies have no power."
    else:
        found = f"No series' spectrum has a band {DEPTH} dB below its main one{stretch.scope}."
    return Finding("bandwidth", found, ADVICE, failed=bool(names))
