"""The distributions of events given what each adds to the intensity."""

from typing import Any

import numpy as np
import pytensor.tensor as pt

from hawkes_pymc.arrays import Draw, Floats
from hawkes_pymc.data.events import Events
from hawkes_pymc.distributions.observed import EventsDist
from hawkes_pymc.distributions.own_laws import as_law
from hawkes_pymc.distributions.process import ProcessDistribution, unless_zero
from hawkes_pymc.errors import InputError, NotSupported
from hawkes_pymc.ops.graphs import shape_of
from hawkes_pymc.ops.likelihood import as_float64
from hawkes_pymc.parts.jumps import Unknown
from hawkes_pymc.parts.kernels import Exponential
from hawkes_pymc.parts.part import names_part
from hawkes_pymc.parts.protocol import Path, Simulation
from hawkes_pymc.processes.contagion import ContagionIntensity, TimedContagion
from hawkes_pymc.processes.marked import MarkedIntensity
from hawkes_pymc.processes.stochastic import StochasticIntensity


def own_jumps(jumps: Any, data: Events, keywords: Draw) -> tuple[Any, Draw]:
    """Give the law of the events' jumps, and any tensor that holds them.

    If those are no rates and have no law, the `keywords` get a branching of 1 unless they have one.
    """
    law, latents = as_law("jumps", jumps, len(data._record.rows) or None, len(data.sequence_names))
    is_plain = type(keywords.get("kernel")) in (Exponential, type(None)) and not keywords.get(
        "mark_effect"
    )
    if isinstance(law, Unknown) and not is_plain:
        keywords.setdefault("branching", np.ones(()))
    return law, latents


class MarkedProcess(ProcessDistribution):
    """This is the law of the times and types in `MarkedHawkes`, given the jumps.

    The events' marks hold a jump from each event to each type. `Marks` adds the jumps' own
    density. Each parameter may be any PyTensor expression. See `MarkedHawkes` for the formula, and
    for its other keywords, such as `kernel` and `latent_jumps`, which this takes too.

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
    jumps : tensor_like or JumpLaw, optional
        A law from `hp.jumps` in the place of the Gamma law. A tensor takes the place of the marks,
        and may be latent, as in `StochasticProcess`. It may have a column for each target.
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
        decay: Any = None,
        jump_shape: Any = None,
        jump_rate: Any = None,
        initial: Any = None,
        *,
        jumps: Any = None,
        **keywords: Any,
    ) -> Any:
        given, data = {"baseline": baseline, "initial": unless_zero(initial)}, cls.data_of(keywords)
        if jumps is not None and not names_part(jumps):
            if as_float64(jumps).ndim < 2:
                return StochasticProcess.dist(baseline, decay, jumps, initial, **keywords)
            keywords["latent_jumps"] = True
        elif keywords.get("mark_effect") is None and not keywords.get("latent_jumps"):
            usual = {"latent_jumps": False, "marks_are_jumps": keywords.get("mark_mean") is None}
            keywords = usual | keywords
        refusal, own = "", {"decay": decay, "jump_shape": jump_shape, "jump_rate": jump_rate}
        if jumps is None and (jump_shape is None or jump_rate is keywords.get("branching") is None):
            own["jump_shape"] = own["jump_rate"] = 1.0
            refusal = "To draw events, MarkedProcess needs jump_shape and jump_rate."
        for name, x in own.items() if keywords.get("mark_mean") is None else ():
            if x is not None and len(shape := shape_of(as_float64(x))) == 1:  # it is by target
                own[name] = as_float64(x) * np.ones(shape * 2)
        law, latents = own_jumps(jumps, data, keywords)
        return cls.variable(
            given | own | {"jumps": law}, keywords, data, latents=latents, refusal=refusal
        )


class StochasticProcess(ProcessDistribution):
    """This is the law of `StochasticHawkes`, in which each event has a latent jump.

    The gradient in every jump costs O(n) in all. It takes that model's other keywords too, such as
    `kernel` and `branching`. See `HawkesProcess` for the shapes and the window.

    Parameters
    ----------
    baseline : tensor_like or Baseline
        The background rate, or a part from `hp.baselines`. A part may hold tensors too.
    decay : tensor_like, optional
        The rate at which a jump fades, if there is no `kernel`.
    jumps : tensor_like or JumpLaw
        What an event adds to the intensity. A law from `hp.jumps`, which may hold tensors, adds the
        latent variable `jumps` to the model. A tensor is a scalar, or has a value for each event in
        order, history included. Draws, forecasts and scores can go on from independent Gamma or
        log-normal jumps, and from the exponential of a Gaussian walk or a linear `EulerMaruyama`.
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
        cls,
        baseline: Any,
        decay: Any = None,
        jumps: Any = None,
        initial: Any = 0.0,
        **keywords: Any,
    ) -> Any:
        data = cls.data_of(keywords)
        law, latents = own_jumps(jumps, data, keywords)
        given = {"baseline": baseline, "decay": decay, "initial": unless_zero(initial)}
        return cls.variable(given | {"jumps": law}, keywords, data, latents=latents)


class _GivenShocks(EventsDist):
    """The shocks belong to the distribution, so every value and every draw has the same."""

    def decoded(self, table: Floats) -> Events:
        return super().decoded(table)._with(shocks=self.data._record.shocks)

    def path(self, draw: Draw, stage: Events, run: Simulation) -> Path:
        shocks = self.process.outside.rows(draw, stage)
        if "jumps" in draw:
            draw = draw | {"jumps": draw["jumps"][~self.data._record.scored]}
        return self.process.continued(draw, stage, shocks, run)._replace(shocks=None)


class ContagionProcess(ProcessDistribution):
    """This is the law of the events, given the jump of each event and each outside shock.

    The gradient in every jump costs O(n) in all, so the jumps may be latent variables of your own
    model. See `DynamicContagion` for the formula, and for its other keywords, such as `kernel` and
    `shock_kernel`, which this takes too.

    Parameters
    ----------
    baseline : tensor_like or Baseline
        The background rate, or a part from `hp.baselines`. A part may hold tensors too.
    decay : tensor_like, optional
        The rate at which a jump fades, if there is no `kernel`.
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
        decay: Any = None,
        jumps: Any = None,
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
            keywords = {"known_shocks": True} | keywords
        law, latents = own_jumps(jumps, data, keywords)
        of_shocks, more = as_law("shock_jumps", 0.0 if shock_jumps is None else shock_jumps, count)
        if more and count is None:
            raise InputError(
                "Hidden shocks need one number for `shock_jumps`, or a law from `hp.jumps`."
            )
        if isinstance(of_shocks, Unknown) and type(
            keywords.get("shock_kernel") or keywords.get("kernel")
        ) not in (Exponential, type(None)):
            keywords.setdefault("shock_children", np.ones(()))
        given |= {"baseline": baseline, "decay": decay, "initial": unless_zero(initial)}
        given |= {"jumps": law, "shock_jumps": of_shocks, "shock_intensity": shock_intensity}
        if shock_intensity is None:
            keywords["shock_intensity"] = np.zeros(())
        return cls.variable(
            given, keywords, data, kind=kind, latents=latents | more, observed_as=dist
        )
