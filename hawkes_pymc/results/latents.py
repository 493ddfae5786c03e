"""The draws of latent variables that a fit keeps. They grow with the data, so not all are kept."""

from collections.abc import Mapping
from typing import Any

import numpy as np
import xarray as xr

from hawkes_pymc.arrays import Draw, Ints
from hawkes_pymc.results.posterior import Latent, Posterior

_MOST_DRAWS, _FEWEST_DRAWS, _MOST_CELLS = 1000, 100, 4_000_000
#: A variable's dimension, by the first word of its name.
_DIMS = {"shock": "shock", "branching": "bin", "sequence": "sequence", "contrast": "contrast"}
_IN_TRACES = (
    "jumps", "shock_jumps", "shocks", "branching_factors", "contrast_factors",
    "sequence_baseline", "sequence_branching",
)  # fmt: skip


def kept_draws(shape: tuple[int, ...], n_events: int) -> Ints:
    """Choose the draws whose latent variables are kept, evenly spaced and alike in every chain.

    They are counted through the chains in turn, and a chain that is thinned by half keeps its own.
    """
    (chains, draws), most = (
        shape,
        np.clip(_MOST_CELLS // max(n_events, 1), _FEWEST_DRAWS, _MOST_DRAWS),
    )
    stride = -(-draws // max(int(most) // chains, 1))
    return (np.arange(chains)[:, None] * draws + np.arange(stride - 1, draws, stride)).ravel()


def gathered(indices: Ints, draws: list[Draw]) -> Latent | None:
    """Stack each latent variable's draws, padded with NaN. Return None if there are none."""
    arrays = {}
    for name in draws[0] if draws else ():
        shape = len(draws), max(len(draw[name]) for draw in draws), *np.shape(draws[0][name])[1:]
        arrays[name] = np.full(shape, np.nan)
        for row, draw in zip(arrays[name], draws, strict=True):
            row[: len(draw[name])] = draw[name]
    return Latent(indices, arrays) if arrays else None


def latent_in_trace(trace: Mapping[str, Any], posterior: Posterior) -> Latent | None:
    """Take the latent variables out of a trace of the model that `build` gives."""
    indices, arrays = kept_draws(posterior.shape, len(posterior.events)), {}
    at = np.divmod(indices, posterior.shape[1])
    for name in _IN_TRACES:
        if name in trace:
            arrays[name] = np.asarray(trace[name])[at]
    if "shocks" in arrays:
        hidden = {name: arrays.pop(name) for name in ("shocks", "shock_jumps") if name in arrays}
        draws = (
            posterior.draw(i) | {k: x[j] for k, x in hidden.items()} for j, i in enumerate(indices)
        )
        rows = (posterior.process.outside.rows(draw, posterior.events) for draw in draws)
        each = [
            {"shock_times": x.times, "shock_sequences": x.sequences, "shock_jumps": x.marks}
            for x in rows
        ]
        arrays |= gathered(indices, each).arrays  # type: ignore[union-attr]
    return Latent(indices, arrays) if arrays else None


def latent_group(posterior: Posterior) -> xr.Dataset:
    """Make the `latent` group, by chain and by the draws that were kept."""
    assert posterior.latent is not None
    (indices, arrays), (chains, draws) = posterior.latent, posterior.shape
    own = indices[indices < draws]
    lead: Draw = {"chain": np.arange(chains), "draw": own}
    if not np.array_equal(indices, (lead["chain"][:, None] * draws + own).ravel()):
        lead = {"sample": indices}  # the first two formats kept other draws from each chain
    shape = tuple(map(len, lead.values()))
    variables = {
        name: (
            (*lead, _DIMS.get(name.partition("_")[0], "event"), "target")[
                : len(lead) + array.ndim - 1
            ],
            array.reshape(*shape, *array.shape[1:]),
        )
        for name, array in arrays.items()
    }
    return xr.Dataset(variables, lead)


def latent_from(groups: Mapping[str, Any]) -> Latent | None:
    """Read the latent variables back from the `latent` group, or return None if there is none."""
    if "latent" not in groups:
        return None
    group = groups["latent"]
    lead = 1 if "sample" in group.coords else 2
    arrays = {
        str(k): x.to_numpy().reshape(np.prod(x.shape[:lead]), *x.shape[lead:])
        for k, x in group.data_vars.items()
    }
    if "sample" in group.coords:
        return Latent(group["sample"].to_numpy(), arrays)
    firsts = group["chain"].to_numpy()[:, None] * groups["posterior"].sizes["draw"]
    return Latent((firsts + group["draw"].to_numpy()).ravel(), arrays)
