"""`WithLadder`: the fast likelihood and the sampling of a `MultiScale` kernel and its channels."""

from dataclasses import replace
from functools import cached_property
from typing import Any, Self

import numpy as np

from hawkes_pymc.arrays import Draw, Floats
from hawkes_pymc.core.likelihoods import ladder
from hawkes_pymc.core.numerics import blocks, ladder_noise
from hawkes_pymc.errors import InputError, NotSupported
from hawkes_pymc.events.events import Events
from hawkes_pymc.limits import MAX_CELLS
from hawkes_pymc.model.base import mapped
from hawkes_pymc.model.lazy import ops, pt
from hawkes_pymc.model.mark_effects import WithMarkEffect
from hawkes_pymc.model.recovery import WithRecovery
from hawkes_pymc.parts import shares
from hawkes_pymc.parts.excitation import Excitation
from hawkes_pymc.parts.ladder import Ladder, by_channel
from hawkes_pymc.parts.parameters import Setting
from hawkes_pymc.parts.priors import Prior
from hawkes_pymc.parts.protocol import Graph
from hawkes_pymc.parts.sizes import Channels, MarkEffect

_NOISE, _BASELINE_NOISE = "kernel_noise", "ladder_baseline_noise"
#: For each stand-in, what is made from it, and the name of its context.
_STAND_INS = {
    _NOISE: ("kernel_children", "kernel_weights_context"),
    _BASELINE_NOISE: ("baseline", "baseline_context"),
}


