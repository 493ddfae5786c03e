"""The random variable behind every distribution of this package."""

from typing import Any

import numpy as np
import pytensor.tensor as pt
from pymc.distributions.distribution import Distribution, _support_point
from pymc.logprob.abstract import _logprob
from pytensor.graph.basic import Apply
from pytensor.tensor.random.op import RandomVariable

from hawkes_pymc.arrays import Draw
from hawkes_pymc.data.events import Events
from hawkes_pymc.errors import InputError
from hawkes_pymc.ops.likelihood import as_float64


class Dist:
    """A distribution of whole arrays. Its methods take the variable's inputs, in order."""

    title: str
    dtype = "float64"
    #: The names of its first inputs, if they have any.
    names: tuple[str, ...] = ()
    #: The shape of a value, with None where it varies.
    shape: tuple[int | None, ...]

    def random(self, rng: np.random.Generator, *inputs: Any) -> Any:
        """Draw a value, from arrays."""
        raise NotImplementedError

    def logp(self, value: Any, *inputs: Any) -> Any:
        """Give the log density, from tensors."""
        raise NotImplementedError

    def total(self, value: Any, *inputs: Any) -> Any:
        """Give the sum of `logp`, by a graph that calls no Python if it can."""
        return self.logp(value, *inputs).sum()

    def support_point(self, *inputs: Any) -> Any:
        """Give some possible value, from tensors."""
        raise NotImplementedError

    def drawn_shape(self, *inputs: Any) -> tuple[Any, ...]:
        """Give the shape of a draw, from tensors."""
        return self.shape

    def __call__(self, *values: Any, **options: Any) -> Any:
        """Make the unnamed random variable."""
        inputs = list(map(as_float64, values))
        axes = [",".join(f"d{i}_{j}" for j in range(x.ndim)) for i, x in enumerate(inputs)]
        own = ",".join(f"out{j}" for j in range(len(self.shape)))
        signature = f"({'),('.join(axes)})->({own})"
        return ArrayRV(self, name=self.title, signature=signature, dtype=self.dtype)(
            *inputs, **options
        )


class ArrayRV(RandomVariable):
    """The Op of a `Dist`."""

    __props__ = ("dist", *RandomVariable.__props__)

    def __init__(self, dist: Dist, **props: Any) -> None:
        super().__init__(**props)
        self.dist, self._print_name = dist, (dist.title, f"\\operatorname{{{dist.title}}}")

    def __str__(self) -> str:
        return f"hawkes_{self.dist.title}"

    def _supp_shape_from_params(self, dist_params: Any, param_shapes: Any = None) -> Any:
        return self.dist.drawn_shape(*dist_params)

    def make_node(self, *inputs: Any) -> Any:
        node = super().make_node(*inputs)
        if node.outputs[1].ndim != len(self.dist.shape):
            raise InputError("These distributions have no batches: use `sequences=` in `Events`.")
        # Observed data are not padded, so the static shape must leave their length open.
        value = pt.tensor(dtype=self.dtype, shape=self.dist.shape)
        return Apply(self, node.inputs, [node.outputs[0].type(), value])

    def rng_fn(self, rng: np.random.Generator, *inputs: Any) -> Any:
        return self.dist.random(rng, *map(np.array, inputs[:-1]))


@_logprob.register(ArrayRV)
def _logp(op: ArrayRV, values: Any, rng: Any, size: Any, *inputs: Any, **kwargs: Any) -> Any:
    return op.dist.logp(values[0], *inputs)


@_support_point.register(ArrayRV)
def _support(op: ArrayRV, rv: Any, rng: Any, size: Any, *inputs: Any) -> Any:
    return op.dist.support_point(*inputs)


@pt._as_tensor_variable.register(Events)
def _events_as_tensor(events: Events, name: Any, ndim: Any, **kwargs: Any) -> Any:
    """This lets `pm.logp(dist, events)` take `Events`."""
    return pt.as_tensor_variable(events.to_draw(), name, ndim, **kwargs)


class Named(Distribution):
    """``Named(name, variable)`` adds an unnamed random variable to the open model."""

    @classmethod
    def dist(cls, variable: Any, **kwargs: Any) -> Any:
        return variable


def dist_of(variable: Any) -> Any:
    """Give the `Dist` of a variable, or None if it is not one of ours."""
    return getattr(getattr(variable.owner, "op", None), "dist", None)


def named_inputs(variable: Any) -> Draw:
    """Give the inputs of one of our variables, and those of any latent paths among them."""
    found = dict(zip(dist_of(variable).names, variable.owner.inputs[2:], strict=False))
    paths = (named_inputs(x) for x in found.values() if dist_of(x))
    return {name: x for own in paths for name, x in own.items()} | found
