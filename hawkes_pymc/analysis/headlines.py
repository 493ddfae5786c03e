"""The answers that people come for, in words: how fast counts grow, and who leads whom."""

from typing import Any

import numpy as np
import pandas as pd
from scipy.special import logsumexp

from hawkes_pymc.analysis.curves import curve_draws, curve_of
from hawkes_pymc.analysis.posterior import Posterior
from hawkes_pymc.arrays import Floats
from hawkes_pymc.core.kernels import lag_weights

_LAGS, _MOST_PAIRS = 400, 5


def spread_of(draws: Any) -> str:
    """Put a median and its 90% interval into words."""
    low, middle, high = np.quantile(draws, [0.05, 0.5, 0.95], method="inverted_cdf")
    return f"{middle:.3g}" + f" (90% between {low:.3g} and {high:.3g})" * (np.size(draws) > 1)


def growth_rates(ratios: Floats, weights: Floats) -> Floats:
    """Solve ``ratio * sum(weights * exp(-rate * lags)) = 1`` for each draw's rate for each bin.

    This is the equation of Euler and Lotka. `weights` are by draw and lag, from a lag of 0.
    """
    low, high = np.full((2, len(ratios)), [[-10.0], [10.0]])
    for _ in range(40):
        rates = (low + high) / 2
        faded = logsumexp(-rates[:, None] * np.arange(weights.shape[1]), b=weights, axis=1)
        is_faster = np.log(np.maximum(ratios, 1e-300)) + faded > 0
        low, high = np.where(is_faster, rates, low), np.where(is_faster, high, rates)
    return low


def reproduction(posterior: Posterior) -> list[str]:
    """Say what R is in the last bin of counts, and how fast that makes them grow or shrink."""
    model: Any = posterior.model
    if not np.any(posterior.fixed.get("branching", 1.0)):
        return ["No count raises a later one in this model, so R is 0."]
    curve, counts = curve_of(posterior, "branching"), posterior.events
    kernels = map(model.flat_kernel, curve_draws(posterior, "branching"))
    weights = np.array([lag_weights.filtered(x, np.eye(1, _LAGS))[0] for x in kernels])
    now, lines = curve.draws[:, -1].reshape(len(weights), -1), []
    when = "now" if "branching" in model.curves else "throughout"
    for name, ratios in zip(curve.lines or [""], now.T, strict=True):
        line = f"R{f' of {name}' if name else ''} is {spread_of(ratios)} {when}."
        line += f" P(R > 1) is {np.mean(ratios > 1):.2f}." * (len(ratios) > 1)
        rates = growth_rates(ratios, weights)
        rates, verb = (rates, "doubles") if np.median(rates) > 0 else (-rates, "halves")
        low, middle, high = (
            counts._clock.show_duration(np.log(2) / x * counts.width, 3) if x > 0 else "never"
            for x in np.quantile(rates, [0.95, 0.5, 0.05])
        )
        interval = f" (90% between {low} and {high})" * (len(ratios) > 1)
        lines.append(f"{line} At that R, a chain of cases {verb} in {middle}{interval}.")
    return lines


def leaders(edges: pd.DataFrame) -> list[str]:
    """Describe the strongest links between different types, from the table of `Fit.edges`."""
    table = edges.set_index(["source", "target"])
    across = table[table["selected"] & (edges["source"] != edges["target"]).to_numpy()]
    lines, told = list[str](), set()
    for (source, target), edge in across.sort_values("weight", ascending=False).iterrows():
        if (target, source) in told or len(lines) == _MOST_PAIRS:
            continue
        told.add((source, target))
        back = table.loc[target, source] if (target, source) in table.index else 0 * edge
        leads = edge["5%"] > back["95%"]
        lines.append(
            (
                f"{source} leads {target}"
                if leads
                else f"Neither of {source} and {target} clearly leads"
            )
            + f": each event of {source} triggers {edge['50%']:.2g} of {target} (90% between "
            f"{edge['5%']:.2g} and {edge['95%']:.2g}), against {back['50%']:.2g} the other way."
        )
    return lines or ["No type clearly triggers another."]
