"""What a model does with a kernel that all pairs of types share."""

from dataclasses import replace
from typing import Any, Self

import numpy as np

from hawkes_pymc.arrays import Draw, Floats
from hawkes_pymc.model.baseline import Backgrounded
from hawkes_pymc.parts.kernels import Kernel
from hawkes_pymc.parts.parameters import Parameter
from hawkes_pymc.parts.part import Role
from hawkes_pymc.parts.protocol import Graph
from hawkes_pymc.parts.shares import STICKS


class Kernelled(Backgrounded):
    """`_kernel` is the part, in the role `_kernels`."""

    _kernel: Kernel
    _kernels: Role

    def _take_kernel(self, value: Any) -> tuple[tuple[Parameter, ...], dict[str, Any]]:
        """The parameters that a constructor's `kernel` declares, and their arguments."""
        role = self._kernels
        part = self._kernel = self.part(role, value)
        return tuple(replace(p, dims=()) for p in role.declared(part.parameters)), role.flattened(
            part
        )

    def resolved(self, events: Any) -> Self:
        return super().resolved(events)._resolved_part(self._kernels, self._kernel, events)

    def link(self, values: Draw, xp: Any) -> Draw:
        return super().link(values, xp) | self._kernel.linked(values, xp)

    def constants(self) -> Draw:
        return super().constants() | self._kernel.constants()

    def graph(self, events: Any) -> Graph:
        graph = super().graph(events)
        return graph._replace(ragged=(*graph.ragged, "kernel_edges", STICKS))

    def kernel_pieces(self, values: Draw) -> list[Any]:
        """As the core takes the kernel. `values` also holds the model's `constants`."""
        return [self._kernel.code, *self._kernel.pieces(values)]

    def flat_kernel(self, draw: Draw) -> Floats:
        """`kernel_pieces` as one array."""
        pieces = self.kernel_pieces(draw | self._kernel.constants())
        return np.concatenate(pieces, axis=None, dtype=np.float64)
