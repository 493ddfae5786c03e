"""The likelihoods as PyMC distributions, for models of your own."""

from typing import Any

import numpy as np
import pytensor.tensor as pt

from hawkes_pymc.arrays import Floats
from hawkes_pymc.core.likelihoods import etas, exponential, marked
from hawkes_pymc.core.parents import complete, etas_complete
from hawkes_pymc.errors import InputError, NotSupported, warn
from hawkes_pymc.events.alignment import with_jumps, with_type_count, without_types
from hawkes_pymc.events.events import Events
from hawkes_pymc.ops.contagion import ContagionProcess
from hawkes_pymc.ops.likelihood import as_float64
from hawkes_pymc.ops.random import (
    TimelineDistribution,
    TimelineRV,
    known_timeline,
    set_stage,
)
from hawkes_pymc.parts.excitation import Excitation
from hawkes_pymc.parts.profiles import Flat
from hawkes_pymc.parts.seismic import GutenbergRichter
from hawkes_pymc.parts.sizes import Jumps
from hawkes_pymc.simulate.offspring import Offspring, gamma_jumps
from hawkes_pymc.timeline import HISTORY, MARK, ROLE, TYPE

_RANKS = {
    "waiting_shape": 1,
    "waiting_scale": 1,
    "weight": 2,
    "baseline": 1,
    "branching": 2,
    "decay": 2,
    "initial": 2,
    "jump_shape": 2,
    "jump_rate": 2,
}


def count_types(arguments: dict[str, Any]) -> int | None:
    """The number of types that the parameters' shapes imply, or None if all are scalars."""
    lengths: dict[str, int] = {}
    for name, rank in _RANKS.items():
        if arguments.get(name) is None:
            continue
        value = as_float64(arguments[name])
        shape = value.type.shape
        shape = tuple(value.shape.eval(mode="FAST_COMPILE").tolist()) if None in shape else shape
        if (
            value.ndim > rank
            or len(set(shape)) > 1
            or (name in ("branching", "weight") and value.ndim == 1)
        ):
            raise InputError(f"{name} has shape {shape}. Give a scalar, or {rank} equal axes.")
        lengths |= {name: shape[0]} if shape else {}
    if len(set(lengths.values())) > 1:
        raise InputError(f"The parameters are for different numbers of types: {lengths}.")
    return next(iter(lengths.values()), None)


def by_type(m: int, baseline: Any, matrices: list[Any], initial: Any) -> list[Any]:
    """A vector and then matrices at their full shapes, with `initial` last if there is one."""
    pieces = [as_float64(value) for value in (baseline, *matrices)]
    if initial is not None and not (np.isscalar(initial) and initial == 0):
        excess = as_float64(initial)
        pieces.append(excess if excess.ndim == 2 else excess * np.eye(m))
    return [pt.broadcast_to(x, (m, m) if i else (m,)) if m > 1 else x for i, x in enumerate(pieces)]


class HawkesRV(TimelineRV):
    name = "hawkes_process"
    _print_name = ("HawkesProcess", "\\operatorname{HawkesProcess}")
    likelihood = exponential.__name__
    complete = staticmethod(complete.constant_jumps)

    @staticmethod
    def offspring(parameters: Floats, extras: Floats, n_types: int) -> Offspring:
        branching, decay, *initial = parameters[n_types:].reshape(-1, n_types, n_types)
        own = Excitation.exponential(n_types, branching, decay, initial=next(iter(initial), None))
        return Offspring(own, Flat(parameters[:n_types]))


