"""What an exponential kernel allows: an initial excitation, and forward simulators."""

from dataclasses import replace
from typing import Any

import numpy as np

from hawkes_pymc.arrays import Draw, Floats
from hawkes_pymc.data.events import Events
from hawkes_pymc.parts.parameters import BY_PAIR, BY_TYPE, Parameter
from hawkes_pymc.parts.protocol import Path, Simulation
from hawkes_pymc.parts.scales import Scales
from hawkes_pymc.processes.linear import LinearProcess
from hawkes_pymc.processes.process import Taken
from hawkes_pymc.simulate.sequential import SIMULATORS, simulate_forward
from hawkes_pymc.simulate.superposition import JumpLaw

INITIAL = Parameter(
    "initial", "intensity above the baseline at the start", "nonnegative", -1, BY_TYPE
)


class ExponentialProcess(LinearProcess):
    """This adds an initial excitation and forward simulators, for an exponential kernel.

    With any other kernel, `initial` must be 0, and the simulator is the cluster method.
    """

    simulators: tuple[str, ...] = (*SIMULATORS, "cluster")

    def _take_initial(self, value: Any, own: Parameter = INITIAL) -> Taken:
        """Declare `initial`, which is by pair if it is a matrix and otherwise by type."""
        setting = own.accept(0.0 if value is None else value)
        is_matrix = setting is not None and len(setting.shape) == 2
        return (replace(own, dims=BY_PAIR) if is_matrix else own,), {"initial": setting}

    def is_absent(self, name: str) -> bool:
        setting = self.settings.get(name, np.zeros(1))
        return name == "initial" and isinstance(setting, np.ndarray) and not setting.any()

    def initial_matrix(self, values: Draw) -> Any:
        """Give the initial excitation by source and target, or None if there is none."""
        if self.is_absent("initial"):
            return None
        is_by_type = len(self.settings["initial"].shape) < 2  # type: ignore[union-attr]
        return values["initial"] * (np.eye(self.n_types or 1) if is_by_type else 1)

    def log_weights(self, draws: list[Draw], events: Events) -> Floats:
        if "decay" in draws[0] and not self._recovery:
            rows, reach = events._record.rows, 60 / np.min([x["decay"] for x in draws])
            kept = rows.times >= events._window.starts[rows.sequences] - reach
            events = events._with(rows=rows[kept], scored=events._record.scored[kept])
        return super().log_weights(draws, events)

    def rate_starts(self, scales: Scales) -> Draw:
        """Start with half the events from the baseline, and half as children."""
        half = scales.rates.squeeze() / 2
        is_matrix = len(getattr(self.settings.get("initial"), "shape", ())) == 2
        start = {"branching": scales.even_branching() / 2, "initial": half / half.size**is_matrix}
        return self._baseline.start(scales.rates / 2) | start

    def jump_law(self, draw: Draw) -> JumpLaw:
        """Give the parameters as the forward simulators take them."""
        baseline, found = np.array(draw["baseline"], ndmin=1), self.at(draw)
        decay = np.full((len(baseline),) * 2, found.decay)
        return JumpLaw(baseline, decay, found.branching * decay, decay[:0])

    def sample_path(self, method: str, draw: Draw, stage: Events, run: Simulation) -> Path:
        if method not in SIMULATORS or self._recovery:
            return super().sample_path(method, draw, stage, run)
        law, given = self.jump_law(draw), self.revealed(draw, stage, run.rng)._record.rows
        initial = (
            np.zeros_like(law.decay) if self.is_absent("initial") else self.initial_matrix(draw)
        )
        return simulate_forward(method, law, initial, given, run)
