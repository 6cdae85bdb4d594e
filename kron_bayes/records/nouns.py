"""What the levels of a result are called."""

from kron_bayes.records.record import Record
from kron_bayes.series.wording import plural


def noun_of(record: Record, level: str | None) -> str:
    """The user's word for a level, if any. With a period, the modules are called phases."""
    key = record.key_of(level) or "series"
    if record.panel.period and not record.panel.level_names:
        key = key.replace("module", "phase")
    return record.panel.in_own_words(key)


def nouns_of(record: Record, level: str | None) -> str:
    """Its plural."""
    noun = noun_of(record, level)
    unnamed = level is not None and level.startswith("level") and noun == level
    return f"groups of level {noun.removeprefix('level')}" if unnamed else plural(noun)
