"""The distributions of events whose model has no latent variable."""

from typing import Any

import numpy as np

from hawkes_pymc.distributions.process import Process, decay_by, symbolic
from hawkes_pymc.errors import InputError
from hawkes_pymc.ops.likelihood import as_float64
from hawkes_pymc.parts.part import Part
from hawkes_pymc.zoo.hawkes import Hawkes
from hawkes_pymc.zoo.nonlinear import NonlinearHawkes
from hawkes_pymc.zoo.nonparametric import NonparametricHawkes
from hawkes_pymc.zoo.renewal import RenewalHawkes
from hawkes_pymc.zoo.sized import SizedHawkes


def unless_zero(initial: Any) -> Any:
    """Give None for an `initial` of 0, which then costs nothing."""
    return None if np.isscalar(initial) and initial == 0 else initial


class HawkesProcess(Process):
    """This is the law of `Hawkes`, in which each parameter may be any PyTensor expression.

    Parameters
    ----------
    baseline : tensor_like or a part from `hp.baselines`
        A scalar, or one value for each type. A part may hold tensors too.
    branching : tensor_like
        A scalar, or a matrix ``[source, target]``.
    decay : tensor_like, optional
        A scalar, one value for each target, or a matrix.
    initial : tensor_like, optional
        The intensity above the baseline at the start: a scalar, by type, or a matrix.
    observed : Events, or ``pm.Data(name, events.to_draw())``
        The events bring their own window.
    start, end, like : optional
        The window of the draws when nothing is observed. `like` is `Events`.
    max_events : int, optional
        Draws are padded to hold this many events, and a longer one is cut and flagged.
        `Events.from_draw` reads a draw.
    kernel : a part from `hp.kernels`, optional
        It takes the place of `decay`, and may hold tensors.
    sizes : tensor_like, optional
        A factor on the `branching` of each event, in order, history included. A simulated event
        draws its size from those of its sequence. With `sizes` there is no `initial`.
    branching_changes : a part from `hp.baselines`, optional
        A factor on each event's `branching` by its time, such as `Fading`. It may hold tensors.
    """

    @classmethod
    def dist(
        cls,
        baseline: Any,
        branching: Any,
        decay: Any = None,
        initial: Any = None,
        *,
        start: Any = 0.0,
        end: Any = None,
        like: Any = None,
        max_events: int | None = None,
        kernel: Any = None,
        sizes: Any = None,
        branching_changes: Any = None,
        **kwargs: Any,
    ) -> Any:
        given = {"baseline": baseline, "branching": branching, "decay": decay, "kernel": kernel}
        if sizes is not None and as_float64(sizes).ndim != 1:
            raise InputError("sizes must be a vector, with one factor for each event.")
        if not isinstance(branching_changes, Part | None):
            raise InputError("Here `branching_changes` is a part, such as `Fading(1.0, 0.5)`.")
        given["branching_changes"] = branching_changes
        kind, given["sizes"] = Hawkes if sizes is None else SizedHawkes, sizes
        made = symbolic(kind, given | {"initial": unless_zero(initial)}, **decay_by(decay))
        return cls.variable(made, (start, end, like, max_events), **kwargs)


class NonlinearProcess(Process):
    """This is the law of `NonlinearHawkes`, in which a parameter may be a PyTensor expression.

    See `HawkesProcess` for the shapes and the other arguments.

    Parameters
    ----------
    baseline, weight, decay : tensor_like
        They are as in the model. `baseline` may be a part, and `kernel` may replace `decay`.
    link : {"relu", "softplus"}, default "relu"
        The function that turns the drive into a rate.
    softness : float, default 1.0
        The rate over which softplus bends.
    """

    @classmethod
    def dist(
        cls,
        baseline: Any,
        weight: Any,
        decay: Any = None,
        *,
        link: str = "relu",
        softness: Any = 1.0,
        start: Any = 0.0,
        end: Any = None,
        like: Any = None,
        max_events: int | None = None,
        kernel: Any = None,
        **kwargs: Any,
    ) -> Any:
        given = {"baseline": baseline, "weight": weight, "decay": decay, "kernel": kernel}
        options = {
            "link": link,
            "softness": None if (link, softness) == ("relu", 1.0) else softness,
        }
        made = symbolic(NonlinearHawkes, given, **options, **decay_by(decay))
        return cls.variable(made, (start, end, like, max_events), **kwargs)


class RenewalProcess(Process):
    """This is the law of `RenewalHawkes`, in which a parameter may be a PyTensor expression.

    See `HawkesProcess` for the shapes and the other arguments.

    Parameters
    ----------
    branching, decay, waiting_shape, waiting_scale : tensor_like
        They are as in the model.
    waiting : {"weibull", "gamma"}, default "weibull"
        The law of the time between immigrants.
    """

    @classmethod
    def dist(
        cls,
        branching: Any,
        decay: Any,
        waiting_shape: Any,
        waiting_scale: Any,
        *,
        waiting: str = "weibull",
        start: Any = 0.0,
        end: Any = None,
        like: Any = None,
        max_events: int | None = None,
        **kwargs: Any,
    ) -> Any:
        given = {"branching": branching, "decay": decay}
        given |= {"waiting_shape": waiting_shape, "waiting_scale": waiting_scale}
        made = symbolic(RenewalHawkes, given, waiting=waiting, **decay_by(decay))
        return cls.variable(made, (start, end, like, max_events), **kwargs)


class NonparametricProcess(Process):
    """This is the law of `NonparametricHawkes`, whose kernels are half a squared cosine series.

    See `HawkesProcess` for the other arguments.

    Parameters
    ----------
    baseline, kernel_coefficients : tensor_like
        They may be any PyTensor expression, so you can learn the smoothness.
    support, bend : float
        The longest lag, and the lag beyond which the angle follows its logarithm (0 for never).
    """

    @classmethod
    def dist(
        cls,
        baseline: Any,
        kernel_coefficients: Any,
        support: float,
        bend: float = 0.0,
        *,
        start: Any = 0.0,
        end: Any = None,
        like: Any = None,
        max_events: int | None = None,
        **kwargs: Any,
    ) -> Any:
        given = {"baseline": baseline, "kernel_coefficients": kernel_coefficients}
        made = symbolic(NonparametricHawkes, given, support=support, bend=bend)
        return cls.variable(made, (start, end, like, max_events), **kwargs)
