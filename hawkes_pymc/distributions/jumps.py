"""The distributions of events given what each adds to the intensity."""

from dataclasses import replace
from typing import Any

import numpy as np

from hawkes_pymc.arrays import Draw, Floats
from hawkes_pymc.distributions.linear import unless_zero
from hawkes_pymc.distributions.process import Process, symbolic
from hawkes_pymc.errors import InputError, NotSupported
from hawkes_pymc.events.events import Events
from hawkes_pymc.ops.data_laws import EventsLaw
from hawkes_pymc.ops.likelihood import as_float64
from hawkes_pymc.parts.jumps import Constant
from hawkes_pymc.parts.protocol import Path, Simulation
from hawkes_pymc.parts.tensors import Given
from hawkes_pymc.zoo.contagion import DynamicContagion
from hawkes_pymc.zoo.marked import MarkedHawkes


class MarkedProcess(Process):
    """This is the law of the times and types in `MarkedHawkes`, given the jumps.

    The events' marks hold a jump from each event to each type. The jumps' own density is not
    included. Each parameter may be any PyTensor expression. See `MarkedHawkes` for the formula.

    Parameters
    ----------
    baseline : tensor_like or Baseline
        The background rate, as a scalar, one value for each type, or a part from `hp.baselines`.
    decay : tensor_like
        The rate at which a jump fades, as a scalar, one value for each target, or a matrix
        ``[source, target]``.
    jump_shape, jump_rate : tensor_like, optional
        The shape and the rate of the jumps' Gamma law, in the same forms as `decay`. They matter
        only to draws, which need both.
    initial : tensor_like, optional
        The intensity above the baseline at the start, as a scalar, by type, or a matrix.
    jumps : tensor_like, optional
        With one type, jumps that take the place of the marks. They may be latent, as in
        `ContagionProcess`.
    observed : Events or tensor_like, optional
        The events, which bring their own window. A tensor is ``pm.Data(name, events.to_draw())``.
    start : float, default 0.0
        The start of the draws' window, if nothing is observed.
    end : float, optional
        The end of that window. Draws need `end`, `like` or `observed`.
    like : Events, optional
        Events whose window the draws take, if nothing is observed.
    max_events : int, optional
        Draws are padded to hold this many events, and a longer one is cut and flagged.
        `Events.from_draw` reads a draw.

    References
    ----------
    - Lim, Lee, Hanlen and Zhao (2016), *Simulation and Calibration of a Fully Bayesian Marked
      Multidimensional Hawkes Process with Dissimilar Decays*.
    """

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
        if jumps is not None:
            if isinstance(like, Events) and len(like.type_names) > 1:
                raise NotSupported("`jumps=` is for one type. For several, use MarkedHawkes.")
            kwargs |= {"start": start, "end": end, "like": like, "max_events": max_events}
            return ContagionProcess.dist(baseline, decay, jumps, None, initial, **kwargs)
        if jump_shape is None or jump_rate is None:
            jump_shape = jump_rate = 1.0
            kwargs["refusal"] = "To draw events, MarkedProcess needs jump_shape and jump_rate."
        given = {"decay": decay, "jump_shape": jump_shape, "jump_rate": jump_rate}
        for name, x in given.items():  # a vector is by target
            shape = Given.holding(x := as_float64(x)).shape
            given[name] = x * np.ones(shape * 2) if len(shape) == 1 else x
        given["baseline"] = baseline
        given |= {"initial": unless_zero(initial)}
        made = symbolic(MarkedHawkes, given, latent_jumps=False, marks_are_jumps=True)
        return cls.variable(made, (start, end, like, max_events), **kwargs)


class _GivenShocks(EventsLaw):
    """The shocks belong to the distribution, so every value and every draw has the same."""

    def decoded(self, table: Floats) -> Events:
        return super().decoded(table)._with(shocks=self.data._record.shocks)

    def path(self, draw: Draw, stage: Events, run: Simulation) -> Path:
        shocks = stage._record.shocks
        assert shocks is not None
        sizes = np.full(len(shocks), draw.get("shock_jumps", draw["shock_jump_size"]))
        jumps = np.full(len(stage.history), draw["jump_size"])
        path = self.model.onward(draw, stage, jumps, replace(shocks, marks=sizes), run)
        return path._replace(shocks=None)


class ContagionProcess(Process):
    """This is the law of one type of event, given the jump of each event and each outside shock.

    The gradient in every jump costs O(n) in all, so the jumps may be latent variables of your own
    model. See `DynamicContagion` for the formula.

    Parameters
    ----------
    baseline : tensor_like or Baseline
        The background rate, as a scalar or a part from `hp.baselines`. A part may hold tensors too.
    decay : tensor_like
        The rate at which a jump fades, as a scalar.
    jumps : tensor_like
        What an event adds to the intensity, as a scalar or with a value for each event in order,
        history included. Draws need a scalar.
    shock_jumps : tensor_like, optional
        What a shock adds to the intensity, as a scalar or with a value for each shock. It is
        required with `shocks`.
    initial : tensor_like, default 0.0
        The intensity above the baseline at the start, as a scalar. It may be as low as
        ``-baseline`` if the baseline is constant.
    shocks : array_like, optional
        The times of the shocks, in order, as in `Events.with_shocks`.
    observed : Events or tensor_like, optional
        The events, which bring their own window. A tensor is ``pm.Data(name, events.to_draw())``.
    start : float, default 0.0
        The start of the draws' window, if nothing is observed.
    end : float, optional
        The end of that window. Draws need `end`, `like` or `observed`.
    like : Events, optional
        Events whose window the draws take, if nothing is observed.
    max_events : int, optional
        Draws are padded to hold this many events, and a longer one is cut and flagged.
        `Events.from_draw` reads a draw.

    References
    ----------
    - Dassios and Zhao (2011), *A dynamic contagion process*, Advances in Applied Probability.
    """

    law = _GivenShocks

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
        if (shocks is None) != (shock_jumps is None):
            raise InputError("`shocks` and `shock_jumps` need each other.")
        sizes = {"jumps": jumps, "shock_jumps": 0.0 if shock_jumps is None else shock_jumps}
        sizes = {name: as_float64(x) for name, x in sizes.items()}
        given = {name: Constant(Given.holding(x.mean())) for name, x in sizes.items()}
        given |= {"baseline": baseline, "decay": decay, "initial": unless_zero(initial)}
        model, tensors = symbolic(DynamicContagion, given, shock_intensity=0.0, known_shocks=True)
        tensors |= {name: x for name, x in sizes.items() if x.ndim}
        if "jumps" in tensors:
            kwargs["refusal"] = (
                "New events would need jumps of their own. Give `jumps` as one number, or use "
                "the `build` of StochasticHawkes, or `HawkesProcess` with `sizes`."
            )

        def with_shocks(events: Events) -> Events:
            found = events.with_shocks([] if shocks is None else shocks)
            rows: Any = found._record.shocks
            if (np.diff(rows.rows) < 0).any():
                raise InputError("`shocks` must be in order of time.")
            counts = {
                "jumps": None if like is None else len(events._record.rows),
                "shock_jumps": len(rows),
            }
            for name, count in counts.items():
                if count is not None and (x := sizes[name].type.shape) not in (
                    (),
                    (None,),
                    (count,),
                ):
                    raise InputError(f"{name} has shape {x}, but needs ({count},).")
            return found

        window = start, end, like, max_events
        return cls.variable((model, tensors), window, adapt=with_shocks, **kwargs)
