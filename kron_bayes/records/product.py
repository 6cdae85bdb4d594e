"""How well the Kronecker product describes a result, and the exceptions to it."""

import numpy as np

from kron_bayes.arrays import Bools
from kron_bayes.inference.estimate import Optimum
from kron_bayes.records.nouns import noun_of, nouns_of
from kron_bayes.records.record import Record
from kron_bayes.series.wording import counted, listed

WEIGHTY = 0.1  # a lighter candidate cannot make a sure edge doubtful
PATTERNS = {
    "product": "a Kronecker product",
    "split": "a split Kronecker product",
    "none": "a graph of no pattern",
    "empty": "no edge between series",
}
NAMED_FORMS = {"split": "split", "sparse": "none", "dense": "none"}  # the others are products


def fitted_form(record: Record) -> str:
    """Either "product" or "split"; or "none" where most edges between series lie in no product."""
    if not _is_panel(record):
        return "none"
    if (product := record.estimate.product) is None:
        return NAMED_FORMS.get(record.structure.prior, "product")
    between = (_cross_edges(record) & record.present)[:, : len(record.present)]
    outside = exceptions(record)[:, : len(record.present)] & between
    return "none" if 2 * outside.sum() > between.sum() else product.form


def exceptions(record: Record) -> Bools:
    """(T, S): edges that are present outside the product, or absent inside it."""
    product, cross = record.estimate.product, _cross_edges(record)
    if product is None or product.form == "none":
        return np.zeros_like(cross)
    return cross & ((product.probability > 0.5) != record.present)


def product_in_words(record: Record) -> str | None:
    """A sentence, and the exceptions by name. None for a named prior and for a flat table."""
    product, edges = record.estimate.product, _cross_edges(record) & record.present
    if product is None or not _is_panel(record) or not edges.any():
        return None
    odd, total = exceptions(record), int(edges.sum())
    extra, missing = odd & edges, odd & ~edges
    found = f"{counted(total, 'edge')} {scope_in_words(record)}"
    if product.form == "none" or extra.sum() == total:
        return f"No Kronecker product describes the {found}."
    form = "A Kronecker product"
    if product.form == "split":
        module, nodes = noun_of(record, "module"), nouns_of(record, "node")
        form += f", split into edges within one {module}, between like {nodes}, and the rest,"
    share = f"{total - int(extra.sum()):,} of the" if extra.any() else "all"
    words = f"{form} describes {share} {found}"
    if not odd.any():
        return f"{words}, with no exception."
    kinds = {"Present outside it": extra, "Absent inside it": missing}
    lists = [f"{kind}: {_named(record, marked)}." for kind, marked in kinds.items() if marked.any()]
    return " ".join([f"{words}, with {counted(int(odd.sum()), 'exception')}.", *lists])


def dispute_in_words(record: Record) -> str | None:
    """A sentence, if a candidate model that has weight disagrees with the heaviest."""
    models = record.estimate.candidates if isinstance(record.estimate, Optimum) else None
    if models is None or not len(
        rivals := np.flatnonzero(models.disputed * (models.weight > WEIGHTY))
    ):
        return None
    first, second = (
        f"{PATTERNS[models.pattern[at]]} with {counted(int(models.factors[at]), 'common factor')} "
        f"has the weight {models.weight[at]:.2f}"
        for at in (0, rivals[0])
    )
    return (
        f"The data leave two answers open: {first}, and {second}. They disagree on "
        f"{counted(int(models.disputed[rivals[0]]), 'edge')}. The probabilities average over both; "
        "model_weights lists them."
    )


def scope_in_words(record: Record) -> str:
    """What the listed edges join, but for the self-loops."""
    from_inputs = record.present[:, len(record.present) :].any()
    return "between series" + " or from inputs" * bool(from_inputs)


def _is_panel(record: Record) -> bool:
    return sum(size > 1 for size in record.panel.shape) > 1


def _cross_edges(record: Record) -> Bools:
    allowed = record.structure.allowed
    return allowed & ~np.eye(len(allowed), allowed.shape[1], dtype=bool)


def _named(record: Record, marked: Bools) -> str:
    """The surest first."""
    targets, sources = np.nonzero(marked)
    order = np.argsort(-np.abs(record.probabilities[0][marked] - 0.5), kind="stable")
    return listed(f"{record.sources[sources[at]]} → {record.sources[targets[at]]}" for at in order)
