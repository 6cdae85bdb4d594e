"""`Network`: the data and the prior, from which fits, posteriors and PyMC models are made."""

import warnings
from collections.abc import Mapping, Sequence
from dataclasses import replace
from functools import cached_property, partial
from importlib import import_module
from typing import TYPE_CHECKING, Any, TypeVar

import numpy as np

from kron_bayes.arrays import Floats
from kron_bayes.errors import DataError, KronBayesWarning
from kron_bayes.evidence.cluster import ClusterEvidence
from kron_bayes.evidence.engine import Evidence
from kron_bayes.inference.estimate import Estimate
from kron_bayes.inference.problem import Problem, whole_number
from kron_bayes.inference.progress import Progress
from kron_bayes.inference.sampling.options import Options
from kron_bayes.kernels import Kernel
from kron_bayes.results import Fit, Posterior
from kron_bayes.series import Panel
from kron_bayes.series.preparation import prepare, prepared_anew, without_spikes
from kron_bayes.series.trials import Trial
from kron_bayes.threads import on_cores, one_blas_thread

if TYPE_CHECKING:
    import pymc as pm

    from kron_bayes.pymc_models import Fixed

# The methods import the model and the inference themselves: PyMC takes seconds to load, and a
# mistake in the data should not have to wait for it.

Found = TypeVar("Found", bound=Estimate)


