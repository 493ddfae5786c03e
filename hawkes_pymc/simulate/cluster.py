"""The cluster method draws the immigrants, then each generation's children (Laub et al., 2.4).

It is exact, gives the true parents, and takes a few array operations for each generation.
"""

from collections.abc import Callable
from typing import NamedTuple

import numpy as np

from hawkes_pymc.arrays import Bools, Floats, Ints
from hawkes_pymc.data.rows import Rows
from hawkes_pymc.parts.protocol import Path, Simulation
from hawkes_pymc.simulate.offspring import AT_ONCE, Brood, Offspring, joined
from hawkes_pymc.timeline import BACKGROUND

#: From new events and their parents (None for immigrants), to the events and which of them stay.
Sieve = Callable[[Brood, Brood | None, np.random.Generator], tuple[Brood, Bools]]


class Immigration(NamedTuple):
    """This says how the immigrants depart from a law's baseline.

    `factors` scale it, by sequence. `seeds` are more immigrants, drawn already. Every new event
    goes through the `sieves`.
    """

    factors: Floats | None = None
    seeds: Brood | None = None
    sieves: tuple[Sieve, ...] = ()


def simulate_clusters(
    law: Offspring, immigration: Immigration, given: Rows, run: Simulation
) -> Path:
    """Draw events on the window, given earlier ones. As in the likelihood, none fall in gaps."""
    (factors, seeds, sieves), profile, (window, rng, max_events, _) = immigration, law.baseline, run
    kinds, has_gaps, spans = law.excitation.n_types, len(window.gaps) > 0, window.spans
    # Past this mean, the count exceeds `max_events` for certain. Some may be dropped.
    ceiling = (max_events + 10 * max_events**0.5 + 30) * (4 if has_gaps or sieves else 1)
    reached, ends = 1.0, window.ends
    broods: list[Brood] = []
    chosen: Brood | None
    parents: list[Ints] = []
    elders, count, next_id = law.ancestors(given, window), 0, len(given)

    while len(elders.times) or not broods:
        waiting = []
        if broods and len(elders.times) * kinds > AT_ONCE:
            is_due = np.arange(len(elders.times)) < AT_ONCE // kinds
            elders, waiting = elders.take(is_due), [elders.take(~is_due)]
        if broods:
            lo = np.maximum(window.starts[elders.sequences] - elders.times, 0.0)
            hi = np.maximum(ends[elders.sequences] - elders.times, lo)
            means = law.expected(elders, lo, hi).cumsum()
        else:
            lo, hi = spans.opens, np.clip(ends[spans.sequences], spans.opens, spans.closes)
            means = profile.mass(lo, hi)
            means = (means if factors is None else means * factors[spans.sequences, None]).cumsum()
            if seeds is not None:
                seeds = seeds.take(seeds.times <= ends[seeds.sequences])

        if not count + means[-1] + (0 if seeds is None else len(seeds.times)) <= ceiling:
            run.overflow()
            # The same path on a shorter window is still exact.
            reached = 0.8 * reached if reached > 1e-6 else 0.0
            ends = window.starts + reached * (window.ends - window.starts)
            count = sum(int((b.times <= ends[b.sequences]).sum()) for b in broods)
            if reached == 0 and broods:
                break
            elders = joined([elders, *waiting])
            continue

        born = rng.poisson(means[-1])
        picks = means.searchsorted(np.sort(rng.random(born)) * means[-1], "right")
        sources, types = np.divmod(picks, kinds) if kinds > 1 else (picks, 0 * picks)
        lo, hi = lo[sources], hi[sources]
        if broods:
            chosen = elders.take(sources)
            times = chosen.times + law.lags(chosen, types, lo, hi, rng)
            sequences, fathers = chosen.sequences, chosen.ids
            # Rounding must not tie a child with its parent, or push it off the window.
            earliest = np.nextafter(np.maximum(chosen.times, window.starts[sequences]), np.inf)
            times = np.minimum(np.maximum(times, earliest), ends[sequences])
        else:
            times = profile.quantiles(types, lo, hi, 1 - rng.random(born))
            times, sequences = np.minimum(times, hi), spans.sequences[sources]
            if seeds is not None:
                times, types = np.append(times, seeds.times), np.append(types, seeds.types)
                sequences, born, seeds = np.append(sequences, seeds.sequences), len(times), None
            fathers, chosen = np.full(born, BACKGROUND), None
        if has_gaps:
            seen = ~window.in_gap(times, sequences)
            times, types = times[seen], types[seen]
            sequences, fathers = sequences[seen], fathers[seen]
            chosen = None if chosen is None else chosen.take(seen)
        brood = Brood(times, types, law.marks(types, rng), sequences, fathers)
        for sieve in sieves:
            brood, kept = sieve(brood, chosen, rng)
            if len(places := np.flatnonzero(kept)) < len(kept):
                is_needed = sieve is not sieves[-1]
                brood, chosen = (
                    brood.take(places),
                    chosen.take(places) if chosen and is_needed else None,
                )
        born, fathers = len(brood.times), brood.ids
        brood = brood._replace(ids=next_id + np.arange(born))
        waiting = waiting if broods else [elders]
        elders = joined([*waiting, brood]) if waiting else brood
        broods.append(brood)
        parents.append(fathers)
        count, next_id = count + born, next_id + born
        if count > max_events:
            run.overflow()

    every = joined(broods)
    passed = reached < 1 or count > max_events
    return Path(
        *every[:4], np.concatenate(parents), reached if passed else None, locations=every.locations
    )
