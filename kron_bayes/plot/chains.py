"""ArviZ's diagnostics of the sampler, for the few of the many scales that are worth a look."""

from collections.abc import Sequence
from itertools import cycle, islice
from typing import Any

import numpy as np
from matplotlib.axes import Axes

from kron_bayes.arrays import Floats
from kron_bayes.errors import DataError
from kron_bayes.model import names
from kron_bayes.plot.canvas import PALETTE, frame, panel_count, panels
from kron_bayes.plot.labels import literal
from kron_bayes.records.bands import checked_share
from kron_bayes.results import Posterior
from kron_bayes.series.checks import checked_count
from kron_bayes.series.wording import quoted

# The functions import `arviz_compat` themselves: ArviZ is slow to load and starts pyplot, and no
# other picture needs it.

PANELS = 6
BATCHES = 5  # a chain, whose means tell how well it mixes
LINEAR_BELOW = 0.001  # A scale spans decades and is often zero, so its axis is symmetric-log.


def trace(
    posterior: Posterior, var_names: Sequence[str] | None = None, *, ax: Any = None
) -> np.ndarray:
    """Each chain's path, for the six quantities that mix worst. A scale at zero is an absent edge.

    They are chosen from the variables `var_names` of `idata.posterior`: by default the scales, the
    densities and any sampled noise or kernel. Given Axes, there is one quantity for each.
    """
    from kron_bayes.plot import arviz_compat

    chosen = _slowest(posterior, var_names, panel_count(ax, PANELS))
    axes = panels(ax, len(chosen), (5.0, 2.0), columns=2)
    stats = posterior.estimate.groups["sample_stats"]
    for each, (label, draws) in zip(axes, chosen.items(), strict=True):
        arviz_compat.trace(each, draws, stats, _colours(len(draws)))
        if label.partition(":")[0].endswith(names.scale("")):
            each.set_yscale("symlog", linthresh=LINEAR_BELOW)
            each.set_ylim(
                -0.3 * LINEAR_BELOW if draws.min() == 0 else draws.min() / 2, 2 * draws.max()
            )
        frame(each, literal(label, 60), "draw (a colour for each chain)")
    return axes


def rank(
    posterior: Posterior, var_names: Sequence[str] | None = None, *, ax: Any = None
) -> np.ndarray:
    """The ranks of each chain's draws, flat if the chains agree, for the quantities of `trace`."""
    from kron_bayes.plot import arviz_compat

    chosen = _slowest(posterior, var_names, panel_count(ax, PANELS))
    if posterior.estimate.groups["posterior"].sizes["chain"] < 2:
        raise DataError("A rank plot compares chains. Sample with chains=2 or more.")
    axes, rng = panels(ax, len(chosen), (5.0, 2.2), columns=2), np.random.default_rng(0)
    for each, (label, draws) in zip(axes, chosen.items(), strict=True):
        # Draws tied at zero would pile up on one rank even in perfect chains: shuffle the ties.
        ranks = np.lexsort((rng.random(draws.size), draws.ravel())).argsort().astype(float)
        sides = arviz_compat.rank(each, ranks.reshape(draws.shape), _colours(len(draws)))
        frame(each, literal(label, 60), *sides)
    return axes


def energy(posterior: Posterior, *, ax: Axes | None = None) -> Axes:
    """NUTS's energy and its changes. The two densities should be about equally wide.

    It tells something only after `sample(indicators=False)`, as NUTS does not move the graph.
    """
    from kron_bayes.plot import arviz_compat

    stats = _checked(posterior).estimate.groups["sample_stats"]
    (axes,) = panels(ax, 1, (6.0, 3.4))
    arviz_compat.energy(axes, stats)
    frame(axes, "Energy", "energy less its mean; its change from draw to draw", "density")
    return axes


