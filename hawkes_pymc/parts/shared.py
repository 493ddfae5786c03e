"""The parameters and options that many models have."""

from dataclasses import replace
from typing import Any

import numpy as np

from hawkes_pymc.arrays import Floats
from hawkes_pymc.errors import InputError
from hawkes_pymc.parts.parameters import BY_PAIR, BY_TYPE, Option, Parameter
from hawkes_pymc.parts.priors import Prior

BASELINE = Parameter("baseline", "rate of events with no parent", "nonnegative", -1, BY_TYPE)
DECAY = Parameter("decay", "rate at which excitation fades", "positive", -1, BY_PAIR)
BRANCHING = Parameter("branching", "mean number of direct children", "nonnegative", 0, BY_PAIR)
RADIUS = Parameter("spectral_radius", "growth from one generation to the next")
DECAY_BY = Option("decay_by", "a kernel for each pair, for each target, or shared", str)
KERNEL_DIMS = {"shared": (), "target": ("target",), "pair": BY_PAIR}


def kernel_dims(decay_by: str) -> tuple[str, ...]:
    """Give the dims of a kernel's parameters that `decay_by` asks for."""
    if not isinstance(decay_by, str) or decay_by not in KERNEL_DIMS:
        raise InputError(f'decay_by must be "pair", "target" or "shared", not {decay_by!r}.')
    return KERNEL_DIMS[decay_by]


def ratio_prior(branching: Any, rival: str, given: Any, form: str = "branching") -> Any:
    """Give the setting of `rival`, the parameter whose prior one for `branching` replaces."""
    prior = BRANCHING.accept(branching)
    if prior is None:
        return given
    if given is not None:
        raise InputError(f"Give `branching` or `{rival}`, not both.")
    if not isinstance(prior, Prior):
        raise InputError(
            "Here `branching` follows from other parameters, so it takes only a prior, such as "
            f"`pm.Beta.dist(2, 2)`. To fix it, give numbers for `{rival}` and the rest."
        )
    return replace(prior, on=form)


def radii(branching: Floats, events: Any = None) -> Floats:
    """Give the spectral radius of each matrix. With one type in `events`, they are scalars."""
    if events is not None and len(events.type_names) == 1:
        return branching
    return np.abs(np.linalg.eigvals(branching)).max(axis=-1)
