"""The cluster method: draw the immigrants, then each generation's children (Laub et al., 2.4).

It is exact, gives the true parents, and takes a few array operations for each generation.
"""

from collections.abc import Callable
from typing import NamedTuple, Protocol

import numpy as np

from hawkes_pymc.arrays import Bools, Floats, Ints
from hawkes_pymc.errors import TooManyEvents
from hawkes_pymc.events.rows import Rows
from hawkes_pymc.events.window import Window
from hawkes_pymc.parts.profiles import Profile
from hawkes_pymc.parts.protocol import Path
from hawkes_pymc.timeline import BACKGROUND


class Brood(NamedTuple):
    """Events that may have children. `ids` is what their children will name as the parent."""

    times: Floats
    types: Ints
    marks: Floats | None
    sequences: Ints
    ids: Ints
    locations: Floats | None = None

    def take(self, index: np.ndarray | slice) -> "Brood":
        """Some of them."""
        return Brood(*(None if column is None else column[index] for column in self))  # type: ignore[arg-type]


class Offspring(Protocol):
    """How events beget events, at one value of the parameters."""

    baseline: Floats

    def ancestors(self, given: Rows, window: Window) -> Brood:
        """Those of the given events that can still have children, and any initial excitation."""

    def expected(self, parents: Brood, lo: Floats, hi: Floats) -> Floats:
        """The mean number of children with a lag in (lo, hi], by parent and type."""

    def lags(self, parents: Brood, targets: Ints, lo: Floats, hi: Floats, u: Floats) -> Floats:
        """The quantiles `u` of the lag, given that it lies in (lo, hi]."""

    def marks(self, types: Ints, rng: np.random.Generator) -> Floats | None:
        """Marks for new events."""

    def log_excitation(self, parents: Brood, targets: Ints, lags: Floats) -> Floats:
        """The log of what each parent adds to the intensity of its target at its lag."""


class Reaching:
    """Part of the law of events that have no marks, and no children beyond a lag of `reach`."""

    reach: float

    def ancestors(self, given: Rows, window: Window) -> Brood:
        ids = np.flatnonzero(given.times >= (window.starts - self.reach)[given.sequences])
        return Brood(given.times[ids], given.types[ids], None, given.sequences[ids], ids)

    def marks(self, types: Ints, rng: np.random.Generator) -> None:
        return None


def bisected(rising: Callable[[Floats], Floats], u: Floats) -> Floats:
    """Where in (0, 1] each element of a function that rises from 0 reaches the share `u`."""
    x = np.ones(len(u))
    goal = u * rising(x)
    for step in 0.5 ** np.arange(1, 53):
        x -= step * (rising(x - step) >= goal)
    return x


#: From new events and their parents (None for immigrants), to the events and which of them stay.
Sieve = Callable[[Brood, Brood | None, np.random.Generator], tuple[Brood, Bools]]


class Immigration(NamedTuple):
    """How immigrants depart from a law's constant baseline.

    A `profile` takes its place. `factors` scale it, by sequence. `seeds` are more immigrants,
    drawn already. Every new event goes through the `sieves`.
    """

    profile: Profile | None = None
    factors: Floats | None = None
    seeds: Brood | None = None
    sieves: tuple[Sieve, ...] = ()


_STEADY = Immigration()


def simulate_clusters(
    law: Offspring,
    given: Rows,
    window: Window,
    rng: np.random.Generator,
    max_events: int,
    partial: bool = False,
    immigration: Immigration = _STEADY,
) -> Path:
    """Events on the window, given earlier ones. Nothing happens in gaps, as in the likelihood."""
    profile, factors, seeds, sieves = immigration
    kinds, has_gaps, spans = len(law.baseline), len(window.gaps) > 0, window.spans
    # Past this mean, the count exceeds `max_events` for certain. Some may be dropped.
    ceiling = (max_events + 10 * max_events**0.5 + 30) * (4 if has_gaps or sieves else 1)
    reached, ends = 1.0, window.ends
    broods: list[Brood] = []
    chosen: Brood | None
    parents: list[Ints] = []
    elders, count, next_id = law.ancestors(given, window), 0, len(given)

    while len(elders.times) or not broods:
        if broods:
            lo = np.maximum(window.starts[elders.sequences] - elders.times, 0.0)
            hi = np.maximum(ends[elders.sequences] - elders.times, lo)
            means = law.expected(elders, lo, hi).cumsum()
        else:
            lo, hi = spans.opens, np.clip(ends[spans.sequences], spans.opens, spans.closes)
            means = np.outer(hi - lo, law.baseline) if profile is None else profile.mass(lo, hi)
            means = (means if factors is None else means * factors[spans.sequences, None]).cumsum()
            if seeds is not None:
                seeds = seeds.take(seeds.times <= ends[seeds.sequences])

        if not count + means[-1] + (0 if seeds is None else len(seeds.times)) <= ceiling:
            if not partial:
                raise TooManyEvents.past(max_events)
            # The same path on a shorter window is still exact.
            reached = 0.8 * reached if reached > 1e-6 else 0.0
            ends = window.starts + reached * (window.ends - window.starts)
            count = sum(int((b.times <= ends[b.sequences]).sum()) for b in broods)
            if reached == 0 and broods:
                break
            continue

        born = rng.poisson(means[-1])
        picks = means.searchsorted(np.sort(rng.random(born)) * means[-1], "right")
        sources, types = np.divmod(picks, kinds)
        u, lo, hi = 1 - rng.random(born), lo[sources], hi[sources]
        if broods:
            chosen = elders.take(sources)
            times = chosen.times + law.lags(chosen, types, lo, hi, u)
            sequences, fathers = chosen.sequences, chosen.ids
            # Rounding must not tie a child with its parent, or push it off the window.
            earliest = np.nextafter(np.maximum(chosen.times, window.starts[sequences]), np.inf)
            times = np.minimum(np.maximum(times, earliest), ends[sequences])
        else:
            times = lo + u * (hi - lo) if profile is None else profile.quantiles(types, lo, hi, u)
            times, sequences = np.minimum(times, hi), spans.sequences[sources]
            if seeds is not None:
                times, types = np.append(times, seeds.times), np.append(types, seeds.types)
                sequences, born, seeds = np.append(sequences, seeds.sequences), len(times), None
            fathers, chosen = np.full(born, BACKGROUND), None
        if has_gaps:
            seen = ~window.in_gap(times)
            times, types = times[seen], types[seen]
            sequences, fathers = sequences[seen], fathers[seen]
            chosen = None if chosen is None else chosen.take(seen)
        brood = Brood(times, types, law.marks(types, rng), sequences, fathers)
        for sieve in sieves:
            brood, kept = sieve(brood, chosen, rng)
            brood, chosen = brood.take(kept), None if chosen is None else chosen.take(kept)
        born, fathers = len(brood.times), brood.ids
        brood = brood._replace(ids=next_id + np.arange(born))
        elders = brood if broods else _joined([elders, brood])
        broods.append(brood)
        parents.append(fathers)
        count, next_id = count + born, next_id + born
        if count > max_events and not partial:
            raise TooManyEvents.past(max_events)

    every = _joined(broods)
    passed = reached < 1 or count > max_events
    return Path(
        *every[:4], np.concatenate(parents), reached if passed else None, locations=every.locations
    )


def _joined(broods: list[Brood]) -> Brood:
    columns = zip(*broods, strict=True)
    return Brood(*(None if parts[-1] is None else np.concatenate(parts) for parts in columns))  # type: ignore[arg-type]
