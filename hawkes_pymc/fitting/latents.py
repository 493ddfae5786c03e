"""The draws of latent variables that a fit keeps. They grow with the data, so not all are kept."""

from collections.abc import Mapping
from typing import Any

import numpy as np
import xarray as xr

from hawkes_pymc.analysis.posterior import Latent, Posterior
from hawkes_pymc.arrays import Draw, Ints

_MOST_DRAWS, _FEWEST_DRAWS, _MOST_CELLS = 1000, 100, 4_000_000
#: A variable's dimension, by the first word of its name.
_DIMS = {"shock": "shock", "branching": "bin", "sequence": "sequence", "contrast": "contrast"}
_IN_TRACES = (
    "jumps", "shock_jumps", "shocks", "branching_factors", "contrast_factors",
    "sequence_baseline", "sequence_branching",
)  # fmt: skip


def kept_draws(draws: int, n_events: int) -> Ints:
    """Choose the draws whose latent variables are kept, evenly spaced through all the chains."""
    count = min(draws, int(np.clip(_MOST_CELLS // max(n_events, 1), _FEWEST_DRAWS, _MOST_DRAWS)))
    return ((np.arange(count) + 0.5) * draws / count).astype(np.int64)


def gathered(indices: Ints, draws: list[Draw]) -> Latent | None:
    """Stack each latent variable's draws, padded with NaN. Return None if there are none."""
    arrays = {}
    for name in draws[0] if draws else ():
        arrays[name] = np.full((len(draws), max(len(draw[name]) for draw in draws)), np.nan)
        for row, draw in zip(arrays[name], draws, strict=True):
            row[: len(draw[name])] = draw[name]
    return Latent(indices, arrays) if arrays else None


def latent_in_trace(trace: Mapping[str, Any], posterior: Posterior) -> Latent | None:
    """Take the latent variables out of a trace of the model that `build` gives."""
    indices, arrays = kept_draws(len(posterior), len(posterior.events)), {}
    at = np.divmod(indices, posterior.shape[1])
    for name in _IN_TRACES:
        if name in trace:
            arrays[name] = np.asarray(trace[name])[at]
    if "shocks" in arrays:
        rows = arrays.pop("shocks")
        rows = np.where(np.isfinite(rows[..., :1]), rows, np.nan)
        rows = rows[:, : max(np.isfinite(rows[..., 0]).sum(axis=1).max(), 1)]
        arrays |= dict(
            zip(
                ("shock_times", "shock_sequences", "shock_jumps"),
                rows.T.swapaxes(1, 2),
                strict=True,
            )
        )
    # Jumps towards several types are drawn anew when they are needed.
    arrays = {name: x for name, x in arrays.items() if x.ndim == 2}
    return Latent(indices, arrays) if arrays else None


def latent_group(latent: Latent) -> xr.Dataset:
    """Make the `latent` group. `sample` is each draw's index among the chains laid end to end."""
    variables = {
        name: (("sample", _DIMS.get(name.partition("_")[0], "event")), array)
        for name, array in latent.arrays.items()
    }
    return xr.Dataset(variables, {"sample": latent.indices})


def latent_from(groups: Mapping[str, Any]) -> Latent | None:
    """Read the latent variables back from the `latent` group, or return None if there is none."""
    if "latent" not in groups:
        return None
    arrays = {str(name): x.to_numpy() for name, x in groups["latent"].data_vars.items()}
    return Latent(groups["latent"]["sample"].to_numpy(), arrays)
