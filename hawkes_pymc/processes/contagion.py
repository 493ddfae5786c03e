"""The likelihood, the past and the future of `hp.DynamicContagion`."""

from dataclasses import replace
from itertools import combinations
from typing import Any, Self

import numpy as np
import pandas as pd

from hawkes_pymc.arrays import Draw
from hawkes_pymc.data.events import Events
from hawkes_pymc.data.rows import Rows
from hawkes_pymc.errors import InputError, NotSupported
from hawkes_pymc.parts.jumps import Constant, Gamma
from hawkes_pymc.parts.marks import MarkEffects
from hawkes_pymc.parts.parameters import Parameter
from hawkes_pymc.parts.protocol import Path, Simulation
from hawkes_pymc.parts.random_jumps import JUMPS, SHOCK_JUMPS
from hawkes_pymc.parts.scales import Scales
from hawkes_pymc.parts.shared import radii
from hawkes_pymc.parts.shocks import (
    CHILDREN,
    INTENSITY,
    KNOWN_SHARE,
    KNOWN_SHOCKS,
    SHOCK_KERNELS,
    Shocks,
)
from hawkes_pymc.processes.stochastic import StochasticIntensity

_TIMES = Parameter("shock_times", "when each shock came", "real", 1, axis="shock", is_time=True)
_SHARE = Parameter("shock_share", "share of the events that descend from shocks")
#: Each of these can stand in for the others, in explaining the rate and the bursts.
_RIVALS = (
    "baseline",
    "baseline_level",
    "branching",
    "shock_intensity",
    "shock_children",
    "shock_jump_shape",
)


