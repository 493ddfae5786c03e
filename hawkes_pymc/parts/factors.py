"""A part from `baselines` as a factor over time, on the branching ratio or on what is reported."""

import copy
from dataclasses import replace
from typing import Any, Self

import numpy as np

from hawkes_pymc.arrays import Draw, Floats
from hawkes_pymc.parts.baseline_form import Baseline
from hawkes_pymc.parts.baselines import SHAPES, Fading, Piecewise
from hawkes_pymc.parts.parameters import PriorOrValue
from hawkes_pymc.parts.part import Feature, Role
from hawkes_pymc.parts.priors import Prior

REPORTING = Role("reporting", "reporting", "baselines", SHAPES)
CHANGES = Role("branching_changes", "changes", "baselines", (*SHAPES, Fading))


class Factor(Feature):
    """This is a part in a role. Its level is 1 unless it is given, and it has no unit."""

    def __init__(self, role: Role, part: Baseline, dims: tuple[str, ...]) -> None:
        self.role, self.part = role, part
        self.parameters = tuple(
            replace(p, dims=() if p.is_time else dims, time_power=max(int(p.time_power), 0))
            for p in role.declared(part.parameters)
        )
        flat, level = role.flattened(part), role.name("level")
        self.arguments = flat | ({level: 1.0} if flat.get(level, 1) is None else {})
        what = "branching" if role.prefix == CHANGES.prefix else "mean count"
        factor = rf"\text{{the {what} is multiplied by }} f"
        self.equation = part.equation.replace(r"\text{baseline}", factor, 1)

    def timed(self, values: Draw) -> Self:
        """Give this factor with any latent edges or period at these values."""
        other = copy.copy(self)
        other.part = self.part.timed(values, self.role.prefix)
        return other

    def _renamed(self, own: Draw) -> Draw:
        return {self.role.name(name.removeprefix("baseline_")): x for name, x in own.items()}

    @property
    def _later(self) -> str:
        return self.role.name("later_levels")

    def default_priors(self, data: Any) -> dict[str, PriorOrValue]:
        """Give priors under which the log factor varies by about `width`."""
        width = 0.7 if self.role == REPORTING else 0.3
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

    def deterministics(self, values: Draw, xp: Any) -> Draw:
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
