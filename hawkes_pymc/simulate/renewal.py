"""This module draws immigrants with independent waits, for the cluster simulator."""

from typing import NamedTuple

import numpy as np
from scipy import special, stats

from hawkes_pymc.arrays import Floats
from hawkes_pymc.core.likelihoods import renewal
from hawkes_pymc.data.events import Events
from hawkes_pymc.errors import InputError
from hawkes_pymc.parts.protocol import Simulation
from hawkes_pymc.simulate.offspring import Brood


class Waits(NamedTuple):
    """This is a law of Gamma or Weibull waits. The parameters broadcast."""

    is_gamma: bool
    shape: Floats
    scale: Floats

    @property
    def mean(self) -> Floats:
        """The mean wait."""
        return self.scale * (self.shape if self.is_gamma else special.gamma(1 + 1 / self.shape))

    def cdf(self, waits: Floats) -> Floats:
        """Give the chance of a wait shorter than each of these."""
        x = waits / self.scale
        return special.gammainc(self.shape, x) if self.is_gamma else -np.expm1(-(x**self.shape))

    def log_density(self, whole: Floats, cut: float) -> float:
        """Give the log density of some whole waits and of one that was cut short.

        A wait of 0 gets the mean rate.
        """
        law, given = (
            stats.gamma if self.is_gamma else stats.weibull_min,
            (self.shape, 0, self.scale),
        )
        terms = np.where(whole > 0, law.logpdf(whole, *given), -np.log(self.mean))
        return terms.sum() + law.logsf(cut, *given)

    def remaining(self, ages: Floats, rng: np.random.Generator) -> Floats:
        """Draw what is left of waits that have lasted this long."""
        x, spent = ages / self.scale, rng.standard_exponential(np.shape(ages))
        if not self.is_gamma:
            return np.maximum((x**self.shape + spent) ** (1 / self.shape) - x, 0) * self.scale
        left = special.gammaincc(self.shape, x) * np.exp(-spent)
        # So far out that the chance underflows, the hazard is 1.
        rest = np.where(left > 1e-300, special.gammainccinv(self.shape, left) - x, spent)
        return np.maximum(rest, 0) * self.scale

    def fresh(self, size: tuple[int, ...], rng: np.random.Generator) -> Floats:
        """Draw whole waits."""
        return self.scale * (rng.standard_gamma if self.is_gamma else rng.weibull)(self.shape, size)


def draw_seeds(parameters: Floats, state: Events, run: Simulation) -> Brood:
    """Draw the immigrants on the window, from the flat parameters of `likelihoods.renewal`.

    The time since the last one is drawn given what was seen. Each type and sequence stops once it
    alone has more than the simulator will take.
    """
    window, rng, max_events, _ = run
    m, spans = len(state.type_names), window.spans
    if not len(renewal.excitation_of(parameters, m)):
        raise InputError("waiting_shape must lie between 0.01 and 10,000.")
    ages = renewal.draw_immigrants(parameters, state._seen_until(window.starts)._timeline, rng)[1]
    sequences, types = np.divmod(np.arange(ages.size), m)
    waits = Waits(bool(parameters[0]), *parameters[1 : 1 + 2 * m].reshape(2, m)[:, types])
    lengths = np.bincount(spans.sequences, spans.closes - spans.opens)
    goal, latest = lengths[sequences], waits.remaining(ages.ravel(), rng)
    found, most = [(latest.copy(), np.arange(ages.size))], 5 * max_events + 1000
    while len(active := np.flatnonzero(latest <= goal)) and most > 0:
        own = Waits(waits.is_gamma, waits.shape[active], waits.scale[active])
        wanted = 1.1 * np.mean((goal - latest)[active] / own.mean) + 8
        size = int(min(wanted, most + 1, 10**7 // len(active) + 1))
        times = latest[active] + own.fresh((size, len(active)), rng).cumsum(axis=0)
        found.append((times.ravel(), np.tile(active, size)))
        latest[active], most = times[-1], most - size
    elapsed, owners = (np.concatenate(column) for column in zip(*found, strict=True))
    elapsed, owners = elapsed[elapsed <= goal[owners]], owners[elapsed <= goal[owners]]

    # From observed time, with the sequences laid end to end, back onto the window.
    ends, sequences = np.cumsum(spans.closes - spans.opens), sequences[owners]
    elapsed = elapsed + (lengths.cumsum() - lengths)[sequences]
    first, after = (spans.sequences.searchsorted(sequences, side) for side in ("left", "right"))
    span = np.clip(ends.searchsorted(elapsed), first, after - 1)
    earliest = np.nextafter(spans.opens[span], np.inf)
    times = np.clip(spans.closes[span] - (ends[span] - elapsed), earliest, spans.closes[span])
    return Brood(times, types[owners], None, sequences, owners)
