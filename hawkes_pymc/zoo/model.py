"""`Model`: the verbs that every model shares, each worked out from its `pm.Model`."""

import copy
from collections.abc import Callable, Iterator
from dataclasses import replace
from functools import wraps
from inspect import signature
from typing import TYPE_CHECKING, Any, Concatenate, ParamSpec, Self

import numpy as np

from hawkes_pymc.arguments import checks_arguments
from hawkes_pymc.arrays import Draw, Floats, Seed
from hawkes_pymc.cards import card
from hawkes_pymc.data import rounding
from hawkes_pymc.data.alignment import require_events, with_type_count
from hawkes_pymc.data.counts import Counts
from hawkes_pymc.data.events import Events
from hawkes_pymc.errors import InputError, NotSupported, warn
from hawkes_pymc.files import PathLike
from hawkes_pymc.lazy import Lazy, hp, pm, pytensor
from hawkes_pymc.limits import MAX_TYPES
from hawkes_pymc.parts.part import brief
from hawkes_pymc.processes.continuous import empty_window
from hawkes_pymc.processes.process import Process
from hawkes_pymc.processes.stationary import Moments
from hawkes_pymc.zoo.priors import Priors

if TYPE_CHECKING:
    from hawkes_pymc.inference.built import Built
    from hawkes_pymc.results.fit import Fit

P = ParamSpec("P")
_observed = Lazy("hawkes_pymc.distributions.observed")
_built, _run = Lazy("hawkes_pymc.inference.built"), Lazy("hawkes_pymc.inference.run")
#: With any of these, the events are no fixed linear filter of noise.
_NOT_STATIONARY = ("recovery", "branching_changes", "completeness")


def keywords_of(kind: Callable[P, Process]) -> Callable[Concatenate[Any, P], None]:
    """Make the constructor of a model whose arguments are those of this process."""

    @wraps(kind.__init__, assigned=())
    def __init__(self: Any, /, *args: P.args, **arguments: P.kwargs) -> None:
        try:
            signature(kind).bind(*args, **arguments)
        except TypeError as error:
            raise TypeError(f"{self._title}() {error}") from None
        self._hold(kind(*args, **arguments))

    return __init__


