"""How many events a forecast's paths may have, and what becomes of those that explode."""

import time
from dataclasses import dataclass, field
from typing import Any

import numpy as np

from hawkes_pymc.data.events import Events
from hawkes_pymc.data.window import Window
from hawkes_pymc.errors import InputError, TooManyEvents
from hawkes_pymc.limits import MAX_SIMULATED_EVENTS
from hawkes_pymc.parts.protocol import Path, Simulation
from hawkes_pymc.results.posterior import Posterior
from hawkes_pymc.timeline import BACKGROUND

#: A path that is stopped at this many events has used up to about 1 GB.
_ROOM = 2_000_000
#: The time that 1,000 paths may spend on exploding.
_SECONDS = 40.0


def usual_count(posterior: Posterior, history: Events, window: Window, paths: int) -> float:
    """Guess the number of events on a path, and refuse far too many."""
    events = posterior.events
    usual = len(events) * window.duration / events.duration if len(events) else 0.0
    if paths * usual > 1e8 and posterior.process.has_magnitudes:
        # Aftershocks fade, so the rate so far may overstate the count by any factor.
        run = Simulation(window, np.random.default_rng(0), _ROOM // 4, True)
        trial = posterior.process.advance(posterior.centre(), history, run)
        usual = usual if trial.reached is not None else min(usual, len(trial.times))
    if paths * usual > 10 * MAX_SIMULATED_EVENTS:
        raise InputError(
            f"{paths:,} paths of about {usual:,.0f} events each are too many to simulate. "
            "Shorten the horizon or lower `paths`."
        )
    return usual


def default_cap(posterior: Posterior, usual: float, p_unstable: float) -> int:
    """Give the default of `max_events`. A stable process cannot run away, so it gets more room."""
    if p_unstable == 0 and not posterior.process.has_memory:
        return int(np.clip(20 * usual, _ROOM // 2, MAX_SIMULATED_EVENTS))
    return int(np.clip(20 * usual, 20_000, np.clip(3 * usual, _ROOM, MAX_SIMULATED_EVENTS)))


def explained(process: Any, p_unstable: float) -> tuple[str, str]:
    """Give a sentence on why paths explode, if that is known, and one on what to do."""
    cause = (
        f"With probability {p_unstable:.2g}, the branching ratio over this horizon is 1 or more."
    ) * (p_unstable > 0)
    ways = [
        "shorten the horizon",
        "or give `branching` a prior below 1" if cause else "or raise `max_events`",
    ]
    if process.has_generic_priors:
        ways[1] = "or raise `max_events`"
    elif process.has_magnitudes:
        ways.insert(0, "use `hp.AftershockETAS` for a sequence under way")
        ways[:0] = ["set `max_magnitude`"] * (process.max_magnitude is None)
    return cause, f"You can {', '.join(ways)}."


@dataclass
class Guard:
    """This refuses a forecast whose explosive paths would take too much memory or time.

    Their cost depends on the model and on the number of generations, so it is measured.
    """

    paths: int
    usual: float
    p_unstable: float
    advice: str
    is_on: bool
    _done: int = 0
    _spent: float = 0.0
    _last: float = field(default_factory=time.thread_time)

    def __post_init__(self) -> None:
        if self.p_unstable > 0 and 3 * self.usual > _ROOM:
            self._refuse("memory")

    def after(self, path: Path) -> None:
        """Take note of a path that has just been simulated."""
        before, self._last, self._done = self._last, time.thread_time(), self._done + 1
        is_large = len(path.times) > 3 * self.usual + 1000 and self.p_unstable != 0
        if self._done > 1 and (is_large or path.reached is not None):  # the first may compile
            self._spent += self._last - before
        allowed = _SECONDS * max(self.paths / 1000, 1)
        if self._spent > max(allowed * self._done / self.paths, allowed / 8):
            self._refuse("time")

    def _refuse(self, what: str) -> None:
        if self.is_on:
            raise TooManyEvents(
                f"This forecast is explosive, and its paths would take too much {what}. "
                f"{self.advice.strip()} To run it anyway, give a `max_events`."
            )


def filled_up(path: Path, magnitudes: Any, history: Events, run: Simulation) -> Path:
    """Give an explosive path of earthquakes exactly `max_events` events.

    Those that are added have magnitudes from the law. Their times are spread evenly from where the
    path is no longer whole, and their places repeat earlier ones.
    """
    window, rng, count = run.window, run.rng, max(run.max_events - len(path.times), 0)
    kept, types = path.times.argsort()[: run.max_events], np.zeros(count, np.int64)
    sequences = rng.integers(len(window.starts), size=count)
    shares = rng.uniform(min(path.reached or 0.0, 0.999), 1, count)
    times = window.starts[sequences] + shares * window.length
    added = (times, types, magnitudes(types, rng), sequences, types + BACKGROUND)
    columns: Any = (np.append(old[kept], new) for old, new in zip(path[:5], added, strict=True))  # type: ignore[index]
    places = path.locations
    if places is not None:
        seen = places if len(places) else history._record.rows.locations
        places = np.vstack([places[kept], rng.choice(seen, count)])  # type: ignore[arg-type]
    return path._replace(**dict(zip(path._fields, columns, strict=False)), locations=places)
