"""The parameters and options that many models have."""

from hawkes_pymc.errors import InputError
from hawkes_pymc.parts.parameters import BY_PAIR, BY_TYPE, Option, Parameter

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
