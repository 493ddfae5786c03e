"""Work out which events triggered which, as probabilities or as drawn family trees."""

from itertools import pairwise
from typing import Any, NamedTuple

import numpy as np
import pandas as pd

from hawkes_pymc.arrays import Draw, Ints
from hawkes_pymc.data.events import Events
from hawkes_pymc.data.rounding import recorded
from hawkes_pymc.errors import NotSupported
from hawkes_pymc.parts.protocol import Attribution
from hawkes_pymc.results import style
from hawkes_pymc.results.posterior import Posterior
from hawkes_pymc.sweeps.sweep import PARENTS
from hawkes_pymc.timeline import BACKGROUND, SHOCK


class Forest(NamedTuple):
    """A forest is one draw of the family trees, with a value in each array for each scored event.

    `parents` and `roots` are indices into all the events, history included.
    """

    events: Events
    parents: Ints
    roots: Ints
    generations: Ints


def _require_parents(posterior: Posterior) -> None:
    if not posterior.process.has_parents:
        raise NotSupported(
            "Where events can inhibit, no event has one parent. See `fit.kernel()` for the effect "
            "of each type on each, or fit `hp.Hawkes`."
        )


def attribute(posterior: Posterior, draws: int | None) -> Attribution:
    """Return the probabilities of each event's possible causes, averaged over the posterior."""
    _require_parents(posterior)
    if posterior.latent is not None:  # stored latent draws save running a particle filter
        posterior = posterior.revealing()
        draws = draws or len(posterior)
    indices = posterior.affordable(draws, len(posterior.events))
    if posterior.has_true_times:
        return _tallied(posterior, indices)
    return posterior.process.attribution(
        posterior.each(indices, "Attributing"), posterior.centre(), posterior.events
    )


def _drawn(posterior: Posterior, draw: Draw, rng: np.random.Generator) -> Ints:
    """Draw the parents of the events in the posterior's own order."""
    if not posterior.has_true_times:
        return posterior.process.draw_parents(draw, posterior.events, rng)
    draw, events, order = posterior.true_times.revealed(draw)
    parents = posterior.process.draw_parents(draw, events, rng)
    return posterior.true_times.restored({PARENTS: parents}, order)[PARENTS]


def _tallied(posterior: Posterior, indices: Ints) -> Attribution:
    """Count drawn parents, since which events come earlier differs from one draw to the next."""
    rng, n = np.random.default_rng(0), len(posterior.events)
    drawn = np.sort([_drawn(posterior, x, rng) for x in posterior.each(indices, "Attributing")], 0)
    likeliest, runs, longest = np.full(n, -1), np.zeros(n), np.zeros(n)
    for before, parents in pairwise([drawn[0], *drawn]):
        runs = np.where(parents == before, runs + 1, 1) * (parents >= 0)
        likeliest, longest = np.where(runs > longest, parents, likeliest), np.maximum(runs, longest)
    has_shocks = getattr(posterior.process, "outside", None)
    return Attribution(
        np.mean(drawn == BACKGROUND, axis=0),
        likeliest[:, None],
        longest[:, None] / len(drawn),
        np.mean(drawn <= SHOCK, axis=0) if has_shocks else None,
    )


def parent_table(events: Events, found: Attribution) -> pd.DataFrame:
    """Make the table of `Fit.parents`, with a row for each scored event."""
    best = np.arange(len(events)), found.chances.argmax(axis=1)
    chances, parents = found.chances[best], events._record.rows.rows[found.candidates[best]]
    table = events.to_frame().drop(columns="parent", errors="ignore")
    table.insert(0, "row", table.pop("row"))
    shock = {} if found.shock is None else {"p_shock": found.shock}
    ids, named = events._record.rows.ids, {}
    if ids is not None:
        named["parent_id"] = np.where(chances > 0, ids[found.candidates[best]], None)
    return table.assign(
        p_background=found.background,
        **shock,
        p_triggered=np.maximum(1 - found.background - shock.get("p_shock", 0), 0),
        parent=pd.arrays.IntegerArray(parents, chances <= 0),
        **named,
        p_parent=chances,
    )


