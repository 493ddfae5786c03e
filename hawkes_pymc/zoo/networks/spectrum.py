"""Find the exponential modes of the kernels from the spectrum (Etesami et al., Corollary 1).

The trace of the inverse spectral density is a constant plus `c / (decay**2 + frequency**2)` for
each mode, so the decays are its poles. They are fitted to an estimate of that trace.
"""

from itertools import combinations
from typing import Any, NamedTuple

import numpy as np
from scipy import optimize

from hawkes_pymc.arrays import Floats
from hawkes_pymc.core.numerics import second_moments
from hawkes_pymc.data.events import Events
from hawkes_pymc.errors import InputError

MOST_MODES = 4
_SPACING = 1.5  # the ratio of each frequency to the one before
_BLUR = 0.05  # the relative error that the taper's width brings
_INDEPENDENT = 0.95  # segments overlap, so each counts as this much of an independent one
_APART = 2.0  # the trace cannot tell decays within this factor apart; `close_modes` can


class Spectrum(NamedTuple):
    """This holds the estimated trace of the inverse spectral density, with its standard errors.

    `excess` is the trace, scaled by the rates, less the value that Poisson processes would give.
    """

    frequencies: Floats
    excess: Floats
    errors: Floats

    @classmethod
    def of(cls, events: Events) -> "Spectrum":
        """Estimate the trace at frequencies that rise geometrically.

        They run from the lowest for which the data hold enough segments, up to the inverse of the
        shortest gaps between events.
        """
        spans, window = events._window.spans, events._window
        lengths, m = spans.closes - spans.opens, len(events.type_names)
        elapsed = window.observed_by(events.times, events.sequences)
        begins = lengths.cumsum() - lengths
        inside = np.maximum(begins.searchsorted(elapsed, "right") - 1, 0)
        rates = np.bincount(events.types, minlength=m) / events.duration
        seen, gaps = np.flatnonzero(rates), np.diff(elapsed)
        top = 1 / np.quantile(gaps[gaps > 0], 0.01) if (gaps > 0).any() else 0.0
        frequency, found = 2 * np.pi * second_moments.CYCLES / lengths.max(), []
        while frequency < top:
            cross, noise, count = second_moments.spectrum(
                frequency, elapsed - begins[inside], lengths, inside, np.array(events.types), m
            )
            if count >= 20 + 4 * len(seen):
                cross, noise = cross[np.ix_(seen, seen)], noise[np.ix_(seen, seen)]
                both = np.outer(rates[seen], rates[seen])
                # Clusters crowd more pairs into a short segment than Poisson streams would.
                noise = np.maximum(noise / both, 1 / count) / _INDEPENDENT
                inverses = 1 / np.maximum(np.linalg.eigvalsh(cross / both**0.5) + 1, 0.05)
                inverses /= 1 + noise.sum() / len(seen)  # the bias of a noisy matrix's inverse
                error = np.sqrt(max(np.mean(inverses**2), 0.1) * (noise.trace() + np.sum(noise**2)))
                excess = inverses.sum() - len(seen)
                found.append([frequency, excess, np.hypot(error, _BLUR * excess)])
            frequency *= _SPACING
        if len(found) < 5:
            raise InputError("There are too few events to find the modes. Give them as `decay`.")
        return cls(*np.transpose(found))

    def fitted(self, decay: Floats) -> Floats:
        """The curve with these poles that is nearest to the estimate."""
        basis = 1 / (1 + (self.frequencies[:, None] / decay) ** 2)
        return basis @ np.linalg.lstsq(basis / self.errors[:, None], self.excess / self.errors)[0]

    def modes(self, count: int) -> Floats | None:
        """Return the `count` decays that fit best, or None if so many cannot be told apart."""

        def misfit(log_decay: Any) -> Floats:
            return (self.fitted(np.exp(log_decay)) - self.excess) / self.errors

        logs, step = np.log(self.frequencies), np.log(_APART)
        grid = np.arange(logs[0] - step, logs[-1], 1.5 * step)
        if count > min(len(grid), len(logs) // 3):
            return None
        start = np.array(min(combinations(grid, count), key=lambda x: np.sum(misfit(x) ** 2)))
        best = optimize.least_squares(misfit, start, bounds=(grid[0] - step, logs[-1])).x
        return np.exp(np.sort(best)) if (np.diff(np.sort(best)) > step).all() else None
