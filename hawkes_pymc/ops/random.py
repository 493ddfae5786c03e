"""The random variable behind every distribution: a padded timeline."""

import warnings
from typing import Any

import numpy as np
import pymc as pm
import pytensor.tensor as pt
from pymc.distributions.distribution import Continuous, _support_point
from pymc.logprob.abstract import _logprob
from pytensor.graph.basic import Apply
from pytensor.tensor.random.op import RandomVariable

from hawkes_pymc.arrays import Floats
from hawkes_pymc.errors import InputError
from hawkes_pymc.events.alignment import require_events, with_type_count
from hawkes_pymc.events.events import Events
from hawkes_pymc.ops.augmented import CompleteLogLikelihood
from hawkes_pymc.ops.likelihood import Pointwise, vector
from hawkes_pymc.parts.protocol import Path
from hawkes_pymc.simulate.cluster import simulate_clusters
from hawkes_pymc.simulate.offspring import Offspring
from hawkes_pymc.simulate.stage import emptied, event_cap, filled
from hawkes_pymc.timeline import FIELDS, ROLE, SCORED, TYPE

# The simulators are vectorised NumPy, so calling them from Numba's object mode costs nothing.
warnings.filterwarnings("ignore", r"Numba will use object mode to run \w+_process_rv")


@pt._as_tensor_variable.register(Events)
def _events_as_tensor(events: Events, name: Any, ndim: Any, **kwargs: Any) -> Any:
    """Lets `pm.logp(dist, events)` take `Events`."""
    return pt.as_tensor_variable(events.to_draw(), name, ndim, **kwargs)


class TimelineRV(RandomVariable):
    """Inputs: the likelihood's parameters, those that only draws need, a timeline whose window
    and history the draws keep, and `max_events` (0 if there is no window, and so no draws)."""

    signature = "(k),(j),(f,r),()->(f,n)"
    dtype = "float64"
    likelihood: str
    complete: Any  # the core function of the complete-data likelihood

    @staticmethod
    def offspring(parameters: Floats, extras: Floats, n_types: int) -> Offspring:
        """The law to simulate from."""
        raise NotImplementedError

    @staticmethod
    def scored(value: Any, extras: Any) -> Any:
        """The timeline that the likelihood takes."""
        return value

    def path(
        self, parameters: Floats, extras: Floats, stage: Events, rng: np.random.Generator, cap: int
    ) -> Path:
        """One simulation."""
        law = self.offspring(parameters, extras, len(stage.type_names))
        return simulate_clusters(law, stage.history, stage._window, rng, cap)

    def as_value(self, events: Events, parameters: Floats) -> Floats:
        """A simulation as a draw, before it is padded."""
        return events.to_draw()

    def _supp_shape_from_params(self, dist_params: Any, param_shapes: Any = None) -> Any:
        stage, max_events = dist_params[2:]
        return stage.shape[0], pt.neq(stage[ROLE], SCORED).sum() + max_events

    def make_node(self, *inputs: Any) -> Any:
        # Observed data are not padded, so the static shape must leave the length open.
        node = super().make_node(*inputs)
        if node.outputs[1].ndim != 2:
            raise InputError("These distributions have no batches: use `sequences=` in `Events`.")
        table = pt.tensor(dtype="float64", shape=(None, None))
        return Apply(self, node.inputs, [node.outputs[0].type(), table])

    def rng_fn(self, rng: np.random.Generator, *inputs: Any) -> Floats:
        parameters, extras, timeline, max_events = inputs[:4]
        if not max_events:
            raise InputError("To draw events, give the distribution `end=` or `observed=`.")
        trace = Pointwise(self.likelihood).likelihood.trace
        if np.isnan(trace(np.array(parameters), np.array(timeline))).any():
            raise InputError(f"Cannot draw events: a parameter is out of range in {parameters}.")
        stage = emptied(Events.from_draw(timeline))
        path = self.path(parameters, extras, stage, rng, int(max_events))
        draw = self.as_value(filled(stage, path), parameters)
        draw = np.pad(draw, [(0, len(timeline) - len(draw)), (0, 0)])
        width = np.count_nonzero(timeline[ROLE] != SCORED) + max_events
        return np.pad(draw, [(0, 0), (0, width - draw.shape[1])], constant_values=np.inf)


