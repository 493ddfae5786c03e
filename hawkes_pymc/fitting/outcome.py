"""What a fitting method is asked for, and what it returns."""

from dataclasses import dataclass, field
from functools import cache
from importlib.metadata import version
from platform import python_version
from typing import Any, NamedTuple

import numpy as np

from hawkes_pymc.analysis.posterior import Posterior
from hawkes_pymc.arrays import Draw, Seed
from hawkes_pymc.events.events import Events
from hawkes_pymc.fitting.checkpoint import Checkpoint
from hawkes_pymc.parts.priors import Prior
from hawkes_pymc.version import __version__

#: The note, in `Fit.choice`, of a model that makes a share of the forecasts.
MIXED_IN = "It ties, and forecasts otherwise, so forecasts mix it in."


class Request(NamedTuple):
    """The arguments of `fit`."""

    model: Any  # with every prior explicit
    events: Events
    method: str = "nuts"
    draws: int | None = None
    tune: int | None = None
    chains: int = 4
    cores: int | None = None
    target_accept: float | None = None
    store_parents: bool = False
    progressbar: bool = False
    checkpoint: Checkpoint = Checkpoint()

    @property
    def may_go_on(self) -> bool:
        """Whether the length of the run is left to us."""
        return self.draws is None and self.tune is None

    def posterior(self, sampled: Draw) -> Posterior:
        """From the sampled variables, by chain and draw."""
        values, settings = self.model.complete(sampled), self.model.settings
        free = {name: values[name] for name in settings if isinstance(settings[name], Prior)}
        chains, draws = np.shape(next(iter(free.values())))[:2]
        forms = {name: sampled[name] for name in set(self.model.priors) & set(sampled) - set(free)}
        return Posterior(self.model, self.events, free, (chains, draws), forms=forms)


class Outcome(NamedTuple):
    """`problems` mean that the run has not converged; `remarks` do not."""

    posterior: Posterior
    groups: dict[str, Any]  # for `idata`
    problems: list[str]
    remarks: list[str]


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
