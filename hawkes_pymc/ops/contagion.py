"""The distribution of events given every jump and shock."""

from dataclasses import replace
from typing import Any

import numpy as np
import pytensor.tensor as pt
from pytensor.gradient import DisconnectedType
from pytensor.graph.basic import Apply

from hawkes_pymc.arrays import Floats
from hawkes_pymc.compat import versioned_op
from hawkes_pymc.core.likelihoods import given_jumps
from hawkes_pymc.core.numerics import jump_laws
from hawkes_pymc.core.parents import jumps_complete
from hawkes_pymc.errors import InputError
from hawkes_pymc.events.alignment import without_marks, without_types
from hawkes_pymc.events.events import Events
from hawkes_pymc.events.layout import to_timeline
from hawkes_pymc.events.rows import Rows
from hawkes_pymc.events.shocks import as_shocks
from hawkes_pymc.ops.likelihood import OwnOp, as_float64
from hawkes_pymc.ops.random import TimelineDistribution, TimelineRV, set_stage
from hawkes_pymc.parts.protocol import Path
from hawkes_pymc.simulate.contagion import Contagion, simulate_contagion


def _shocks(extras: Floats) -> Rows:
    """`extras` are the shocks' times and then their sequences."""
    return Rows.plain(*np.reshape(extras, (2, -1)))


@versioned_op
class WithShocks(OwnOp):
    """Put shocks into a timeline. Both are mostly constant, and then so is the result."""

    __props__ = ()

    def make_node(self, timeline: Any, extras: Any) -> Any:
        return Apply(self, [timeline, extras], [pt.dmatrix()])

    def perform(self, node: Any, inputs: list[Any], outputs: list[Any]) -> None:
        events = without_marks(Events.from_draw(inputs[0]), "")
        outputs[0][0] = to_timeline(events._record, _shocks(inputs[1]))

    def connection_pattern(self, node: Any) -> list[list[bool]]:
        return [[False], [False]]

    def pullback(self, *_: Any) -> list[Any]:
        return [DisconnectedType()(), DisconnectedType()()]


class ContagionRV(TimelineRV):
    name = "contagion_process"
    _print_name = ("ContagionProcess", "\\operatorname{ContagionProcess}")
    likelihood = given_jumps.__name__
    complete = staticmethod(jumps_complete.complete)

    @staticmethod
    def scored(value: Any, extras: Any) -> Any:
        return value if extras.type.shape == (0,) else WithShocks()(value, extras)

    def path(
        self, parameters: Floats, extras: Floats, stage: Events, rng: np.random.Generator, cap: int
    ) -> Path:
        shocks, sizes = _shocks(extras), parameters[given_jumps.HEAD + 1 :]
        if parameters[3] != 1 or stage.history.marks is not None:
            raise InputError(
                "New events would need jumps of their own. Draw them with the `simulate` of "
                "StochasticHawkes or DynamicContagion, or give `jumps` as one number."
            )
        values = np.zeros(jump_laws.PLACES)
        values[:4] = *parameters[:3], parameters[given_jumps.HEAD]
        given = replace(stage.history, marks=np.full(len(stage.history), values[3]))
        shocks = replace(shocks, marks=np.resize(sizes, len(shocks)))
        process = Contagion(values, jump_laws.CONSTANT, jump_laws.CONSTANT)
        path = simulate_contagion(process, given, shocks, stage._window, rng, cap)
        return path._replace(marks=None, shocks=None)


class ContagionProcess(TimelineDistribution):
    """One type of event, given what each event and each outside shock adds to the intensity.

    The gradient in every jump costs O(n) in all, so the jumps may be latent variables of yours.

    Parameters
    ----------
    baseline, decay, initial : scalars. `initial` may be as low as ``-baseline``.
    jumps : a scalar, or one for each event in order, history included. Draws need a scalar.
    shocks : the times of the shocks, in order, as in `Events.with_shocks`.
    shock_jumps : a scalar, or one for each shock.

    See `DynamicContagion` for the formula and `HawkesProcess` for the other arguments.
    """

    rv_op = ContagionRV()

    @classmethod
    def adapt(cls, events: Events, arguments: dict[str, Any]) -> Events:
        return without_marks(without_types(events, "this process has one"), "the jumps are given")

    @classmethod
    def dist(
        cls,
        baseline: Any,
        decay: Any,
        jumps: Any,
        shock_jumps: Any = None,
        initial: Any = 0.0,
        *,
        shocks: Any = None,
        start: Any = 0.0,
        end: Any = None,
        like: Any = None,
        max_events: int | None = None,
        **kwargs: Any,
    ) -> Any:
        head = [as_float64(x) for x in (baseline, decay, 0.0 if initial is None else initial)]
        sizes = [as_float64(x) for x in (jumps, shock_jumps) if x is not None]
        if any(x.ndim for x in head) or any(x.ndim > 1 for x in sizes):
            raise InputError("baseline, decay and initial must be scalars, and jumps at most 1-D.")
        stage, _, room = set_stage(like, start, end, max_events, 1)
        events = like if isinstance(like, Events) else None
        counts = {"jumps": None if events is None else len(events._record.rows)}
        extras = []
        if shocks is not None:
            found = as_shocks(
                shocks, (Events([], start=0, end=1) if events is None else events)._record
            )
            if shock_jumps is None or (np.diff(found.rows) < 0).any():
                raise InputError("`shocks` must be in order of time, and needs `shock_jumps`.")
            extras, counts["shock_jumps"] = [found.times, found.sequences], len(found)
        elif shock_jumps is not None and (events is not None or like is None):
            raise InputError("`shock_jumps` needs the times of the `shocks`.")
        for (name, count), size in zip(counts.items(), sizes, strict=False):
            if count is not None and size.type.shape not in ((), (None,), (count,)):
                raise InputError(f"{name} has shape {size.type.shape}, but needs ({count},).")
        return cls.assemble([*head, sizes[0].size, *sizes], extras, stage, room, **kwargs)
