"""The evidence of many subjects, each of whom has the mean responses and departures of their own.

Subject k's response is μ + (its group's difference) + δₖ. With the differences and the δₖ
integrated out, the mean sees an ordinary regression, whose Gram matrix is Σₖ Gₖ − Gₖ(Gₖ + D⁻¹)⁻¹Gₖ.
So every job that runs on `Features` runs on it too.
"""

from kron_bayes.evidence.subjects.cohorts import Departures
from kron_bayes.evidence.subjects.pooled import Pooled, SubjectEvidence, SubjectFeatures

__all__ = ["Departures", "Pooled", "SubjectEvidence", "SubjectFeatures"]
