"""`Model`: the verbs that every model shares."""

from importlib import import_module
from typing import TYPE_CHECKING, Any, Self

import numpy as np

from hawkes_pymc.analysis.posterior import require_count
from hawkes_pymc.analysis.stationary import Moments
from hawkes_pymc.arguments import checks_arguments
from hawkes_pymc.arrays import Draw, Seed
from hawkes_pymc.errors import InputError, NotSupported
from hawkes_pymc.events.events import require_settled
from hawkes_pymc.files import PathLike
from hawkes_pymc.limits import MAX_CELLS, MAX_TYPES
from hawkes_pymc.model.lazy import ops
from hawkes_pymc.parts.definition import Definition
from hawkes_pymc.parts.priors import Prior

if TYPE_CHECKING:
    from hawkes_pymc.fitting.fit import Fit

#: With any of these, the events are no fixed linear filter of noise.
_NOT_STATIONARY = ("recovery", "branching_changes", "completeness")


class Model(Definition):
    """A model is a family of processes, or one process if every parameter is fixed.

    A subclass declares its `parameters`, and fills in the abstract methods of `Definition`.

    Attributes
    ----------
    methods : tuple of str
        The methods that `fit` takes for this model. The first is the default.
    simulators : tuple of str
        The methods that `simulate` takes for this model. The first is the default.
    """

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
        model, draw, events = self._concrete(events, "loglik", latent)
        value = model.log_density(draw, events)
        if value == -np.inf:
            model.explain_zero(draw, events)
        return value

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
        method = method or self.simulators[0]
        if method not in self.simulators:
            raise NotSupported(
                f"{self.name} has no simulator {method!r}. Use one of {self.simulators}."
            )
        self.require_explicit()
        rng, stage = np.random.default_rng(seed), self.stage(end, start, history)
        model = self._for(stage)
        return model.simulated(method, model.draw_prior(rng), stage, rng, max_events)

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
        if free := [name for name in self.settings if name not in self.fixed]:
            raise InputError(f"`moments` needs a number for {', '.join(free)}.")
        model = self._for(self.stage(1.0, None, None))
        if parts := [name for name in _NOT_STATIONARY if model.choices.get(name)]:
            raise NotSupported(f"There is no formula for the moments with `{parts[0]}`. Simulate.")
        if "baseline" in model.curves:
            raise NotSupported("`moments` needs a constant baseline. Use `simulate`.")
        return model.stationary(model.fixed)

    def stationary(self, draw: Draw) -> Moments:
        """Give the `moments` at one draw."""
        raise NotSupported(f"There is no formula for the moments of {self.title}. Simulate.")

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
        events = self.prepare(self._admitted(events))
        model = self._for(events)
        has_free = len(model.fixed) < len(model.settings)
        if (m := len(events.type_names)) > MAX_TYPES and has_free and model.listed_pairs is None:
            raise InputError(
                f"There are {m:,} types, and this model can learn at most {MAX_TYPES}. "
                "`hp.NetworkHawkes()` with one exponential takes more, by screening the pairs. If "
                "these labels are ids, leave them out or pass them as the sequence."
            )
        missing = [name for name, setting in model.settings.items() if setting is None]
        if not missing:
            return model
        if not (len(events) or self.has_generic_priors):
            raise InputError("No event is scored, so there is nothing to scale default priors to.")
        defaults = model.default_priors(events)
        return model._replaced({name: defaults[name] for name in missing})._for(events)

    def build(self, events: Any, *, augmented: bool = False) -> Any:
        """Build the whole PyMC model.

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
            The model with its priors and its likelihood. Unless it is augmented, its data, fixed
            parameters and priors' constants are `pm.Data`, and
            ``pm.set_data({"timeline": other.to_draw()})`` swaps the data.
        """
        if augmented and not self.has_parents:
            raise NotSupported(f"{self.name} has no augmented form. Use `build(events)`.")
        from hawkes_pymc.ops.variables import build_model

        import_module("hawkes_pymc.steps.methods")  # so that `pm.sample` knows our steps
        model = self.with_default_priors(events := self._admitted(events))
        return build_model(model, model.prepare(events), augmented)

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
            The data.
        method : str, optional
            One of the model's `methods`, by default the first. ``"nuts"`` and ``"gibbs"`` sample
            the posterior, and ``"laplace"`` does so sooner where it is nearly normal. ``"map"``,
            ``"mle"`` and ``"em"`` give a point estimate.
        draws : int, optional
            The number of draws to keep in each chain. The default is 1,000 in the first run. For
            ``"laplace"`` that is the total, which is cut into chains.
        tune : int, optional
            The number of warm-up steps in each chain. The default is 500 for Gibbs, and 300 for
            NUTS or 600 if it samples latent variables.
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
        from hawkes_pymc.fitting.run import Request, fitted

        model = self.for_method(method).with_default_priors(events := self._admitted(events))
        method = method or model.methods[0]
        if method not in model.methods:
            raise NotSupported(
                f"{self.name} has no method {method!r} for these data. Use one of {model.methods}."
                + model.method_advice
            )
        if store_parents and not (method == "gibbs" and model.sweeps_parents):
            raise NotSupported(
                'store_parents needs method="gibbs", and a model whose sampler draws each '
                "event's parent. See also `fit.parents()`."
            )
        for prior in model.priors.values():
            prior.table()  # it refuses a prior that is in a user's own PyMC model
        for name, count in {"draws": draws, "tune": tune, "chains": chains, "cores": cores}.items():
            require_count(1 if count is None else count, name)
        if target_accept is not None and not 0 < target_accept < 1:
            raise InputError(f"target_accept must lie between 0 and 1, not {target_accept!r}.")
        size = sum(np.prod(s.shape) for s in model.settings.values() if isinstance(s, Prior))
        if not size:
            raise InputError("Every parameter is fixed, so there is nothing to fit. See `loglik`.")
        kept = chains * (draws or 1000) if method in ("nuts", "gibbs", "laplace") else 1
        prepared = model.prepare(events)
        noise = sum(model.noises(prepared).values()) if method == "nuts" else 0
        if kept * (size + noise + store_parents * len(events)) > MAX_CELLS:
            advice = ' NUTS holds every latent variable; method="gibbs" does not.' * bool(noise)
            raise InputError(
                f"{chains:,} chains of {draws or 1000:,} draws are too many to hold.{advice}"
            )
        require_settled(prepared)
        options = (draws, tune, chains, cores, target_accept, store_parents, progressbar)
        return fitted(Request(model, prepared, method, *options), seed, checkpoint)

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
        from hawkes_pymc.fitting.traces import fit_from_trace, trace_groups

        model, events = self.for_trace(trace_groups(idata)["posterior"]), self._admitted(events)
        model = model.with_default_priors(events)
        return fit_from_trace(model, model.prepare(events), idata)

    def _admitted(self, events: Any) -> Any:
        return self.suited(self.checked(events)) if self.can_be_fitted else self.checked(events)

    def from_noises(self, values: Draw, xp: Any) -> tuple[Draw, Any]:
        found, total = {}, 0.0
        for name, (core, parameters, noise, context) in self.maps(values, xp).items():
            found[name], density = mapped(core, parameters, values[noise], context, xp)
            total += density
        return found, total

    def _concrete(self, events: Any, verb: str, latent: Any = None) -> tuple[Self, Draw, Any]:
        self._require_fixed(verb)
        model, events = self.given_latent(self.checked(events), latent)
        events = model.prepare(events)
        model = model._for(events)
        return model, model.fixed, events


def mapped(core: Any, parameters: list[Any], noise: Any, context: Any, xp: Any) -> tuple[Any, Any]:
    """Give the values and the density of a map that `ops.noise` describes."""
    if xp is np:
        flat = (np.concatenate(x, axis=None, dtype=np.float64) for x in (parameters, [noise]))
        return core.forward(*flat, context)[:2]
    from hawkes_pymc.ops.noise import NoiseMap

    return NoiseMap(core.__name__)(ops.vector(parameters), ops.vector([noise]), context)[:2]
