"""The Hawkes processes of a user's own model, with a factor for each event or each sequence."""

from dataclasses import replace
from typing import Any, Self

import numpy as np
import pandas as pd

from hawkes_pymc.arrays import Draw, Floats, Ints
from hawkes_pymc.data.events import Events
from hawkes_pymc.errors import InputError, NotSupported
from hawkes_pymc.parts.parameters import Parameter
from hawkes_pymc.parts.pooling import BY_SEQUENCE, Pooling
from hawkes_pymc.parts.protocol import Path, Simulation
from hawkes_pymc.parts.shared import radii
from hawkes_pymc.parts.sizes import Factors
from hawkes_pymc.processes.hawkes import HawkesIntensity
from hawkes_pymc.processes.traces import Tracer
from hawkes_pymc.simulate.cluster import Immigration
from hawkes_pymc.simulate.offspring import Brood, MarkLaw, Offspring

_SIZES = Parameter("sizes", "factor on each event's branching", "nonnegative", shown=False)


class SizedIntensity(HawkesIntensity):
    """`Hawkes` in which each of some known events has a factor of its own on its `branching`.

    `owners` holds those events' sequences and times. A simulated event draws its size from those of
    its sequence. Any other observed event is refused, unless those are all equal.
    """

    name = "sized-hawkes"
    equation = (
        r"\lambda_k(t) = \text{baseline}_k + \sum_{t_j < t} "
        r"\text{sizes}_j\, \text{branching}_{s_j k}\, \phi(t - t_j)"
    )
    is_sized = needs_trace = True
    has_moments = False

    def __init__(self, *, sizes: Any, owners: Any = None, **arguments: Any) -> None:
        super().__init__(**arguments)
        sizes = _SIZES.accept(sizes)
        labels = tuple(range(sizes.shape[0]))
        self.parameters = (*self.parameters, replace(_SIZES, axis="event", labels=labels))
        self.settings["sizes"], self.choices["owners"] = sizes, owners

    def describe(self) -> dict[str, str]:
        return {name: text for name, text in super().describe().items() if name != "owners"}

    def resolved(self, events: Events) -> Self:
        process, rows = super().resolved(events), events._record.rows
        if self.owners is not None:
            return process
        if (count := self.settings["sizes"].shape[0]) != len(rows):  # type: ignore[union-attr]
            raise InputError(
                f"sizes has {count:,} values, but needs one for each of the {len(rows):,} events "
                "in order, history included. For draws alone, give those events as `like=`."
            )
        return process._replaced({}, owners=_owners(events))

    def sizes(self, values: Draw) -> Any:
        return Factors()

    def likelihood(self, values: Draw) -> tuple[str, list[Any], Any]:
        return super().likelihood(values | {"marks": values["sizes"]})

    def _places(self, events: Events) -> tuple[Ints, list[Any]]:
        """Find each event among the `owners`, or give -1; and each sequence's owners, or all."""

        def find() -> tuple[Ints, list[Any]]:
            ours, theirs = pd.DataFrame(self.owners), pd.DataFrame(_owners(events))
            for table in (ours, theirs):
                table["tie"] = table.groupby(["sequences", "times"]).cumcount()
            places = pd.MultiIndex.from_frame(ours).get_indexer(pd.MultiIndex.from_frame(theirs))
            groups = ours.groupby("sequences").indices
            return places, [groups.get(str(name), slice(None)) for name in events.sequence_names]

        return events._memo(self, find, "sizes")

    @property
    def against_latent_times(self) -> str:
        return "`sizes`"

    def revealed(self, draw: Draw, events: Events, rng: np.random.Generator) -> Events:
        (places, groups), rows, sizes = self._places(events), events._record.rows, draw["sizes"]
        marks = sizes[places]
        if (is_new := places < 0).any():
            own = rows.sequences[is_new]
            if any(np.ptp(sizes[groups[s]]) for s in np.unique(own)):
                raise NotSupported(
                    f"{is_new.sum():,} of these events have no size in the PyMC model. Build that "
                    "model on them too, call `hp.from_pymc` on it with the same draws, and then "
                    "score with in_sample=True."
                )
            marks[is_new] = np.array([sizes[group][0] for group in groups])[own]
        return events._with(rows=replace(rows, marks=marks))

    def tracer(self, draw: Draw, events: Events, rng: np.random.Generator) -> tuple[Tracer, Floats]:
        return super().tracer(draw, self.revealed(draw, events, rng), rng)

    def mark_law(self, draw: Draw) -> MarkLaw:
        return lambda types, rng: draw["sizes"][rng.integers(len(draw["sizes"]), size=len(types))]

    def onward(self, draw: Draw, past: Events, run: Simulation) -> tuple[Offspring, Immigration]:
        groups = self._places(past)[1]

        def sized(born: Brood, parents: Any, rng: np.random.Generator) -> tuple[Brood, Any]:
            marks = np.empty(len(born.times))
            for sequence, own in pd.Series(marks).groupby(born.sequences).indices.items():
                marks[own] = rng.choice(draw["sizes"][groups[sequence]], len(own))
            return born._replace(marks=marks), np.ones(len(marks), bool)

        return self.offspring(draw, run.window, past), Immigration(
            sieves=(sized,) * (len(groups) > 1)
        )

    def advance(self, draw: Draw, past: Events, run: Simulation) -> Path:
        return super().advance(draw, past, run)._replace(marks=None)

    def kernel_at(self, draw: Draw, lags: Floats, m: int) -> Floats:
        return self.at(draw).heights(lags) * draw["sizes"].mean()

    def derive(self, draws: Draw, events: Events) -> Draw:
        return {"mean_branching": radii(draws["branching"], events) * draws["sizes"].mean(axis=-1)}


class SequenceIntensity(HawkesIntensity):
    """`Hawkes` in which the sequences with these labels have their own baseline or branching.

    They are `sequence_baseline` and `sequence_branching`, which multiply the shared parameters.
    """

    name = "sequence-hawkes"

    def __init__(self, *, sequence_labels: list[str] | None = None, **arguments: Any) -> None:
        names = tuple(name for name, p in BY_SEQUENCE.items() if p.name in arguments)
        own = {f"sequence_{name}": arguments.pop(f"sequence_{name}") for name in names}
        self._pooling = Pooling(names, own | {"sequence_labels": sequence_labels})
        super().__init__(**arguments)

    def resolved(self, events: Events) -> Self:
        labels = self.sequence_labels or list(map(str, events.sequence_names))
        return super().resolved(events)._rebuilt(sequence_labels=labels)

    def prepare(self, events: Events, relabel: bool = True) -> Events:
        if relabel and self.sequence_labels not in (None, list(map(str, events.sequence_names))):
            raise NotSupported(
                "This model has a parameter for each of its sequences, so it takes those and no "
                'others. To predict new ones, use pooling="partial".'
            )
        return super().prepare(events, relabel)

    def derive(self, draws: Draw, events: Events) -> Draw:
        factors = draws.get("sequence_branching", np.ones(1)).mean(axis=-1)
        ratio = radii(draws["branching"], events) * self._mean_size(draws)
        return {"mean_branching": ratio * factors}


def _owners(events: Events) -> dict[str, list[Any]]:
    rows, names = events._record.rows, np.array(list(map(str, events.sequence_names)))
    return {"sequences": names[rows.sequences].tolist(), "times": rows.times.tolist()}
