"""Whether a process with a matrix of branching ratios is stationary."""

from typing import Any

import numpy as np

from hawkes_pymc.arrays import Draw, Floats
from hawkes_pymc.errors import InputError
from hawkes_pymc.model.base import Model
from hawkes_pymc.parts.parameters import Parameter
from hawkes_pymc.parts.priors import Prior
from hawkes_pymc.parts.shared import RADIUS, radii


class Branching(Model):
    """A model with `branching`, by source and target."""

    derived: tuple[Parameter, ...] = (RADIUS,)

    @property
    def spectral_radius(self) -> float:
        """This is the spectral radius of a fixed `branching`. Below 1 means stationary."""
        branching = self._shaped(self.n_types or 1).settings["branching"]
        if not isinstance(branching, np.ndarray):
            raise InputError(
                "spectral_radius needs a fixed branching. A fit's summary has its posterior."
            )
        return float(radii(np.atleast_2d(branching)))

    def derive(self, draws: Draw, events: Any) -> Draw:
        is_learnt = len(events.type_names) > 1 and isinstance(self.settings["branching"], Prior)
        return {"spectral_radius": radii(draws["branching"])} if is_learnt else {}

    def probabilities(self, draws: Draw, events: Any) -> dict[str, float]:
        radius = (
            draws["spectral_radius"]
            if "spectral_radius" in draws
            else radii(draws["branching"], events)
        )
        return {"explosive": float(np.mean(radius >= 1))}


def stationary_rates(baseline: Floats, branching: Floats) -> Floats:
    """Give the long-run rates for stacks of baselines and matrices (Lim et al., Proposition 2).

    The rates of an explosive process are infinite.
    """
    stable = (radii(branching) < 1)[..., None]
    kept = np.eye(branching.shape[-1]) - np.where(stable[..., None], branching, 0).swapaxes(-1, -2)
    return np.where(stable, np.linalg.solve(kept, baseline[..., None])[..., 0], np.inf)