class Model:
    """A model is a family of processes, or one process if every parameter is fixed.

    A subclass writes one method, `model`. Its constructor then takes a number or a prior for each
    parameter that this method asks for. A model of the zoo also names the process that declares
    its parameters and options.

    Attributes
    ----------
    methods : tuple of str
        The methods that `fit` takes for this model. The first is the default.
    simulators : tuple of str
        The methods that `simulate` takes for this model. The first is the default.
    """

    methods: tuple[str, ...] = ("nuts", "map", "mle", "laplace")
    simulators: tuple[str, ...] = ()
    _kind: Any = None
    _process: Any = None
    #: What the constructor got, beside the arguments of a process.
    _given: Draw = {}  # noqa: RUF012
    #: In the fit of a user's own model, the model that was fitted.
    _origin: Any = None

    def __init__(self, **parameters: Any) -> None:
        self._given = parameters

    def __init_subclass__(cls) -> None:
        if "_kind" in vars(cls):
            cls.methods, cls.simulators = cls._kind.methods, cls._kind.simulators

    def model(self, events: Any, prior: Priors) -> None:
        """Write the priors and the likelihood into the open `pm.Model`.

        Parameters
        ----------
        events : Events or Counts
            The data, for one of this package's distributions to observe.
        prior : callable
            ``prior(name, default)`` adds a parameter, as the constructor set it or else with this
            default distribution, and gives its tensor.
        """
        raise NotImplementedError

    def build(self, events: Any, *, augmented: bool = False) -> Any:
        """Build the whole PyMC model, which is what `fit` samples.

        A `Histogram` kernel whose bins are learnt raises `NotSupported`, because no `pm.Model` can
        hold a number of bins that varies.

        Parameters
        ----------
        events : Events or Counts
            The data. They become the observed variable `events`, and `marks` where those have a
            law.
        augmented : bool, default False
            Whether to add the latent `parents`, for `hp.steps.gibbs`.

        Returns
        -------
        pymc.Model
            The model with its priors and its likelihood. Unless it is augmented, its data and fixed
            parameters are `pm.Data`, and ``pm.set_data({"timeline": other.to_draw()})`` swaps the
            data.
        """
        _observed.require_float64()
        model, built = self._built(events, augmented)
        if model._process and model._process._kernel.is_learnt:
            raise NotSupported(
                "The number of bins varies, which no `pm.Model` can hold. Use `fit`, or "
                "give `edges`."
            )
        if isinstance(built.data, Events) and rounding.is_coarse(rounding.placed(built.data)):
            warn(
                "These times are rounded, and `pm.sample` would take them as exact. `fit` and "
                "`hp.sample` allow for the rounding."
            )
        return built.pymc

    @checks_arguments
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
        checkpoint: PathLike | None = None,
    ) -> "Fit":
        """Fit the model to the data.

        With neither `draws` nor `tune`, a run that has not converged goes on for longer, within a
        limit.

        Parameters
        ----------
        events : Events or Counts
            The data. A model in continuous time takes `Counts` as times that were rounded.
        method : str, optional
            One of the model's `methods`, by default the first. ``"nuts"`` and ``"gibbs"`` sample
            the posterior, and ``"laplace"`` does so sooner where it is nearly normal. ``"map"``,
            ``"mle"`` and ``"em"`` give a point estimate. Times that are rounded coarsely are
            sampled too, which always takes a Gibbs sampler.
        draws : int, optional
            The number of draws to keep in each chain. The default is 1,000 in the first run, or 500
            with rounded times. For ``"laplace"`` it is the total, which is cut into chains.
        tune : int, optional
            The number of warm-up steps in each chain. The default is 500 for Gibbs or 200 with
            rounded times, and 300 for NUTS or 600 if it samples latent variables.
        chains : int, default 4
            The number of chains.
        cores : int, optional
            The most cores on which the chains run.
        target_accept : float, optional
            The acceptance rate that NUTS aims for. In the first run, the default is 0.93 for fewer
            than 2,000 events or bins, a `MultiScale` kernel or fading, and 0.8 otherwise.
        store_parents : bool, default False
            Whether to keep each Gibbs draw's parents in `idata`. It needs ``method="gibbs"``, and a
            model whose sampler draws each event's parent.
        seed : int or numpy.random.Generator, optional
            The seed of the fit.
        progressbar : bool, default True
            Whether to show a progress bar.
        checkpoint : str or path-like, optional
            A file, or a folder, in which NUTS and Gibbs save their progress every 20 seconds. The
            same call goes on from there. It is left in place when the fit ends.

        Returns
        -------
        Fit
            The posterior or the point estimate, with the model and the data.
        """
        events = self._placed(events)
        model, built = self._built(events, method=method)
        options = (draws, tune, chains, cores, target_accept, store_parents, progressbar)
        if self._is_own:
            return _run.sampled(model._fitted(built), built, method, options, seed, checkpoint)
        process, method = built.process, method or model.methods[0]
        if method not in process.methods:
            raise NotSupported(
                f"{process.name} has no method {method!r} for these data. Use one of "
                f"{process.methods}.{process.method_advice}"
            )
        if store_parents and not (method == "gibbs" and process.sweeps_parents):
            raise NotSupported(
                'store_parents needs method="gibbs", and a model whose sampler draws each '
                "event's parent. See also `fit.parents()`."
            )
        if store_parents and not _run.has_sweep(built):
            built = model._built(events, augmented=True)[1]
        return _run.fitted(_run.Request(model, built, method, *options), seed, checkpoint)

    @checks_arguments
    def simulate(
        self,
        end: Any,
        *,
        start: Any = None,
        history: Any = None,
        method: str | None = None,
        max_events: int | None = None,
        seed: Seed = None,
    ) -> Any:
        """Simulate a data set, after drawing any parameter that has a prior.

        Parameters
        ----------
        end : float or date
            The end of the window. For counts, bins have a width of 1 unless they continue a
            history.
        start : float or date, optional
            The start of the window. The default is 0, or the end of the `history`.
        history : Events or Counts, optional
            Earlier data, which excite the simulated events.
        method : str, optional
            One of the model's `simulators`, by default the first. All are exact.
        max_events : int, optional
            A path that would pass this many events raises an `InputError`, and is never cut short.
            The default is 5 million for event times, and a million million for counts.
        seed : int or numpy.random.Generator, optional
            The seed of the simulation.

        Returns
        -------
        Events or Counts
            The simulated data. They carry the true `parameters`, and events also carry their true
            `parents`.
        """
        rng, stage = np.random.default_rng(seed), self._stage(end, start, history)
        if self._is_own:
            built = self._built(stage, is_data=False)[1]
            process, stage, draw = built.process, built.data, built.prior_draw(rng)
        else:
            self._process.require_explicit()
            process = self._process._for(stage)
            draw = next(self._holding(process)._prior_draws(stage, rng))
        if (method := method or process.simulators[0]) not in process.simulators:
            raise NotSupported(
                f"{process.name} has no simulator {method!r}. Use one of {process.simulators}."
            )
        return process.simulated(method, draw, stage, rng, max_events)

    def loglik(self, events: Any, *, latent: Any = None) -> float:
        """Compute the log-likelihood of the times and types, or of the counts.

        Every parameter must be fixed. If the likelihood is zero, an `InputError` says why.

        Parameters
        ----------
        events : Events or Counts
            The data.
        latent : array_like or dict, optional
            The values of the latent variables, which a model that has any needs. For random jumps,
            these are the jumps of the events in order. With shocks, they are a dict such as a
            simulation's `events.latent`. For a branching ratio that walks, they are its factor in
            each scored bin.

        Returns
        -------
        float
            The log-likelihood in nats.
        """
        process, draw, events = self._concrete(events, "loglik", latent)
        value = process.log_density(draw, events)
        if value == -np.inf:
            process.explain_zero(draw, events)
        return value

    def intensity(
        self, events: Events, at: Any, *, sequence: Any = None, latent: Any = None
    ) -> Floats:
        """Compute the intensity just before each of some times. Every parameter must be fixed.

        Parameters
        ----------
        events : Events
            The events that excite.
        at : float, date or array_like
            The times at which to compute the intensity.
        sequence : hashable, optional
            One of `events.sequence_names`. It is required if there are several sequences.
        latent : array_like or dict, optional
            The values of the latent variables, which a model that has any needs. See `loglik`.

        Returns
        -------
        numpy.ndarray
            The intensity in the shape of `at`, with a last axis for the types if there are several.
        """
        process, draw, events = self._concrete(events, "intensity", latent)
        names = events.sequence_names
        if sequence not in names and (sequence is not None or len(names) > 1):
            raise InputError(f"sequence must be one of the {len(names):,} in `sequence_names`.")
        times = events._clock.instants(at, "at")
        rates = process.rates(
            draw, events, times.ravel(), names.index(sequence) if sequence in names else 0
        )[0]
        return rates.reshape(np.shape(at) + rates.shape[1:] * (rates.shape[1] > 1))

    def residuals(self, events: Events, *, latent: Any = None) -> Floats:
        """Compute the rescaled gaps between events. Every parameter must be fixed.

        Under the model, these are independent unit exponentials. The quiet end of one sequence is
        added to the first gap of the next, which keeps that true for short sequences.

        Parameters
        ----------
        events : Events
            The data.
        latent : array_like or dict, optional
            The values of the latent variables, which a model that has any needs. See `loglik`.

        Returns
        -------
        numpy.ndarray
            For each scored event, the integral of its type's intensity since the last event of that
            type.
        """
        process, draw, events = self._concrete(events, "residuals", latent)
        gaps = process.predictive(draw, events, np.random.default_rng(0)).gaps
        if np.isnan(gaps).any():
            process.explain_zero(draw, events)
        return gaps

    def moments(self) -> Moments:
        """Compute the rates, the covariance and the spectrum that the process settles into.

        Every parameter must be fixed. The process must be linear, with a constant baseline and a
        branching ratio below 1 that does not change in time.

        Returns
        -------
        Moments
            The stationary `rates`, with methods for the `covariance` and the `spectrum`.

        References
        ----------
        - Hawkes (1971), *Spectra of some self-exciting and mutually exciting point processes*,
          Biometrika.
        """
        stage = self._stage(1.0, None, None)
        process = self._built(stage, is_data=False)[1].process if self._is_own else self._process
        if free := [name for name in process.settings if name not in process.fixed]:
            raise InputError(f"`moments` needs a number for {', '.join(free)}.")
        process = process._for(stage)
        if parts := [name for name in _NOT_STATIONARY if process.choices.get(name)]:
            raise NotSupported(f"There is no formula for the moments with `{parts[0]}`. Simulate.")
        if "baseline" in process.curves:
            raise NotSupported("`moments` needs a constant baseline. Use `simulate`.")
        return process.stationary(process.fixed)

    def with_default_priors(self, events: Any) -> Self:
        """Give every parameter that was left out its default prior, scaled to the data.

        Parameters
        ----------
        events : Events or Counts
            The data to which the priors are scaled.

        Returns
        -------
        Model
            A model of the same class with every prior explicit, and with the options that follow
            the data filled in.
        """
        if self._is_own or self._process.is_open:
            return self._built(events)[0]
        return self._holding(self._resolved(events)[0])

    def prepare(self, events: Any) -> Any:
        """Give the data as this model scores them, with a note of what it left out.

        Parameters
        ----------
        events : Events or Counts
            The data.

        Returns
        -------
        Events or Counts
            The same data after any cut, such as one by magnitude. Their `notes` say what changed.
        """
        return (self._process or self._built(events)[1].process).prepare(events)

    def from_posterior(self, idata: Any, events: Any) -> "Fit":
        """Make a `Fit` from posterior draws that were sampled elsewhere.

        Parameters
        ----------
        idata : arviz.InferenceData or xarray.DataTree
            Any trace that holds the model's free parameters, by chain and draw.
        events : Events or Counts
            The data on which the draws are conditioned.

        Returns
        -------
        Fit
            A fit that holds these draws, and whose `method` is ``"given"``.
        """
        from hawkes_pymc.results.latents import latent_in_trace
        from hawkes_pymc.results.traces import fit_of_draws, posterior_from, trace_groups

        trace = (groups := trace_groups(idata))["posterior"]
        if self._is_own:
            model, built = self._built(events)
            return fit_of_draws(built.of_trace(model._fitted(built), trace), groups)
        events = self._admitted(events)
        model = self._holding(self._process.for_trace(trace)).with_default_priors(events)
        posterior = posterior_from(model, model._process.prepare(events), trace)
        if "jumps" in model._process.curves:
            posterior = replace(posterior, latent=latent_in_trace(trace, posterior))
        return fit_of_draws(posterior, groups)

    # The `pm.Model`.

    @property
    def _is_own(self) -> bool:
        """Whether a user wrote its `model`, so that only the `pm.Model` can say what it is."""
        return not type(self).model.__module__.startswith("hawkes_pymc.zoo.") or not self._kind

    def _admitted(self, events: Any) -> Any:
        events = self._process.checked(events)
        return self._process.suited(events) if self._process.can_be_fitted else events

    def _placed(self, data: Any) -> Any:
        """Give the data to fit. Priors must follow the time scales that rounding hides."""
        process = self._process
        if isinstance(data, Counts) and process and not process.is_per_bin:
            data = rounding.unbinned(data)
        if not isinstance(data, Events) or not (data.n_tied or data._record.ties == "latent"):
            return data
        return rounding.placed(process.prepare(self._admitted(data)) if self._kind else data)

    def _resolved(
        self, events: Any, method: str | None = None, is_data: bool = True
    ) -> tuple[Any, Any]:
        """Give the process with the options that follow the data, and the data that it scores."""
        process = self._process.for_method(method)
        events = self._admitted(events) if is_data else events
        process = process._for(process.prepare(events))
        events = process.prepare(events)
        has_free = len(process.fixed) < len(process.settings)
        if (m := len(events.type_names)) > MAX_TYPES and has_free and process.listed_pairs is None:
            raise InputError(
                f"There are {m:,} types, and this model can learn at most {MAX_TYPES}. "
                "`hp.NetworkHawkes()` with one exponential takes more, by screening the pairs. If "
                "these labels are ids, leave them out or pass them as the sequence."
            )
        if process.is_open and not (len(events) or process.has_generic_priors or self._is_own):
            raise InputError("No event is scored, so there is nothing to scale default priors to.")
        return process, events

    def _built(
        self,
        events: Any,
        augmented: bool = False,
        *,
        method: str | None = None,
        is_data: bool = True,
    ) -> tuple[Self, "Built"]:
        """Run `model`, and give this model with every prior explicit beside the result.

        An augmented one holds constants, not `pm.Data`, since its steps would not see a change.
        """
        if self._origin:
            return self._origin._built(events, augmented, method=method, is_data=is_data)
        process, data = self._resolved(events, method, is_data) if self._kind else (None, events)
        if not isinstance(data, Counts):
            data = require_events(data)
        if augmented and process and not process.has_parents:
            raise NotSupported(f"{process.name} has no augmented form. Use `build(events)`.")
        labels, model = data.type_names, self._holding(process)
        coords: Draw = dict.fromkeys(("type", "source", "target") * (len(labels) > 1), labels)
        for parameter in process.parameters if process else ():
            coords |= parameter.axes(labels)
        prior = Priors(process, self._given, data, as_data=not augmented)
        # A caller's open model must not adopt it.
        with (
            pytensor.config.change_flags(floatX="float64"),
            pm.Model(coords=coords, model=None) as pymc,
        ):
            if not augmented:
                pm.Data("timeline", data.to_draw(), shape=(None, None), borrow=True).tag.data = data
            model.model(data, prior)
        if strays := sorted(set(self._given) - set(prior.settings)):
            raise InputError(f"{self._title} has no parameter `{strays[0]}`.")
        own = {k: x for k, x in prior.settings.items() if process and k in process.settings}
        model = self._holding(process and process._replaced(own))
        model._given = {k: x for k, x in prior.settings.items() if k not in own}
        if self._is_own:
            built = _built.Built(pymc, is_own=True)
        else:
            built = _built.Built(pymc, process=model._process)
        return model, built.augmented(has_sweep=not self._is_own) if augmented else built

    def _fitted(self, built: "Built") -> Self:
        """Give a user's own model as its fit holds it, with the process that it observes."""
        model = self._holding(built.process)
        model._origin = self
        return model

    def _prior_draws(self, events: Any, rng: np.random.Generator) -> Iterator[Draw]:
        """Draw every parameter again and again. Plain priors need no `pm.Model`."""
        process = self._process
        is_plain = process.has_known_priors and set(process.priors) <= set(process.settings)
        built = None if is_plain else self._built(events, is_data=False)[1]
        while built:
            yield built.prior_draw(rng)
        while True:
            values = process.fixed | {name: x.draw(rng) for name, x in process.priors.items()}
            yield {name: values[name][()] for name in process.settings}

    def _stage(self, end: Any, start: Any, history: Any) -> Any:
        """Make the window of a simulation, with nothing in it yet."""
        if self._process:
            return self._process.stage(end, start, history)
        if isinstance(history, Counts):
            return hp.DiscreteHawkes()._stage(end, start, history)
        shapes = (getattr(x, "shape", None) or np.shape(x) for x in self._given.values())
        count = max((shape[0] for shape in shapes if isinstance(shape, tuple) and shape), default=0)
        stage = empty_window(end, start, history)
        return with_type_count(stage, count) if count and history is None else stage

    def _concrete(self, events: Any, verb: str, latent: Any = None) -> tuple[Any, Draw, Any]:
        process = self._built(events, is_data=False)[1].process if self._is_own else self._process
        return process._concrete(events, verb, latent)

    # What it holds.

    def _hold(self, process: Any) -> None:
        self._process = process
        if process:
            self.simulators = process.simulators
            self.methods = Model.methods if self._is_own else process.methods

    def _holding(self, process: Any) -> Self:
        other = copy.copy(self)
        other._hold(process)
        return other

    @classmethod
    def _of(cls, process: Any) -> Self:
        """Make the model of this process, with no call of the constructor."""
        return cls.__new__(cls)._holding(process)

    @property
    def _title(self) -> str:
        return type(self).__name__

    @property
    def _arguments(self) -> Draw:
        process = self._process
        return (process.settings | process.choices if process else {}) | self._given

    def __getattr__(self, name: str) -> Any:
        if name.startswith("_") or name not in self._arguments:
            raise AttributeError(f"{type(self).__name__} has no attribute {name!r}")
        return self._given[name] if name in self._given else self._process.__getattr__(name)

    def __setattr__(self, name: str, value: Any) -> None:
        if name in self._arguments:
            raise AttributeError(f"Models are immutable. Build a new one with {name}=.")
        super().__setattr__(name, value)

    def __dir__(self) -> list[str]:
        own = signature(type(self).__init__).parameters
        return [*super().__dir__(), *(name for name in self._arguments if name in own)]

    def __repr__(self) -> str:
        shown = (f"{name}={text}" for name, text in self._described().items())
        return f"{self._title}({', '.join(shown)})"

    def _described(self) -> dict[str, str]:
        own = {name: brief(value) for name, value in self._given.items() if value is not None}
        return (self._process.describe() if self._process else {}) | own

    def _repr_html_(self) -> str:
        process = self._process
        facts = dict.fromkeys(process.settings if process else (), "the default prior")
        equations = process.equations() if process else []
        return card(self._title, facts | self._described(), equations=equations)


def spectral_radius(model: Model) -> Any:
    """This is the spectral radius of a fixed `branching`. Below 1, the process is stationary.

    It is averaged over any pool of marks, and is by phase if there are several.
    """
    return model._process.spectral_radius
