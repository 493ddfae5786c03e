"""An Op that maps noise to other values, by a module in `core`.

The module has `forward(parameters, noise, context)`, which gives the values, the log of the
noise's true density over the one that it is sampled with, and a tape; and `backward`, which reads
the tape.
"""

from collections.abc import Callable
from typing import Any

import numpy as np
import pytensor.tensor as pt
from pytensor.gradient import DisconnectedType, grad_undefined

from hawkes_pymc.compat import versioned_op
from hawkes_pymc.ops.likelihood import CoreOp


@versioned_op
class NoiseMap(CoreOp):
    """The module's `forward`."""

    takes = (1, 1, 1)

    def function(self, core: Any) -> Callable[..., Any]:
        forward, plain = core.forward, np.ascontiguousarray

        def run(parameters: Any, noise: Any, context: Any) -> Any:
            values, density, tape = forward(plain(parameters), plain(noise), plain(context))
            return values, np.asarray(density), tape

        return run

    def outputs(self, inputs: list[Any]) -> list[Any]:
        return [pt.dvector(), pt.dscalar(), pt.dmatrix()]

    def pullback(self, inputs: list[Any], outputs: list[Any], cotangents: list[Any]) -> list[Any]:
        given = [
            pt.zeros_like(output) if isinstance(cotangent.type, DisconnectedType) else cotangent
            for output, cotangent in zip(outputs[:2], cotangents, strict=False)
        ]
        found = NoisePullback(self.module)(*inputs, outputs[0], outputs[2], *given)
        return [*found, grad_undefined(self, 2, inputs[2])]


class NoisePullback(CoreOp):
    """The module's `backward`."""

    takes = (1, 1, 1, 1, 2, 1, 0)

    def function(self, core: Any) -> Callable[..., Any]:
        backward, plain = core.backward, np.ascontiguousarray

        def run(x: Any, noise: Any, context: Any, values: Any, tape: Any, a: Any, b: Any) -> Any:
            inputs = plain(x), plain(noise), plain(context), plain(values), plain(tape)
            return backward(inputs, plain(a), b.item())

        return run

    def outputs(self, inputs: list[Any]) -> list[Any]:
        return [inputs[0].type(), inputs[1].type()]
