"""What a fitting method is asked for, and what it returns."""

from typing import Any, NamedTuple

from hawkes_pymc.arrays import Draw
from hawkes_pymc.inference.built import Built
from hawkes_pymc.results.checkpoint import Checkpoint
from hawkes_pymc.results.posterior import Posterior


class Request(NamedTuple):
    """The arguments of `fit`."""

    model: Any  # as the fit will hold it, with every prior explicit
    built: Built
    method: str = "nuts"
    draws: int | None = None
    tune: int | None = None
    chains: int = 4
    cores: int | None = None
    target_accept: float | None = None
    store_parents: bool = False
    progressbar: bool = False
    checkpoint: Checkpoint = Checkpoint()
    moves_times: bool = False

    @property
    def process(self) -> Any:
        """This is the process whose parameters are learnt."""
        return self.built.process

    @property
    def events(self) -> Any:
        """These are the data that it scores."""
        return self.built.data

    @property
    def may_go_on(self) -> bool:
        """Whether the length of the run is left to us."""
        return self.draws is None and self.tune is None

    def posterior(self, states: Draw) -> Posterior:
        """Make it from a sweep's states, by chain and draw."""
        return self.built.of_states(self.model, states)


class Outcome(NamedTuple):
    """`problems` mean that the run has not converged; `remarks` do not."""

    posterior: Posterior
    groups: dict[str, Any]  # for `idata`
    problems: list[str]
    remarks: list[str]
