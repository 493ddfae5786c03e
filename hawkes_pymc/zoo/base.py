"""`Model`: the verbs that every model shares."""

import time
from abc import ABC, abstractmethod
from collections.abc import Callable, Iterable
from dataclasses import replace
from importlib import import_module
from typing import TYPE_CHECKING, Any, Self

import numpy as np

from hawkes_pymc.analysis.posterior import require_count
from hawkes_pymc.arrays import Draw, Floats, Ints, Seed
from hawkes_pymc.errors import InputError, NotSupported, warn
from hawkes_pymc.events.alignment import require_events, with_type_count
from hawkes_pymc.events.events import Events, undecided_ties
from hawkes_pymc.events.window import Window
from hawkes_pymc.limits import MAX_CELLS
from hawkes_pymc.parts.parameters import Parameter, Setting
from hawkes_pymc.parts.priors import Prior
from hawkes_pymc.parts.protocol import Attribution, Curve, Graph, Path, Predictive
from hawkes_pymc.simulate.stage import event_cap, filled, following
from hawkes_pymc.zoo.declared import Declared

if TYPE_CHECKING:
    from hawkes_pymc.fitting.fit import Fit


class Model(Declared, ABC):
    """A family of processes. With a number for every parameter, it is one process.

    A subclass declares its `parameters` and fills in the abstract methods, which
    `parts.protocol.Process` documents.
    """

    methods: tuple[str, ...] = ("nuts", "map", "mle")
    simulators: tuple[str, ...] = ("cluster",)
    derived: tuple[Parameter, ...] = ()
    cost = 1
    mark_time_power = 0
    has_memory = False
    curves: tuple[str, ...] = ()

    # What users call.

    def simulate(
        self,
        end: Any,
        *,
        start: Any = None,
        history: Events | None = None,
        method: str | None = None,
        max_events: int | None = None,
        seed: Seed = None,
    ) -> Events:
        """Draw events on `[start, end]`, after drawing any parameter that has a prior.

        `start` is 0, or the end of `history`. The result carries the true `parents` and
        `parameters`. A path that would pass `max_events` raises; it is never cut short.
        `method` is one of `simulators`, by default the first. All are exact.
        """
        method = method or self.simulators[0]
        if method not in self.simulators:
            raise NotSupported(
                f"{self.name} has no simulator {method!r}. Use one of {self.simulators}."
            )
        self.require_explicit()
        rng, cap = np.random.default_rng(seed), event_cap(max_events)
        stage = self.prepare(_stage(end, start, history))
        model = self._for(stage)
        draw = model.draw_prior(rng)
        return filled(stage, model.sample_path(method, draw, stage, rng, cap), draw)

    def loglik(self, events: Events, *, latent: Any = None) -> float:
        """The log-likelihood of the times and types. Every parameter must be a number."""
        model, draw, events = self._concrete(events, "loglik", latent)
        value = model.log_density(draw, events)
        if value == -np.inf:
            model.explain_zero(draw, events)
        return value

    def intensity(
        self, events: Events, at: Any, *, sequence: Any = None, latent: Any = None
    ) -> Floats:
        """The intensity just before each time in `at`, with a last axis if there are types."""
        model, draw, events = self._concrete(events, "intensity", latent)
        names = events.sequence_names
        if sequence not in names and (sequence is not None or len(names) > 1):
            raise InputError(f"sequence must be one of the {len(names):,} in `sequence_names`.")
        times = events._clock.instants(at, "at")
        rates = model.rates(
            draw, events, times.ravel(), names.index(sequence) if sequence in names else 0
        )[0]
        return rates.reshape(np.shape(at) + rates.shape[1:] * (rates.shape[1] > 1))

    def residuals(self, events: Events, *, latent: Any = None) -> Floats:
        """For each scored event, its type's compensator since the last event of that type.

        Under the model these are independent unit exponentials. The quiet end of one sequence is
        added to the first gap of the next, which keeps that true for short sequences.
        """
        model, draw, events = self._concrete(events, "residuals", latent)
        gaps = model.predictive(draw, events, np.random.default_rng(0)).gaps
        if np.isnan(gaps).any():
            model.explain_zero(draw, events)
        return gaps

    def with_default_priors(self, events: Events) -> Self:
        """This model with every prior explicit, scaled to these events where it was left out."""
        events = self.prepare(require_events(events))
        model = self._for(events)
        missing = [name for name, setting in model.settings.items() if setting is None]
        if not missing:
            return model
        if not len(events):
            raise InputError("No event is scored, so there is nothing to scale default priors to.")
        defaults = model.default_priors(events)
        return model._replaced({name: defaults[name] for name in missing})._for(events)

    def build(self, events: Events, *, augmented: bool = False) -> Any:
        """The `pm.Model`, whose data and priors' constants are `pm.Data`.

        An `augmented` one has a discrete `parents` variable instead. See `hp.steps.gibbs`.
        """
        if augmented and "gibbs" not in self.methods:
            raise NotSupported(f"{self.name} has no augmented form. Use `build(events)`.")
        from hawkes_pymc.ops.variables import build_model

        if augmented:
            import_module("hawkes_pymc.steps.methods")  # so that `pm.sample` knows ParentSweep
        model = self.with_default_priors(events)
        return build_model(model, model.prepare(events), augmented)

    def fit(
        self,
        events: Events,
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
        from hawkes_pymc.fitting.fit import Fit, Run
        from hawkes_pymc.fitting.outcome import Request
        from hawkes_pymc.fitting.run import run

        began, model = time.perf_counter(), self.with_default_priors(events)
        method = method or model.methods[0]
        if method not in model.methods:
            raise NotSupported(
                f"{self.name} has no method {method!r} for these data. Use one of {model.methods}."
            )
        if store_parents and method != "gibbs":
            raise NotSupported('store_parents needs method="gibbs". See also `fit.parents()`.')
        for name, count in {"draws": draws, "tune": tune, "chains": chains, "cores": cores}.items():
            require_count(1 if count is None else count, name)
        if target_accept is not None and not 0 < target_accept < 1:
            raise InputError(f"target_accept must lie between 0 and 1, not {target_accept!r}.")
        size = sum(np.prod(s.shape) for s in model.settings.values() if isinstance(s, Prior))
        if not size:
            raise InputError("Every parameter is fixed, so there is nothing to fit. See `loglik`.")
        kept = chains * (draws or 1000) if method in ("nuts", "gibbs") else 1
        prepared = model.prepare(events)
        noise = sum(model.noises(prepared).values()) if method == "nuts" else 0
        if kept * (size + noise + store_parents * len(events)) > MAX_CELLS:
            advice = ' NUTS holds every latent variable; method="gibbs" does not.' * bool(noise)
            raise InputError(
                f"{chains:,} chains of {draws or 1000:,} draws are too many to hold.{advice}"
            )
        if message := undecided_ties(prepared):
            raise InputError(message)
        if not isinstance(seed, int | np.integer):  # the report must be able to name one
            seed = int(np.random.default_rng(seed).integers(2**32))

        options = (draws, tune, chains, cores, target_accept, store_parents, progressbar)
        found = run(Request(model, prepared, method, *options), np.random.default_rng(seed))
        record = Run(method, int(seed), time.perf_counter() - began, found.problems, found.remarks)
        if found.problems:
            warn(f"The fit did not converge. {' '.join(found.problems)}")
        return Fit(found.posterior, record, found.groups)

    def from_posterior(self, idata: Any, events: Events) -> "Fit":
        """A `Fit` from any trace that holds the free parameters, by chain and draw."""
        from hawkes_pymc.fitting.diagnostics import Health
        from hawkes_pymc.fitting.fit import Fit, Run
        from hawkes_pymc.fitting.traces import posterior_from, trace_groups

        model, found = self.with_default_priors(events), trace_groups(idata)
        posterior = posterior_from(model, model.prepare(events), found["posterior"])
        extra = {key: found[key] for key in ("sample_stats",) if key in found}
        if len(posterior) == 1:
            return Fit(posterior, Run("given"), extra)
        health = Health.of(posterior, extra.get("sample_stats", {}).get("diverging", 0))
        return Fit(
            posterior, Run("given", problems=health.problems(), remarks=health.remarks()), extra
        )

    # What a model may override.

    def prepare(self, events: Events, relabel: bool = True) -> Events:
        return with_type_count(events, self.n_types) if relabel and self.n_types else events

    def resolved(self, events: Events) -> Self:
        """This model with every option that follows the data filled in."""
        return self

    def given_latent(self, events: Events, latent: Any) -> tuple[Self, Events]:
        """The model and events for a likelihood that takes the latent variables as known."""
        if latent is not None:
            raise NotSupported(f"{self.name} has no latent variables. Leave `latent` out.")
        return self, events

    def sample_path(
        self, method: str, draw: Draw, stage: Events, rng: np.random.Generator, max_events: int
    ) -> Path:
        """By one of the `simulators`."""
        return self.advance(draw, self.state(draw, stage, rng), stage._window, rng, max_events)

    def sweep(self, events: Events) -> Any:
        raise NotSupported(f"{self.name} has no Gibbs sampler. Use one of {self.methods}.")

    def em_step(self, events: Events) -> Callable[[Draw], Draw]:
        raise NotSupported(f"{self.name} has no EM. Use one of {self.methods}.")

    @property
    def has_modes(self) -> bool:
        return "map" in self.methods

    def noises(self, events: Events) -> dict[str, int]:
        return {}

    def reveal(self, sampled: Draw, constants: Draw) -> Draw:
        return {}

    def curve(self, name: str, draws: Iterable[Draw], events: Events) -> Curve:
        raise NotSupported(f"{self.name} has no {name} over time.")

    def cautions(self, draws: Draw) -> list[str]:
        return []

    def statistics(self, events: Events) -> Draw:
        """What the graph needs from the events beside their timeline."""
        return {}

    def derive(self, draws: Draw, events: Events) -> Draw:
        return {}

    def probabilities(self, draws: Draw, events: Events) -> dict[str, float]:
        return {}

    def graph(self, events: Events) -> Graph:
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
    def default_priors(self, events: Events) -> dict[str, Setting]:
        """Weakly informative, and scaled so that the unit of time does not matter."""

    @abstractmethod
    def starts(self, events: Events) -> list[Draw]: ...

    @abstractmethod
    def observe(self, values: Draw, timeline: Any) -> None: ...

    @abstractmethod
    def log_density(self, draw: Draw, events: Events) -> float: ...

    @abstractmethod
    def explain_zero(self, draw: Draw, events: Events) -> None: ...

    @abstractmethod
    def predictive(self, draw: Draw, events: Events, rng: np.random.Generator) -> Predictive: ...

    @abstractmethod
    def rates(
        self, draw: Draw, events: Events, at: Floats, sequence: int
    ) -> tuple[Floats, Floats]: ...

    @abstractmethod
    def attribution(self, draws: Iterable[Draw], centre: Draw, events: Events) -> Attribution: ...

    @abstractmethod
    def draw_parents(self, draw: Draw, events: Events, rng: np.random.Generator) -> Ints: ...

    @abstractmethod
    def state(self, draw: Draw, events: Events, rng: np.random.Generator) -> Any: ...

    @abstractmethod
    def advance(
        self,
        draw: Draw,
        state: Any,
        window: Window,
        rng: np.random.Generator,
        max_events: int,
        partial: bool = False,
    ) -> Path: ...

    def _for(self, events: Events) -> Self:
        return self.resolved(events)._shaped(len(events.type_names))

    def _concrete(self, events: Events, verb: str, latent: Any = None) -> tuple[Self, Draw, Events]:
        self._require_fixed(verb)
        model, events = self.given_latent(require_events(events), latent)
        events = model.prepare(events)
        model = model._for(events)
        return model, model.fixed, events


def _stage(end: Any, start: Any, history: Events | None) -> Events:
    """The window of a simulation, with nothing scored yet."""
    if history is None:
        return Events([], start=0.0 if start is None else start, end=end)
    clock, window = require_events(history, "history")._clock, history._window
    starts = (
        window.ends if start is None else np.full_like(window.ends, clock.instant(start, "start"))
    )
    ends, rows = np.full_like(starts, clock.instant(end, "end")), history._record.rows
    if (rows.times > starts[rows.sequences]).any():
        raise InputError("The history has events after `start`. Leave `start` out, or cut it.")
    if (ends <= starts).any():
        raise InputError(f"end={end!r} must lie after the start, {clock.show(starts.max())}.")
    anchors = np.minimum(window.anchors, starts)
    return following(history, replace(window, starts=starts, ends=ends, anchors=anchors))
