"""The distribution of the Hawkes process with kernels in the cosine basis."""

from typing import Any

import numpy as np

from hawkes_pymc.arrays import Floats
from hawkes_pymc.core.likelihoods import cosine
from hawkes_pymc.core.numerics import blocks
from hawkes_pymc.errors import InputError
from hawkes_pymc.events.alignment import without_marks
from hawkes_pymc.events.events import Events
from hawkes_pymc.ops.distributions import by_type
from hawkes_pymc.ops.likelihood import as_float64, joined
from hawkes_pymc.ops.random import TimelineDistribution, TimelineRV, set_stage
from hawkes_pymc.parts.lag_axis import LagAxis
from hawkes_pymc.parts.profiles import Flat
from hawkes_pymc.simulate.offspring import Offspring


class NonparametricRV(TimelineRV):
    name = "nonparametric_process"
    _print_name = ("NonparametricProcess", "\\operatorname{NonparametricProcess}")
    likelihood = cosine.__name__

    @staticmethod
    def offspring(parameters: Floats, extras: Floats, n_types: int) -> Offspring:
        axis, baseline, coefficients = blocks.apart(*[np.array(parameters)] * 2)
        by_pair = coefficients.reshape(n_types, n_types, -1)
        return Offspring(LagAxis(*axis).excitation(by_pair, n_types), Flat(baseline))


def _shape_of(coefficients: Any) -> tuple[int, int]:
    """The numbers of types and of terms."""
    shape = tuple(as_float64(coefficients).shape.eval(mode="FAST_COMPILE").tolist())
    if len(shape) not in (1, 3) or len(set(shape[:-1])) > 1:
        raise InputError(
            f"kernel_coefficients has shape {shape}. Give one axis for the terms, after one each "
            "for source and target if there are types."
        )
    return shape[0] if len(shape) == 3 else 1, shape[-1]


class NonparametricProcess(TimelineDistribution):
    """Kernels that are half the square of a cosine series.

    `baseline` and `kernel_coefficients` may be any PyTensor expression, so you can learn the
    smoothness. `support` and `bend` are numbers. All are given by name. See `NonparametricHawkes`
    for the formula and `HawkesProcess` for the other arguments.
    """

    rv_op = NonparametricRV()

    @classmethod
    def adapt(cls, events: Events, arguments: dict[str, Any]) -> Events:
        return without_marks(events, "the kernel has no use for them")

    @classmethod
    def value_of(cls, events: Events, arguments: dict[str, Any]) -> Floats:
        terms = _shape_of(arguments["kernel_coefficients"])[1]
        shape = np.array([arguments["support"], arguments.get("bend", 0.0), terms], np.float64)
        return cosine.with_design(shape, events._timeline)

    @classmethod
    def dist(
        cls,
        *,
        baseline: Any,
        kernel_coefficients: Any,
        support: float,
        bend: float = 0.0,
        start: Any = 0.0,
        end: Any = None,
        like: Any = None,
        max_events: int | None = None,
        **kwargs: Any,
    ) -> Any:
        m, terms = _shape_of(kernel_coefficients)
        stage, m, room = set_stage(like, start, end, max_events, m)
        shape = np.array([support, bend, terms], np.float64)
        flat = joined([shape, by_type(m, baseline, [], None), kernel_coefficients])
        return cls.assemble([flat], [], stage, room, **kwargs)