def draw_forest(posterior: Posterior, rng: np.random.Generator) -> Forest:
    """Draw every event's parent at one random posterior draw, and trace each event to its root.

    Taking each event's likeliest parent instead would chain whole years into one tree.
    """
    _require_parents(posterior)
    events, posterior = recorded(posterior.events), posterior.revealing()
    parents = _drawn(posterior, posterior.draw(int(rng.integers(len(posterior)))), rng)
    parents, scored = np.maximum(parents, SHOCK), np.flatnonzero(events._record.scored)
    ancestors = np.arange(len(events._record.rows))
    ancestors[scored[parents >= 0]] = parents[parents >= 0]
    depths = (ancestors != np.arange(len(ancestors))).astype(np.int64)
    while (ancestors[ancestors] != ancestors).any():  # each pass looks twice as far up the tree
        depths, ancestors = depths + depths[ancestors], ancestors[ancestors]
    return Forest(events, parents, ancestors[scored], depths[scored])


def cluster_table(forest: Forest) -> pd.DataFrame:
    """One row for each tree, largest first, indexed by its root's row."""
    events, every = forest.events, forest.events._record.rows
    frame = pd.DataFrame({"time": events.times, "generation": forest.generations})
    grouped = frame.groupby(forest.roots)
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
    table = pd.DataFrame(columns, index=pd.Index(every.rows[roots], name="root"))
    return table.sort_values("size", ascending=False, kind="stable")


def declustered(forest: Forest) -> Events:
    """Stochastic declustering (Zhuang et al., 2002): the events with no parent in this draw."""
    events = forest.events
    kept = events._scored[forest.parents == -1]
    note = f"Declustered: kept {len(kept):,} of {len(events):,} events, at random."
    return events._with(rows=kept, scored=np.ones(len(kept), bool), notes=(*events.notes, note))


_MOST_EVENTS = 500


def plot_families(forests: list[Forest]) -> style.Figure:
    """Plot the first draw's trees near the root of its largest, and every draw's cluster sizes."""
    figure = style.new_figure(10, 4)
    trees, sizes = figure.subplots(1, 2, width_ratios=[3, 1])
    if len(forests[0].events):
        _trees(trees, forests[0])
    for forest in forests:
        ordered = cluster_table(forest)["size"].to_numpy()[::-1]
        levels = np.unique(ordered)
        larger = len(ordered) - np.searchsorted(ordered, levels)
        sizes.loglog(levels, larger, ".-", ms=3, lw=0.6, color=style.MODEL, alpha=0.5)
    sizes.set(
        title=f"Sizes, in {len(forests)} draws",
        xlabel="size",
        ylabel="clusters at least this large",
    )
    sizes.tick_params(which="minor", labelbottom=False, labelleft=False)
    return style.finished(figure)


def _trees(axes: Any, forest: Forest) -> None:
    from matplotlib.collections import LineCollection

    events, every = forest.events, forest.events._record.rows
    scored = np.flatnonzero(events._record.scored)
    # An event's height in the plot is its mark or, with no marks, its generation.
    if every.marks is not None and every.marks.ndim == 1:
        heights, label, most = every.marks, "mark", _MOST_EVENTS
    else:
        heights, label, most = np.zeros(len(every)), "generation", _MOST_EVENTS // 4
        heights[scored] = forest.generations
        axes.yaxis.get_major_locator().set_params(integer=True)
    root = np.bincount(forest.roots).argmax()
    own = np.flatnonzero(events.sequences == every.sequences[root])
    first = np.clip(np.searchsorted(scored[own], root) - most // 10, 0, max(len(own) - most, 0))
    shown = own[first : first + most]
    linked = shown[forest.parents[shown] >= 0]

    def place(index: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        return style.time_axis(axes, events, every.times[index]), heights[index]

    ends = np.column_stack([forest.parents[linked], scored[linked]])
    lines = list(np.stack(place(ends), axis=-1))
    axes.add_collection(LineCollection(lines, colors=style.FAINT, linewidths=0.4, zorder=1))
    axes.scatter(*place(scored[linked]), s=7, color=style.MODEL, label="triggered")
    axes.scatter(
        *place(np.setdiff1d(scored[shown], ends[:, 1])), s=18, color=style.ALARM, label="no parent"
    )
    if len(given := np.setdiff1d(ends[:, 0], scored)):
        axes.scatter(*place(given), marker="*", color=style.DATA, label="history")
    x = place(scored[shown])[0]
    if margin := 0.03 * np.ptp(x):
        axes.set_xlim(x.min() - margin, x.max() + margin)
    part = f" ({len(shown):,} of {len(events):,} events)" if len(shown) < len(events) else ""
    axes.set(title=f"One draw of who triggered whom{part}", ylabel=label)
    style.legend(axes, loc="upper right")
