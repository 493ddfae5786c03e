"""`Given`: a parameter whose value comes from a PyTensor expression in a user's own model."""

from dataclasses import dataclass
from typing import Any, NoReturn, Self

import numpy as np

from hawkes_pymc.errors import NotSupported
from hawkes_pymc.parts.priors import Prior


@dataclass(frozen=True, eq=False, repr=False)
class Given(Prior):
    """It is free, as if it had a prior, but only its shape is known.

    A part holds the `tensor` until a distribution takes it. A model never does.
    """

    tensor: Any = None
    bounds, has_table = (0.0, np.inf), False

    @classmethod
    def holding(cls, tensor: Any) -> Self:
        """Wrap a tensor."""
        shape = tensor.type.shape
        shape = tuple(tensor.shape.eval(mode="FAST_COMPILE")) if None in shape else shape
        return cls("Given", np.zeros((1, *shape)), tensor=tensor)

    def validate(self, name: str) -> None:
        """Any value will do, since out of range the density is -inf."""

    def scipy(self) -> NoReturn:
        raise NotSupported("This model's priors are in your own `pm.Model`. Sample that instead.")

    def table(self) -> NoReturn:
        self.scipy()

    def variable(self, *arguments: Any) -> NoReturn:
        self.scipy()

    def __repr__(self) -> str:
        return "<from a PyMC model>"
