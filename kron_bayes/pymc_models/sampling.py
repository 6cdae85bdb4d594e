"""`pm.sample` on a `FittedModel`, as `Network.sample` calls it: quietly, and without compiling."""

from functools import partial
from typing import Any

import numpy as np
import pymc as pm
from pymc.model.core import ValueGradFunction

from kron_bayes.inference.progress import Progress
from kron_bayes.inference.sampling.options import Options
from kron_bayes.inference.sampling.running import (
    Callback,
    Groups,
    quiet_pymc,
    run_here,
    run_on_cluster,
)
from kron_bayes.inference.sampling.step import GraphStep
from kron_bayes.model import names
from kron_bayes.model.compat import to_groups
from kron_bayes.model.op import LEAN
from kron_bayes.pymc_models.indicators import FittedModel
from kron_bayes.threads import one_blas_thread

# Of NUTS's tree. A short one will do where our step draws the hyperparameters too.
SHORT, DEEPEST = 1, 6


def draw(fitted: FittedModel, options: Options, rng: np.random.Generator, client: Any) -> Groups:
    """The groups of all chains, or of those before an interruption."""
    run = partial(_run, fitted, options, int(rng.integers(2**62)))
    if client is None:
        groups = run(range(options.chains), progressbar=options.progressbar)
    else:
        groups = run_on_cluster(client, run, options.chains)
    if "prior" in options.extras:
        with quiet_pymc(), fitted.build(indicators=options.indicators) as model:
            drawn = pm.sample_prior_predictive(
                options.draws, var_names=_kept(model), random_seed=rng
            )
        groups["prior"] = to_groups(drawn)["prior"]
    return groups


def _run(
    fitted: FittedModel,
    options: Options,
    entropy: int,
    chains: range,
    progressbar: bool = False,
    callback: Callback | None = None,
) -> Groups:
    # PyMC spawns a generator for each chain. So each has the same one wherever it runs.
    seed = np.random.SeedSequence(entropy, n_children_spawned=chains.start)
    with quiet_pymc(), one_blas_thread(), fitted.build(indicators=options.indicators) as model:
        model.check_bounds = False  # no step leaves a parameter's range
        with Progress("Preparing the chains", progressbar):
            steps = _steps(model, fitted, options)
        given = {"step": steps, "var_names": _kept(model), "chains": len(chains)}
        groups = run_here(given, seed, options, progressbar, callback)
    return {name: groups[name] for name in ("posterior", "sample_stats", "constant_data")}


def _steps(model: pm.Model, fitted: FittedModel, options: Options) -> list[Any]:
    """Those that `pm.sample` would assign."""
    ours = [each for each in model.free_RVs if GraphStep.competence(each, False)]
    others, point = [each for each in model.free_RVs if each not in ours], model.initial_point()
    steps = [GraphStep(ours, initial_point=point)] if ours else []
    if not others:
        return steps
    # Given the graph, the evidence holds none of the default's hyperparameters. NUTS is spared it.
    of_data = fitted.prior.strict or options.sample_noise or options.sample_kernel
    moving, held = ([model.rvs_to_values[each] for each in part] for part in (others, ours))
    terms = [each for each in model.potentials if of_data or each.name != names.EVIDENCE]
    density = ValueGradFunction(
        [model.logp([*model.basic_RVs, *terms])],
        moving,
        {each: point[each.name] for each in held},
        model=model,
        initial_point=point,
        ravel_inputs=True,
        mode=LEAN,
    )
    density.trust_input = True
    given = {"target_accept": options.target_accept, "initial_point": point}
    if fitted.priors.tailored or fitted.prior.strict:
        given |= {"max_treedepth": DEEPEST, "early_max_treedepth": 4}
    else:
        # Our step draws these exactly, so a leap that fails costs nothing and is no divergence.
        given |= dict.fromkeys(("max_treedepth", "early_max_treedepth"), SHORT + 2 * of_data)
        given |= {} if of_data else {"Emax": np.inf}
    return [*steps, pm.NUTS(moving, logp_dlogp_func=density, **given)]


def _kept(model: pm.Model) -> list[str]:
    """`edge_scale` says all that the excesses would."""
    variables = (*model.free_RVs, *model.deterministics)
    return [each.name for each in variables if each.name != names.EDGE_EXCESS]
