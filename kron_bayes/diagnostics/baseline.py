"""Seasons, steps and a trial course: those that a fit removed, or else those that it left in."""

from collections.abc import Iterator

from kron_bayes.diagnostics.examination import Examination
from kron_bayes.diagnostics.finding import NAMED, Finding
from kron_bayes.series.baseline.naming import COURSE, SEASON, STEP, Term, named_terms
from kron_bayes.series.baseline.removal import baseline_of
from kron_bayes.series.cleaning import without_spikes
from kron_bayes.series.wording import capitalised, counted, quoted

AUTOMATIC = "A fit removes it by itself under the defaults of `baseline`, `detrend` and refine."


def check(exam: Examination) -> Iterator[Finding]:
    """On the series themselves: a fit hides these from its own errors."""
    panel = exam.record.panel
    terms = panel.baseline
    if not exam.sought_baseline:
        names = panel.columns + panel.input_columns
        terms = named_terms(baseline_of(without_spikes(panel)), names, panel.trials)
    kinds = {"seasons": SEASON, "level shifts": STEP}
    for name, kind in (kinds | ({COURSE: COURSE} if len(panel.trials) > 1 else {})).items():
        found = [term for term in terms if term.kind == kind]
        if not found:
            yield Finding(name, f"No {kind} was found.")
        elif exam.sought_baseline:
            yield Finding(name, f"Removed {_in_words(found)}.")
        else:
            said, advice = _left_in(found, panel.transform.recipe.season)
            yield Finding(name, said, f"{advice} {AUTOMATIC}", failed=True)


def _in_words(terms: list[Term]) -> str:
    """The terms that most series have."""
    terms = sorted(terms, key=lambda term: -len(term.series))
    more = f"; and {counted(len(terms) - NAMED, 'other')}" if terms[NAMED:] else ""
    return "; ".join(term.describe() for term in terms[:NAMED]) + more


def _left_in(terms: list[Term], seasons: tuple[float, ...]) -> tuple[str, str]:
    """What was found, and what to do about it."""
    found = f"{capitalised(_in_words(terms))}."
    if terms[0].kind == SEASON:
        lengths = [float(f"{length:.5g}") for length in (*seasons, *(t.period for t in terms))]
        return found, (
            "Shared seasons create false edges. Remove it with "
            f"season={lengths if lengths[1:] else f'{lengths[0]:g}'} (give the exact length if you "
            "know it), or model a short cycle with `period`."
        )
    if terms[0].kind == COURSE:
        return found, "It passes for edges. Subtract the mean over the trials from each."
    main = max(terms, key=lambda term: len(term.series))
    others = sorted({name for term in terms if term is not main for name in term.series})
    found = f"The level shifts at {main.when} in {quoted(main.series)}"
    return found + (f"; and at other times in {quoted(others)}." if others else "."), (
        "A shift that series share can pass for edges or a common factor. Add an input that is 0 "
        "before it and 1 from then on, or fit the two parts apart."
    )