class HawkesProcess(TimelineDistribution):
    """The exponential Hawkes process. Each parameter may be any PyTensor expression.

    Parameters
    ----------
    baseline : scalar, or one value for each type.
    branching : scalar, or a matrix ``[source, target]``.
    decay : scalar, one value for each target, or a matrix.
    initial : intensity above the baseline at the start; scalar, by type, or a matrix.
    observed : `Events`, or ``pm.Data(name, events.to_draw())``. They bring their own window.
    start, end, like : the window of draws when nothing is observed; `like` is `Events`.
    max_events : draws are padded to hold this many, and a longer one raises.
        `Events.from_draw` reads a draw.
    """

    rv_op = HawkesRV()

    @classmethod
    def adapt(cls, events: Events, arguments: dict[str, Any]) -> Events:
        return with_type_count(events, count_types(arguments) or len(events.type_names))

    @classmethod
    def dist(
        cls,
        baseline: Any,
        branching: Any,
        decay: Any,
        initial: Any = None,
        *,
        start: Any = 0.0,
        end: Any = None,
        like: Any = None,
        max_events: int | None = None,
        **kwargs: Any,
    ) -> Any:
        given = {"baseline": baseline, "branching": branching, "decay": decay, "initial": initial}
        stage, m, room = set_stage(like, start, end, max_events, count_types(given))
        pieces = by_type(m, baseline, [branching, decay], initial)
        return cls.assemble(pieces, [], stage, room, **kwargs)


class ETASRV(TimelineRV):
    name = "etas_process"
    _print_name = ("ETASProcess", "\\operatorname{ETASProcess}")
    likelihood = etas.__name__
    complete = staticmethod(etas_complete.complete)

    @staticmethod
    def offspring(parameters: Floats, extras: Floats, n_types: int) -> Offspring:
        marks = GutenbergRichter(*extras[1:]).law(extras[0])
        return Offspring(Excitation.omori(*parameters[1:6]), Flat(parameters[0]), marks)


class ETASProcess(TimelineDistribution):
    """Temporal ETAS. Each parameter may be any scalar PyTensor expression.

    The density is that of the times given the magnitudes, so `b_value`, `max_magnitude` and
    `magnitude_step` matter only to draws. Observed events below `min_magnitude` are left out,
    with a warning. It defaults to the smallest observed, and `reference_magnitude` to it.
    See `ETAS` for the formula and `HawkesProcess` for the other arguments.
    """

    rv_op = ETASRV()

    @classmethod
    def adapt(cls, events: Events, arguments: dict[str, Any]) -> Events:
        if events.marks is None:
            raise InputError("ETASProcess needs magnitudes. Give the events `marks=`.")
        kept = without_types(
            events.select(min_magnitude=arguments.get("min_magnitude")), "ETAS has one"
        )
        for note in kept.notes[len(events.notes) :]:
            warn(note)
        return kept

    @classmethod
    def dist(
        cls,
        baseline: Any,
        productivity: Any,
        alpha: Any,
        c: Any,
        p: Any,
        b_value: Any = 1.0,
        *,
        min_magnitude: float | None = None,
        max_magnitude: float | None = None,
        reference_magnitude: Any = None,
        magnitude_step: float = 0.0,
        magnitudes: GutenbergRichter | None = None,
        start: Any = 0.0,
        end: Any = None,
        like: Any = None,
        max_events: int | None = None,
        **kwargs: Any,
    ) -> Any:
        if magnitudes is None:
            if min_magnitude is None and like is not None:
                timeline = known_timeline(like)
                marks = timeline[MARK, timeline[ROLE] <= HISTORY]
                min_magnitude = marks.min() if len(marks) else None
            lowest = reference_magnitude if min_magnitude is None else min_magnitude
            if lowest is None:
                raise InputError("ETASProcess needs `min_magnitude` when nothing is observed.")
            magnitudes = GutenbergRichter.between(lowest, max_magnitude, magnitude_step)
        reference = min_magnitude if reference_magnitude is None else reference_magnitude
        named = {"baseline": baseline, "productivity": productivity, "alpha": alpha, "c": c, "p": p}
        pieces = {
            key: as_float64(x) for key, x in (named | {"reference_magnitude": reference}).items()
        }
        if wrong := [key for key, value in pieces.items() if value.ndim]:
            raise InputError(f"{wrong[0]} must be a scalar.")
        stage, _, room = set_stage(like, start, end, max_events, 1)
        extras = [as_float64(value) for value in (b_value, *magnitudes)]
        return cls.assemble(list(pieces.values()), extras, stage, room, **kwargs)


