"""A model, its data and its draws: the input of every analysis."""

from collections.abc import Iterator
from dataclasses import dataclass, field, replace
from functools import cached_property
from numbers import Integral
from typing import Any, NamedTuple

import numpy as np

from hawkes_pymc.arrays import Draw, Floats, Ints
from hawkes_pymc.data.rounding import is_placed
from hawkes_pymc.errors import InputError
from hawkes_pymc.parts.shared import radii
from hawkes_pymc.processes.process import Process
from hawkes_pymc.processes.rounded import log_chances
from hawkes_pymc.progress import tracked
from hawkes_pymc.sweeps.times import TRUE_TIMES, TrueTimes

#: Draws x events that an analysis takes on unless told otherwise.
_BUDGET = 5_000_000
_RATIOS = ("mean_branching", "spectral_radius", "branching")


def require_count(value: Any, name: str) -> int:
    """A checked whole number."""
    if not isinstance(value, Integral) or int(value) < 1:
        raise InputError(f"{name} must be a whole number of at least 1, not {value!r}.")
    return int(value)


def tails(interval: float) -> dict[str, float]:
    """The levels of the median and of an equal-tailed interval around it, by their headings."""
    if not 0 < interval < 1:
        raise InputError(f"interval must lie between 0 and 1, not {interval!r}.")
    return {f"{100 * q:.4g}%": q for q in ((1 - interval) / 2, 0.5, (1 + interval) / 2)}


def spread_of(draws: Any) -> str:
    """Put a median and its 90% interval into words."""
    low, middle, high = np.quantile(draws, [0.05, 0.5, 0.95], method="inverted_cdf")
    return f"{middle:.3g}" + f" (90% between {low:.3g} and {high:.3g})" * (np.size(draws) > 1)


class Latent(NamedTuple):
    """Latent variables at some of the draws, which lie along the first axis of each array."""

    indices: Ints
    arrays: dict[str, Floats]


