"""The record of how a fit was made."""

from dataclasses import dataclass, field
from functools import cache
from importlib.metadata import version
from platform import python_version
from typing import Any

import numpy as np

from hawkes_pymc.arrays import Seed
from hawkes_pymc.version import __version__

#: The note, in `Fit.choice`, of a model that makes a share of the forecasts.
MIXED_IN = "It ties, and forecasts otherwise, so forecasts mix it in."


@cache
def _versions() -> dict[str, str]:
    others = {name: version(name) for name in ("pymc", "nutpie", "arviz", "numba", "numpy")}
    return {"hawkes-pymc": __version__, "python": python_version(), **others}


@dataclass(frozen=True)
class Run:
    """How a fit was made. `problems` mean that it has not converged; `remarks` do not."""

    method: str
    seed: int | None = None
    seconds: float | None = None
    problems: list[str] = field(default_factory=list)
    remarks: list[str] = field(default_factory=list)
    versions: dict[str, str] = field(default_factory=lambda: dict(_versions()))
    #: The rows of `Fit.choice`, if the model was chosen by `hp.fit`.
    choice: list[dict[str, Any]] | None = None
    #: The number of times that `Fit.update` has resampled the draws since they were made.
    reweighted: int = 0


def named_seed(seed: Seed) -> int:
    """Give a seed that a report can name."""
    is_named = isinstance(seed, int | np.integer)
    return int(seed if is_named else np.random.default_rng(seed).integers(2**32))  # type: ignore[arg-type]
