"""The scales of a data set, from which default priors and starting points are made.

The default priors of the whole zoo follow one principle. Either source of events, the baseline or
excitation, may be nearly absent, so each has a Gamma prior of shape 1/2. An event has fewer than
one child with probability 95%. Rates and lags follow the data, so the unit of time does not matter.
"""

from typing import NamedTuple

import numpy as np
from scipy.special import gammaincinv

from hawkes_pymc.arrays import Floats
from hawkes_pymc.data.counts import Counts
from hawkes_pymc.data.events import Events
from hawkes_pymc.data.rounding import is_placed, is_smooth, usual_width

_STABLE = 0.95


class Scales(NamedTuple):
    """These are the data's rates and time scales. They follow the unit of time, not its origin."""

    rates: Floats  # of each type; a type with no events counts as having one
    short: float  # the 5% quantile of the gaps between events
    typical: float  # the mean gap
    long: float  # the length of the window

    @classmethod
    def of(cls, events: Events) -> "Scales":
        """Measure the events."""
        counts = np.maximum(np.bincount(events.types, minlength=len(events.type_names)), 1)
        rows, long = events._record.rows, events._window.length
        gaps = np.diff(rows.times)[np.diff(rows.sequences) == 0]
        typical = min(events.duration / max(len(events), 1), long)
        short = float(np.quantile(gaps[gaps > 0], 0.05)) if (gaps > 0).any() else typical
        if is_placed(events) and not is_smooth(events):  # any lag within an interval may be meant
            short = min(short, usual_width(events) / 100)
        return cls(counts / events.duration, min(short, typical / 10), typical, long)

    @classmethod
    def of_counts(cls, counts: Counts) -> "Scales":
        """Measure the counts in bins. Lags are expected to be a few, however long the series."""
        known = np.maximum(np.isfinite(counts._scored).sum(axis=0), 1)
        rates = np.maximum(np.nansum(counts._scored, axis=0), 1) / known
        return cls(rates, 0.5, 3.0, float(np.clip(len(counts) / 2, 20, 200)))

    @property
    def log_decay(self) -> tuple[float, float]:
        """A normal prior with this mean and sd has `1 / short` and `5 / long` two sds either side.

        A slower kernel than that could not be told from the baseline.
        """
        slow = max(self.long / 5, self.short)
        return -np.log(self.short * slow) / 2, max(np.log(slow / self.short) / 4, 1.0)

    def even_branching(self) -> Floats:
        """Give a matrix of spectral radius 1, in which rarer types have more children."""
        return np.squeeze(np.sqrt(self.rates / self.rates[:, None]) / len(self.rates))

    def branching_rate(self, shape: float = 0.5, margin: float = 1.0) -> Floats:
        """Give the rate of a Gamma prior by which 95% of events have under `1 / margin` children.

        A margin leaves room for other parameters that raise the branching, such as a mark effect.
        """
        m = len(self.rates)
        return margin * gammaincinv(shape * m, _STABLE) / (m * self.even_branching())

    def ladder(self, count: int) -> Floats:
        """Give time scales from the shortest to a tenth of the window."""
        return np.geomspace(self.short, max(self.long / 10, self.short), count)
