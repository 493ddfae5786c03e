"""Rank a simulation's true latent variables among their posterior draws.

Their number differs from one data set to the next, so each kind is reduced to a few numbers.
"""

from typing import Any

import numpy as np

from hawkes_pymc.arrays import Draw, Floats
from hawkes_pymc.data.events import Events
from hawkes_pymc.results.calibration import THINNED, rank_among
from hawkes_pymc.results.posterior import Posterior
from hawkes_pymc.timeline import BACKGROUND, SHOCK


def latent_ranks(posterior: Posterior, simulated: Any, rng: np.random.Generator) -> dict[str, int]:
    """Give the rank of each such number. `simulated` are the data with their true values."""
    process: Any = posterior.process
    events, stored = posterior.events, posterior.revealing()
    parents = getattr(simulated, "parents", None) if process.has_parents else None
    # The parents of a catalogue that loses events may be among those lost.
    parents = parents if parents is not None and len(parents) == len(events) else None
    hidden = _hidden(simulated, events)
    truth, found = _summaries(process, events, simulated.parameters | hidden, parents), []
    for draw in stored.each(stored.spread(THINNED)):
        draw = process.with_latent(draw, events, rng) if process.is_hybrid else draw
        drawn = None if parents is None else process.draw_parents(draw, events, rng)
        found.append(_summaries(process, events, draw, drawn))
    return {
        name: rank_among(value, np.array([own[name] for own in found]), rng)
        for name, value in truth.items()
        if name in found[0]
    }


def _hidden(simulated: Any, seen: Any) -> Draw:
    """Give the true jumps and shocks, under the names that they have in a draw."""
    if not isinstance(simulated, Events):
        return {}
    rows, shocks, found = simulated._record.rows, simulated._record.shocks, dict[str, Any]()
    are_marks = rows.marks is not None and seen._record.rows.marks is None
    if len(rows) and (rows.jumps is not None or are_marks):
        found["jumps"] = simulated.latent["jumps"]
    if shocks is not None:
        found |= {"shock_times": shocks.times, "shock_sequences": shocks.sequences}
        found |= {} if shocks.marks is None else {"shock_jumps": shocks.marks}
    return found


def _summaries(process: Any, events: Events, draw: Draw, parents: Any) -> dict[str, float]:
    found, unseen = {}, draw.keys() - process.settings.keys()
    if parents is not None:
        is_child = parents >= 0
        lags = events.times[is_child] - events._record.rows.times[parents[is_child]]
        found["parents: immigrants"] = np.sum(parents == BACKGROUND)
        found["parents: mean log lag"] = _mean_log(lags)
        found["parents: largest brood"] = np.bincount(parents[is_child]).max(initial=0)
    if parents is not None and unseen & {"shock_times", "shock_jumps"}:
        found["parents: shocks"] = np.sum(parents <= SHOCK)
    if "shock_times" in unseen:
        found["shocks: number"] = np.isfinite(draw["shock_times"]).sum()
    for name in sorted(unseen & {"jumps", "shock_jumps"}):
        label, values = name.replace("_", " "), np.ravel(draw[name])
        values = values[np.isfinite(values)]
        found[f"{label}: mean log"] = _mean_log(values)
        found[f"{label}: middle one"] = values[len(values) // 2] if len(values) else 0.0
    if unseen & {"jumps", "shock_jumps", "shock_times"}:
        # Latent variables that were drawn from their prior would pass all the others.
        found["log-likelihood given the latent"] = process.log_density(draw, events)
    if any(parameter.is_sparse for parameter in process.parameters):
        found["edges: number"] = np.count_nonzero(draw["branching"])
    return found


def _mean_log(values: Floats) -> float:
    return float(np.log(np.maximum(values, 1e-300)).mean()) if len(values) else 0.0
