"""The distributions of earthquakes, given their magnitudes."""

from typing import Any

import pytensor.tensor as pt

from hawkes_pymc.arrays import Draw
from hawkes_pymc.distributions.own_laws import as_law
from hawkes_pymc.distributions.process import ProcessDistribution
from hawkes_pymc.zoo.seismic.aftershock_process import AftershockIntensity
from hawkes_pymc.zoo.seismic.etas_process import ETASIntensity


def with_magnitudes(given: Draw, keywords: Draw) -> tuple[Draw, Draw]:
    """Fill in the step, and move a reference magnitude that is a tensor into the productivity."""
    keywords = {"magnitude_step": 0.0} | keywords
    if isinstance(reference := keywords.get("reference_magnitude"), pt.TensorVariable):
        lowest = keywords["reference_magnitude"] = keywords.get("min_magnitude") or 0.0
        given["productivity"] *= pt.exp(given["alpha"] * (lowest - reference))
    return given, keywords


class ETASProcess(ProcessDistribution):
    """This is the law of `ETAS`, in which each parameter may be any scalar PyTensor expression.

    The density is that of the times given the magnitudes, so `b_value`, `max_magnitude` and
    `magnitude_step` do not enter it. `Marks` adds that of the magnitudes. See `ETAS` for the
    formula, and for its other keywords, such as `completeness`, which this takes too.

    Parameters
    ----------
    baseline : tensor_like or Baseline
        The background rate, as a scalar or a part from `hp.baselines`. A part may hold tensors too.
    productivity : tensor_like
        The scale of the aftershock rate.
    alpha : tensor_like
        The growth of the log productivity with each unit of magnitude.
    c, p : tensor_like, optional
        The lag at which the power law sets in, and its exponent. They are required if there is no
        `kernel`.
    b_value : tensor_like, default 1.0
        The slope of the Gutenberg-Richter law. It matters only to draws.
    min_magnitude : float, optional
        Observed events below this magnitude are left out, with a warning. The default is the
        smallest observed magnitude, so give it if nothing is observed.
    max_magnitude : float, optional
        The largest possible magnitude. By default there is no limit.
    reference_magnitude : float or tensor_like, optional
        The magnitude at which `productivity` applies. The default is `min_magnitude`.
    magnitude_step : float, default 0.0
        The step to which drawn magnitudes are rounded, or 0 for no rounding.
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
    kernel : Kernel, optional
        A part from `hp.kernels`, in the place of `c` and `p`. It may hold tensors.
    jumps : tensor_like or JumpLaw, optional
        A factor on each event's children, as in `StochasticProcess`.

    References
    ----------
    Ogata (1988).
    """

    process = ETASIntensity

    @classmethod
    def dist(
        cls,
        baseline: Any,
        productivity: Any,
        alpha: Any,
        c: Any = None,
        p: Any = None,
        b_value: Any = 1.0,
        **keywords: Any,
    ) -> Any:
        given = {"baseline": baseline, "productivity": productivity, "alpha": alpha}
        given, keywords = with_magnitudes(given | {"c": c, "p": p, "b_value": b_value}, keywords)
        data = cls.data_of(keywords)
        law, latents = as_law("jumps", keywords.pop("jumps", None), None, len(data.sequence_names))
        return cls.variable(given | {"jumps": law}, keywords, data, latents=latents)


class AftershockProcess(ProcessDistribution):
    """This is the law of `AftershockETAS`, given the magnitudes.

    It takes that model's keywords, and each parameter may be any scalar PyTensor expression. See
    `ETASProcess` for the other arguments.
    """

    process = AftershockIntensity

    @classmethod
    def dist(cls, **keywords: Any) -> Any:
        return cls.variable({}, keywords)
