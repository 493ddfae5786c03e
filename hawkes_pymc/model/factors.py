"""`WithFactors`: parts from `baselines` that multiply the branching ratio, or what is reported."""

from collections.abc import Mapping
from types import MappingProxyType
from typing import Any, Self

import numpy as np

from hawkes_pymc.arrays import Draw
from hawkes_pymc.model.parts import Taken, WithParts
from hawkes_pymc.model.scales import Scales
from hawkes_pymc.parts.baselines import Covariates
from hawkes_pymc.parts.factors import CHANGES, Factor
from hawkes_pymc.parts.parameters import Setting
from hawkes_pymc.parts.part import Role
from hawkes_pymc.parts.protocol import Graph


class WithFactors(WithParts):
    """With no factor, it changes nothing. The graph holds each one's design, as `*_design`."""

    #: The factors, by the prefix of their role.
    _parts: Mapping[str, Factor] = MappingProxyType({})

    def _take_factor(self, role: Role, value: Any, dims: tuple[str, ...]) -> Taken:
        factor = Factor(role, self.part(role, value))
        self._parts = {**self._parts, role.prefix: factor}
        return factor.taken(dims)

    @property
    def _changes(self) -> Factor | None:
        return self._parts.get(CHANGES.prefix)

    def resolved(self, events: Any) -> Self:
        model = super().resolved(events)
        for role, part in self._parts.values():
            model = model._resolved_part(role, part, events)
        return model

    def with_covariates(self, table: Any, data: Any) -> Self:
        roles = [role for role, part in self._parts.values() if isinstance(part, Covariates)]
        is_ours_alone = roles and not isinstance(self._baseline, Covariates)
        model = self if is_ours_alone else super().with_covariates(table, data)
        for role in roles:
            model = model._with_part(role, model._present(role).extended(table, data))
        return model

    def part_priors(self, scales: Scales, data: Any) -> dict[str, Setting]:
        found = super().part_priors(scales, data)
        for factor in self._parts.values():
            found |= factor.default_priors(data, 0.3 if factor is self._changes else 0.7)
        return found

    def factor_starts(self, data: Any) -> Draw:
        """Give values at which every factor is about 1."""
        return {k: x for factor in self._parts.values() for k, x in factor.start(data).items()}

    def link(self, values: Draw, xp: Any) -> Draw:
        found = super().link(values, xp)
        for factor in self._parts.values():
            found |= factor.linked(values, xp)
        return found

    def designs(self, data: Any) -> Draw:
        """Give each factor's design on these data, by its prefix."""
        raise NotImplementedError

    def graph(self, events: Any) -> Graph:
        graph = super().graph(events)
        if not self._parts:
            return graph
        more = {f"{name}_design": np.array(x) for name, x in self.designs(events).items()}
        kinds = [x for _, part in self._parts.values() for x in (type(part), part.link_code)]
        constants, ragged = graph.constants | more, (*graph.ragged, *more)
        return graph._replace(constants=constants, ragged=ragged, parts=(*graph.parts, *kinds))

    def equations(self) -> list[str]:
        lines = super().equations()
        for role, part in self._parts.values():
            what = "branching" if role.prefix == CHANGES.prefix else "mean count"
            factor = rf"\text{{the {what} is multiplied by }} f"
            lines[len(lines) - 1 - lines[::-1].index(part.equation)] = part.equation.replace(
                r"\text{baseline}", factor, 1
            )
        return lines
