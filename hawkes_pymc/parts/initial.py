"""The initial excitation, as a part of the rate of events that have no parent."""

from typing import Any, NamedTuple

import numpy as np

from hawkes_pymc.arrays import Floats


class Initial(NamedTuple):
    """Both matrices are by source and target. A size may be as low as minus the baseline."""

    sizes: Any
    decay: Any

    def rates(self, ages: Any, types: Any, xp: Any) -> Any:
        """Give what it adds to the rate of one type at each time since the start."""
        return (self.sizes.T[types] * xp.exp(-self.decay.T[types] * ages[:, None])).sum(axis=1)

    def at(self, ages: Floats) -> Floats:
        """Give what it adds to the rate of every type at each of them."""
        return (self.sizes * np.exp(-self.decay * ages[:, None, None])).sum(axis=1)

    def masses(self, firsts: Any, lasts: Any, xp: Any) -> Any:
        """Give its integrals between these ages, by interval and type."""
        # Do not subtract the integral up to `firsts`: where that is 0, PyTensor's rewrites loop.
        left = self.sizes / self.decay * xp.exp(-self.decay * firsts[:, None, None])
        return (left * -xp.expm1(-self.decay * (lasts - firsts)[:, None, None])).sum(axis=1)
