"""The fitted intensity and compensator over the window."""

from typing import NamedTuple

import numpy as np

from hawkes_pymc.analysis.posterior import Posterior
from hawkes_pymc.arrays import Floats
from hawkes_pymc.events.events import Events


class IntensityBand(NamedTuple):
    """This holds the intensity and the compensator of one sequence, summed over the types.

    `rates` is the intensity and `expected` is the compensator, each by draw and time.
    """

    events: Events
    sequence: int
    times: Floats
    rates: Floats
    expected: Floats


def intensity_band(posterior: Posterior) -> IntensityBand:
    """Compute the intensity and compensator of the busiest sequence, for up to 60 draws."""
    events = posterior.events
    sequence = int(np.bincount(events.sequences, minlength=1).argmax())
    start, end = events._window.starts[sequence], events._window.ends[sequence]
    own = events.times[events.sequences == sequence]
    # The peaks lie just after events, where an even grid would miss them.
    peaks = np.nextafter(own[:: max(1, len(own) // 1000)], np.inf)
    times = np.unique(
        np.clip(np.append(np.linspace(start, end, 600), peaks), np.nextafter(start, end), end)
    )
    draws = posterior.each(posterior.spread(min(len(posterior), 60)))
    curves = np.array([posterior.model.rates(d, events, times, sequence) for d in draws]).sum(3)
    return IntensityBand(events, sequence, times, curves[:, 0], curves[:, 1])
