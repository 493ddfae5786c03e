"""How much is triggered within each band of lags, and who leads whom in it."""

import numpy as np
import pandas as pd

from hawkes_pymc import timeline as tl
from hawkes_pymc.arrays import Floats
from hawkes_pymc.data.events import Events
from hawkes_pymc.errors import NotSupported
from hawkes_pymc.parts.scales import Scales
from hawkes_pymc.processes.linear import LinearProcess
from hawkes_pymc.results.edges import SMALLEST_EDGE
from hawkes_pymc.results.posterior import Posterior

_DRAWS, _MOST_BANDS, _MOST_TYPES, _MOST_PAIRS = 200, 4, 30, 3


def children_within(posterior: Posterior, lags: Floats) -> Floats:
    """Give a mean event's children up to each lag, by draw, lag, source and target."""
    process, events, rng = posterior.process, posterior.events, np.random.default_rng(0)
    if not isinstance(process, LinearProcess) or (m := len(events.type_names)) > _MOST_TYPES:
        raise NotSupported(f"Children by lag need a linear model of up to {_MOST_TYPES} types.")
    posterior = posterior.revealing() if process.needs_latent else posterior
    at, sources, targets = np.indices((len(lags), m, m)).reshape(3, -1)
    found = []
    for draw in posterior.each(
        posterior.spread(min(len(posterior), _DRAWS, 10**7 // len(events) + 20))
    ):
        draw = process.with_latent(draw, events, rng)
        timeline = process.revealed(draw, events, rng)._timeline
        is_own = (timeline[tl.TYPE] == np.arange(m)[:, None]) & (timeline[tl.ROLE] <= tl.HISTORY)
        shares, total = is_own / np.maximum(is_own.sum(axis=1, keepdims=True), 1), 0.0
        for own in process.at(draw).channels:
            masses = own.functions.masses(own.table, own.rows(sources, targets), 0.0 * at, lags[at])
            total += masses.reshape(-1, m, m) * (shares @ own.weights(timeline).T)
        found.append(total)
    return np.array(found)


def lag_table(posterior: Posterior) -> pd.DataFrame:
    """Tabulate up to four bands, which end at powers of 10 and share out the children."""
    events = posterior.events
    if not isinstance(events, Events) or not len(events):
        raise NotSupported("Children by lag need scored events.")
    scales, names = Scales.of(events), events.type_names
    scale = events._clock.readable(scales.typical)[1]
    powers = np.arange(np.floor(np.log10(scales.short * scale / 10)), np.log10(scales.long * scale))
    lags = np.append(10**powers / scale, scales.long)
    within = children_within(posterior, lags)
    sources = np.bincount(events.types, minlength=len(names)) / len(events)
    totals = np.einsum("s,dlst->dl", sources, within)
    reached = totals.mean(axis=0) / max(totals[:, -1].mean(), 1e-300)
    cuts = np.flatnonzero((reached > 0.05) & (reached < 0.95))
    if not len(cuts):
        raise NotSupported("Nearly all the children come on one time scale.")
    cuts = np.append(cuts[:: -(-len(cuts) // (_MOST_BANDS - 1))], len(lags) - 1)
    ends = [events._clock.show_duration(x, 3) for x in lags[cuts]]
    bands = [f"{a} to {b}" for a, b in zip(["0", *ends], ends, strict=False)]
    levels = np.quantile(np.diff(totals[:, cuts], axis=1, prepend=0), [0.05, 0.5, 0.95], axis=0)
    table = pd.DataFrame(levels.T, pd.Index(bands, name="lag"), ["5%", "50%", "95%"])
    if len(names) > 1 and len(posterior) > 1:
        each = np.diff(within[:, cuts], axis=1, prepend=0).swapaxes(0, 1)
        table["who leads"] = [_leaders(draws, names) for draws in each]
    return table


def _leaders(draws: Floats, names: list[object]) -> str:
    """A type leads another if its interval lies wholly above that of the other way."""
    low, middle, high = np.quantile(draws, [0.05, 0.5, 0.95], axis=0)
    pairs = np.argwhere(low > np.maximum(high.T, SMALLEST_EDGE))
    return (
        "; ".join(
            f"{names[s]} leads {names[k]} ({middle[s, k]:.2g} against {middle[k, s]:.2g})"
            for s, k in sorted(pairs, key=lambda pair: -middle[*pair])[:_MOST_PAIRS]
        )
        or "no type clearly"
    )
