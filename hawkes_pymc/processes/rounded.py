"""The chance that events fall in the intervals to which they were rounded."""

from typing import Any

import numpy as np

from hawkes_pymc import timeline as tl
from hawkes_pymc.arrays import Draw, Floats
from hawkes_pymc.core.filters import rounded
from hawkes_pymc.core.likelihoods.interface import TOTAL
from hawkes_pymc.data import rounding
from hawkes_pymc.data.events import Events
from hawkes_pymc.processes.filtering import as_exponentials
from hawkes_pymc.processes.traces import by_row, with_integral

#: There are fewer particles if each holds many modes.
_PARTICLES, _FEWEST, _CELLS = 256, 64, 2048


def log_chances(process: Any, draw: Draw, events: Events, rng: np.random.Generator) -> Floats:
    """Give terms as `predictive` does, of `placed` events with their true times summed out.

    Each is divided by the interval's width, so that it compares with a density.
    """
    timeline, rows = events._timeline, events._record.rows
    if (modes := None if process.is_hybrid else _modes(process.at(draw), timeline)) is None:
        if not rounding.is_smooth(events):
            cause = "A score needs exponentials or a power law, and no unseen jumps or shocks."
            raise rounding.refusal(events, cause)
        return process.predictive(draw, events, rng).log_density
    bounds, profile = (
        np.zeros((2, timeline.shape[1])),
        process.profile(draw, events._window, events),
    )
    bounds[:, timeline[tl.ROLE] <= tl.HISTORY] = rows.floors, rows.ceilings
    size = int(np.clip(_CELLS // len(modes.decays), _FEWEST, _PARTICLES))
    rates = np.array(by_row(timeline, profile))
    found = rounded.log_chances(timeline, bounds, rates, modes, size, rng).cumsum()
    found -= with_integral(np.zeros((3, len(found))), timeline, profile)[TOTAL]
    ends = np.append(found[timeline[tl.ROLE] == tl.SCORED][:-1], found[-1])
    return np.nan_to_num(np.diff(ends, prepend=0.0), nan=-np.inf, neginf=-np.inf)


def _modes(excitation: Any, timeline: Floats) -> rounded.Modes | None:
    m, span, drives = excitation.n_types, np.ptp(timeline[tl.TIME]), dict[Any, Any]()
    for own in excitation.channels:
        weights = own.weights(timeline)
        for s, k in np.ndindex(m, m):
            values = own.table[(s * m + k) % len(own.table)]
            if (mixture := as_exponentials(own.kernel, values, span)) is None:
                return None
            sizes = weights[k] * (timeline[tl.TYPE] == s)
            initial = 0.0 if own.initial is None else np.broadcast_to(own.initial, (m, m))[s, k]
            for decay, height in mixture.T:
                more = height * sizes + initial * (timeline[tl.ROLE] == tl.START)
                drives[decay, k] = drives.get((decay, k), 0.0) + more
    decays, targets = map(np.array, zip(*drives, strict=True))
    return rounded.Modes(decays, targets, np.column_stack([*drives.values()]))
