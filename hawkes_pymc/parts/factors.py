"""A part from `baselines` as a factor over time, on the branching ratio or on what is reported."""

from dataclasses import replace
from typing import Any, NamedTuple

import numpy as np

from hawkes_pymc.arrays import Draw, Floats
from hawkes_pymc.parts.baselines import BASELINES, Baseline, Fading, Piecewise
from hawkes_pymc.parts.parameters import Parameter, Setting
from hawkes_pymc.parts.part import Role
from hawkes_pymc.parts.priors import Prior

REPORTING = Role("reporting", "reporting", "baselines", BASELINES.kinds)
CHANGES = Role("branching_changes", "changes", "baselines", (*BASELINES.kinds, Fading))


class Factor(NamedTuple):
    """This is a part in a role. Its level is 1 unless it is given, and it has no unit."""

    role: Role
    part: Baseline

    def taken(self, dims: tuple[str, ...]) -> tuple[tuple[Parameter, ...], Draw]:
        """Give the parameters that it adds to a model, and the arguments for them."""
        declared = [
            replace(p, dims=dims, time_power=max(int(p.time_power), 0))
            for p in self.role.declared(self.part.parameters)
        ]
        flat, level = self.role.flattened(self.part), self.role.name("level")
        return tuple(declared), flat | ({level: 1.0} if flat.get(level, 1) is None else {})

    def _renamed(self, own: Draw) -> Draw:
        return {self.role.name(name.removeprefix("baseline_")): x for name, x in own.items()}

    @property
    def _later(self) -> str:
        return self.role.name("later_levels")

    def default_priors(self, data: Any, width: float) -> dict[str, Setting]:
        """Give priors under which the log factor varies by about `width`."""
        if isinstance(self.part, Piecewise):  # the first level is 1, since it only sets the scale
            later = Prior.of("LogNormal", np.zeros(len(self.part.edges)), 2 * width, on=self._later)
            return self._renamed({"levels": later if self.part.edges else np.ones(1)})
        found = self._renamed(self.part.default_priors(np.ones(1), data))
        if (slopes := found.get(name := self.role.name("coefficients"))) and self.part.is_log:
            found[name] = Prior.of("Normal", 0.0, width * slopes.constants[1])
        return found

    def start(self, data: Any) -> Draw:
        """Give values at which the factor is about 1."""
        own = {"level": 1.0, "levels": 1.0, "later_levels": 1.0, "coefficients": 0.0}
        if isinstance(self.part, Fading):
            own = {"timescale": self.part.usual_age(data), "exponent": 0.5}
        return self._renamed(own)

    def linked(self, values: Draw, xp: Any) -> Draw:
        """Give the levels, if the prior is on those after the first."""
        if (later := values.get(self._later)) is None:
            return {}
        return self._renamed({"levels": xp.concatenate([later[..., :1] * 0 + 1, later], axis=-1)})

    def design(self, times: Floats, ages: Floats, stride: float = 1.0) -> Floats:
        """Give what `of` needs to know of these times, in one vector."""
        if isinstance(self.part, Fading):
            return ages / stride
        matrix, rows = self.part.design(times, stride)
        return matrix[rows].ravel()

    def of(self, values: Draw, design: Any, xp: Any) -> Any:
        """Give the factor by type and time. It has one row if the types share it."""
        prefix = self.role.name("")
        own = {
            f"baseline_{name.removeprefix(prefix)}": x * np.ones(())
            for name, x in values.items()
            if name.startswith(prefix)
        }
        found = self.part.as_factor(own, design, xp)
        return found if found.ndim == 2 else found[None]