@dataclass(frozen=True, eq=False)
class Posterior:
    """`values` holds each free parameter, with chains and draws as its first two axes."""

    model: Any  # what users hold, which has the priors
    events: Any  # `Events`, or `Counts`
    values: dict[str, Floats]
    shape: tuple[int, int]
    latent: Latent | None = None
    #: The variables that were sampled in the place of some parameters, where they are known.
    forms: dict[str, Floats] = field(default_factory=dict)
    #: Whether `derived` draws on the latent variables. In the first two formats it did not.
    derives_latent: bool = True
    #: The other variables of a user's own PyMC model, as `xarray.DataArray`s.
    own: Draw = field(default_factory=dict)

    @property
    def process(self) -> Process:
        """This gives the likelihood, the past and the future at each draw."""
        return self.model._process

    def __len__(self) -> int:
        return self.shape[0] * self.shape[1]

    @cached_property
    def fixed(self) -> Draw:
        """The parameters that were not learnt."""
        return self.process.fixed

    @property
    def rate_unit(self) -> str | None:
        """The time that rates are per."""
        return "bin" if self.process.is_per_bin else self.events.unit

    @cached_property
    def shown_unit(self) -> tuple[str | None, float]:
        """The unit of time for figures and reports, and how many of it make the data's unit."""
        if self.process.is_per_bin or self.process.has_magnitudes or not self.events._total:
            return self.rate_unit, 1.0
        return self.events._clock.readable(self.events.duration / self.events._total)

    def shown(self, name: str) -> tuple[str, float]:
        """Give a scalar's unit for figures and reports, and the factor that converts to it."""
        declared = (*self.process.parameters, *self.process.derived)
        parameter = next((p for p in declared if p.name == name.partition("[")[0]), None)
        if parameter is None:
            return "", 1.0
        unit, scale = self.shown_unit
        if parameter.own_unit or isinstance(parameter.time_power, str):
            return parameter.unit(self.rate_unit), 1.0
        return parameter.unit(unit), scale**parameter.time_power

    def revealing(self) -> "Posterior":
        """The draws that have latent variables, with those among their values. They belong to
        the fitted events alone, and have seen all of them."""
        if self.latent is None:
            return self
        at = np.divmod(self.latent.indices, self.shape[1])
        values = {name: value[at] for name, value in self.values.items()} | self.latent.arrays
        chain = {name: value[None] for name, value in values.items()}
        return Posterior(self.model, self.events, chain, (1, len(self.latent.indices)))

    @property
    def has_true_times(self) -> bool:
        """Whether the times were rounded, and the true ones were sampled."""
        return TRUE_TIMES in (self.latent.arrays if self.latent else self.values)

    @property
    def is_filtered(self) -> bool:
        """Whether its scores come from a particle filter."""
        return self.process.is_filtered or self.has_true_times

    def log_densities(self, draw: Draw, events: Any, rng: np.random.Generator) -> Floats:
        """Give each term's log density given the past, with all that is latent summed out."""
        if self.has_true_times and is_placed(events):
            return log_chances(self.process, draw, events, rng)
        return self.process.predictive(draw, events, rng).log_density

    @cached_property
    def true_times(self) -> TrueTimes:
        """This puts the events at a draw's own times."""
        return TrueTimes(self.process, self.events)

    def with_times(self, events: Any) -> "Posterior":
        """Give draws that hold true times of these events, or this posterior if it needs none."""
        if not self.has_true_times or not is_placed(events):
            return self
        if events is self.events:
            return self.revealing()
        indices, rng = self.spread(min(len(self), 100)), np.random.default_rng(0)
        times = np.array([*TrueTimes(self.process, events).drawn(self.each(indices), rng)])
        return replace(self, events=events, latent=Latent(indices, {TRUE_TIMES: times})).revealing()

    def at_times(self, draw: Draw, events: Any) -> tuple[Draw, Any]:
        """Give a draw of `with_times` and its events at its own times, in the order of those."""
        return self.true_times.revealed(draw)[:2] if TRUE_TIMES in draw else (draw, events)

    def draw(self, index: int) -> Draw:
        """Every parameter at one draw, counting through the chains in turn."""
        at = divmod(int(index), self.shape[1])
        return self.fixed | {name: value[at] for name, value in self.values.items()}

    def scalars(self, values: Draw | None = None) -> dict[str, Floats]:
        """Each element of arrays by chain and draw, under a name such as `branching[A, B]`.

        By default they are the free parameters. Those that are not `shown` are left out.
        """
        found, declared = {}, {p.name: p for p in (*self.process.derived, *self.process.parameters)}
        for name, array in (self.values if values is None else values).items():
            axes = list(declared[name].axes(self.events.type_names).values())
            prior: Any = self.process.settings.get(name)
            held = (
                None if getattr(prior, "on", "") == "branching" else getattr(prior, "fixed", None)
            )
            for index in np.ndindex(array.shape[2:]) if declared[name].shown else ():
                if held is not None and not np.isnan(held[index]):
                    continue
                labels = ", ".join(str(axis[i]) for axis, i in zip(axes, index, strict=False))
                found[f"{name}[{labels}]" if index else name] = array[(..., *index)]
        return found

    def watched(self) -> dict[str, Floats]:
        """The `scalars` by which a sampler is judged, derived ones among them."""
        names = [p.name for p in self.process.derived if p.is_watched]
        derived = self.derived() if names else {}
        found = self.values | {name: derived[name] for name in names if name in derived}
        return self.scalars(found) | self.own_scalars()

    def own_scalars(self, most: float = np.inf) -> dict[str, Floats]:
        """Do as `scalars` does for a user's free variables that have up to `most` elements."""
        found = {}
        for name, variable in self.own.items():
            if (
                variable.attrs["own"] == "free"
                and (array := variable.to_numpy())[0, 0].size <= most
            ):
                axes = [variable[dim].to_numpy() for dim in variable.dims[2:]]
                for index in np.ndindex(array.shape[2:]):
                    labels = ", ".join(str(axis[i]) for axis, i in zip(axes, index, strict=True))
                    found[f"{name}[{labels}]" if index else name] = array[(..., *index)]
        return found

    def ratios(self, derived: Draw) -> Floats | None:
        """The branching as one number, by chain and draw, from the result of `derived`."""
        every = self._parameters() | derived
        found = next((every[name] for name in _RATIOS if name in every), np.empty(0))
        if found.ndim == 4 and not self.process.is_per_bin:  # a fixed matrix has no derived radius
            return radii(found)
        return found if found.ndim == 2 else None

    def derived(self) -> Draw:
        """The model's derived quantities, by chain and draw."""
        found = self.process.derive(self._parameters(), self.events)
        if self.latent is None or not self.derives_latent:
            return found
        # Only some draws keep their latent variables. The others take the next one's result.
        known = self.process.derive_latent(self.revealing()._parameters(), self.events)
        nearest = self.latent.indices[:-1].searchsorted(np.arange(len(self)))
        return found | {name: x[0, nearest].reshape(self.shape) for name, x in known.items()}

    def p_unstable(self, horizon: float) -> float:
        """The chance that the process explodes over a horizon, or NaN if the model cannot tell."""
        draws = self._parameters() | self.derived()
        return float(np.mean(self.process.unstable(draws, self.events, horizon)))

    def _parameters(self) -> Draw:
        fixed = {name: np.broadcast_to(x, self.shape + x.shape) for name, x in self.fixed.items()}
        return fixed | self.values

    def centre(self) -> Draw:
        """The median of every parameter."""
        return self.fixed | {k: np.median(v, axis=(0, 1)) for k, v in self.values.items()}

    def spread(self, count: int) -> Ints:
        """Indices of `count` draws, evenly spaced. They repeat if there are too few."""
        return ((np.arange(count) + 0.5) * len(self) / count).astype(np.int64)

    def affordable(self, draws: int | None, n_events: int, budget: int = _BUDGET) -> Ints:
        """Indices of `draws` draws. By default all of them, or fewer (but 100) for many events."""
        if draws is None:
            draws = max(100, budget // max(n_events * self.process.cost, 1))
        return self.spread(min(len(self), require_count(draws, "draws")))

    def each(self, indices: Ints, label: str = "") -> Iterator[Draw]:
        """The draws at these indices. With a `label`, long work on each shows a bar."""
        return map(self.draw, self.counted(indices, label))

    def counted(self, indices: Ints, label: str) -> Iterator[int]:
        """The indices themselves, with the bar of `each`."""
        is_long = bool(label) and len(indices) * len(self.events) * self.process.cost > 5e7
        return iter(tracked(indices.tolist(), label, is_long))


class Source(NamedTuple):
    """A forecast continues this history, which is in the form that the posterior's model takes."""

    posterior: Posterior
    history: Any


def shared_out(sources: list[Source], paths: int) -> list[tuple[Source, int]]:
    """Give each path a source in turn, and the index of a draw in it.

    Latent variables belong to the fitted data, so only a path that continues those gets them.
    """
    sources = [
        x._replace(
            posterior=x.posterior.revealing()
            if x.history is x.posterior.events
            else x.posterior.with_times(x.history)
        )
        for x in sources
    ]
    draws = [source.posterior.spread(paths).tolist() for source in sources]
    return [(sources[i % len(sources)], draws[i % len(sources)][i]) for i in range(paths)]
