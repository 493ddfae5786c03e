"""What triggered what?"""

from typing import NamedTuple

import numpy as np
import pandas as pd

from hawkes_pymc.analysis.posterior import Posterior
from hawkes_pymc.arrays import Floats, Ints
from hawkes_pymc.events.events import Events


class Families(NamedTuple):
    """For each scored event. `parents` and `roots` index all the events, history included.

    The forest joins an event to its likeliest parent if it is more likely triggered than not.
    """

    events: Events
    background: Floats
    parents: Ints
    chances: Floats
    roots: Ints
    generations: Ints


def find_families(posterior: Posterior, draws: int | None) -> Families:
    """Average the attribution over the posterior, and grow the forest from it."""
    events = posterior.events
    indices = posterior.affordable(draws, len(events))
    found = posterior.model.attribution(posterior.each(indices), posterior.centre(), events)
    best = np.arange(len(events)), found.chances.argmax(axis=1)
    chances = found.chances[best]
    parents = np.where(chances > 0, found.candidates[best], -1)

    scored = np.flatnonzero(events._record.scored)
    ancestors = np.arange(len(events._record.rows))
    linked = (found.background < 0.5) & (parents >= 0)
    ancestors[scored[linked]] = parents[linked]
    depths = (ancestors != np.arange(len(ancestors))).astype(np.int64)
    while (ancestors[ancestors] != ancestors).any():  # each round doubles the reach
        depths, ancestors = depths + depths[ancestors], ancestors[ancestors]
    return Families(events, found.background, parents, chances, ancestors[scored], depths[scored])


def parent_table(families: Families) -> pd.DataFrame:
    """One row for each scored event."""
    events, rows = families.events, families.events._record.rows.rows
    table = events.to_frame().drop(columns="parent", errors="ignore")
    table.insert(0, "row", table.pop("row"))
    return table.assign(
        p_background=families.background,
        p_triggered=1 - families.background,
        parent=pd.arrays.IntegerArray(rows[families.parents], families.parents < 0),
        p_parent=families.chances,
        cluster=rows[families.roots],
        generation=families.generations,
    )


def cluster_table(families: Families) -> pd.DataFrame:
    """One row for each tree, largest first, indexed by its root's row."""
    events, every = families.events, families.events._record.rows
    frame = pd.DataFrame({"time": events.times, "generation": families.generations})
    grouped = frame.groupby(families.roots)
    roots, last = grouped.size().index.to_numpy(), grouped["time"].max().to_numpy()
    columns = {
        "size": grouped.size().to_numpy() + ~events._record.scored[roots],
        "generations": grouped["generation"].max().to_numpy(),
        "time": every.times[roots],
        "duration": last - every.times[roots],
    }
    if events.origin is not None:
        columns["date"] = events._clock.dates(every.times[roots])
    if every.marks is not None and every.marks.ndim == 1:
        columns["mark"] = every.marks[roots]
    table = pd.DataFrame(columns, index=pd.Index(every.rows[roots], name="cluster"))
    return table.sort_values("size", ascending=False, kind="stable")


def declustered(families: Families, rng: np.random.Generator) -> Events:
    """Stochastic declustering (Zhuang et al., 2002): keep each event with its chance of being
    background."""
    events = families.events
    kept = events._scored[rng.random(len(events)) < families.background]
    note = f"Declustered: kept {len(kept):,} of {len(events):,} events, at random."
    return events._with(rows=kept, scored=np.ones(len(kept), bool), notes=(*events.notes, note))
