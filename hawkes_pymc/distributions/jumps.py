"""The distributions of events given what each adds to the intensity."""

from dataclasses import replace
from typing import Any

import numpy as np
import pymc as pm
import pytensor.tensor as pt

from hawkes_pymc.arrays import Draw, Floats
from hawkes_pymc.data.events import Events
from hawkes_pymc.distributions.observed import EventsDist
from hawkes_pymc.distributions.process import ProcessDistribution, unless_zero
from hawkes_pymc.errors import InputError, NotSupported
from hawkes_pymc.ops.graphs import shape_of
from hawkes_pymc.ops.likelihood import as_float64
from hawkes_pymc.parts.jumps import Constant, Gamma
from hawkes_pymc.parts.part import Part
from hawkes_pymc.parts.priors import Symbolic
from hawkes_pymc.parts.protocol import Path, Simulation
from hawkes_pymc.processes.contagion import ContagionIntensity, TimedContagion
from hawkes_pymc.processes.marked import MarkedIntensity
from hawkes_pymc.processes.stochastic import StochasticIntensity

_NO_DRAWS = (
    "New events would need jumps of their own. Give `jumps` as one number, a `pm.Gamma` or a law "
    "from `hp.jumps`, or use `HawkesProcess` with `sizes`."
)


class MarkedProcess(ProcessDistribution):
    """This is the law of the times and types in `MarkedHawkes`, given the jumps.

    The events' marks hold a jump from each event to each type. `Marks` adds the jumps' own
    density. Each parameter may be any PyTensor expression. See `MarkedHawkes` for the formula, and
    for `latent_jumps` and `mark_mean`, which this takes too.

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

    process = MarkedIntensity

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
        **keywords: Any,
    ) -> Any:
        if jumps is not None:
            if len(cls.data_of(keywords).type_names) > 1:
                raise NotSupported("`jumps=` is for one type. For several, use latent_jumps=True.")
            return StochasticProcess.dist(baseline, decay, jumps, initial, **keywords)
        refusal = ""
        if jump_shape is None or jump_rate is None:
            jump_shape = jump_rate = 1.0
            refusal = "To draw events, MarkedProcess needs jump_shape and jump_rate."
        given = {"decay": decay, "jump_shape": jump_shape, "jump_rate": jump_rate}
        for name, x in given.items() if keywords.get("mark_mean") is None else ():
            shape = shape_of(x := as_float64(x))  # a vector is by target
            given[name] = x * np.ones(shape * 2) if len(shape) == 1 else x
        given |= {"baseline": baseline, "initial": unless_zero(initial)}
        usual = {"latent_jumps": False, "marks_are_jumps": keywords.get("mark_mean") is None}
        return cls.variable(given, usual | keywords, refusal=refusal)


def _as_law(name: str, jumps: Any, count: int | None) -> tuple[Any, Draw]:
    """Give the law of some jumps, and under their name any tensor with a value for each.

    A vector of `pm.Gamma` has that law. Of any other, only the mean is known.
    """
    if isinstance(jumps, Part):
        return jumps, {}
    jumps = as_float64(jumps)
    if not jumps.ndim:
        return Constant(Symbolic.holding(jumps)), {}
    if count is not None and jumps.type.shape not in ((None,), (count,)):
        raise InputError(f"{name} has shape {jumps.type.shape}, but needs ({count},).")
    if isinstance(op := getattr(jumps.owner, "op", None), pm.Gamma.rv_type):
        shape, scale = op.dist_params(jumps.owner)
        if shape.type.shape == scale.type.shape == (1,):
            return Gamma(*map(Symbolic.holding, (shape[0], 1 / scale[0]))), {name: jumps}
    return Constant(Symbolic.holding(jumps.mean())), {name: jumps}


def _refusal(law: Any, latents: Draw) -> str:
    return _NO_DRAWS if "jumps" in latents and isinstance(law, Constant) else ""


class StochasticProcess(ProcessDistribution):
    """This is the law of `StochasticHawkes`: one type of event, each of which has a latent jump.

    The gradient in every jump costs O(n) in all. See `HawkesProcess` for the other arguments.

    Parameters
    ----------
    baseline : tensor_like or Baseline
        The background rate, as a scalar or a part from `hp.baselines`. A part may hold tensors too.
    decay : tensor_like
        The rate at which a jump fades, as a scalar.
    jumps : tensor_like or JumpLaw
        What an event adds to the intensity. A law from `hp.jumps`, which may hold tensors, adds the
        latent variable `jumps` to the model. A tensor is a scalar, or has a value for each event in
        order, history included. Draws and forecasts can go on from a `pm.Gamma`, but no other.
    initial : tensor_like, default 0.0
        The intensity above the baseline at the start, as a scalar. It may be as low as
        ``-baseline`` if the baseline is constant.

    References
    ----------
    - Lee, Lim and Ong (2016), *Hawkes Processes with Stochastic Excitations*, Eq 4.
    """

    process = StochasticIntensity

    @classmethod
    def dist(
        cls, baseline: Any, decay: Any, jumps: Any, initial: Any = 0.0, **keywords: Any
    ) -> Any:
        data = cls.data_of(keywords)
        law, latents = _as_law("jumps", jumps, len(data._record.rows) or None)
        given = {"baseline": baseline, "decay": decay, "initial": unless_zero(initial)}
        refusal = _refusal(law, latents)
        return cls.variable(
            given | {"jumps": law}, keywords, data, latents=latents, refusal=refusal
        )


class _GivenShocks(EventsDist):
    """The shocks belong to the distribution, so every value and every draw has the same."""

    def decoded(self, table: Floats) -> Events:
        return super().decoded(table)._with(shocks=self.data._record.shocks)

    def path(self, draw: Draw, stage: Events, run: Simulation) -> Path:
        shocks = stage._record.shocks
        assert shocks is not None
        sizes = np.full(len(shocks), draw.get("shock_jumps", draw.get("shock_jump_size")))
        known = np.ravel(draw["jumps"])[self.data._record.scored == 0] if "jumps" in draw else None
        jumps = np.full(len(stage.history), draw["jump_size"]) if known is None else known
        path = self.process.onward(draw, stage, jumps, replace(shocks, marks=sizes), run)
        return path._replace(shocks=None)


class ContagionProcess(ProcessDistribution):
    """This is the law of one type of event, given the jump of each event and each outside shock.

    The gradient in every jump costs O(n) in all, so the jumps may be latent variables of your own
    model. See `DynamicContagion` for the formula.

    Parameters
    ----------
    baseline : tensor_like or Baseline
        The background rate, as a scalar or a part from `hp.baselines`. A part may hold tensors too.
    decay : tensor_like
        The rate at which a jump fades, as a scalar.
    jumps : tensor_like or JumpLaw
        What an event adds to the intensity, as in `StochasticProcess`.
    shock_jumps : tensor_like or JumpLaw, optional
        What a shock adds to the intensity, in the same forms. It is required with any shocks.
    initial : tensor_like, default 0.0
        The intensity above the baseline at the start, as a scalar. It may be as low as
        ``-baseline`` if the baseline is constant.
    shocks : tensor_like, optional
        The times of the shocks, in order, as in `Events.with_shocks`. With one sequence they may be
        latent, and in any order.
    shock_intensity : tensor_like, optional
        The rate of the shocks, which makes them a Poisson process. The model then gains the
        variable `shocks`: their observed number if their times are known, and else the hidden
        shocks themselves.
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

    process = ContagionIntensity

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
        shock_intensity: Any = None,
        **keywords: Any,
    ) -> Any:
        if (shocks is shock_intensity is None) != (shock_jumps is None):
            raise InputError("`shocks` or `shock_intensity`, and `shock_jumps`, need each other.")
        data, given, kind, dist = cls.data_of(keywords), dict[str, Any](), None, None
        if hasattr(shocks, "owner"):
            if shock_intensity is not None or len(data.sequence_names) > 1:
                raise NotSupported("Latent `shocks` need one sequence, and no `shock_intensity`.")
            given["shock_times"], kind = pt.atleast_1d(shocks), TimedContagion
            data, count = data.with_shocks([]), shape_of(given["shock_times"])[0]
        elif shocks is not None or shock_intensity is None:
            data = data.with_shocks([] if shocks is None else shocks)
            if (np.diff(data._record.shocks.rows) < 0).any():
                raise InputError("`shocks` must be in order of time.")
            count, dist = (
                len(data._record.shocks),
                _GivenShocks if shock_intensity is None else None,
            )
        else:
            count = None
        if count is not None:
            keywords |= {"known_shocks": True}
        law, latents = _as_law("jumps", jumps, len(data._record.rows) or None)
        of_shocks, more = _as_law("shock_jumps", 0.0 if shock_jumps is None else shock_jumps, count)
        given |= {"baseline": baseline, "decay": decay, "initial": unless_zero(initial)}
        given |= {"jumps": law, "shock_jumps": of_shocks, "shock_intensity": shock_intensity}
        if shock_intensity is None:
            keywords["shock_intensity"] = np.zeros(())
        return cls.variable(
            given, keywords, data, kind=kind, latents=latents | more, observed_as=dist,
            refusal=_refusal(law, latents),
        )  # fmt: skip
