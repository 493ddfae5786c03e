"""`Model`: the verbs that every model shares."""

import time
from abc import ABC, abstractmethod
from collections.abc import Callable, Iterable
from importlib import import_module
from typing import TYPE_CHECKING, Any, Self

import numpy as np

from hawkes_pymc.analysis.posterior import require_count
from hawkes_pymc.arrays import Draw, Floats, Seed
from hawkes_pymc.errors import InputError, NotSupported, warn
from hawkes_pymc.events.events import Events, undecided_ties
from hawkes_pymc.limits import MAX_CELLS
from hawkes_pymc.model.settings import Settings
from hawkes_pymc.parts.parameters import Parameter, Setting
from hawkes_pymc.parts.priors import Prior
from hawkes_pymc.parts.protocol import Curve, Graph, Predictive

if TYPE_CHECKING:
    from hawkes_pymc.fitting.fit import Fit


class Model(Settings, ABC):
    """A family of processes. With a number for every parameter, it is one process.

    A subclass declares its `parameters` and fills in the abstract methods. Those that analysis
    calls are documented in `parts.protocol.Process`, and those that fitting calls are here.
    """

    methods: tuple[str, ...] = ("nuts", "map", "mle")
    derived: tuple[Parameter, ...] = ()
    cost = 1
    mark_time_power = 0
    has_memory = False
    #: Whether each event has one cause. It has not where events inhibit.
    has_parents = True
    is_per_bin = False
    has_magnitudes = False
    #: Whether its report shows the network of the types.
    has_edges = False
    has_locations = False
    #: The quantities over time that `curve` gives.
    curves: tuple[str, ...] = ()

    # What users call.

    def loglik(self, events: Any, *, latent: Any = None) -> float:
        """The log-likelihood of the times and types. Every parameter must be a number."""
        model, draw, events = self._concrete(events, "loglik", latent)
        value = model.log_density(draw, events)
        if value == -np.inf:
            model.explain_zero(draw, events)
        return value

    def with_default_priors(self, events: Any) -> Self:
        """This model with every prior explicit, scaled to these events where it was left out."""
        events = self.prepare(self.checked(events))
        model = self._for(events)
        missing = [name for name, setting in model.settings.items() if setting is None]
        if not missing:
            return model
        if not len(events):
            raise InputError("No event is scored, so there is nothing to scale default priors to.")
        defaults = model.default_priors(events)
        return model._replaced({name: defaults[name] for name in missing})._for(events)

    def build(self, events: Any, *, augmented: bool = False) -> Any:
        """The `pm.Model`, whose data and priors' constants are `pm.Data`.

        An `augmented` one has a discrete `parents` variable instead. See `hp.steps.gibbs`.
        """
        if augmented and not self.has_augmented_form:
            raise NotSupported(f"{self.name} has no augmented form. Use `build(events)`.")
        from hawkes_pymc.ops.variables import build_model

        if augmented:
            import_module("hawkes_pymc.steps.methods")  # so that `pm.sample` knows ParentSweep
        model = self.with_default_priors(events)
        return build_model(model, model.prepare(model.checked(events)), augmented)

    def fit(
        self,
        events: Any,
        *,
        method: str | None = None,
        draws: int | None = None,
        tune: int | None = None,
        chains: int = 4,
        cores: int | None = None,
        target_accept: float | None = None,
        store_parents: bool = False,
        seed: Seed = None,
        progressbar: bool = True,
    ) -> "Fit":
        """Fit to the events.

        `method` is one of `methods`, by default the first. With neither `draws` nor `tune`, a run
        that has not converged goes on for longer, within a limit. `store_parents` keeps each Gibbs
        draw's parents in `idata`.
        """
        from hawkes_pymc.fitting.kinds import fit_of
        from hawkes_pymc.fitting.outcome import Request, Run
        from hawkes_pymc.fitting.run import run

        began, model = time.perf_counter(), self.with_default_priors(events)
        method = method or model.methods[0]
        if method not in model.methods:
            raise NotSupported(
                f"{self.name} has no method {method!r} for these data. Use one of {model.methods}."
            )
        if store_parents and not (method == "gibbs" and model.has_augmented_form):
            raise NotSupported(
                'store_parents needs method="gibbs", and a model whose sampler draws each '
                "event's parent. See also `fit.parents()`."
            )
        for name, count in {"draws": draws, "tune": tune, "chains": chains, "cores": cores}.items():
            require_count(1 if count is None else count, name)
        if target_accept is not None and not 0 < target_accept < 1:
            raise InputError(f"target_accept must lie between 0 and 1, not {target_accept!r}.")
        size = sum(np.prod(s.shape) for s in model.settings.values() if isinstance(s, Prior))
        if not size:
            raise InputError("Every parameter is fixed, so there is nothing to fit. See `loglik`.")
        kept = chains * (draws or 1000) if method in ("nuts", "gibbs") else 1
        prepared = model.prepare(model.checked(events))
        noise = sum(model.noises(prepared).values()) if method == "nuts" else 0
        if kept * (size + noise + store_parents * len(events)) > MAX_CELLS:
            advice = ' NUTS holds every latent variable; method="gibbs" does not.' * bool(noise)
            raise InputError(
                f"{chains:,} chains of {draws or 1000:,} draws are too many to hold.{advice}"
            )
        if isinstance(prepared, Events) and (message := undecided_ties(prepared)):
            raise InputError(message)
        if not isinstance(seed, int | np.integer):  # the report must be able to name one
            seed = int(np.random.default_rng(seed).integers(2**32))

        options = (draws, tune, chains, cores, target_accept, store_parents, progressbar)
        found = run(Request(model, prepared, method, *options), np.random.default_rng(seed))
        record = Run(method, int(seed), time.perf_counter() - began, found.problems, found.remarks)
        if found.problems:
            warn(f"The fit did not converge. {' '.join(found.problems)}")
        return fit_of(found.posterior, record, found.groups)

    def from_posterior(self, idata: Any, events: Any) -> "Fit":
        """A `Fit` from any trace that holds the free parameters, by chain and draw."""
        from hawkes_pymc.fitting.diagnostics import Health
        from hawkes_pymc.fitting.kinds import fit_of
        from hawkes_pymc.fitting.outcome import Run
        from hawkes_pymc.fitting.traces import posterior_from, trace_groups

        model, found = self.with_default_priors(events), trace_groups(idata)
        posterior = posterior_from(model, model.prepare(model.checked(events)), found["posterior"])
        extra = {key: found[key] for key in ("sample_stats",) if key in found}
        if len(posterior) == 1:
            return fit_of(posterior, Run("given"), extra)
        health = Health.of(posterior, extra.get("sample_stats", {}).get("diverging", 0))
        return fit_of(
            posterior, Run("given", problems=health.problems(), remarks=health.remarks()), extra
        )

    # What a model may override.

    def resolved(self, events: Any) -> Self:
        """This model with every option that follows the data filled in."""
        return self

    def with_covariates(self, table: Any, data: Any) -> Self:
        """Give this model with later rows added to its baseline's covariates."""
        raise NotSupported("`covariates` needs a model with `baseline=hp.baselines.Covariates`.")

    def given_latent(self, events: Any, latent: Any) -> tuple[Self, Any]:
        """The model and events for a likelihood that takes the latent variables as known."""
        if latent is not None:
            raise NotSupported(f"{self.name} has no latent variables. Leave `latent` out.")
        return self, events

    def sweep(self, events: Any) -> Any:
        """Give the `steps.sweep.Transition`, if "gibbs" is among the methods."""
        raise NotSupported(f"{self.name} has no Gibbs sampler. Use one of {self.methods}.")

    def em_step(self, events: Any) -> Callable[[Draw], Draw]:
        """Give one iteration, if "em" is among the methods."""
        raise NotSupported(f"{self.name} has no EM. Use one of {self.methods}.")

    def em_height(self, events: Any) -> Callable[[Draw], float]:
        """Give the function that those iterations raise."""
        return lambda draw: self.log_density(draw, events)

    @property
    def has_modes(self) -> bool:
        """Whether the parameters alone have a density whose modes can be sought."""
        return "map" in self.methods

    @property
    def has_augmented_form(self) -> bool:
        """Whether its Gibbs sampler keeps each event's parent."""
        return "gibbs" in self.methods

    def for_sampling(self, events: Any) -> Self:
        """Give the model whose graph NUTS takes. It may sample stand-ins for some variables."""
        return self

    def settled(self, sampled: Draw, constants: Draw) -> Draw:
        """Put the variables themselves in the place of any stand-ins, by chain and draw."""
        return sampled

    def noises(self, events: Any) -> dict[str, int]:
        """Give the lengths of the normal vectors from which `observe` makes latent variables."""
        return {}

    def reveal(self, sampled: Draw, constants: Draw) -> Draw:
        """Give those latent variables, at one value of the sampled variables and the noises."""
        return {}

    def curve(self, name: str, draws: Iterable[Draw], events: Any) -> Curve:
        raise NotSupported(f"{self.name} has no {name} over time.")

    def kernel_at(self, draw: Draw, lags: Floats, m: int) -> Floats:
        raise NotSupported(f"{self.title} has no kernel.")

    def cautions(self, draws: Draw, events: Any) -> list[str]:
        """Give warnings of the model's own, from the free and the derived quantities."""
        return []

    def statistics(self, events: Any) -> Draw:
        """What the graph needs from the events beside their timeline."""
        return {}

    def derive(self, draws: Draw, events: Any) -> Draw:
        return {}

    def probabilities(self, draws: Draw, events: Any) -> dict[str, float]:
        """Give the posterior chances that the summary states, such as "explosive"."""
        return {}

    def graph(self, events: Any) -> Graph:
        """Give the inputs of `link` and `observe`."""
        variables = {}
        for name, setting in self.settings.items():
            if isinstance(setting, Prior):
                variables[setting.on or name] = np.zeros(setting.shape)
            elif not self.is_absent(name):
                variables[name] = np.asarray(setting)
        noises = {name: np.zeros(length) for name, length in self.noises(events).items()}
        constants = self.constants() | self.statistics(events)
        return Graph(variables | noises, constants, events._timeline, tuple(noises))

    def is_absent(self, name: str) -> bool:
        """Whether this fixed parameter switches a part of the likelihood off."""
        return False

    # What a model must give.

    @abstractmethod
    def checked(self, data: Any) -> Any:
        """The data, if they are of the kind that the model takes."""

    @abstractmethod
    def prepare(self, events: Any, relabel: bool = True) -> Any: ...

    @abstractmethod
    def stage(self, end: Any, start: Any, history: Any) -> Any:
        """The window of a simulation, with nothing in it yet."""

    @abstractmethod
    def simulate(self, end: Any, **options: Any) -> Any: ...

    @abstractmethod
    def default_priors(self, events: Any) -> dict[str, Setting]:
        """Weakly informative, and scaled so that the unit of time does not matter."""

    @abstractmethod
    def starts(self, events: Any) -> list[Draw]:
        """Give places to search for modes from, on several time scales."""

    @abstractmethod
    def observe(self, values: Draw, timeline: Any) -> None:
        """Add the likelihood to the open `pm.Model`. Only the `graph` may make that differ."""

    @abstractmethod
    def log_density(self, draw: Draw, events: Any) -> float:
        """Give the sum of `predictive`'s log densities, by the fastest route."""

    @abstractmethod
    def explain_zero(self, draw: Draw, events: Any) -> None:
        """Raise an `InputError` that says why the likelihood is zero here."""

    @abstractmethod
    def predictive(self, draw: Draw, events: Any, rng: np.random.Generator) -> Predictive: ...

    def _for(self, events: Any) -> Self:
        return self.resolved(events)._shaped(len(events.type_names))

    def _concrete(self, events: Any, verb: str, latent: Any = None) -> tuple[Self, Draw, Any]:
        self._require_fixed(verb)
        model, events = self.given_latent(self.checked(events), latent)
        events = model.prepare(events)
        model = model._for(events)
        return model, model.fixed, events
