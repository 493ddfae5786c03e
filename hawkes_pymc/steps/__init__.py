"""Step methods for `model.build(events, augmented=True)`, and the plain sweeps behind them."""

from importlib import import_module
from typing import Any

__all__ = [
    "AdaptiveRejection",
    "ConjugateGamma",
    "JumpSweep",
    "ParentSweep",
    "ShockSweep",
    "Slice",
    "gibbs",
]


def __getattr__(name: str) -> Any:
    if name in __all__:  # only these need PyMC
        return getattr(import_module(f"{__name__}.methods"), name)
    raise AttributeError(f"module {__name__!r} has no attribute {name!r}")
