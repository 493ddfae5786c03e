"""The distribution of the renewal Hawkes process."""

from typing import Any

import numpy as np

from hawkes_pymc.arrays import Floats
from hawkes_pymc.core.likelihoods import renewal
from hawkes_pymc.errors import InputError
from hawkes_pymc.events.events import Events
from hawkes_pymc.events.layout import to_timeline
from hawkes_pymc.ops.distributions import HawkesProcess, HawkesRV, by_type, count_types
from hawkes_pymc.ops.random import TimelineDistribution, TimelineRV, set_stage
from hawkes_pymc.parts.protocol import Path
from hawkes_pymc.simulate.cluster import Immigration, simulate_clusters
from hawkes_pymc.simulate.renewal import draw_seeds


class RenewalRV(TimelineRV):
    name = "renewal_process"
    _print_name = ("RenewalProcess", "\\operatorname{RenewalProcess}")
    likelihood = renewal.__name__

    def path(
        self, parameters: Floats, extras: Floats, stage: Events, rng: np.random.Generator, cap: int
    ) -> Path:
        flat, m, window = np.array(parameters), len(stage.type_names), stage._window
        law = HawkesRV.offspring(renewal.excitation_of(flat, m), extras, m)
        seeds = Immigration(seeds=draw_seeds(flat, stage, window, rng, cap))
        return simulate_clusters(law, stage.history, window, rng, cap, False, seeds)


class RenewalProcess(TimelineDistribution):
    """Immigrants with Weibull or Gamma waits. Each parameter may be any PyTensor expression.

    See `RenewalHawkes` for the formula and `HawkesProcess` for the other arguments.
    """

    rv_op = RenewalRV()

    @classmethod
    def adapt(cls, events: Events, arguments: dict[str, Any]) -> Events:
        return HawkesProcess.adapt(events, arguments)

    @classmethod
    def value_of(cls, events: Events, arguments: dict[str, Any]) -> Floats:
        return to_timeline(events._record, watched=True)

    @classmethod
    def dist(
        cls,
        branching: Any,
        decay: Any,
        waiting_shape: Any,
        waiting_scale: Any,
        *,
        waiting: Any = "weibull",
        start: Any = 0.0,
        end: Any = None,
        like: Any = None,
        max_events: int | None = None,
        **kwargs: Any,
    ) -> Any:
        if isinstance(waiting, str):  # a model passes it as data, so that one compile serves both
            if waiting not in ("weibull", "gamma"):
                raise InputError(f'waiting must be "weibull" or "gamma", not {waiting!r}.')
            waiting = float(waiting == "gamma")
        given = {
            "branching": branching,
            "decay": decay,
            "waiting_shape": waiting_shape,
            "waiting_scale": waiting_scale,
        }
        stage, m, room = set_stage(like, start, end, max_events, count_types(given))
        pieces = by_type(m, waiting_shape, [], None) + by_type(
            m, waiting_scale, [branching, decay], None
        )
        return cls.assemble([waiting, *pieces], [], stage, room, **kwargs)