class WithLadder(WithRecovery, WithMarkEffect):
    """Where the weights are all that is learnt of the excitation, its sums are found once."""

    _is_ladder = False

    def _take_ladder(self, marks: Draw, has_factors: bool) -> Draw:
        """Give the arguments of the mark effect, whose coefficient is fixed if it has channels."""
        has_channels = self._kernel.choices.get("channels", 1) > 1
        if has_channels and (has_factors or not marks):
            raise NotSupported(
                "`channels` need a `mark_effect`, and no other factor on `branching`."
            )
        if has_channels and marks["mark_coefficient"] is None:
            marks = marks | {
                "mark_coefficient": 1.0 if marks["mark_effect"] == "power" else np.log(10)
            }
        if has_channels and not np.isscalar(np.asarray(marks["mark_coefficient"])[()]):
            raise InputError("With `channels`, mark_coefficient is one number: that of the last.")
        if self._kernel.kind == "multiscale" and not has_factors and (has_channels or not marks):
            self._is_ladder, self.needs_trace, self.cost = True, True, self.cost + 20
        return marks

    @cached_property
    def _channels(self) -> Channels | None:
        if self._effect is None or not self._is_ladder:
            return None
        if self._pool is None:
            raise InputError("With no marks to take it from, `channels` need a `mark_pool`.")
        top = MarkEffect(self.fixed["mark_coefficient"], self._pool.max(), self._effect == "power")
        return Channels.averaged(top, self._kernel.channels, self._pool)

    def mark_priors(self, branching: Prior, events: Events) -> dict[str, Setting]:
        return (
            {"branching": branching} if self._is_ladder else super().mark_priors(branching, events)
        )

    def _mean_size(self, draws: Draw) -> Any:
        return 1.0 if self._is_ladder else super()._mean_size(draws)

    def _children(self, values: Draw) -> Any:
        """Give them by source, target, channel and rung."""
        m = self.n_types or 1
        found = values.get("kernel_children")
        if found is None:
            found = (values["branching"] * np.ones((m, m)))[..., None] * values["kernel_weights"]
        return found.reshape((m, m, self._kernel.channels, -1))

    def at(self, draw: Draw) -> Excitation:
        if not self._is_ladder:
            return super().at(draw)
        children, decay = self._children(draw), self._kernel.constants()["kernel_decays"]
        return Ladder(
            len(children), self._kernel.core, [decay, children.sum(axis=2)], 1.0, self._channels,
            children_by=children,
        )  # fmt: skip

    # The likelihood.

    def graph(self, events: Events) -> Graph:
        graph = super().graph(events)
        if not self._is_ladder:
            return graph
        decay, rows = self._kernel.constants()["kernel_decays"], events._record.rows
        sizes = by_channel(self._channels, rows.times if rows.marks is None else rows.marks)
        if len(events) * len(events.type_names) * len(sizes) * len(decay) > MAX_CELLS:
            raise InputError(
                "There are too many events x types x time scales to hold. Narrow the ladder with "
                "`shortest` and `longest`, or use fewer `channels`."
            )
        timeline = ladder.prepared(events._timeline, graph.timeline, decay, sizes, self._n_steps)
        constants = {k: x for k, x in graph.constants.items() if k not in ("marks", "level_steps")}
        variables = {k: x for k, x in graph.variables.items() if k != "mark_coefficient"}
        ragged = (*graph.ragged, *(context for _, context in _STAND_INS.values()))
        parts = (type(self._baseline), type(self._kernel), "ladder", self._n_steps)
        return Graph(variables, constants, timeline, ragged, parts)

    def likelihood(self, values: Draw) -> tuple[str, list[Any], Any]:
        if not self._is_ladder:
            return super().likelihood(values)
        m = self.n_types or 1
        weights = (
            self._children(values) if "kernel_children" not in values else values["kernel_children"]
        )
        weights = ops.as_float64(weights).reshape((m, m, -1)).swapaxes(0, 1)
        flat = ops.joined([self.flat_baseline(values, 0.0), weights, self._factors(values, pt)])
        return self.with_baseline((ladder.__name__, [flat]), values)

    def log_causes(self, values: Draw, events: Events, parents: Any) -> Any:
        if not self._is_ladder:
            return super().log_causes(values, events, parents)
        rows, elders, decay = events._record.rows, pt.maximum(parents, 0), values["kernel_decays"]
        sizes = by_channel(self._channels, rows.times if rows.marks is None else rows.marks)
        lags = events.times - pt.take(rows.times, elders)
        children = ops.as_float64(self._children(values))[pt.take(rows.types, elders), events.types]
        born = (children * pt.take(sizes.T, elders, axis=0)[..., None]).sum(axis=1)
        born = (born * decay * pt.exp(-decay * abs(lags)[:, None])).sum(axis=1)
        is_earlier = (lags > 0) & pt.eq(pt.take(rows.sequences, elders), events.sequences)
        return pt.log(
            pt.where(parents < 0, self.immigration(values, events), born * is_earlier)
        ).sum()

    # NUTS samples each rung's children and the baseline through `ladder_noise`.

    def for_sampling(self, events: Events) -> Self:
        branching, sticks = self.priors.get("branching"), self.priors.get(shares.STICKS)
        if not self._is_ladder or branching is None or sticks is None:
            return self
        if sticks.shape[:-1] != branching.shape or np.any(branching.bounds[0] > 0):
            return self
        first, rest = sticks.constants
        counts, m = np.concatenate([first, rest[..., -1:]], axis=-1), len(events.type_names)
        # Softplus bends at the sd of a Poisson count. Any higher, and it curves the narrow ridges.
        sizes = np.bincount(events.types, minlength=m) + 10.0
        scale = (sizes**0.5 / sizes[:, None]).repeat(counts.shape[-1])
        changes: dict[str, Setting] = {"branching": np.ones(branching.shape)}
        changes["kernel_weights"] = _stand_in(_NOISE, scale, counts, branching)
        if (level := self.priors.get("baseline")) and not np.any(level.bounds[0] > 0):
            scale = sizes**0.5 / events.duration
            changes["baseline"] = _stand_in(_BASELINE_NOISE, scale, np.ones(m), level)
        return self._replaced(changes)

    @property
    def is_skewed(self) -> bool:
        return self._is_ladder

    def gradient_cost(self, n_parameters: int) -> float:
        if not self._is_ladder:
            return super().gradient_cost(n_parameters)
        return n_parameters / (self.n_types or 1) / 50  # products with one target's weights

    def starts_on_ladder(self, start: Draw) -> Draw:
        """Add any stand-ins that are sampled. They spread a start's branching evenly."""
        for noise, name in {_NOISE: "branching", _BASELINE_NOISE: "baseline"}.items():
            if noise in self.priors:
                scale, _, table = blocks.apart(*[self.priors[noise].context] * 2)
                total = np.minimum(np.ravel(start[name]), table.reshape(5, -1)[-1] / 2)
                each = total.repeat(len(scale) // len(total)) * len(total) / len(scale) / scale
                start = start | {noise: each + np.log(-np.expm1(-each))}
        return start

    def from_noises(self, values: Draw, xp: Any) -> tuple[Draw, Any]:
        found, total = super().from_noises(values, xp)
        for noise, (name, context) in _STAND_INS.items():
            if noise in values:
                found[name], density = mapped(
                    ladder_noise, [0.0], values[noise], values[context], xp
                )
                total += density
        return found, total

    def settled(self, sampled: Draw, constants: Draw) -> Draw:
        if _NOISE not in sampled:
            return sampled

        def made(noise: str, *shape: int) -> Floats:
            scale = blocks.apart(*[self.priors[noise].context] * 2)[0]
            values = scale * np.logaddexp(0, sampled[noise]) + 1e-300
            return values.reshape(*values.shape[:-1], *shape)

        shape = self.fixed["branching"].shape
        children = made(_NOISE, *shape, -1)
        left = children[..., ::-1].cumsum(axis=-1)[..., ::-1]
        found = {
            "branching": left[..., 0],
            shares.STICKS: np.minimum(children / left, 1 - 1e-16)[..., :-1],
        }
        if _BASELINE_NOISE in sampled:
            found["baseline"] = made(_BASELINE_NOISE, *shape[:1])
        return sampled | found


def _stand_in(name: str, scale: Floats, counts: Floats, prior: Prior) -> Any:
    """Give a flat prior on unbounded numbers, whose context makes them into a parameter."""
    flat = Prior.of("Uniform", np.full(counts.size, -np.inf), np.inf, on=name)
    return replace(flat, context=blocks.joined([scale, counts, prior.table()]))
