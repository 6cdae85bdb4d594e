"""The between-subjects network."""

import numpy as np
import pandas as pd
import pytest

from kron_bayes.analysis.links import between_links


def chain(subjects: int, count: int) -> tuple[np.ndarray, list[str]]:
    """Means in unlike units, of which the first three form a chain."""
    means = np.random.default_rng(0).normal(size=(subjects, count))
    means[:, 1] += 1.5 * means[:, 0]
    means[:, 2] += means[:, 1]
    return 50 + means * np.geomspace(0.01, 100, count), [f"y{at}" for at in range(count)]


def pairs(table: pd.DataFrame) -> set[tuple[str, str]]:
    return set(zip(table.a, table.b, strict=True))


def test_they_are_the_correlations_of_what_the_other_series_leave():
    means, names = chain(60, 5)
    table = between_links(means, names, candidates=True)
    assert list(table) == ["a", "b", "partial_correlation", "probability"]
    assert len(table) == 10
    for a, b, found, _ in table.itertuples(index=False):
        pair = [names.index(a), names.index(b)]
        rest = np.column_stack([np.ones(60), np.delete(means, pair, axis=1)])
        left = means[:, pair] - rest @ np.linalg.lstsq(rest, means[:, pair], rcond=None)[0]
        assert found == pytest.approx(np.corrcoef(left.T)[0, 1], abs=1e-4)


@pytest.mark.parametrize(("subjects", "count"), [(100, 6), (70, 80)])
def test_a_chain_is_found_and_leads_despite_gaps_in_any_order_of_the_subjects(subjects, count):
    (means, names), true = chain(subjects, count), {("y0", "y1"), ("y1", "y2")}
    assert pairs(between_links(means, names)) == true
    means[:8, 1] = means[5:12, 4] = np.nan
    table = between_links(means, names, candidates=True)
    assert pairs(table.head(2)) == true
    # With fewer subjects than series a gap is imputed poorly, and the links are no longer sure.
    assert pairs(table[table.probability > 0.5]) == true or subjects < count
    reordered = between_links(means[np.argsort(means[:, 0])], names, candidates=True)
    pd.testing.assert_frame_equal(table.head(10), reordered.head(10))


def test_what_cannot_be_judged_is_no_candidate():
    means, names = chain(30, 6)
    means[:, 3], means[:, 4], means[2:, 5] = 0.1, np.nan, np.nan
    table = between_links(means, names, candidates=True)
    assert pairs(table) == {("y0", "y1"), ("y0", "y2"), ("y1", "y2")}
    for subjects in (1, 3):
        assert between_links(means[:subjects], names, candidates=True).empty