class Network:
    """A panel of T time series, p1 modules of p2 nodes, and a prior on who drives whom.

    Parameters
    ----------
    y, u
        The series and any inputs: arrays, DataFrames or DataArrays with time first, or lists of
        them for trials. NaN marks a missing cell.
    shape
        (p1, p2, …). By default it comes from a 3-D array, MultiIndex columns or "module__node"
        names. A flat table is a network of one-node modules. In place of a size, a level may have
        a list of names, as in (["north", "south"], 3).
    period
        Makes the phases of a cycle of so many rows the modules, and the columns the nodes.
    prior
        "auto" is a Kronecker product with exceptions, which suits any graph. "kronecker" is the
        strict product; there are also "hierarchical", "split", "sparse" and "dense".
    kernel
        "auto", "stable_spline", "tc", "dc", "learned", or an object from `kb.kernels`, which is
        then fixed. A pair sets the kernels of the series and of the inputs apart.
    lags
        The length of the impulse responses. By default, long enough for them to die away.
    burn_in
        Leading rows of each trial that serve only as regressors. By default a fiftieth of a trial,
        and no more than `lags`. Samples before the first are zero.
    noise
        Known noise variances in the data's units: one number, or one a series.
    standardize, detrend, season, difference
        Scale each series to variance 1; remove a "constant", a "linear" trend, a level "per_trial"
        or None; remove the harmonics of the given periods, in rows; take first differences.
        Results undo them all.
    allowed
        A (target, source) mask a graph, such as {"node": mask}. False marks an absent edge. Or
        the (source, target) pairs of series that may have an edge, besides each one's own past.
    noise_model
        "auto" lets the noise have changing volatility and outliers, where the data show them.
        "constant" gives every row the same weight, as does a known `noise`.
    factors
        The number of common factors whose past may drive every series. "auto" leaves it to the
        evidence; 0 for none.
    required
        Edges known to be present, in the forms that `allowed` takes.
    transform
        "none", "log", "diff" or "log_diff"; "auto", which chooses one for each series; or a
        dictionary of those by name or pattern. Forecasts come back in the data's own units.
    same_step
        The names of inputs that also act at lag 0, as holidays and prices do.
    level_names
        What the levels are called, such as ("country", "indicator"). Summaries, plots and the
        report use these words, and so may any `level=`.

    Examples
    --------
    >>> import kron_bayes as kb
    >>> truth = kb.simulate.paper_example(random_seed=0)
    >>> fit = kb.Network(truth.y, truth.u, shape=(3, 4)).fit(progressbar=False)
    >>> fit.graphs["module"].values.astype(int)
    array([[0, 0, 0],
           [1, 0, 0],
           [0, 1, 0]])
    """

    def __init__(
        self,
        y: Any,
        u: Any = None,
        shape: Sequence[int | Sequence[str]] | None = None,
        period: int | None = None,
        prior: str = "auto",
        kernel: str | Kernel | tuple[str | Kernel, str | Kernel] = "auto",
        lags: int | None = None,
        burn_in: int | None = None,
        noise: Any = None,
        standardize: bool = True,
        detrend: str | None = "constant",
        season: float | Sequence[float] | None = None,
        difference: bool = False,
        allowed: Any = None,
        noise_model: str = "auto",
        factors: str | int = "auto",
        required: Any = None,
        transform: str | Mapping[str, str] | None = None,
        same_step: str | Sequence[str] | None = None,
        level_names: Sequence[str] | None = None,
    ) -> None:
        steps: dict[str, Any] = {
            "standardize": standardize,
            "detrend": detrend,
            "season": season,
            "difference": difference,
            "transform": transform,
            "same_step": same_step,
        }
        self._panel = prepare(y, u, shape=shape, period=period, level_names=level_names, **steps)
        self._choices = prior, kernel, lags, burn_in, noise, allowed, noise_model, factors, required
        self._problem = Problem.pose(self._panel, *self._choices)
        self._settings = _plain(
            {
                "shape": [len(labels) for labels in self._panel.levels],
                "period": period,
                "prior": prior,
                "kernel": kernel,
                "lags": lags,
                "burn_in": self._problem.burn_in,
                "noise": "estimated" if noise is None else "known",
                **steps,
                "allowed": _graph_names(allowed),
                "noise_model": noise_model,
                "factors": factors,
                "required": _graph_names(required),
            }
        )

    @property
    def transforms(self) -> dict[str, str]:
        """The transform of each series and input, as asked for or as "auto" chose it."""
        return self._panel.transforms

    def summary(self) -> str:
        """What was read: rows, step, modules, nodes and gaps."""
        return self._panel.describe()

    def __repr__(self) -> str:
        return f"Network with the {self._problem.structure.prior} prior\n{self.summary()}"

    def fit(
        self,
        method: str = "eb",
        prune: bool = True,
        refine: bool = True,
        progressbar: bool = True,
        *,
        hyperpriors: Any = None,
        client: Any = None,
        cores: int | None = None,
    ) -> Fit:
        """Estimate the scales, and with them the graphs and the impulse responses.

        Parameters
        ----------
        method
            "eb" maximises the evidence; "map" adds the hyperpriors (see `pymc_model`).
        prune
            Keep only the scales whose Bayes factor is decisive. Without both this and `refine`,
            the prior "auto" is the strict product.
        refine
            Fit the noise and the kernels along with the scales, and not once before them.
        client
            A `dask.distributed.Client`, over whose workers the targets are spread.
        cores
            The most threads to use, by default one a core. The result does not depend on it.
        """
        fit = self._fit(method, prune, refine, progressbar, hyperpriors, client, cores=cores)
        with on_cores(cores):
            checks = fit.diagnostics()
        _warn(checks.warnings)
        return fit

    def _fit(
        self,
        method: str = "eb",
        prune: bool = True,
        refine: bool = True,
        progressbar: bool = False,
        hyperpriors: Any = None,
        client: Any = None,
        start: Floats | None = None,
        cores: int | None = None,
    ) -> Fit:
        """Without the checks. `start` has the (T, S) prior variances of a fit to similar rows."""
        if method not in ("eb", "map"):
            raise DataError(f"method={method!r} is unknown. Choose 'eb' or 'map'.")
        if cores is not None:
            whole_number("cores", cores, least=1)
        if hyperpriors is not None and method == "eb":
            raise DataError("Empirical Bayes uses no hyperpriors. Pass method='map' with them.")
        problem, log_prior = self._robust if refine else self._problem, None
        problem = self._default if prune and refine else problem
        if not (prune and refine):
            if problem.required:
                raise DataError(
                    "The paper's steps cannot hold `required` edges. Keep prune and refine."
                )
            problem.require_full_graph("A fit without pruning or refining", "Keep the defaults.")
        _import_pymc()
        from kron_bayes.inference.fitting.search import DefaultFit
        from kron_bayes.inference.strict.optimise import Optimiser
        from kron_bayes.model.hyperpriors import LogDensity, resolve

        if method == "map":
            log_prior = LogDensity(problem.structure, resolve(problem.structure, hyperpriors))
        connect = Evidence if client is None else partial(ClusterEvidence, client=client)
        with on_cores(cores), Progress("Fitting", progressbar) as progress:
            if problem.structure.prior == "auto" and prune and refine:
                problem, optimum, *_ = DefaultFit(log_prior, progress, connect, start)(problem)
            else:
                optimise = Optimiser(log_prior, prune, refine, progress, connect)
                problem, optimum, _ = optimise(problem)
        settings = self._settings | _plain({"method": method, "prune": prune, "refine": refine})
        return Fit(problem.panel, problem.structure, _whole(optimum, problem), settings)

    def sample(
        self,
        draws: int = 1000,
        tune: int = 300,
        chains: int = 4,
        random_seed: int | np.random.Generator | None = None,
        progressbar: bool = True,
        *,
        hyperpriors: Any = None,
        density: Any = None,
        indicators: bool = True,
        sample_noise: bool = False,
        sample_kernel: bool = False,
        prior: bool = False,
        posterior_predictive: bool = False,
        log_likelihood: bool = False,
        target_accept: float = 0.8,
        cores: int | None = None,
        mp_ctx: Any = None,
        client: Any = None,
    ) -> Posterior:
        """Give every edge a probability, by NUTS on the slabs and Gibbs on the indicators.

        Ctrl-C keeps the draws made so far.

        Parameters
        ----------
        hyperpriors
            The slab, which is the prior of a scale that is not zero: see `pymc_model`.
        density
            The (alpha, beta) of the Beta prior on the share of a graph's cells that are edges, or
            a dictionary of such pairs by level. The default, (1, 1), is uniform.
        indicators
            False leaves pure NUTS, in which every edge is present.
        sample_noise, sample_kernel
            Also sample the noise variances, and the parameters of the best parametric kernel.
            Otherwise they stay at the values of `fit()`.
        prior, posterior_predictive, log_likelihood
            Add these groups to `idata`.
        target_accept, cores, mp_ctx
            As in `pm.sample`.
        client
            A `dask.distributed.Client`, whose workers each run a chain at a time.
        """
        groups = {
            "prior": prior,
            "posterior_predictive": posterior_predictive,
            "log_likelihood": log_likelihood,
        }
        choices = {
            "indicators": indicators,
            "sample_noise": sample_noise,
            "sample_kernel": sample_kernel,
        }
        options = Options(
            draws,
            tune,
            chains,
            **choices,
            progressbar=progressbar,
            extras=tuple(name for name, wanted in groups.items() if wanted),
            target_accept=target_accept,
            cores=cores,
            mp_ctx=mp_ctx,
        )
        options.check(self._problem, random_seed)
        _import_pymc()
        from kron_bayes.inference.sampling.hyperposterior import sample

        with one_blas_thread():
            problem = self._default if indicators else self._robust
            problem, found = sample(problem, options, hyperpriors, density, random_seed, client)
        counts = {"draws": draws, "tune": tune, "chains": chains}
        settings = _plain(counts | choices | {"random_seed": random_seed, "density": density})
        posterior = Posterior(
            problem.panel, problem.structure, _whole(found, problem), self._settings | settings
        )
        _warn(posterior.diagnostics().warnings)
        return posterior

    def pymc_model(
        self,
        marginal: bool = True,
        *,
        hyperpriors: Any = None,
        at: Fit | None = None,
        correlated: bool = False,
    ) -> "pm.Model":
        """The network as an ordinary PyMC model of the standardised series.

        It has no indicators, so under the prior "auto" it is the strict product.

        Parameters
        ----------
        marginal
            Integrate the impulse responses out. Otherwise they are the variables `G` and `F`.
        hyperpriors
            A scalar PyMC `.dist()` for every scale, or a dictionary of them by level. The default
            is LogNormal(log 0.05, 1.5).
        at
            A fit of this network, whose kernels, noise, weights for volatility and outliers, and
            common factors the model takes. By default the kernels and a constant noise come from
            the paper's first two steps, as in `fit(refine=False)`.
        correlated
            With `at`: take from each series the noise that the fit's errors in the other series
            reveal, as `sample` does. Otherwise the noises are independent.
        """
        _import_pymc()
        from kron_bayes.pymc_models import model_of

        add = partial(self.add_likelihood, marginal=marginal, at=at, correlated=correlated)
        return model_of(self._problem.structure, hyperpriors, add)

    def add_likelihood(
        self,
        scales: Mapping[str, Any],
        noise: Any = None,
        *,
        marginal: bool = True,
        at: Fit | None = None,
        name: str = "y",
        correlated: bool = False,
    ) -> Any:
        """Add the network's likelihood to the PyMC model in whose context this is called.

        Parameters
        ----------
        scales
            A tensor for each key of `Fit.scales`, (target, source) or scalar, and not negative.
        noise
            The noise variances of the standardised series, (T,) or scalar. By default they are
            fixed, as are the kernels: see `pymc_model`, also for the other arguments.
        """
        _import_pymc()
        from kron_bayes import pymc_models

        if at is not None:
            fixed = pymc_models.fixed_at(at, self._panel_of(at), self._problem.burn_in, correlated)
        elif correlated:
            raise DataError(
                "correlated=True takes the correlation from a fit. Pass at=network.fit()."
            )
        else:
            fixed = self._first_steps
        return pymc_models.add_likelihood(self._problem, fixed, scales, noise, marginal, name)

    def _on(self, trials: list[Trial], same_transforms: bool = False) -> "Network":
        """The same network on parts of its trials, knowing nothing of the rest unless asked."""
        other = Network.__new__(Network)
        other._panel = prepared_anew(self._panel, trials, same_transforms)
        other._choices = self._choices
        other._problem = Problem.pose(other._panel, *self._choices)
        other._settings = self._settings | {"burn_in": other._problem.burn_in}
        return other

    @cached_property
    def _default(self) -> Problem:
        """The robust problem, in which the default prior lets persistent series walk."""
        robust = self._robust
        return robust.with_random_walks() if robust.structure.prior == "auto" else robust

    @cached_property
    def _robust(self) -> Problem:
        """The problem with the series' spikes taken as gaps, unless the noise is constant."""
        panel = without_spikes(self._panel) if self._problem.rough else self._panel
        return self._problem if panel is self._panel else Problem.pose(panel, *self._choices)

    @cached_property
    def _first_steps(self) -> "Fixed":
        from kron_bayes.pymc_models import fixed_by_the_papers_steps

        return fixed_by_the_papers_steps(self._problem)

    def _panel_of(self, fit: Fit) -> Panel:
        """This network's series, with spikes and random walks treated as a fit treated them."""
        if not isinstance(fit, Fit) or tuple(fit.panel.targets) != tuple(self._panel.targets):
            raise DataError("`at` must be a Fit of the same series. Pass at=network.fit().")
        problem = self._robust if any(trial.spikes for trial in fit.panel.trials) else self._problem
        return self._default.with_walks(fit.panel.walks).panel if fit.panel.walks else problem.panel


def _whole(estimate: Found, problem: Problem) -> Found:
    """With the random walks added, from which the estimated responses depart."""
    walks = np.array(problem.panel.walks, dtype=int)
    return replace(estimate, responses=estimate.responses.with_walks(walks))


def _import_pymc() -> None:
    """Without ArviZ's notice of its next version, which users of this package cannot act on."""
    with warnings.catch_warnings():
        warnings.simplefilter("ignore", FutureWarning)
        import_module("pymc")


def _graph_names(known: Any) -> list[str] | None:
    """The graphs of which `allowed` or `required` speaks."""
    return None if known is None else list(known) if isinstance(known, Mapping) else ["series"]


def _plain(value: Any) -> Any:
    """Settings as JSON can hold them."""
    if isinstance(value, Mapping):
        return {str(key): _plain(item) for key, item in value.items()}
    if isinstance(value, list | tuple | np.ndarray):
        return [_plain(item) for item in value]
    if isinstance(value, np.generic):
        return value.item()
    return value if isinstance(value, str | int | float | None) else str(value)


def _warn(messages: Sequence[str]) -> None:
    for message in messages:
        warnings.warn(message, KronBayesWarning, stacklevel=3)
