"""`Network`: the data and the prior, from which fits, posteriors and PyMC models are made."""

import sys
import warnings
from collections.abc import Mapping, Sequence
from contextlib import suppress
from dataclasses import replace
from functools import cached_property, partial
from importlib import import_module
from importlib.metadata import version
from typing import TYPE_CHECKING, Any

import numpy as np

from kron_bayes.arrays import Floats
from kron_bayes.errors import DataError, KronBayesWarning
from kron_bayes.evidence.cluster import ClusterEvidence
from kron_bayes.evidence.engine import Evidence
from kron_bayes.inference.problem import Problem, whole_number
from kron_bayes.inference.progress import Progress
from kron_bayes.inference.sampling.options import Options, require_open
from kron_bayes.kernels import Kernel
from kron_bayes.results import Fit, Posterior
from kron_bayes.series import Panel
from kron_bayes.series.baseline.removal import baseline_of, without_baseline
from kron_bayes.series.cleaning import without_spikes
from kron_bayes.series.preparation import prepare, prepared_anew
from kron_bayes.series.trials import Trial
from kron_bayes.series.wording import listed
from kron_bayes.threads import on_cores

if TYPE_CHECKING:
    import pymc as pm

    from kron_bayes.pymc_models.indicators import FittedModel
    from kron_bayes.pymc_models.scales import Fixed

