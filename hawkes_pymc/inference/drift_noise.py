"""What NUTS samples in the place of a drifting baseline's level and waves.

The data fix the whole rate, so the baseline must give way wherever the triggering rises. Counts in
coarse bins, less the children that the other parameters give them, say about where it then lies.
NUTS samples the departure from that, over about its posterior sd. The density is corrected exactly,
so these guesses affect only the speed.
"""

from typing import Any

import numpy as np
import pymc as pm
import pytensor.tensor as pt
from scipy.linalg import toeplitz

from hawkes_pymc.arrays import Draw, Floats
from hawkes_pymc.data.counts import Counts
from hawkes_pymc.parts.priors import FAMILIES, Prior
from hawkes_pymc.parts.protocol import StandIn

_BINS = 40
#: The least share of a bin's count, and of a Poisson count's precision, that the baseline keeps.
_SOFT, _FLOOR = 0.2, 0.03


def _binned(data: Any, edges: Floats) -> tuple[Floats, Floats, Any]:
    """Give the counts and the observed time by type and bin, and the counts' variance over mean."""
    m = len(data.type_names)
    if not isinstance(data, Counts):
        counts = np.array([np.histogram(data.times[data.types == k], edges)[0] for k in range(m)])
        return counts, np.tile(np.diff(data._window.spans.before(edges)), (m, 1)), 1.0
    times, table = data._edges(data._record.n_history + np.arange(len(data)) + 0.5), data._scored
    counts, seen = (
        np.array([np.histogram(times, edges, weights=x)[0] for x in own.T])
        for own in (np.nan_to_num(table), 1.0 * np.isfinite(table))
    )
    noise = np.nansum(np.diff(table, axis=0) ** 2, axis=0) / 2 / (counts.sum(axis=1) + 1)
    return counts, seen, np.maximum(noise, 1.0)


def stand_ins(process: Any, values: Draw, priors: dict[str, Prior], data: Any) -> list[StandIn]:
    """Do as `Process.stand_ins` does. These need all the other parameters."""
    part, level, noise = process._baseline, *map(priors.get, ("baseline_level", "baseline_noise"))
    if not (level and noise) or np.any(level.bounds[0] > 0) or np.isfinite(level.bounds[1]).any():
        return []
    (first, last, stride), m = part.window, len(data.type_names)
    edges = np.linspace(first, last, min(_BINS, part.segments) + 1)
    counts, seen, spread = _binned(data, edges)
    totals = counts.sum(axis=1) + 1.0
    # An empty or unobserved bin counts as an average one.
    counts, seen = counts + 0.5, seen + 0.5 * (seen.sum(axis=1) + 1e-300)[:, None] / totals[:, None]
    lags = (edges[1:] + edges[:-1] - 2 * first) / 2 / stride
    reached = process.children_within(values, lags, data) * np.ones((len(lags), m, m))
    steps = pt.concatenate([reached[:1], reached[1:] - reached[:-1]])
    earlier = np.stack([np.tril(toeplitz(x)) for x in counts], axis=2).reshape(len(lags), -1)
    left = counts - (earlier @ steps.reshape((-1, m))).T
    design, rows = part.design(np.linspace(first, last, 50 * len(lags)), stride)
    waves = design[rows].reshape(len(lags), 50, -1).mean(axis=1)
    waves[:, part.segments - 1 :] = 0.0
    coarse = waves * (np.arange(waves.shape[1]) < len(lags) - 1) / len(lags)

    def made(value: Any) -> tuple[Draw, Any]:
        unit = (totals * spread) ** 0.5
        excess = left.sum(axis=1) / unit + value[:m]
        immigrants = unit * pt.softplus(excess)
        precision = ((_FLOOR + (immigrants / totals) ** 2) * totals / spread)[:, None]
        rates = (pt.softplus(left / (_SOFT * counts)) + 0.06) * counts / seen
        pull, sds = precision * (pt.log(rates) @ coarse), part.sds(values)
        if len(noise.shape) == 1:
            pull, precision = pull.sum(axis=0), precision.sum()
        scale = (1 + precision * sds**2) ** -0.5
        weights = scale * (value[m:].reshape(noise.shape) + scale * sds * pull)
        found = immigrants / (seen * pt.exp((weights * sds) @ waves.T)).sum(axis=1)
        density = pt.log(scale).sum() + (pt.log(found / immigrants) - pt.softplus(-excess)).sum()
        density += _logp(noise, weights) + _logp(level, found := found.reshape(level.shape))
        return {"baseline_level": found, "baseline_noise": weights}, density + value @ value / 2

    size = m + int(np.prod(noise.shape))
    names = ("baseline_level", "baseline_noise")
    return [StandIn(names, Prior.of("Normal", np.zeros(size), 1.0), made)]


def _logp(prior: Prior, value: Any) -> Any:
    arguments = zip(FAMILIES[prior.family].arguments, prior.constants, strict=True)
    return pm.logp(getattr(pm, prior.family).dist(**dict(arguments)), value).sum()
