"""Find a cycle in event times, with no hint of its length."""

import numpy as np
from scipy import fft, ndimage, optimize

from hawkes_pymc.data.events import Events

#: A cycle must repeat so many times, and hold so many events on average.
_FEWEST_CYCLES, _FEWEST_EVENTS = 4, 4
#: The frequencies are so many times finer than the window resolves.
_FINE = 4
#: The continuum is the median of so many neighbouring frequencies.
_NEIGHBOURS = 61
_FALSE_ALARM = 0.001


def strongest_period(events: Events) -> float | None:
    """Give the period of the highest line above the spectrum's continuum, if there is one.

    Triggering and drift raise the continuum, and make no line. If the line is a harmonic of a lower
    one, the period is that one's.
    """
    first, last, spans = np.min(events.start), np.max(events.end), events._window.spans
    edges = np.linspace(first, last, min(2 * len(events), 2**20) + 2)
    seen = spans.before(edges)
    excess = np.histogram(events.times, edges)[0] - np.diff(seen) * len(events) / seen[-1]
    count = min(len(events), len(excess) // 2) // _FEWEST_EVENTS
    if count < _NEIGHBOURS:
        return None
    power = np.abs(fft.rfft(excess, _FINE * len(excess))[: _FINE * count]) ** 2
    level = ndimage.median_filter(power[::_FINE], _NEIGHBOURS, mode="mirror") / np.log(2)
    # Near 0 the continuum may be steep, so the lowest frequencies are held against their own.
    for k in range(_FEWEST_CYCLES, _NEIGHBOURS // 2):
        level[k] = max(level[k], np.median(power[_FINE : 2 * _FINE * k : _FINE]) / np.log(2))
    heights = power / np.maximum(level.repeat(_FINE), 1e-300)
    heights[: _FINE * _FEWEST_CYCLES] = 0
    # The margin allows for the noise of the median.
    least, top = 1.4 * np.log(count / _FALSE_ALARM), int(heights.argmax())
    if heights[top] < least:
        return None
    order = max(k for k in range(1, 7) if k == 1 or heights[round(top / k)] > least / 2)
    places = 2j * np.pi * np.arange(len(excess)) / len(excess) / _FINE
    found = optimize.minimize_scalar(
        lambda x: -abs(excess @ np.exp(x * places)), bounds=(top - 1, top + 1)
    )
    return float((last - first) * _FINE * order / found.x)