class ContagionIntensity(StochasticIntensity):
    """This is the process of `hp.DynamicContagion`, which documents its arguments."""

    name, title = "contagion", "DynamicContagion"
    equation = (
        StochasticIntensity.equation
        + r" + \sum_{s_i < t} \text{shock jump}_i\, v_k\, \psi(t - s_i)"
    )
    methods: tuple[str, ...] = ("gibbs", "nuts")
    parameters = (*StochasticIntensity.parameters, INTENSITY)
    shortcuts = (*StochasticIntensity.shortcuts, CHILDREN, KNOWN_SHARE)
    roles = StochasticIntensity.roles | {JUMPS: Constant, SHOCK_JUMPS: Gamma, SHOCK_KERNELS: None}
    options = (KNOWN_SHOCKS,)
    derived = (*StochasticIntensity.derived, CHILDREN, _SHARE)
    _shocks: Shocks

    def __init__(
        self,
        *,
        baseline: Any = None,
        decay: Any = None,
        shock_intensity: Any = None,
        jumps: Any = None,
        shock_jumps: Any = None,
        initial: Any = 0.0,
        known_shocks: bool | str | None = None,
        branching: Any = None,
        kernel: Any = None,
        shock_kernel: Any = None,
        shock_children: Any = None,
        known_share: Any = None,
        mark_effect: str | None = None,
        mark_coefficient: Any = None,
        mark_pool: Any = None,
    ) -> None:
        rate = INTENSITY.accept(shock_intensity)
        if isinstance(rate, np.ndarray) and not (
            rate.any() or known_shocks or shock_jumps or shock_children
        ):
            shock_jumps = Constant(0.0)  # their law cannot matter

        def shocks() -> Shocks:
            law, lags = self.part(SHOCK_JUMPS, shock_jumps), self.part(SHOCK_KERNELS, shock_kernel)
            self._shocks = Shocks(
                rate, known_shocks, law, shock_children, lags, known_share, self._kernel
            )
            return self._shocks

        marks, law = (
            MarkEffects.of(mark_effect, mark_coefficient, mark_pool),
            self.part(JUMPS, jumps),
        )
        arguments = self._declare(baseline, (kernel, decay), law, branching, marks, initial, shocks)
        self.derived = tuple(
            p for p in self.derived if p != CHILDREN or not self._shocks.jumps.is_factor
        )
        if not self.unknown:
            self.methods = ("nuts", "gibbs", "map", "mle", "laplace")
        super(StochasticIntensity, self).__init__(**arguments)

    def resolved(self, events: Events) -> Self:
        process, m = super().resolved(events), len(events.type_names)
        process = process._by_types(process._shocks.jumps, (m,)) if m > 1 else process
        if self.known_shocks is not None:
            return process
        shocks = events._record.shocks  # a simulation's have sizes, and are truth and not data
        return process._rebuilt(known_shocks=shocks is not None and shocks.marks is None)

    def _own_starts(self, scales: Scales, lag: float) -> Draw:
        own, rate = self._shocks, scales.rates.sum()
        start = {f"shock_{k}": x for k, x in own.kernel.start(lag).items()} if own.kernel else {}
        start |= {
            INTENSITY.name: rate / 30,
            CHILDREN.name: 3 * scales.rates.squeeze() / rate,
            KNOWN_SHARE.name: 0.5,
        }
        return start | own.jumps.near(
            3 / lag if own.jumps.are_rates else 3.0, scales.typical, scales.long
        )

    def _forms(self, values: Draw) -> Draw:
        own = self._shocks
        unit = values["shock_decay" if own.kernel else "decay"] if own.jumps.are_rates else 1.0
        return super()._forms(values) | own.jumps.forms(self.settings, values, unit)

    def shock_children(self, draws: Draw) -> Any:
        own, m = self._shocks, self.n_types or 1
        level = own.jumps.law.level(own.jumps.own(draws, np), np)
        if own.jumps.is_factor:
            return draws[CHILDREN.name] * (np.asarray(level)[..., None] if m > 1 else level)
        unit = np.ones((m, m))
        if own.jumps.are_rates:
            unit = unit * self._paired(draws, "shock_decay" if own.kernel else "decay")
        found = np.asarray(level)[..., None] / np.diagonal(unit, axis1=-2, axis2=-1)
        return found if m > 1 else found[..., 0]

    def derive(self, draws: Draw, events: Events) -> Draw:
        found, own, m = super().derive(draws, events), self._shocks.jumps, len(events.type_names)
        if not (own.is_known and self._jumps.is_known):
            return found
        children, baseline = self.shock_children(draws), self.mean_baseline(draws, events)
        outside = (
            draws[INTENSITY.name] * children
            if m == 1
            else draws[INTENSITY.name][..., None] * children
        )
        if m > 1:  # each type's immigrants have descendants in their own numbers
            matrices = (
                self._matrices(draws, events._window.length)
                * np.asarray(self._mean_size(draws))[..., None, None]
            )
            matrices = matrices * 0.999 / np.maximum(radii(matrices), 0.999)[..., None, None]
            sizes = np.linalg.inv(np.eye(m) - matrices).sum(axis=-1)
            outside, baseline = ((x * sizes).sum(axis=-1) for x in (outside, baseline))
        found |= {} if own.is_factor else {CHILDREN.name: children}
        return found | {_SHARE.name: outside / np.maximum(outside + baseline, 1e-300)}

    def cautions(self, draws: Draw, events: Events) -> list[str]:
        varied = {
            k: np.ravel(draws[k])
            for k in _RIVALS
            if np.ndim(draws.get(k, 0.0)) == 2 and np.ptp(draws[k])
        }
        table = pd.DataFrame(varied).corr("spearman", min_periods=100)
        pairs = [
            f"{a} from {b} (correlation {table.loc[a, b]:.2f})"
            for a, b in combinations(varied, 2)
            if abs(table.loc[a, b]) > 0.7
        ]
        if not (pairs and self._shocks.are_hidden):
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
        laws = self._jumps, self._shocks.jumps
        if (
            not all(x.are_rates and not x.is_path for x in laws)
            or self.n_types
            or self._marks
            or self._shocks.kernel
        ):
            raise NotSupported(
                "`at` needs one type, one exponential, and independent jumps that are rates."
            )
        means = [x.law.level(x.own(draw, np), np) for x in laws]
        own, outside = (
            mean**2 * (1 + x.law.variation(x.own(draw, np)))
            for mean, x in zip(means, laws, strict=True)
        )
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

    def __init__(self, *, shock_times: Any, **arguments: Any) -> None:
        super().__init__(**arguments)
        times: Any = _TIMES.accept(shock_times)
        self.parameters = (*self.parameters, replace(_TIMES, labels=tuple(range(times.shape[0]))))
        self.settings["shock_times"] = times
        if any(own.is_known for own in self.random_jumps):
            raise NotSupported("With latent `shocks`, the jumps cannot have a law from `hp.jumps`.")

    def continued(self, draw: Draw, past: Events, shocks: Rows, run: Simulation) -> Path:
        return (
            super().continued(draw, past, self._shocks.rows(draw, past), run)._replace(shocks=None)
        )
