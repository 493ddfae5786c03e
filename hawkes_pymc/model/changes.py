"""`WithChanges`: an event's mean number of children depends on when it happens."""

from collections.abc import Iterable
from dataclasses import replace
from typing import Any

import numpy as np

from hawkes_pymc.arrays import Draw, Floats
from hawkes_pymc.errors import NotSupported
from hawkes_pymc.events.events import Events
from hawkes_pymc.events.window import Window
from hawkes_pymc.model.factors import WithFactors
from hawkes_pymc.model.linear import LinearModel
from hawkes_pymc.model.parts import Taken
from hawkes_pymc.parts.baselines import Fading
from hawkes_pymc.parts.factors import CHANGES
from hawkes_pymc.parts.parameters import Setting
from hawkes_pymc.parts.part import Part
from hawkes_pymc.parts.protocol import Curve
from hawkes_pymc.parts.shared import radii
from hawkes_pymc.simulate.offspring import Offspring


class WithChanges(WithFactors, LinearModel):
    """All types share the factor. With no `branching_changes`, this class changes nothing."""

    def _take_changes(self, value: Any) -> Taken:
        if value is None:
            return (), {}
        if not isinstance(value, Part | str) or value == "walk":
            raise NotSupported(
                'For events, branching_changes is "fading" or a part from `hp.baselines`, such as '
                "`Piecewise(dates)`. For a random walk, use `hp.StochasticHawkes`."
            )
        self.curves = (*self.curves, "branching")
        return self._take_factor(CHANGES, value, ())

    @property
    def _fades(self) -> bool:
        return self._changes is not None and isinstance(self._changes.part, Fading)

    @property
    def is_skewed(self) -> bool:
        return self._fades or super().is_skewed

    def at_usual_ages(self, branching: Any, events: Events) -> Setting:
        """Put a prior on the mean branching over the events' ages, if it fades.

        The data fix that well. The branching at age 0 lies on a bent ridge with the fading.
        """
        if not self._fades:
            return branching
        ages = np.quantile(self.designs(events)[CHANGES.prefix], (np.arange(16) + 0.5) / 16)
        context = np.append(branching.context if branching.on else 0.0, ages)
        return replace(branching, on="central_branching", context=context)

    def link(self, values: Draw, xp: Any) -> Draw:
        found = super().link(values, xp)
        if self._fades and "central_branching" in values:
            own = {f"baseline_{x}": values[CHANGES.name(x)] for x in ("timescale", "exponent")}
            factors = Fading().as_factor(own, values["branching_context"][1:], xp)
            found["branching"] = found["branching"] / self.across_pairs(factors.mean(axis=-1))
        return found

    def designs(self, data: Events) -> Draw:
        assert self._changes
        self._changes.part.require_cover(np.min(data.start), np.max(data.end), data)
        rows = data._record.rows
        ages = rows.times - data._record.beginnings[rows.sequences]
        return {CHANGES.prefix: self._changes.design(rows.times, ages)}

    def changes(self, values: Draw, xp: Any) -> Draw:
        """Give the field of an `Excitation` that the factor fills."""
        if (factor := self._changes) is None:
            return {}
        if "changes_design" in values:
            return {"changes": factor.of(values, values["changes_design"], xp)[0]}
        return {"change_at": lambda *when: factor.of(values, factor.design(*when), np)[0]}

    def profile(self, draw: Draw, window: Window, events: Any) -> Any:
        if self._changes:
            self._changes.part.require_cover(window.starts.min(), window.ends.max(), events)
        return super().profile(draw, window, events)

    def offspring(self, draw: Draw, window: Window, events: Events) -> Offspring:
        law = super().offspring(draw, window, events)
        law.beginnings = events._record.beginnings if self._changes else None
        return law

    def curve(self, name: str, draws: Iterable[Draw], events: Any) -> Curve:
        """Give the branching ratio of an event with an average mark, in the longest sequence."""
        if name != "branching":
            return super().curve(name, draws, events)
        beginnings, ends = events._record.beginnings, events._window.ends
        own, m = np.argmax(ends - beginnings), len(events.type_names)
        seen = np.quantile(events.times, np.linspace(0, 1, 100)) if len(events) else []
        times = np.append(np.linspace(events._window.starts[own], ends[own], 400), seen)
        times = np.unique(times.clip(events._window.starts[own], ends[own]))

        def path(draw: Draw) -> Floats:
            ratio = radii(np.full((m, m), draw["branching"])) * self._mean_size(draw)
            return ratio * self.at(draw).change_at(times, times - beginnings[own])

        return Curve(name, 0, times, None, np.array([path(x) for x in draws]), threshold=1.0)

    def probabilities(self, draws: Draw, events: Any) -> dict[str, float]:
        return {} if self._changes else super().probabilities(draws, events)