def forest(
    posterior: Posterior,
    var_names: Sequence[str] | None = None,
    *,
    most: int = 20,
    prob: float = 0.9,
    ax: Axes | None = None,
) -> Axes:
    """Medians and highest-density intervals of the `most` quantities with the largest medians.

    By default these are scales. An interval that reaches zero is an edge that may be absent.
    """
    from kron_bayes.plot import arviz_compat

    scales = [names.scale(level) for level in _checked(posterior).structure.levels]
    if checked_share(prob, "prob") <= 0.5:
        raise DataError("prob must be above 0.5, which is what the thick lines hold.")
    labels, draws = _quantities(posterior, scales if var_names is None else var_names)
    order = np.lexsort((-draws.mean(axis=(0, 1)), -np.median(draws, axis=(0, 1))))
    chosen = order[: checked_count(most, "most")]
    (axes,) = panels(ax, 1, (7.0, 1.2 + 0.22 * len(chosen)))
    heights = arviz_compat.forest(axes, draws[..., chosen], prob)
    axes.set_yticks(heights, [literal(labels[at], 60) for at in chosen])
    if all(labels[at].partition(":")[0] in scales for at in chosen):
        axes.set_xscale("symlog", linthresh=LINEAR_BELOW)
        axes.set_xlim(-0.3 * LINEAR_BELOW, 1.5 * draws[..., chosen].max())
    title = f"The {len(chosen)} largest of {len(labels):,}" * (len(chosen) < len(labels))
    frame(axes, title, f"median, 50% and {100 * prob:g}% intervals; edges are source → target")
    return axes


def _checked(posterior: Any) -> Posterior:
    if not isinstance(posterior, Posterior):
        raise DataError(
            f"A {type(posterior).__name__} has no chains to plot. Pass the result of "
            "Network.sample()."
        )
    return posterior


def _quantities(posterior: Posterior, var_names: Sequence[str] | None) -> tuple[list[str], Floats]:
    """The labels and (chain, draw, quantity) values of the variables' cells that ever move."""
    group = _checked(posterior).estimate.groups["posterior"]
    known = list(map(str, group))
    if var_names is None:
        var_names = list(map(str, names.reported(group)))
    var_names = [var_names] if isinstance(var_names, str) else list(var_names)
    if not var_names or set(var_names) - set(known):
        raise DataError(f"var_names={var_names!r} must name some of: {', '.join(known)}.")
    labels, parts = [], []
    for name in var_names:
        variable = group[name].transpose("chain", "draw", ...)
        moving = variable.values.min(axis=(0, 1)) < variable.values.max(axis=(0, 1))
        coords = [variable[dim].values for dim in variable.dims[2:]]
        for cell in np.argwhere(moving):
            # Matrices are (target, source), and an arrow starts at the source.
            ends = [str(values[at]) for values, at in zip(coords, cell, strict=True)][::-1]
            labels.append(f"{name}: {' → '.join(ends)}" if ends else name)
        parts.append(variable.values[:, :, moving].astype(float))
    if not labels:
        raise DataError(f"{quoted(var_names)} never changed. Choose other var_names, or draw more.")
    return labels, np.concatenate(parts, axis=2)


def _slowest(
    posterior: Posterior, var_names: Sequence[str] | None, count: int
) -> dict[str, Floats]:
    """The quantities whose batch means vary most, which is an ESS that is quick for thousands."""
    labels, draws = _quantities(posterior, var_names)
    # On the scale of the axes, so that one huge draw does not decide.
    values = np.arcsinh(draws / LINEAR_BELOW)
    batches = np.array_split(values, min(BATCHES, values.shape[1]), axis=1)
    means = np.concatenate([batch.mean(axis=1) for batch in batches])
    slowness = means.var(axis=0) / values.var(axis=(0, 1))
    return {labels[at]: draws[..., at] for at in np.argsort(-slowness, kind="stable")[:count]}


def _colours(chains: int) -> list[str]:
    return list(islice(cycle(PALETTE), chains))
