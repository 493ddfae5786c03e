"""Is the posterior right when the times are rounded down to a grid?"""

from functools import partial
from typing import Any

import numpy as np

import hawkes_pymc as hp
from hawkes_pymc.parts.priors import Prior
from hawkes_pymc.results.calibration import THINNED
from validation.gates import Gate, around, calibration

HAWKES = hp.Hawkes(
    baseline=around(1, 0.1), branching=Prior.of("Beta", 12, 18), decay=around(2, 0.7)
)
ETAS = hp.ETAS(
    baseline=around(1, 0.1), productivity=around(0.04, 0.2), alpha=Prior.of("Gamma", 16, 16),
    c=around(0.15, 0.5), p=around(1.5, 0.08), b_value=around(1, 0.08), min_magnitude=3,
    max_magnitude=6,
)  # fmt: skip
#: Near the priors' medians, this is the mean lag of `HAWKES`. That of `ETAS` is infinite, and this
#: is its median.
LAG = 0.5


def rounded(events: hp.Events, width: float, **options: Any) -> hp.Events:
    """Give the events with their times rounded down, and no hint of that."""
    types = events.types if len(events.type_names) > 1 else None
    times = np.floor(events.times / width) * width
    window = {"start": events.start, "end": events.end}
    return hp.Events(times, types=types, marks=events.marks, **window | options)


def _fit(width: float, model: Any, events: hp.Events, rng: np.random.Generator) -> Any:
    for draws in (400, 1600, 6400):
        fit = model.fit(rounded(events, width), draws=draws, chains=1, seed=rng, progressbar=False)
        if fit.summary()["ess_bulk"].min() >= THINNED:
            break
    return fit


GATES: list[Gate] = [
    calibration(f"{name}, to {lags} lags", model, 90, partial(_fit, lags * LAG), latent=False)
    for name, model in (("Hawkes", HAWKES), ("ETAS", ETAS))
    for lags in (0.3, 1, 3)
]
