"""A baseline in the user's terms: the series by name, and times as the data label them."""

from collections import defaultdict
from collections.abc import Sequence
from dataclasses import dataclass
from itertools import compress
from typing import Any

import numpy as np
import pandas as pd

from kron_bayes.arrays import Bools
from kron_bayes.series.baseline.terms import Baseline
from kron_bayes.series.clock import Clock
from kron_bayes.series.trials import Trial
from kron_bayes.series.wording import quoted

SEASON, STEP, COURSE = "season", "step", "trial course"
HARMONICS = np.arange(1, 33)  # that a season's strongest line may be
FIRST_HARMONICS = 4  # which are no seasons of their own, however strong
COMB = 3  # lines, which are seldom the harmonics of one season by chance
SIDEBANDS, NEAR = 3.0, 0.05  # of a harmonic: in cycles over the record, and at most over a season


@dataclass(frozen=True)
class Term:
    kind: str
    series: tuple[str, ...]
    period: float = np.nan  # of a season, in steps
    time: Any = None  # of a step: the label of the first row at the new level

    @property
    def when(self) -> str:
        """A step's time, as briefly as an index prints it."""
        return str(pd.Index([self.time]).astype(str)[0])

    def describe(self) -> str:
        """In words.

        >>> Term(SEASON, ("rain", "flow"), period=365.25).describe()
        "a season of 365.25 steps in 'rain', 'flow'"
        """
        what = {
            SEASON: f"a season of {self.period:.5g} steps",
            STEP: f"a step at {self.when}",
            COURSE: "a time course that the trials share",
        }
        return f"{what[self.kind]} in {quoted(self.series)}"


def named_terms(baseline: Baseline, names: Sequence[str], trials: Sequence[Trial]) -> list[Term]:
    """The course, the seasons from the shortest, and the steps in order of time."""
    span = max(trial.end for trial in trials) - min(trial.start for trial in trials)
    terms, stepping = [], defaultdict(list)
    if len(baseline.course):
        terms.append(Term(COURSE, tuple(compress(names, map(np.any, baseline.course.T)))))
    for period, columns in seasons_of(baseline, span):
        terms.append(Term(SEASON, tuple(compress(names, columns)), period))
    for tick, column, _ in baseline.steps:
        stepping[tick].append(names[column])
    for tick, series in stepping.items():
        clock = next(trial.clock for trial in trials if trial.start <= tick < trial.end)
        terms.append(Term(STEP, tuple(series), time=clock.labels(np.array([tick]))[0]))
    return terms


def seasons_of(baseline: Baseline, span: int) -> list[tuple[float, Bools]]:
    """Each season's length and columns, the shortest first, in a record of `span` steps.

    The strongest line left belongs to the shortest season whose harmonics hold half of what any
    season's could. So the day is named before the week, of which it is a harmonic too.
    Later seasons take as many lines as they can.
    """
    periods, power = baseline.periods, baseline.waves[::2] ** 2 + baseline.waves[1::2] ** 2
    shares = (power / (power.sum(axis=0) + 1e-300)).sum(axis=1)
    seasons: dict[float, Bools] = {}
    while shares.any():
        lengths = HARMONICS[:, None] * periods[shares.argmax()]
        numbers = np.maximum(np.rint(lengths / periods), 1)
        # Close lines only modulate a season: slowly, or with a far longer one.
        cycles = lengths / periods.max()
        reach = np.maximum(SIDEBANDS * lengths / span, 1.1 * cycles * (cycles < NEAR))
        near = np.abs(lengths / periods - numbers) < np.minimum(reach, NEAR)
        best = int(np.argmax(near @ shares >= (near @ shares).max() / 2))
        if seasons and (counts := near @ np.sign(shares)).max() >= COMB:
            best = int(counts.argmax())
        own = np.flatnonzero(near[best] & (numbers[best] == 1))
        length = periods[own[shares[own].argmax()]] if len(own) else lengths[best, 0]
        columns = power[near[best] & (shares > 0)].any(axis=0)
        for other in list(seasons):
            if np.isclose(length / other, HARMONICS[:FIRST_HARMONICS], rtol=0.005).any():
                columns |= seasons.pop(other)
        seasons[float(length)], shares = columns, shares * ~near[best]
    return sorted(seasons.items())


def term_table(terms: Sequence[Term], clock: Clock) -> pd.DataFrame:
    """`kind`, `series`, `period` and `time`, with a row for each series of each term."""
    rows = [(term, name) for term in terms for name in term.series]
    labels = clock.labels(np.zeros(0, dtype=int)).dtype
    return pd.DataFrame(
        {
            "kind": pd.Series([term.kind for term, _ in rows], dtype=str),
            "series": pd.Series([name for _, name in rows], dtype=str),
            "period": pd.Series([term.period for term, _ in rows], dtype=float),
            "time": pd.Series(
                [t.time for t, _ in rows], dtype="Int64" if labels.kind == "i" else labels
            ),
        }
    )
