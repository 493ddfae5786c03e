"""The Hawkes process with exponential kernels."""

from dataclasses import replace
from typing import Any

import numpy as np

from hawkes_pymc.arrays import Draw, Floats
from hawkes_pymc.core import exponential
from hawkes_pymc.errors import InputError, NotSupported
from hawkes_pymc.events.events import Events
from hawkes_pymc.parts.kernels import Exponential
from hawkes_pymc.parts.parameters import (
    BASELINE,
    BY_PAIR,
    BY_TYPE,
    DECAY,
    Option,
    Parameter,
    Setting,
)
from hawkes_pymc.parts.priors import Prior
from hawkes_pymc.simulate.offspring import ExponentialOffspring
from hawkes_pymc.zoo.linear import LinearModel
from hawkes_pymc.zoo.scales import Scales

BRANCHING = Parameter("branching", "mean number of direct children", "nonnegative", 0, BY_PAIR)
INITIAL = Parameter(
    "initial", "intensity above the baseline at the start", "nonnegative", -1, BY_TYPE
)
_DECAY_DIMS = {"pair": BY_PAIR, "target": ("target",), "shared": ()}


class Hawkes(LinearModel):
    """Each event raises the rate, and the effect fades exponentially (Hawkes, 1971).

    An event of type `s` adds ``branching[s, k] * decay[s, k] * exp(-decay[s, k] * lag)`` to the
    intensity of type `k`. In Laub et al., Eq 3, `baseline` is λ, `decay` is β and
    ``branching * decay`` is alpha. Each parameter takes a number or array, a prior such as
    ``pm.Gamma.dist(2, 1)``, or nothing for the default prior.

    Parameters
    ----------
    baseline, branching, decay : as above. ``decay=x`` is short for ``kernel=Exponential(x)``.
    initial : the intensity above the baseline at the start. By type it fades at each type's own
        decay; as a matrix, at each pair's.
    decay_by : a decay for each ``"pair"``, for each ``"target"``, or one that is ``"shared"``.

    >>> model = Hawkes(baseline=0.5, branching=0.5, decay=2.0)
    >>> round(model.loglik(Events([1, 2, 4], start=0, end=5)), 6)
    -5.730075
    """

    name = "hawkes"
    parameters = (BASELINE, BRANCHING, DECAY, INITIAL)
    options = (Option("decay_by", "pair, target or shared", str),)
    derived = (Parameter("spectral_radius", "growth from one generation to the next"),)
    core = exponential

    def __init__(
        self,
        *,
        baseline: Any = None,
        branching: Any = None,
        decay: Any = None,
        kernel: Exponential | None = None,
        initial: Any = 0.0,
        decay_by: str = "pair",
    ) -> None:
        if decay_by not in _DECAY_DIMS:
            raise InputError(f'decay_by must be "pair", "target" or "shared", not {decay_by!r}.')
        if kernel is not None and not isinstance(kernel, Exponential):
            raise NotSupported(f"The kernel must be `hp.kernels.Exponential(...)`, not {kernel!r}.")
        if kernel is not None and decay is not None:
            raise InputError("Give `decay` or `kernel`, not both.")
        excess = INITIAL.accept(0.0 if initial is None else initial)
        self.parameters = (
            BASELINE,
            BRANCHING,
            replace(DECAY, dims=_DECAY_DIMS[decay_by]),
            replace(INITIAL, dims=BY_PAIR)
            if excess is not None and len(excess.shape) == 2
            else INITIAL,
        )
        decay = decay if kernel is None else kernel.decay
        super().__init__(
            baseline=baseline, branching=branching, decay=decay, initial=excess, decay_by=decay_by
        )

    @property
    def spectral_radius(self) -> float:
        """Of a fixed `branching`. The process is stationary if it is below 1."""
        branching = self._shaped(self.n_types or 1).settings["branching"]
        if not isinstance(branching, np.ndarray):
            raise InputError(
                "spectral_radius needs a fixed branching. A fit's summary has its posterior."
            )
        return float(_radius(np.atleast_2d(branching)))

    def default_priors(self, events: Events) -> dict[str, Setting]:
        scales = Scales.of(events)
        return {
            "baseline": scales.baseline_prior(),
            "branching": Prior.of("Gamma", 1.0, 1 / _even_branching(scales)),
            "decay": scales.rate_prior(),
        }

    def starts(self, events: Events) -> list[Draw]:
        scales = Scales.of(events)
        half = scales.rates.squeeze() / 2
        initial = half if np.ndim(half) == 0 or self.parameters[3] is INITIAL else half / len(half)
        common = {"baseline": half, "branching": _even_branching(scales) / 2, "initial": initial}
        count = 5 if isinstance(self.settings["decay"], Prior) else 1
        return [common | {"decay": 1 / time} for time in scales.ladder(count)]

    def is_absent(self, name: str) -> bool:
        setting = self.settings[name]
        return name == "initial" and isinstance(setting, np.ndarray) and not setting.any()

    def observe(self, values: Draw, timeline: Any) -> None:
        from hawkes_pymc.ops.distributions import HawkesProcess

        used = {name: values[name] for name in self.settings if name in values}
        HawkesProcess("events", **used, observed=timeline)

    def flat(self, draw: Draw) -> Floats:
        m = np.size(draw["baseline"])
        pieces = [draw["baseline"], draw["branching"], np.full((m, m), draw["decay"])]
        if not self.is_absent("initial"):
            pieces.append(draw["initial"] * (1 if np.ndim(draw["initial"]) == 2 else np.eye(m)))
        return np.concatenate(pieces, axis=None)

    def offspring(self, draw: Draw) -> ExponentialOffspring:
        return ExponentialOffspring(self.flat(draw), np.size(draw["baseline"]))

    def derive(self, draws: Draw, events: Events) -> Draw:
        is_learnt = len(events.type_names) > 1 and isinstance(self.settings["branching"], Prior)
        return {"spectral_radius": _radius(draws["branching"])} if is_learnt else {}

    def probabilities(self, draws: Draw, events: Events) -> dict[str, float]:
        radius: Any = draws.get("spectral_radius", draws["branching"])
        if "spectral_radius" not in draws and len(events.type_names) > 1:
            radius = _radius(radius)
        return {"explosive": float(np.mean(radius >= 1))}


def _radius(branching: Floats) -> Floats:
    return np.abs(np.linalg.eigvals(branching)).max(axis=-1)


def _even_branching(scales: Scales) -> Floats:
    """A matrix with spectral radius 1, in which rare types have more children than common ones."""
    return np.squeeze(np.sqrt(scales.rates / scales.rates[:, None]) / len(scales.rates))
