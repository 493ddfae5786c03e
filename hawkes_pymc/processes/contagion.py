"""The likelihood, the past and the future of `hp.DynamicContagion`."""

from dataclasses import replace
from itertools import combinations
from typing import Any, Self

import numpy as np
import pandas as pd

from hawkes_pymc.arrays import Draw, Floats
from hawkes_pymc.core.gibbs.jump_updates import HIDDEN, KNOWN
from hawkes_pymc.data.events import Events
from hawkes_pymc.data.rows import Rows
from hawkes_pymc.errors import InputError, NotSupported
from hawkes_pymc.lazy import pt
from hawkes_pymc.parts.baselines import BASELINES
from hawkes_pymc.parts.jumps import Constant, Gamma
from hawkes_pymc.parts.parameters import Option, Parameter, yes_or_no
from hawkes_pymc.parts.part import Role
from hawkes_pymc.parts.protocol import Path, Simulation
from hawkes_pymc.processes.filtering import FilteredProcess
from hawkes_pymc.processes.jumps import BASELINE, BRANCHING, DECAY, FINAL, INITIAL

_JUMPS = Role("jumps", "jump", "jumps", (Constant, Gamma))
_SHOCK_JUMPS = Role("shock_jumps", "shock_jump", "jumps", (Constant, Gamma))
_INTENSITY = Parameter("shock_intensity", "rate of outside shocks", "nonnegative", -1, (), False)
_TIMES = Parameter("shock_times", "when each shock came", "real", 1, axis="shock", is_time=True)
#: Each of these can stand in for the others, in explaining the rate and the bursts.
_RIVALS = (
    "baseline",
    "baseline_level",
    "branching",
    "shock_intensity",
    "shock_children",
    "shock_jump_shape",
)


class ContagionIntensity(FilteredProcess):
    """This is the process of `hp.DynamicContagion`, which documents its arguments."""

    name, title = "contagion", "DynamicContagion"
    equation = (
        r"\lambda(t) = \text{baseline} + \sum_{t_j < t} Y_j\, e^{-\text{decay}\,(t - t_j)} "
        r"+ \sum_{s_i < t} X_i\, e^{-\text{decay}\,(t - s_i)}"
    )
    methods: tuple[str, ...] = ("gibbs", "nuts")
    parameters: tuple[Parameter, ...] = (BASELINE, DECAY, _INTENSITY, INITIAL)
    roles = {BASELINES: None, _JUMPS: Constant, _SHOCK_JUMPS: Gamma}  # noqa: RUF012
    options = (Option("known_shocks", "yes if the shocks' times are data", yes_or_no),)
    derived = (
        BRANCHING,
        FINAL,
        Parameter("shock_children", "mean number of a shock's direct children"),
        Parameter("shock_share", "share of the events that descend from shocks"),
    )

    def __init__(
        self,
        *,
        baseline: Any = None,
        decay: Any = None,
        shock_intensity: Any = None,
        jumps: Any = None,
        shock_jumps: Any = None,
        initial: Any = 0.0,
        known_shocks: bool | None = None,
        branching: Any = None,
    ) -> None:
        if known_shocks not in (None, True, False):
            raise InputError(f"known_shocks must be True, False or None, not {known_shocks!r}.")
        known_shocks = None if known_shocks is None else bool(known_shocks)
        rate = _INTENSITY.accept(shock_intensity)
        is_quiet = isinstance(rate, np.ndarray) and not rate.any() and not known_shocks
        if is_quiet:  # their law cannot matter
            shock_jumps = shock_jumps or Constant(0.0)
        else:
            self.shocks = KNOWN if known_shocks else HIDDEN
        laws = [self.part(_JUMPS, jumps), self.part(_SHOCK_JUMPS, shock_jumps)]
        own = {"shock_intensity": rate, "known_shocks": known_shocks, "branching": branching}
        self._declare(laws, (_INTENSITY,), baseline=baseline, decay=decay, initial=initial, **own)
        self.cost = 300 if self._unknown else 1
        self.methods = ("gibbs",) if self._is_hidden else ("nuts", "gibbs")
        self.methods += () if self._unknown else ("map", "mle", "laplace")
        self.curves += ("shocks",) * self._is_hidden + ("jumps",) * (_JUMPS in self._varying)

    def resolved(self, events: Events) -> Self:
        process = super().resolved(events)
        if self.known_shocks is not None:
            return process
        shocks = events._record.shocks  # a simulation's have sizes, and are truth and not data
        is_known = shocks is not None and shocks.marks is None
        return process._rebuilt(known_shocks=is_known)

    def derive(self, draws: Draw, events: Events) -> Draw:
        found = super().derive(draws, events)
        outside = draws["shock_intensity"] * found["shock_children"]
        every = outside + self.mean_baseline(draws, events)
        return found | {"shock_share": outside / np.maximum(every, 1e-300)}

    def cautions(self, draws: Draw, events: Events) -> list[str]:
        varied = {k: np.ravel(draws[k]) for k in _RIVALS if k in draws and np.ptp(draws[k]) > 0}
        table = pd.DataFrame(varied).corr("spearman", min_periods=100)
        pairs = [
            f"{a} from {b} (correlation {table.loc[a, b]:.2f})"
            for a, b in combinations(varied, 2)
            if abs(table.loc[a, b]) > 0.7
        ]
        if not (pairs and self._is_hidden):
            return []
        return [
            f"The data can hardly separate {', or '.join(pairs)}. Read such parameters together, "
            "fix one of them, or give the times of the shocks."
        ]

    def moments_at(self, at: Any) -> pd.DataFrame:
        """Give the moments of the intensity and the count at some times since the start."""
        from scipy.linalg import expm

        if self._baseline.varies:
            raise NotSupported("`moments` needs a constant baseline. Use `simulate`.")
        draw, times = self.fixed, np.atleast_1d(np.asarray(at, np.float64))
        if free := [name for name in self.settings if name not in draw]:
            raise InputError(f"`moments` needs a number for {', '.join(free)}.")
        if times.ndim > 1 or not np.all((times >= 0) & np.isfinite(times)):
            raise InputError("at must be a list of finite times of at least 0.")
        means, (own, outside) = zip(*self._jump_moments(draw), strict=True)
        net, rate = draw["decay"] - means[0], draw["shock_intensity"]
        # Of 1, the intensity's mean and variance, its covariance with the count, and the count's.
        system = np.zeros((6, 6))
        system[1, :2] = draw["decay"] * draw["baseline"] + rate * means[1], -net
        system[2, :3] = rate * outside, own, -2 * net
        system[3, 1:4] = means[0], 1, -net
        system[4, 1], system[5, 1], system[5, 3] = 1, 1, 2
        found = expm(times[:, None, None] * system)[..., :2] @ [
            1,
            draw["baseline"] + draw["initial"],
        ]
        names = ["intensity_mean", "intensity_variance", "count_mean", "count_variance"]
        return pd.DataFrame(found[:, [1, 2, 4, 5]], pd.Index(times, name="time"), names)


