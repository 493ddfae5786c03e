"""The distribution of the nonlinear Hawkes process."""

from typing import Any

import numpy as np

from hawkes_pymc.arrays import Floats
from hawkes_pymc.core.likelihoods import nonlinear
from hawkes_pymc.errors import InputError
from hawkes_pymc.events.events import Events
from hawkes_pymc.ops.distributions import HawkesProcess, by_type, count_types
from hawkes_pymc.ops.random import TimelineDistribution, TimelineRV, set_stage
from hawkes_pymc.parts.protocol import Path
from hawkes_pymc.simulate.nonlinear import simulate_nonlinear


class NonlinearRV(TimelineRV):
    name = "nonlinear_process"
    _print_name = ("NonlinearProcess", "\\operatorname{NonlinearProcess}")
    likelihood = nonlinear.__name__

    def path(
        self, parameters: Floats, extras: Floats, stage: Events, rng: np.random.Generator, cap: int
    ) -> Path:
        flat, m = np.array(parameters), len(stage.type_names)
        return simulate_nonlinear(flat, m, stage.history, stage._window, rng, cap)


class NonlinearProcess(TimelineDistribution):
    """Events that excite or inhibit. `baseline`, `weight` and `decay` may be any expression.

    `softness` must be a constant. See `NonlinearHawkes` for the formula and `HawkesProcess` for the
    other arguments.
    """

    rv_op = NonlinearRV()

    @classmethod
    def adapt(cls, events: Events, arguments: dict[str, Any]) -> Events:
        return HawkesProcess.adapt(events, arguments)

    @classmethod
    def dist(
        cls,
        baseline: Any,
        weight: Any,
        decay: Any,
        *,
        link: str = "relu",
        softness: Any = 1.0,
        start: Any = 0.0,
        end: Any = None,
        like: Any = None,
        max_events: int | None = None,
        **kwargs: Any,
    ) -> Any:
        if link not in ("relu", "softplus"):
            raise InputError(f'link must be "relu" or "softplus", not {link!r}.')
        given = {"baseline": baseline, "weight": weight, "decay": decay}
        stage, m, room = set_stage(like, start, end, max_events, count_types(given))
        pieces = [
            softness if link == "softplus" else 0.0,
            *by_type(m, baseline, [weight, decay], None),
        ]
        return cls.assemble(pieces, [], stage, room, **kwargs)
