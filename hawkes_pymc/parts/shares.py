"""A kernel's weights, which add up to 1.

A Dirichlet prior is held as independent Beta priors on `kernel_sticks`: each weight's share of
what the ones before it have left.
"""

from typing import Any

import numpy as np

from hawkes_pymc.arrays import Draw, Floats
from hawkes_pymc.errors import InputError, NotSupported
from hawkes_pymc.parts.parameters import Parameter, PriorOrValue
from hawkes_pymc.parts.priors import Prior, Symbolic, is_prior

STICKS = "kernel_sticks"


def dirichlet(counts: Floats) -> Prior:
    """Make a Dirichlet prior with these concentrations, by breaking sticks."""
    return Prior.of("Beta", counts[:-1], counts[:0:-1].cumsum()[::-1], on=STICKS)


def read(value: Any) -> Any:
    """Turn PyMC's Dirichlet into our prior, and leave anything else as it is."""
    op = getattr(getattr(value, "owner", None), "op", None)
    if op is not None and getattr(op, "name", None) == "dirichlet" and is_prior(value):
        value = dirichlet(np.ravel(op.dist_params(value.owner)[0].eval(mode="FAST_COMPILE")))
    return value


def accept(value: Any, parameter: Parameter) -> PriorOrValue:
    """Check a user's weights, and give them as a setting."""
    setting = parameter.accept(read(value))
    if isinstance(setting, Prior) and not isinstance(setting, Symbolic) and setting.on != STICKS:
        raise NotSupported("Weights add up to 1, so their prior must be `pm.Dirichlet.dist(...)`.")
    if not isinstance(setting, np.ndarray):
        return setting
    totals = np.atleast_1d(setting).sum(axis=-1, keepdims=True)
    if (errors := abs(totals - 1)).max() > 1e-6:
        raise InputError(
            f"weights must be one list that adds up to 1, not to "
            f"{totals.flat[errors.argmax()]:.7g}. `branching` sets the kernel's size."
        )
    return setting / totals if errors.max() > 1e-14 else setting


def count(setting: PriorOrValue) -> int:
    """Give the number of weights, or 0 if it is left open."""
    is_sticks = getattr(setting, "on", None) == STICKS
    return 0 if setting is None else int(np.prod(setting.shape[-1:])) + is_sticks


def sized(setting: PriorOrValue, wanted: int) -> PriorOrValue:
    """Refuse a setting that has other than `wanted` weights. One weight alone is 1."""
    if count(setting) not in (0, wanted):
        raise InputError(f"The kernel needs {wanted} weights, but has {count(setting)}.")
    return np.ones(1) if wanted == 1 else setting


def even(number: int) -> Draw:
    """Give starting values at which the weights are equal."""
    return {"kernel_weights": np.full(number, 1 / number), STICKS: 1 / np.arange(number, 1, -1)}


def from_sticks(values: Draw, xp: Any) -> Draw:
    """Give the weights from any sticks, along the last axis."""
    if STICKS not in values:
        return {}
    sticks = values[STICKS]
    one, left = sticks[..., :1] * 0 + 1, xp.exp(xp.cumsum(xp.log1p(-sticks), axis=-1))
    taken, before = (xp.concatenate(pair, axis=-1) for pair in ([sticks, one], [one, left]))
    return {"kernel_weights": taken * before}


def require_densities(weights: Any, decay: PriorOrValue) -> None:
    """Refuse weights of exponentials whose sum is no density."""
    if np.abs(weights.sum(axis=-1) - 1).max() > 1e-6:
        raise InputError("Each pair's kernel_weights must add up to 1. `branching` sets its size.")
    if weights.min() >= 0:
        return
    if not isinstance(decay, np.ndarray):
        raise InputError("Negative kernel_weights need a fixed `decay`.")
    lags = np.append(0, np.geomspace(1e-3 / decay.max(), 100 / decay.min(), 2000))
    modes = decay[:, None] * np.exp(-(decay - decay.min())[:, None] * lags)
    heights = (weights @ modes) / np.maximum(np.abs(weights) @ modes, 1e-300)
    if heights.min() < -1e-9:
        *pair, at = np.unravel_index(heights.argmin(), heights.shape)
        which = f" from type {pair[0]} to type {pair[1]}" if pair else ""
        raise InputError(
            f"The kernel{which} is negative at the lag {lags[at]:.3g}. For inhibition, use "
            "`hp.NonlinearHawkes`."
        )


def has_negatives(weights: Any) -> bool:
    """Say whether weights are numbers, of which some are negative."""
    array = np.asarray(weights if isinstance(weights, list | tuple | np.ndarray) else 0.0)
    return array.dtype.kind in "fi" and bool((array < 0).any())
