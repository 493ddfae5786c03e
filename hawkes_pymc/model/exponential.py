"""What the models with exponential kernels share."""

from abc import abstractmethod
from dataclasses import replace
from typing import Any

import numpy as np

from hawkes_pymc.arrays import Draw, Floats
from hawkes_pymc.events.events import Events
from hawkes_pymc.model.linear import LinearModel
from hawkes_pymc.model.scales import Scales
from hawkes_pymc.model.stability import Branching
from hawkes_pymc.parts.parameters import BY_PAIR, BY_TYPE, Parameter, Setting
from hawkes_pymc.parts.protocol import Path
from hawkes_pymc.simulate.sequential import SIMULATORS, simulate_forward
from hawkes_pymc.simulate.superposition import JumpLaw

INITIAL = Parameter(
    "initial", "intensity above the baseline at the start", "nonnegative", -1, BY_TYPE
)


class ExponentialModel(Branching, LinearModel):
    """Initial excitation, and the forward simulators."""

    simulators = (*SIMULATORS, "cluster")

    @abstractmethod
    def jump_law(self, draw: Draw) -> JumpLaw:
        """The parameters as the forward simulators take them."""

    @staticmethod
    def initial_as_given(value: Any) -> tuple[Parameter, Setting]:
        """`initial` is by pair if it is a matrix, and otherwise by type."""
        setting = INITIAL.accept(0.0 if value is None else value)
        is_matrix = setting is not None and len(setting.shape) == 2
        return replace(INITIAL, dims=BY_PAIR) if is_matrix else INITIAL, setting

    def is_absent(self, name: str) -> bool:
        setting = self.settings[name]
        return name == "initial" and isinstance(setting, np.ndarray) and not setting.any()

    def initial_matrices(self, draw: Draw) -> list[Floats]:
        """The last part of the core's parameters: one matrix, or none."""
        if self.is_absent("initial"):
            return []
        return [
            draw["initial"]
            * (
                1
                if np.ndim(draw["initial"]) == 2
                else np.eye(np.size(self.constant_baseline(draw)))
            )
        ]

    def rate_starts(self, scales: Scales) -> Draw:
        """Half the events from the baseline, and half as children."""
        half = scales.rates.squeeze() / 2
        by_pair = np.ndim(half) and len(self.settings["initial"].shape) == 2  # type: ignore[union-attr]
        initial = half / len(half) if by_pair else half
        return self.baseline_start(scales.rates / 2) | {
            "branching": scales.even_branching() / 2,
            "initial": initial,
        }

    def sample_path(
        self, method: str, draw: Draw, stage: Events, rng: np.random.Generator, max_events: int
    ) -> Path:
        if method not in SIMULATORS:
            return super().sample_path(method, draw, stage, rng, max_events)
        law, given = self.jump_law(draw), self.state(draw, stage, rng)._record.rows
        (initial,) = self.initial_matrices(draw) or [np.zeros_like(law.decay)]
        return simulate_forward(method, law, initial, given, stage._window, rng, max_events)


def exponential_kernel(sizes: Any, decay: Any, lags: Floats, m: int) -> Floats:
    """`sizes * decay * exp(-decay * lag)`, by lag, source and target."""
    return np.full((m, m), sizes * decay) * np.exp(-lags[:, None, None] * decay)
