"""`Model`: the verbs that every model shares."""

import time
from abc import ABC, abstractmethod
from collections.abc import Iterable
from dataclasses import replace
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
from hawkes_pymc.parts.protocol import Attribution, Graph, Path, Predictive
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
    derived: tuple[Parameter, ...] = ()

    # What users call.

    def simulate(
        self,
        end: Any,
        *,
        start: Any = None,
        history: Events | None = None,
        max_events: int | None = None,
        seed: Seed = None,
    ) -> Events:
        """Draw events on `[start, end]`, after drawing any parameter that has a prior.

        `start` is 0, or the end of `history`. The result carries the true `parents` and
        `parameters`. A path that would pass `max_events` raises; it is never cut short.
        """
        self.require_explicit()
        rng, cap = np.random.default_rng(seed), event_cap(max_events)
        stage = self.prepare(_stage(end, start, history))
        model = self._for(stage)
        draw = model.draw_prior(rng)
        path = model.advance(draw, model.state(draw, stage, rng), stage._window, rng, cap)
        return filled(stage, path, draw)

    def loglik(self, events: Events) -> float:
        """The log-likelihood of the times and types. Every parameter must be a number."""
        model, draw, events = self._concrete(events, "loglik")
        value = model.log_density(draw, events)
        if value == -np.inf:
            model.explain_zero(draw, events)
        return value

    def intensity(self, events: Events, at: Any, *, sequence: Any = None) -> Floats:
        """The intensity just before each time in `at`, with a last axis if there are types."""
        model, draw, events = self._concrete(events, "intensity")
        names = events.sequence_names
        if sequence not in names and (sequence is not None or len(names) > 1):
            raise InputError(f"sequence must be one of the {len(names):,} in `sequence_names`.")
        times = events._clock.instants(at, "at")
        rates = model.rates(
            draw, events, times.ravel(), names.index(sequence) if sequence in names else 0
        )[0]
        return rates.reshape(np.shape(at) + rates.shape[1:] * (rates.shape[1] > 1))

    def residuals(self, events: Events) -> Floats:
        """For each scored event, its type's compensator since the last event of that type.

        Under the model these are independent unit exponentials. The quiet end of one sequence is
        added to the first gap of the next, which keeps that true for short sequences.
        """
        model, draw, events = self._concrete(events, "residuals")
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
        """The `pm.Model`. Its data and its priors' constants are `pm.Data`."""
        if augmented:
            raise NotSupported(f"{self.name} has no augmented form. Use `build(events)`.")
        from hawkes_pymc.ops.variables import build_model

        model = self.with_default_priors(events)
        return build_model(model, model.prepare(events))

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
        seed: Seed = None,
        progressbar: bool = True,
    ) -> "Fit":
        """Fit to the events.

        `method` is one of `methods`, by default the first. With neither `draws` nor `tune`, a run
        that has not converged is repeated, longer and more carefully, at most twice.
        """
        from hawkes_pymc.fitting import groups
        from hawkes_pymc.fitting.fit import Fit, Run
        from hawkes_pymc.fitting.run import Request, run

        began, method = time.perf_counter(), method or self.methods[0]
        if method not in self.methods:
            raise NotSupported(f"{self.name} has no method {method!r}. Use one of {self.methods}.")
        for name, count in {"draws": draws, "tune": tune, "chains": chains, "cores": cores}.items():
            require_count(1 if count is None else count, name)
        if target_accept is not None and not 0 < target_accept < 1:
            raise InputError(f"target_accept must lie between 0 and 1, not {target_accept!r}.")
        model = self.with_default_priors(events)
        size = sum(np.prod(s.shape) for s in model.settings.values() if isinstance(s, Prior))
        if not size:
            raise InputError("Every parameter is fixed, so there is nothing to fit. See `loglik`.")
        if chains * (draws or 1) * size > MAX_CELLS:
            raise InputError(f"{chains:,} chains of {draws:,} draws are too many to hold.")
        prepared = model.prepare(events)
        if message := undecided_ties(prepared):
            raise InputError(message)
        if not isinstance(seed, int | np.integer):  # the report must be able to name one
            seed = int(np.random.default_rng(seed).integers(2**32))

        request = Request(method, draws, tune, chains, cores, target_accept, progressbar)
        found = run(model, prepared, request, np.random.default_rng(seed))
        record = Run(method, int(seed), time.perf_counter() - began, found.problems, found.remarks)
        extra = (
            {"sample_stats": groups.statistics_group(found.statistics)} if found.statistics else {}
        )
        if found.problems:
            warn(f"The fit did not converge. {' '.join(found.problems)}")
        return Fit(found.posterior, record, extra)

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
        return Graph(variables, self.constants() | self.statistics(events), events._timeline)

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
    def log_density(self, draw: Draw, events: Events) -> float:
        """The sum of `predictive`'s, by the fastest route."""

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

    def _concrete(self, events: Events, verb: str) -> tuple[Self, Draw, Events]:
        self._require_fixed(verb)
        events = self.prepare(require_events(events))
        model = self._for(events)
        return model, model._fixed(), events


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
