"""Kernels: how an event's effect is spread over the lag. Each is a density."""

from typing import Any

from hawkes_pymc.parts.parameters import DECAY

__all__ = ["Exponential"]


class Exponential:
    """`decay * exp(-decay * lag)`. `decay` is a number, an array, a prior, or left to default."""

    def __init__(self, decay: Any = None) -> None:
        self.decay = DECAY.accept(decay)

    def __repr__(self) -> str:
        return f"Exponential(decay={self.decay})"