@_logprob.register(TimelineRV)
def _terms(op: TimelineRV, values: Any, rng: Any, size: Any, *inputs: Any, **kwargs: Any) -> Any:
    """The pointwise terms. `check_parameters` around them would block their fusion."""
    return Pointwise(op.likelihood)(inputs[0], op.scored(values[0], inputs[1]))


@_support_point.register(TimelineRV)
def _stage(op: TimelineRV, rv: Any, rng: Any, size: Any, *inputs: Any) -> Any:
    return inputs[2]


class TimelineDistribution(Continuous):
    """Unpacks `observed=events`. A subclass gives `rv_op` and `dist`."""

    def __new__(cls, name: str, *args: Any, observed: Any = None, **kwargs: Any) -> Any:
        if (parents := kwargs.pop("parents", None)) is not None:  # from an augmented `build`
            core, parameters = cls.complete_data(*args, like=observed, **kwargs)
            return pm.Potential(name, CompleteLogLikelihood(core)(parameters, observed, parents)[0])
        if observed is not None:
            window = {key: kwargs.pop(key) for key in ("start", "end") if key in kwargs}
            if not isinstance(observed, Events | pt.TensorVariable):
                observed = Events(observed, **window)
            elif window:
                raise InputError(
                    "The observed events have their own window: drop `start` and `end`."
                )
            if isinstance(observed, Events):
                observed = cls.adapt(require_events(observed), kwargs)
            kwargs["like"] = observed
            if isinstance(observed, Events):
                observed = cls.value_of(observed, kwargs)
        return super().__new__(cls, name, *args, observed=observed, **kwargs)

    @classmethod
    def complete_data(cls, *args: Any, **kwargs: Any) -> tuple[Any, Any]:
        """The core function of the complete-data likelihood, and its flat parameters."""
        node = cls.dist(*args, **kwargs).owner
        return node.op.complete, node.op.dist_params(node)[0]

    @classmethod
    def value_of(cls, events: Events, arguments: dict[str, Any]) -> Floats:
        """The timeline that the likelihood takes."""
        return events.to_draw()

    @classmethod
    def adapt(cls, events: Events, arguments: dict[str, Any]) -> Events:
        """The events as the distribution scores them."""
        return events

    @classmethod
    def assemble(
        cls, parameters: list[Any], extras: list[Any], stage: Any, max_events: int, **kwargs: Any
    ) -> Any:
        """The random variable, from scalar or flat pieces."""
        kwargs.pop("shape", None)  # PyMC passes the observed shape, which draws do not share
        inputs = [vector(parameters), vector(extras), stage, np.int64(max_events)]
        return super().dist(inputs, **kwargs)


def known_timeline(like: Any) -> Floats:
    """The present value of `Events`, or of a `pm.Data` made from `events.to_draw()`."""
    if isinstance(like, Events):
        return like._timeline
    timeline = (
        like.get_value(borrow=True)
        if hasattr(like, "get_value")
        else like.eval(mode="FAST_COMPILE")
    )
    if timeline.ndim != 2 or len(timeline) < len(FIELDS):
        raise InputError('Observed data must be `Events`, or `pm.Data("x", events.to_draw())`.')
    return timeline


def set_stage(
    like: Any, start: Any, end: Any, max_events: Any, n_types: int | None
) -> tuple[Any, int, int]:
    """The timeline that draws follow, its number of types, and the room for events in a draw."""
    has_window = like is not None or end is not None
    if like is None:
        like = Events([], start=start, end=start + 1 if end is None else end)
    if isinstance(like, Events) and n_types is not None:
        like = with_type_count(like, n_types)
    timeline = known_timeline(like)
    if n_types not in (None, found := int(timeline[TYPE, 0])):
        raise InputError(f"The parameters are for {n_types} types, but the events have {found}.")
    room = event_cap(max_events, max(10_000, 5 * timeline.shape[1])) if has_window else 0
    return pt.as_tensor_variable(like), found, room