class TimedContagion(ContagionIntensity):
    """Here the shocks' times are parameters, of a user's own model."""

    name = "timed-contagion"
    _times = np.empty(0)

    def __init__(self, *, shock_times: Any, **arguments: Any) -> None:
        super().__init__(**arguments)
        times: Any = _TIMES.accept(shock_times)
        self.parameters = (*self.parameters, replace(_TIMES, labels=tuple(range(times.shape[0]))))
        self.settings["shock_times"] = times
        if self._varying:
            raise NotSupported("With latent `shocks`, the jumps cannot have a law from `hp.jumps`.")

    def timed(self, values: Draw) -> Self:
        other = super().timed(values)
        other._times = np.sort(values["shock_times"])
        return other

    def _known_shocks(self, events: Events) -> Rows:
        times = np.minimum(self._times, np.max(events.end))  # a shock at the end changes nothing
        return Rows.plain(times, np.zeros(len(times)))

    def _shocks_of(self, values: Draw) -> tuple[Any, Any]:
        timeline, sizes = super()._shocks_of(values)
        return timeline, sizes[pt.argsort(values["shock_times"])] if sizes.ndim else sizes

    def _all_shocks(self, draw: Draw) -> Rows:
        times = draw["shock_times"]
        sizes = np.full(len(times), draw.get("shock_jumps", draw["shock_jump_size"]))
        return Rows.plain(times, np.zeros(len(times)), sizes)[np.argsort(times)]

    def _given(self, draw: Draw, events: Events) -> tuple[Floats, Rows]:
        jumps = np.full(len(events._record.rows), draw.get("jumps", draw["jump_size"]))
        shocks = self._all_shocks(draw)
        return jumps, shocks[shocks.times <= np.max(events.end)]

    def onward(
        self, draw: Draw, past: Events, jumps: Floats, shocks: Rows, run: Simulation
    ) -> Path:
        return super().onward(draw, past, jumps, self._all_shocks(draw), run)._replace(shocks=None)
