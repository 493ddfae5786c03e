"""Iterate a process's EM step to a maximum of the likelihood."""

from typing import NamedTuple

import numpy as np

from hawkes_pymc.arrays import Draw, Floats
from hawkes_pymc.data.events import Events
from hawkes_pymc.parts.priors import Prior
from hawkes_pymc.processes.process import Process

_MOST_CYCLES = 1000
_TOLERANCE = 1e-9


class Ascent(NamedTuple):
    """Where EM ended, and the log-likelihood on the way."""

    draw: Draw
    heights: list[float]
    converged: bool


def ascend(process: Process, events: Events, start: Draw) -> Ascent:
    """Each cycle extrapolates two EM steps (SQUAREM; Varadhan and Roland, 2008), if that gains.

    Plain EM needs thousands of steps when the parents are uncertain.
    """
    iterate, height_of = process.em_step(events), process.em_height(events)
    free = [p for p in process.parameters if isinstance(process.settings[p.name], Prior)]

    def vector(draw: Draw) -> Floats:
        return np.concatenate(
            [draw[p.name] if p.support == "real" else np.log(draw[p.name]) for p in free], axis=None
        )

    def at(x: Floats) -> Draw:
        pieces = np.split(x, np.cumsum([np.size(start[p.name]) for p in free])[:-1])
        values = {
            p.name: v if p.support == "real" else np.exp(v)
            for p, v in zip(free, pieces, strict=True)
        }
        return start | {
            name: value.reshape(np.shape(start[name])) for name, value in values.items()
        }

    draw, heights, reach = start, [height_of(start)], 4.0
    for _ in range(_MOST_CYCLES if heights[0] > -np.inf else 0):
        x, y, z = vector(draw), vector(once := iterate(draw)), vector(draw := iterate(once))
        step, bend, height = y - x, z - 2 * y + x, height_of(draw)
        length = np.clip(np.linalg.norm(step) / max(float(np.linalg.norm(bend)), 1e-300), 1, reach)
        leap = at(np.clip(x + 2 * length * step + length**2 * bend, -600, 600))
        if height_of(leap) > height - 1:
            leap = iterate(leap)
        if (higher := height_of(leap)) >= height:
            draw, height, reach = leap, higher, 4 * length
        else:
            reach = max(length / 4, 1.0)
        heights.append(height)
        if len(heights) > 5 and heights[-1] - heights[-6] < _TOLERANCE * (100 + len(events)):
            return Ascent(draw, heights, True)
    return Ascent(draw, heights, False)
