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

from hawkes_pymc.arrays import Draw, Floats
from hawkes_pymc.data.counts import Counts
from hawkes_pymc.parts.priors import FAMILIES, Prior
from hawkes_pymc.parts.protocol import StandIn

_BINS, _LAGS = 64, 40
#: The least share of a Poisson count's precision that the baseline keeps.
_FLOOR = 0.003
#: Fisher's scoring takes so many steps, each cut by this, since the bins' precisions differ.
_STEPS, _DAMPING = 2, 1.3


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


class _Precision:
    """This is each wave's precision between the paths: a diagonal, less `common` in every entry."""

    def __init__(self, of_data: Any, correlation: Any, m: int) -> None:
        self.diagonal, self.common = of_data + 1, None
        if correlation is not None:
            own, whole = 1 - correlation, 1 + (m - 1) * correlation
            self.diagonal, self.common = of_data + 1 / own, correlation / own / whole
            self.rest = 1 - self.common * (1 / self.diagonal).sum(axis=0)
            self.log_volume = (m - 1) * pt.log(own) + pt.log(whole)  # of the correlation matrix

    def solved(self, x: Any) -> Any:
        if self.common is not None:
            x = x + self.common / self.rest * (x / self.diagonal).sum(axis=0)
        return x / self.diagonal

    def scaled(self, z: Any) -> tuple[Any, Any]:
        """Give weights of this precision, and the log Jacobian from z to their `noise`."""
        scale = 1 / pt.sqrt(self.diagonal)
        if self.common is None:
            return scale * z, pt.log(scale).sum()
        root = pt.sqrt(self.rest)
        z = z + scale * (self.common / (root + self.rest) * (scale * z).sum(axis=0))
        return scale * z, pt.log(scale).sum() - (pt.log(root) + self.log_volume / 2).sum()


def _children(process: Any, values: Draw, data: Any, edges: Floats) -> Any:
    """Give the mean number of children of the events, by type and bin."""
    m, fine = len(data.type_names), np.linspace(edges[0], edges[-1], 32 * len(edges) - 31)
    lags = np.geomspace(fine[1] - fine[0], fine[-1] - fine[0], _LAGS)
    reached = process.children_within(values, lags / process._baseline.window[2], data)
    reached *= np.ones((_LAGS, m, m))
    steps = pt.concatenate([reached[:1], reached[1:] - reached[:-1]]).reshape((-1, m))
    then = edges[:, None] - np.append(0, (lags[1:] * lags[:-1]) ** 0.5)
    before = [np.interp(then, fine, np.append(0, x.cumsum())) for x in _binned(data, fine)[0]]
    return ((np.diff(np.dstack(before), axis=0).reshape(len(then) - 1, -1) + 0.5) @ steps).T


def stand_ins(process: Any, values: Draw, priors: dict[str, Prior], data: Any) -> list[StandIn]:
    """Do as `Process.stand_ins` does. These need all the other parameters."""
    part, level, noise = process._baseline, *map(priors.get, ("baseline_level", "baseline_noise"))
    if not (level and noise) or np.any(level.bounds[0] > 0) or np.isfinite(level.bounds[1]).any():
        return []
    (first, last, stride), m = part.window, len(data.type_names)
    edges = np.linspace(first, last, (bins := min(_BINS, part.segments)) + 1)
    counts, seen, spread = _binned(data, edges)
    totals, spread = counts.sum(axis=1, keepdims=True) + 1.0, np.reshape(spread, (-1, 1))
    # An empty or unobserved bin counts as an average one.
    counts, seen = counts + 0.5, seen + 0.5 * (seen.sum(axis=1, keepdims=True) + 1e-300) / totals
    children, unit = _children(process, values, data, edges), (totals * spread) ** 0.5
    design, rows = part.design(np.linspace(first, last, 50 * bins), stride)
    waves = design[rows, : bins - 1].reshape(bins, 50, -1).mean(axis=1)

    def total(x: Any) -> Any:
        return x.sum(axis=1, keepdims=True)

    def by_path(x: Any) -> Any:
        return x.sum(axis=0, keepdims=True) if m > 1 and len(noise.shape) == 1 else x

    def made(value: Any) -> tuple[Draw, Any]:
        left, sds = counts - children, part.sds(values)
        tie = values.get("baseline_correlation") if len(noise.shape) > 1 else None
        usual, slow = unit * pt.softplus(total(left) / unit), sds[: bins - 1]
        rates = (pt.softplus(left / counts**0.5) + 0.3) * (counts**0.5 / seen)
        precision = (_FLOOR * totals + usual**2 / totals) / spread
        pull = slow * (by_path(precision * pt.log(rates)) @ (waves / bins))
        centre = _Precision(by_path(precision) * slow**2, tie, m).solved(pull)
        for _ in range(_STEPS):
            shares = seen * pt.exp((centre * slow) @ waves.T)
            means = usual * (shares := shares / total(shares))
            scores = means * (counts / (means + children) - 1)
            scores = by_path((scores - shares * total(scores)) / spread)
            precision = by_path((total(means**2 / (means + children)) + _FLOOR * totals) / spread)
            pull = slow * (scores @ waves) - part.mixed(values, centre, -1.0)
            centre += _Precision(_DAMPING * precision * slow**2, tie, m).solved(pull)
        own = _Precision(precision * sds**2, tie, m)
        weights, density = own.scaled(value[m:].reshape((1, *noise.shape)[-2:]))
        low = weights[:, : bins - 1] + centre
        weights = part.mixed(values, pt.concatenate([low, weights[:, bins - 1 :]], 1), -0.5)
        excess = total(left) / unit + value[:m, None]
        immigrants = unit * pt.softplus(excess)
        found = immigrants / total(seen * pt.exp((low * slow) @ waves.T))
        density += (pt.log(found / immigrants) - pt.softplus(-excess)).sum()
        weights, found = weights.reshape(noise.shape), found.reshape(level.shape)
        density += _logp(noise, weights) + _logp(level, found) + value @ value / 2
        return {"baseline_level": found, "baseline_noise": weights}, density

    size = m + int(np.prod(noise.shape))
    names = ("baseline_level", "baseline_noise")
    return [StandIn(names, Prior.of("Normal", np.zeros(size), 1.0), made)]


def _logp(prior: Prior, value: Any) -> Any:
    arguments = zip(FAMILIES[prior.family].arguments, prior.constants, strict=True)
    return pm.logp(getattr(pm, prior.family).dist(**dict(arguments)), value).sum()
