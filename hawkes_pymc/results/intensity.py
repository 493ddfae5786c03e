"""The fitted intensity and compensator over the window."""

from typing import Any, NamedTuple

import numpy as np
import xarray as xr

from hawkes_pymc.arrays import Floats
from hawkes_pymc.data.events import Events
from hawkes_pymc.data.grid import SLACK
from hawkes_pymc.errors import InputError
from hawkes_pymc.results.posterior import Posterior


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
    posterior, events = posterior.with_times(posterior.events), posterior.events
    sequence = int(np.bincount(events.sequences, minlength=1).argmax())
    start, end = events._window.starts[sequence], events._window.ends[sequence]
    own = events.times[events.sequences == sequence]
    # The peaks lie just after events, where an even grid would miss them.
    peaks = np.nextafter(own[:: max(1, len(own) // 1000)], np.inf)
    times = np.unique(
        np.clip(np.append(np.linspace(start, end, 600), peaks), np.nextafter(start, end), end)
    )
    draws = posterior.each(posterior.spread(min(len(posterior), 60)))
    each = (posterior.at_times(draw, events) for draw in draws)
    curves = np.array([posterior.process.rates(*x, times, sequence) for x in each]).sum(3)
    return IntensityBand(events, sequence, times, curves[:, 0], curves[:, 1])


def intensity_draws(
    posterior: Posterior, past: Any, at: Any, sequence: Any, draws: int | None
) -> xr.DataArray:
    """Make the result of `Fit.intensity`, given data that the fit has adopted."""
    posterior = posterior.with_times(past)
    process: Any = posterior.process
    chosen, rng = posterior.each(posterior.affordable(draws, len(past))), np.random.default_rng(0)
    times = np.ravel(past._clock.instants(at, "at"))
    if isinstance(past, Events):
        names = past.sequence_names
        if sequence not in names and (sequence is not None or len(names) > 1):
            raise InputError(f"sequence must be one of the {len(names):,} in `sequence_names`.")
        index = names.index(sequence) if sequence in names else 0
        chosen = (process.followed(draw, past, rng, times.max(initial=0)) for draw in chosen)
        rates = [process.rates(*posterior.at_times(draw, past), times, index)[0] for draw in chosen]
    else:
        places = [past._record.grid.position(time, "at") for time in np.ravel(at)]
        rows = np.floor(np.array(places) + SLACK).astype(np.int64) - past._record.n_history
        if ((rows < 0) | (rows > len(past))).any():
            raise InputError(f"`at` must lie in the scored bins, {past._span()}, or in the next.")
        longer = past._with(table=np.pad(past._record.table, [(0, 1), (0, 0)]))
        chosen = (process.followed(draw, longer, rng) for draw in chosen)
        rates = [process.means_ahead(draw, longer, rng)[rows] for draw in chosen]
    coords = {"draw": np.arange(len(rates)), "time": times, "type": past.type_names}
    found = xr.DataArray(np.array(rates), coords, list(coords), "intensity")
    return found if len(past.type_names) > 1 else found.isel(type=0, drop=True)