# The methods import the model and the inference themselves: PyMC takes seconds to load, and a
# mistake in the data should not have to wait for it.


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
    graph_covariates
        (target, source) tables that shift the log odds of a graph's cells, by slopes that are
        fitted, such as {"module": {"distance": table}}. A flat table's graph is "series".
    baseline
        "auto" finds seasons, steps and a time course that the trials share, by their evidence.
        A fit removes them, continues them in forecasts and names them in `baseline`. None removes
        only what was asked for, as do `detrend=None` and `fit(refine=False)`.
    subjects
        True makes each trial a subject; or give a label for each trial. Every subject has a level,
        a noise and coefficients of their own, which are shrunk towards the common network.
    groups
        A label for each subject, in their order or as a mapping. See `Fit.contrast`.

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
        graph_covariates: Mapping[str, Mapping[str, Any]] | None = None,
        baseline: str | None = "auto",
        subjects: Any = None,
        groups: Any = None,
    ) -> None:
        if baseline is not None and not (isinstance(baseline, str) and baseline == "auto"):
            raise DataError(
                f"baseline={baseline!r} is unknown. Choose 'auto' or None. A season whose length "
                "you know goes in `season`."
            )
        steps: dict[str, Any] = {
            "standardize": standardize,
            "detrend": detrend,
            "season": season,
            "difference": difference,
            "transform": transform,
            "same_step": same_step,
        }
        named = {"level_names": level_names, "subjects": subjects, "groups": groups}
        self._panel = prepare(y, u, shape=shape, period=period, **named, **steps)
        model = prior, kernel, lags, burn_in, noise, allowed, noise_model, factors, required
        self._choices = *model, graph_covariates
        self._modelled: dict[float, Fit] = {}  # those given to `pymc_model`, by their log evidence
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
                "graph_covariates": {g: c.sd for g, c in self._problem.covariates.items()} or None,
                "baseline": baseline,
                "subjects": len(self._panel.subjects) or None,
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
        hyperpriors
            A `pm.Model` whose variables replace those of the default prior by name, such as
            `module_density`. Or, with method="map", priors of the scales: see `pymc_model`.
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
        own = _is_model(hyperpriors)
        if hyperpriors is not None and method == "eb" and not own:
            raise DataError("Empirical Bayes uses no hyperpriors. Pass method='map' with them.")
        problem = self._robust if refine else self._problem
        problem = self._default if prune and refine else problem
        if not (prune and refine):
            if problem.required or problem.covariates:
                raise DataError(
                    "The paper's steps cannot hold `required` edges or `graph_covariates`. Keep "
                    "prune and refine."
                )
            problem.require_full_graph("A fit without pruning or refining", "Keep the defaults.")
        if own and not (problem.structure.prior == "auto" and prune and refine):
            raise DataError(
                "Only the default fit takes a pm.Model as hyperpriors. Keep prior='auto', prune "
                "and refine; or pass a .dist() for the scales, with method='map'."
            )
        with on_cores(cores), Progress("Fitting", progressbar) as progress:
            return self._solved(
                problem, progress, hyperpriors, client, start, method, prune, refine
            )

    def _solved(
        self,
        problem: Problem,
        progress: Progress,
        hyperpriors: Any = None,
        client: Any = None,
        start: Floats | None = None,
        method: str = "eb",
        prune: bool = True,
        refine: bool = True,
    ) -> Fit:
        _import_pymc()
        from kron_bayes.inference.fitting.search import DefaultFit
        from kron_bayes.inference.strict.optimise import Optimiser
        from kron_bayes.inference.strict.subjects import fit_with_subjects
        from kron_bayes.model.hyperpriors import LogDensity, resolve
        from kron_bayes.pymc_models.indicators import priors_of

        own, slabs = (hyperpriors, None) if _is_model(hyperpriors) else (None, hyperpriors)
        log_prior, structure = None, problem.structure
        if method == "map" and own is None:
            log_prior = LogDensity(structure, resolve(structure, slabs))
        connect = Evidence if client is None else partial(ClusterEvidence, client=client)
        if structure.prior == "auto" and prune and refine:
            priors = priors_of(problem, own)
            search = DefaultFit(log_prior, progress, connect, start, priors, client)
            problem, optimum = search(problem)
        elif problem.panel.subjects:
            optimiser = Optimiser(log_prior, prune, refine, progress)
            problem, optimum = fit_with_subjects(optimiser, problem, client)
        else:
            problem, optimum, _ = Optimiser(log_prior, prune, refine, progress, connect)(problem)
        # The estimated responses depart from the random walks.
        whole = optimum.responses.with_walks(np.array(problem.panel.walks, dtype=int))
        settings = self._settings | {"method": method, "prune": bool(prune), "refine": bool(refine)}
        return Fit(problem.panel, structure, replace(optimum, responses=whole), settings)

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
        """Give every edge a probability, by `pm.sample` on `pymc_model(indicators=True)`.

        Ctrl-C keeps the draws made so far.

        Parameters
        ----------
        hyperpriors
            A `pm.Model` whose variables replace ours by name. Or the slab, which is the prior of a
            scale that is not zero: see `pymc_model`.
        density
            The (alpha, beta) of the Beta prior on the share of a graph's cells that are edges, or
            a dictionary of such pairs by level. By default (1, 12); for a named prior (1, 1).
        indicators
            False leaves pure NUTS, in which every edge is present.
        sample_noise, sample_kernel
            Also sample the noise variances, and the parameters of the best parametric kernel.
            Otherwise they stay at the values of `fit()`.
        prior, posterior_predictive, log_likelihood
            Add these groups to `idata`. `prior` also adds `prior_predictive`.
        target_accept, cores, mp_ctx
            As in `pm.sample`.
        client
            A `dask.distributed.Client`, whose workers each run a chain at a time.
        """
        self._require_no_subjects("sample()")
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
        rng, flags = np.random.default_rng(random_seed), (sample_noise, sample_kernel)
        with on_cores(cores), Progress("Starting point", progressbar) as progress:
            model = self._model_at(None, progress, hyperpriors, density, *flags, indicators)
        from kron_bayes.pymc_models.sampling import draw

        counts = {"draws": draws, "tune": tune, "chains": chains}
        settings = _plain(counts | choices | {"random_seed": random_seed, "density": density})
        drawn = draw(model, options, rng, client)
        with on_cores(cores):
            return self._posterior(model, drawn, settings, groups, rng, progressbar)

    def posterior(
        self,
        idata: Any,
        *,
        at: Fit | None = None,
        posterior_predictive: bool = False,
        log_likelihood: bool = False,
        random_seed: int | np.random.Generator | None = None,
        progressbar: bool = True,
    ) -> Posterior:
        """The result of your own `pm.sample` on `pymc_model(indicators=True)`.

        Parameters
        ----------
        at
            The fit of that model. It is needed only if this `Network` did not build the model, and
            the fit is not that of `fit()`.
        posterior_predictive, log_likelihood
            Add these groups to `idata`, as `sample` does.
        """
        self._require_no_subjects("posterior()")
        _import_pymc()
        from kron_bayes.pymc_models.draws import Drawn

        drawn = Drawn.of(idata)
        at = at or self._modelled.get(drawn.log_evidence)
        with on_cores(None), Progress("Fitting", progressbar) as progress:
            model = self._model_at(at, progress, None, None, *drawn.flags)
        model = replace(model, drawn=drawn.choice)
        extras = {"posterior_predictive": posterior_predictive, "log_likelihood": log_likelihood}
        rng, groups = np.random.default_rng(random_seed), drawn.checked_against(model)
        with on_cores(None):
            return self._posterior(model, groups, drawn.settings, extras, rng, progressbar)

    def _posterior(
        self,
        model: "FittedModel",
        groups: dict[str, Any],
        settings: dict[str, Any],
        extras: dict[str, bool],
        rng: np.random.Generator,
        progressbar: bool,
    ) -> Posterior:
        from kron_bayes.pymc_models.posterior import posterior_of

        wanted = [name for name, asked in extras.items() if asked and name != "prior"]
        with Progress("Averaging", progressbar) as progress:
            found = posterior_of(model, groups, self._settings | settings, wanted, rng, progress)
        _warn(found.diagnostics().warnings, stacklevel=4)
        return found

    def _model_at(
        self,
        at: Fit | None,
        progress: Progress,
        hyperpriors: Any,
        density: Any,
        sample_noise: bool,
        sample_kernel: bool,
        indicators: bool = True,
    ) -> "FittedModel":
        """By default at a new fit, to which only a `pm.Model` of the user's makes a difference."""
        _import_pymc()
        from kron_bayes.pymc_models.indicators import FittedModel, priors_of

        problem = self._default if indicators else self._robust
        if not indicators and _is_model(hyperpriors):
            raise DataError(
                "Without indicators, a pm.Model of yours serves pymc_model(hyperpriors=...). Call "
                "pm.sample on that, or keep indicators=True."
            )
        if problem.structure.prior == "auto" and not indicators:  # which leaves no exceptions
            problem = replace(problem, structure=replace(problem.structure, prior="kronecker"))
        priors = priors_of(problem, hyperpriors, density)
        if at is None:
            posed = problem.parametric() if sample_kernel else problem
            at = self._solved(
                posed, progress, priors.own if problem.structure.prior == "auto" else None
            )
        problem = replace(problem, panel=self._panel_of(at), lags=at.lags)
        return FittedModel(problem, at, priors, sample_noise, sample_kernel)

    def pymc_model(
        self,
        marginal: bool = True,
        *,
        hyperpriors: Any = None,
        at: Fit | None = None,
        correlated: bool = False,
        indicators: bool = False,
        density: Any = None,
        sample_noise: bool = False,
        sample_kernel: bool = False,
    ) -> "pm.Model":
        """The network as an ordinary PyMC model. Its variables refer to the standardised series.

        With `indicators` it is the model of the fit `at`, by default `fit()`, and `posterior` reads
        its draws. Without, no scale is ever zero, and the prior "auto" is the strict product.
        With subjects there is only the explicit form, in which they depart from `G` and `F` by
        `G_difference` and `G_departure`.

        Parameters
        ----------
        marginal
            Integrate the impulse responses out. Otherwise they are the variables `G` and `F`.
        hyperpriors
            A `pm.Model` whose variables replace ours by name. Or a scalar PyMC `.dist()` for every
            scale, or a dictionary of them by level; without indicators, LogNormal(log 0.05, 1.5).
            Those with which `at` was fitted must be given again.
        at
            A fit of this network, whose kernels, noise, weights for volatility and outliers, and
            common factors the model takes. Without it and without indicators, the kernels and a
            constant noise come from the paper's first two steps, as in `fit(refine=False)`.
        correlated
            With `at`: take from each series the noise that the fit's errors in the other series
            reveal, as a model with indicators always does. Otherwise the noises are independent.
        density, sample_noise, sample_kernel
            With `indicators`: as in `sample`.
        """
        if marginal:
            self._require_no_subjects("The marginal form")
        if indicators or self._panel.subjects:
            require_open(self._problem, sample_noise, sample_kernel)
            if sample_kernel and not marginal:
                raise DataError(
                    "Only the marginal form can sample the kernels. Keep marginal=True."
                )
            with on_cores(None), Progress("Fitting", True) as progress:
                model = self._model_at(
                    at, progress, hyperpriors, density, sample_noise, sample_kernel, indicators
                )
            self._modelled[model.fit.log_evidence] = model.at
            return model.build(marginal, indicators)
        if density is not None or sample_noise or sample_kernel or self._problem.covariates:
            raise DataError(
                "density, sample_noise, sample_kernel and graph_covariates belong to the model "
                "with indicators. Pass indicators=True."
            )
        _import_pymc()
        from kron_bayes.pymc_models.scales import model_of

        add = partial(self.add_likelihood, marginal=marginal, at=at, correlated=correlated)
        return model_of(self._problem.structure, hyperpriors, add)

    def add_predictor(self) -> Any:
        """Add the prior alone to the current PyMC model, for a likelihood of your own.

        Returns the (row, target) one-step mean of the rows after the burn-in, in the data's units,
        or of their logarithms. Variables that the model already has replace ours by name. Nothing
        is fitted: the pattern is the plain product, and the kernel is the one given, or else where
        the fit's search starts. Keep `lags` small, as each coefficient is a variable.
        """
        self._require_no_subjects("add_predictor()")
        _import_pymc()
        from kron_bayes.pymc_models.indicators import add_predictor

        self._warn_of_baseline()
        return add_predictor(self._problem)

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
        self._require_no_subjects("add_likelihood()")
        _import_pymc()
        from kron_bayes.pymc_models.scales import add_likelihood, fixed_at

        if at is not None:
            fixed = fixed_at(at, self._panel_of(at), self._problem.burn_in, correlated)
        elif correlated:
            raise DataError(
                "correlated=True takes the correlation from a fit. Pass at=network.fit()."
            )
        else:
            self._warn_of_baseline()
            fixed = self._first_steps
        return add_likelihood(self._problem, fixed, scales, noise, marginal, name)

    def _on(self, trials: list[Trial], same_transforms: bool = False) -> "Network":
        """The same network on parts of its trials, knowing nothing of the rest unless asked."""
        if self._panel.subjects:
            raise DataError(
                "compare, backtest and rolling take no subjects. Fit their first rows and call "
                "predict(y, subject=...) on the rest, or leave out `subjects`."
            )
        other = Network.__new__(Network)
        other._panel = prepared_anew(self._panel, trials, same_transforms)
        other._choices, other._modelled = self._choices, {}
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
        """The problem less its baseline, with spikes taken as gaps unless the noise is constant."""
        panel = without_spikes(self._panel) if self._problem.rough else self._panel
        if self._settings["baseline"] and self._settings["detrend"]:
            searched = panel if self._problem.rough else without_spikes(panel)
            panel = without_baseline(panel, baseline_of(searched))
        return self._problem if panel is self._panel else Problem.pose(panel, *self._choices)

    @cached_property
    def _first_steps(self) -> "Fixed":
        from kron_bayes.pymc_models.scales import fixed_by_the_papers_steps

        return fixed_by_the_papers_steps(self._problem)

    def _panel_of(self, fit: Fit) -> Panel:
        """This network's series, with spikes, baseline and random walks as a fit had them."""
        if not isinstance(fit, Fit) or tuple(fit.panel.targets) != tuple(self._panel.targets):
            raise DataError("`at` must be a Fit of the same series. Pass at=network.fit().")
        spiked = any(trial.spikes for trial in fit.panel.trials)
        panel = without_spikes(self._panel) if spiked else self._panel
        panel = without_baseline(panel, fit.panel.transform.baseline)
        if not fit.panel.walks:
            return panel
        walking = replace(self._problem, panel=panel).with_random_walks()
        return walking.with_walks(fit.panel.walks).panel

    def _require_no_subjects(self, what: str) -> None:
        if self._panel.subjects:
            raise DataError(
                f"{what} cannot serve a network with subjects. Use fit(), or call pm.sample on the "
                "explicit model, pymc_model(marginal=False, indicators=True)."
            )

    def _warn_of_baseline(self) -> None:
        """For a model that no fit comes before, and so keeps it."""
        if self._settings["baseline"] and (terms := self._robust.panel.baseline):
            found = listed(term.describe() for term in terms)
            remedy = "Remove it first, with `season` or an input, or pass at=network.fit()."
            _warn([f"This model keeps {found}, which passes for edges. {remedy}"], stacklevel=4)


def _is_model(hyperpriors: Any) -> bool:
    """Without loading PyMC, which whoever has made a model has done."""
    return "pymc" in sys.modules and isinstance(hyperpriors, sys.modules["pymc"].Model)


def _import_pymc() -> None:
    """Without ArviZ's notice of its next version, which users of this package cannot act on."""
    with warnings.catch_warnings():
        warnings.simplefilter("ignore", FutureWarning)
        # Processes that start together race to note the day of that notice. A second try passes.
        if "pymc" not in sys.modules and version("arviz").startswith("0."):
            with suppress(FileNotFoundError):
                import_module("arviz")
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


def _warn(messages: Sequence[str], stacklevel: int = 3) -> None:
    for message in messages:
        warnings.warn(message, KronBayesWarning, stacklevel=stacklevel)
