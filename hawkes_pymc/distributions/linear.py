"""The distributions of events that have no jumps or magnitudes."""

from typing import Any

from hawkes_pymc.distributions.process import ProcessDistribution, decay_by, unless_zero
from hawkes_pymc.errors import InputError
from hawkes_pymc.ops.graphs import shape_of
from hawkes_pymc.ops.likelihood import as_float64
from hawkes_pymc.parts.part import Part
from hawkes_pymc.processes.hawkes import HawkesIntensity
from hawkes_pymc.processes.nonlinear import NonlinearIntensity
from hawkes_pymc.processes.nonparametric import NonparametricIntensity
from hawkes_pymc.processes.poisson import PoissonIntensity
from hawkes_pymc.processes.renewal import RenewalIntensity
from hawkes_pymc.processes.sized import SequenceIntensity, SizedIntensity


class HawkesProcess(ProcessDistribution):
    """This is the law of `Hawkes`, in which each parameter may be any PyTensor expression.

    Parameters
    ----------
    baseline : tensor_like or a part from `hp.baselines`
        A scalar, or one value for each type. A part may hold tensors too. With one type and several
        sequences, it may have a value for each of those, and so may `branching`.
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
    **keywords
        Any other keyword of `Hawkes`, such as ``recovery=True`` with `recovery_factors`. With
        `pooling`, the sequences' factors become latent variables of the model.
    """

    process = HawkesIntensity

    @classmethod
    def dist(
        cls,
        baseline: Any,
        branching: Any,
        decay: Any = None,
        initial: Any = None,
        *,
        sizes: Any = None,
        **keywords: Any,
    ) -> Any:
        given = {"baseline": baseline, "branching": branching, "decay": decay}
        given, keywords = given | {"initial": unless_zero(initial)}, decay_by(decay) | keywords
        if not isinstance(keywords.get("branching_changes"), Part | None):
            raise InputError("Here `branching_changes` is a part, such as `Fading(1.0, 0.5)`.")
        data = cls.data_of(keywords)
        kind: Any = None
        each = (len(data.sequence_names),) if len(data.type_names) == 1 else None
        for name in ("baseline", "branching") * (len(data.sequence_names) > 1):
            if not isinstance(given[name], Part) and shape_of(as_float64(given[name])) == each:
                given[f"sequence_{name}"], given[name] = given[name], 1.0
                kind = SequenceIntensity
        if sizes is not None and (kind or as_float64(sizes).ndim != 1):
            raise InputError(
                "sizes must be a vector, with one factor for each event. It does not go with a "
                "parameter for each sequence."
            )
        kind = kind if sizes is None else SizedIntensity
        return cls.variable(given | {"sizes": sizes}, keywords, data, kind=kind)


class PoissonProcess(ProcessDistribution):
    """This is the law of `Poisson`. See `HawkesProcess` for the other arguments.

    Parameters
    ----------
    baseline : tensor_like or a part from `hp.baselines`
        A scalar, or one value for each type. A part may hold tensors too.
    """

    process = PoissonIntensity

    @classmethod
    def dist(cls, baseline: Any, **keywords: Any) -> Any:
        return cls.variable({"baseline": baseline}, keywords)


class NonlinearProcess(ProcessDistribution):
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

    process = NonlinearIntensity

    @classmethod
    def dist(cls, baseline: Any, weight: Any, decay: Any = None, **keywords: Any) -> Any:
        if (keywords.get("link", "relu"), keywords.get("softness")) == ("relu", 1.0):
            del keywords["softness"]
        given = {"baseline": baseline, "weight": weight, "decay": decay}
        return cls.variable(given, decay_by(decay) | keywords)


class RenewalProcess(ProcessDistribution):
    """This is the law of `RenewalHawkes`, in which a parameter may be a PyTensor expression.

    See `HawkesProcess` for the shapes and the other arguments.

    Parameters
    ----------
    branching, decay, waiting_shape, waiting_scale : tensor_like
        They are as in the model.
    waiting : {"weibull", "gamma"}, default "weibull"
        The law of the time between immigrants.
    """

    process = RenewalIntensity

    @classmethod
    def dist(
        cls, branching: Any, decay: Any, waiting_shape: Any, waiting_scale: Any, **keywords: Any
    ) -> Any:
        given = {"branching": branching, "decay": decay}
        given |= {"waiting_shape": waiting_shape, "waiting_scale": waiting_scale}
        return cls.variable(given, decay_by(decay) | keywords)


class NonparametricProcess(ProcessDistribution):
    """This is the law of `NonparametricHawkes`, whose kernels are half a squared cosine series.

    See `HawkesProcess` for the other arguments.

    Parameters
    ----------
    baseline, kernel_coefficients : tensor_like
        They may be any PyTensor expression, so you can learn the smoothness.
    support, bend : float
        The longest lag, and the lag beyond which the angle follows its logarithm (0 for never).
    """

    process = NonparametricIntensity

    @classmethod
    def dist(
        cls,
        baseline: Any,
        kernel_coefficients: Any,
        support: float,
        bend: float = 0.0,
        **keywords: Any,
    ) -> Any:
        given = {"baseline": baseline, "kernel_coefficients": kernel_coefficients}
        return cls.variable(given, keywords | {"support": support, "bend": bend})
