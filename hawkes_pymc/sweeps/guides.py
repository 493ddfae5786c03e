"""This module lets the latent jumps follow the parameters, when those move.

With the jumps held fixed, their law could hardly move. With their standard noise held fixed,
neither could anything that scales a jump with many children. So made-up data are drawn that say
about as much of each jump as its children do, and the noise of the jump *given those* is held fixed
(Murray and Adams, 2010). With y the log of a jump's mean number of children, they are::

    count ~ Poisson(share * exp(y)),    goal ~ Normal(y, precision = weight * count)

Their density is a part of the target, so these constants affect only the speed.
"""

from typing import Any

import numpy as np

from hawkes_pymc.arrays import Draw
from hawkes_pymc.core.numerics import path_noise
from hawkes_pymc.core.numerics.jump_laws import SMALLEST
from hawkes_pymc.parts.jumps import Hints
from hawkes_pymc.parts.protocol import mapped
from hawkes_pymc.parts.random_jumps import RandomJumps
from hawkes_pymc.parts.shocks import INTENSITY

_SHARE, _WEIGHT = 0.1, 3.0
_PARTS = ("noise", "count", "goal", "precision")


def at_rest(process: Any, tables: Draw) -> Draw:
    """Give what `made` takes for jumps at their usual size, no made-up data and few shocks."""
    found, m = {"share": np.zeros(())}, process.n_types or 1
    if process.outside:
        known = [tables.get(name, np.empty(0)) for name in ("known_times", "known_sequences")]
        found["shock_times"], found["shock_sequences"] = (1.0 * x for x in known)
    for own in process.random_jumps:
        is_shock = own is not process.unseen_jumps
        shape = found["shock_times"].shape if is_shock else own.shape(len(tables["row_types"]), m)
        found |= {f"{own.name}_{part}": np.zeros(shape) for part in _PARTS}
    return found


def guided(process: Any, values: Draw, rng: np.random.Generator) -> Draw:
    """Draw the made-up data, and give them with the noise of the jumps that the values hold."""
    found = {"share": np.array(_SHARE)}
    found |= {k: values[k] for k in ("shock_times", "shock_sequences") if process.outside}
    for own in process.random_jumps:
        logs, offsets = np.log(values[own.name]), process.offsets(values, own, np)
        count = 1.0 * rng.poisson(_SHARE * np.exp(np.minimum(logs + offsets, 40)))
        precision = _WEIGHT * count
        goal = logs + offsets + rng.standard_normal(logs.shape) / np.sqrt(np.maximum(precision, 1))
        if own.is_path:
            parameters, order = _of_path(own, values, precision, goal - offsets, np)
            flat = np.concatenate(parameters, axis=None)
            noise = path_noise.inverse(flat, np.array(values[own.name][order]), values["path"])
        else:
            hints = Hints(precision, np.where(count, goal - offsets, 0.0))
            noise = own.law.to_noise(_law(process, own, values, np), logs, hints)
        found |= {
            f"{own.name}_{k}": x
            for k, x in zip(_PARTS, (noise, count, goal, precision), strict=True)
        }
    return found


def made(process: Any, values: Draw, held: Draw, xp: Any) -> tuple[Draw, Any]:
    """Give the latent variables and, from tensors, the log density of all that is `held`."""
    found: Draw = {k: held[k] for k in ("shock_times", "shock_sequences") if k in held}
    total = 0.0
    for own in process.random_jumps:
        (noise, count, goal, precision), offsets = (
            (held[f"{own.name}_{k}"] for k in _PARTS),
            process.offsets(values, own, xp),
        )
        if own.is_path:
            parameters, order = _of_path(own, values, precision, goal - offsets, xp)
            jumps, density = mapped(path_noise, parameters, noise, values["path"], xp)
            jumps = jumps if isinstance(order, slice) else jumps[xp.argsort(order)]
            logs = xp.log(jumps) if xp is not np else None
        else:
            law = _law(process, own, values, xp)
            hints = Hints(precision, xp.where(count > 0, goal - offsets, 0.0))
            logs, density = own.law.from_noise(law, noise, hints, xp)
            jumps = xp.exp(logs)
            density += 0.0 if xp is np else own.law.density_of_logs(law, logs, xp).sum()
        found[own.name] = np.maximum(jumps, SMALLEST) if xp is np else jumps
        if xp is not np:
            y = logs + offsets
            total += (
                density
                + (count * y - held["share"] * xp.exp(y) - precision * (goal - y) ** 2 / 2).sum()
            )
    if xp is not np and process.outside and process.outside.are_hidden:
        rate, (firsts, lasts) = (
            values[INTENSITY.name] * process.outside.hidden_share(values),
            (values["shock_spans"].reshape((2, -1))[i] for i in (0, 1)),
        )
        count = held["shock_times"].size - (
            values["known_times"].size if "known_times" in values else 0
        )
        total += count * xp.log(rate) - rate * (lasts - firsts).sum()
    return found, total


def _law(process: Any, own: RandomJumps, values: Draw, xp: Any) -> Draw:
    types = values["row_types"].astype("int64") if own.dims else None
    return own.each(values, types, process.n_types or 1, xp)


def _of_path(
    own: RandomJumps, values: Draw, precision: Any, goal: Any, xp: Any
) -> tuple[list[Any], Any]:
    """Give the parameters of `path_noise`, and the order in which it takes the events."""
    order = values["path_order"].astype("int64") if "path_order" in values else slice(None)
    return [*own.law.compiled(own.own(values, xp), xp), 0.0, precision[order], goal[order]], order