class MarkedRV(TimelineRV):
    name = "marked_process"
    _print_name = ("MarkedProcess", "\\operatorname{MarkedProcess}")
    likelihood = marked.__name__
    complete = staticmethod(complete.observed_jumps)

    @staticmethod
    def offspring(parameters: Floats, extras: Floats, n_types: int) -> Offspring:
        if not len(extras) or not (extras > 0).all():
            raise InputError(
                "To draw events, MarkedProcess needs a positive jump_shape and jump_rate."
            )
        decay, *initial = parameters[n_types:].reshape(-1, n_types, n_types)
        more = {"sizes": Jumps(), "initial": next(iter(initial), None)}
        own, marks = (
            Excitation.exponential(n_types, 1 / decay, decay, **more),
            extras.reshape(2, *decay.shape),
        )
        return Offspring(own, Flat(parameters[:n_types]), gamma_jumps(*marks))


class MarkedProcess(TimelineDistribution):
    """Times and types, given a jump from each event to each type: the events' marks.

    `baseline`, `decay` and `initial` may be any PyTensor expression. The jumps' own density is not
    included, so `jump_shape` and `jump_rate` matter only to draws. With one type, `jumps=` takes
    the place of the marks, and may be latent: see `ContagionProcess`. See `MarkedHawkes` for the
    formula and `HawkesProcess` for the other arguments.
    """

    rv_op = MarkedRV()

    @classmethod
    def adapt(cls, events: Events, arguments: dict[str, Any]) -> Events:
        if arguments.get("jumps") is not None:
            if len(events.type_names) > 1:
                raise NotSupported("`jumps=` is for one type. For several, use MarkedHawkes.")
            return ContagionProcess.adapt(events, arguments)
        events = HawkesProcess.adapt(events, arguments)
        if events.marks is None and len(events._record.rows):
            raise InputError(
                "MarkedProcess needs the jumps as marks, or as `jumps=`. See also MarkedHawkes."
            )
        return with_jumps(events, events._record.rows.marks)

    @classmethod
    def dist(
        cls,
        baseline: Any,
        decay: Any,
        jump_shape: Any = None,
        jump_rate: Any = None,
        initial: Any = None,
        *,
        jumps: Any = None,
        start: Any = 0.0,
        end: Any = None,
        like: Any = None,
        max_events: int | None = None,
        **kwargs: Any,
    ) -> Any:
        kwargs.pop("summed_out", None)
        if jumps is not None:
            kwargs |= {"start": start, "end": end, "like": like, "max_events": max_events}
            return ContagionProcess.dist(baseline, decay, jumps, None, initial, **kwargs)
        given = {"baseline": baseline, "decay": decay, "initial": initial}
        law = (
            {}
            if jump_shape is None or jump_rate is None
            else {"jump_shape": jump_shape, "jump_rate": jump_rate}
        )
        stage, m, room = set_stage(like, start, end, max_events, count_types(given | law))
        if like is None or isinstance(like, Events):  # draws need a field for each jump
            stage = pt.concatenate(
                [stage, pt.zeros((MARK + m - stage.type.shape[0], stage.shape[1]))]
            )
        extras = by_type(m, baseline, list(law.values()), None)[1:]
        return cls.assemble(by_type(m, baseline, [decay], initial), extras, stage, room, **kwargs)

    @classmethod
    def complete_data(cls, *args: Any, **kwargs: Any) -> tuple[Any, Any]:
        if not kwargs["summed_out"]:
            return super().complete_data(*args, **kwargs)
        shape, decay, m = (
            kwargs["jump_shape"],
            kwargs["decay"],
            int(known_timeline(kwargs["like"])[TYPE, 0]),
        )
        matrices = [shape / (kwargs["jump_rate"] * decay), decay, shape]
        pieces = by_type(m, kwargs["baseline"], matrices, kwargs.get("initial"))
        return complete.latent_jumps, pt.concatenate([piece.ravel() for piece in pieces])
