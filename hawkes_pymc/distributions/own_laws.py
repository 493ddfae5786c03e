"""Read the law of some jumps off a user's graph, so that forecasts can go on from them."""

from typing import Any

import numpy as np
import pytensor.tensor as pt
from pymc.distributions.distribution import SymbolicRandomVariable, support_point
from pymc.distributions.timeseries import EulerMaruyamaRV, RandomWalkRV
from pytensor.graph import ancestors
from pytensor.graph.traversal import toposort
from pytensor.tensor.random.op import RandomVariable

from hawkes_pymc.arrays import Draw
from hawkes_pymc.errors import InputError
from hawkes_pymc.ops.graphs import evaluate, rebuilt, shape_of
from hawkes_pymc.ops.likelihood import as_float64
from hawkes_pymc.parts.jumps import GBM, Constant, Gamma, Langevin, LogNormal, Unknown
from hawkes_pymc.parts.part import names_part
from hawkes_pymc.parts.priors import Symbolic


def as_law(name: str, jumps: Any, count: int | None, sequences: int = 1) -> tuple[Any, Draw]:
    """Give the law of some jumps, and under their name any tensor with a value for each."""
    if jumps is None or names_part(jumps):
        return jumps, {}
    jumps = as_float64(jumps)
    if not jumps.ndim:
        return Constant(Symbolic.holding(jumps)), {}
    if count is not None and jumps.type.shape[0] not in (None, count):
        raise InputError(f"{name} has shape {jumps.type.shape}, but needs ({count},).")
    law = _recognised(jumps) if jumps.ndim == 1 else None
    # A walk over all the events would run on from one sequence into the next.
    is_walk = isinstance(law, GBM | Langevin) and (sequences > 1 or name != "jumps")
    return Unknown() if law is None or is_walk else law, {name: jumps}


def _is_random(x: Any) -> bool:
    op = getattr(x.owner, "op", None)
    return isinstance(op, RandomVariable | SymbolicRandomVariable) and isinstance(
        x.type, pt.TensorType
    )


def _probed(tensors: list[Any]) -> list[Any]:
    """Give the tensors' values where each random variable is at its support point."""
    given: dict[Any, Any] = {}
    for x in filter(_is_random, (x for node in toposort(tensors) for x in node.outputs)):
        given[x] = evaluate([support_point(x)], given)[0]
    return evaluate(tensors, given)


def _scalars(variable: Any) -> tuple[str, list[Any]]:
    """Name the law of independent variables that all share their parameters, and give those."""
    op = variable.owner.op
    inputs = op.dist_params(variable.owner) if isinstance(op, RandomVariable) else [variable]
    if variable in inputs or any(size != 1 for x in inputs for size in x.type.shape):
        return "", []
    return op.name, [as_float64(x).reshape(()) for x in inputs]


def _recognised(jumps: Any) -> Any:
    """Find a law if the log jumps are `a + b * x`, for x one vector that is Gaussian or log-Gamma.

    That is tested on numbers, so it does not matter how the user wrote it.
    """
    randoms = list(filter(_is_random, ancestors([jumps])))
    bases = [x for x in ancestors([jumps], blockers=randoms) if x in randoms and x.ndim]
    if len(bases) != 1 or bases[0].ndim > 1 or (shape := shape_of(bases[0])) != shape_of(jumps):
        return None
    (base,), (kind, own) = bases, _scalars(bases[0])

    def logs(x: Any) -> Any:
        value = pt.constant(np.exp(x) if kind in ("gamma", "lognormal") else x)
        return pt.log(rebuilt([jumps], {base: value})[0])

    a, b, is_summed, x = pt.zeros(()), pt.ones(()), False, np.sin(1.0 + np.arange(shape[0])) / 10
    if base is not jumps:
        a = logs(0 * x)[0]
        b = logs(0 * x + 1)[0] - a
        found, first, slope = _probed([logs(x), a, b])
        is_summed = kind == "normal" and np.allclose(found, first + slope * x.cumsum())
        if not (is_summed or np.allclose(found, first + slope * x)):
            return None
        if kind == "gamma" and not np.isclose(slope, 1):
            return None
    if kind == "gamma":
        return Gamma(
            *map(
                Symbolic.holding, (own[0], pt.exp(-a) / own[1] if base is not jumps else 1 / own[1])
            )
        )
    if kind in ("normal", "lognormal") and not is_summed:
        sigma = abs(b) * own[1]
        return LogNormal(*map(Symbolic.holding, (sigma, pt.exp(a + b * own[0] + sigma**2 / 2))))
    step = (pt.ones(()), *own) if is_summed else _step(base)
    return step and _walk(jumps[0], a, b, *step)


def _step(base: Any) -> tuple[Any, Any, Any] | None:
    """Give `(kept, shift, sd)` if each value is Normal(kept * x + shift, sd) after the last, x."""
    op, inputs = base.owner.op, base.owner.inputs
    if isinstance(op, RandomWalkRV):
        kind, own = _scalars(inputs[1])
        return (pt.ones(()), own[0], own[1]) if kind == "normal" else None
    if not isinstance(op, EulerMaruyamaRV):
        return None
    terms = [
        [as_float64(y) for y in op.sde_fn(pt.constant(x), *inputs[2:-1])] for x in (0.0, 1.0, -2.7)
    ]
    drifts, noises = np.reshape(_probed([y for pair in terms for y in pair]), (3, 2)).T
    if not (
        np.allclose(drifts, drifts[0] + (drifts[1] - drifts[0]) * np.array([0, 1, -2.7]))
        and np.allclose(noises, noises[0])
    ):
        return None
    (shift, noise), (one, _), _ = terms
    return 1 + op.dt * (one - shift), op.dt * shift, abs(noise) * op.dt**0.5


def _walk(start: Any, a: Any, b: Any, kept: Any, shift: Any, sd: Any) -> Any:
    usual = _probed([kept])[0]
    if usual == 1:
        return GBM(*map(Symbolic.holding, (start, b * shift, abs(b) * sd)), by_event=True)
    if not 0 < usual < 1:
        return None
    reversion = -pt.log(kept)
    volatility = abs(b) * sd * pt.sqrt(2 * reversion / (1 - kept**2))
    own = start, a + b * shift / (1 - kept), reversion, volatility
    return Langevin(*map(Symbolic.holding, own), by_event=True)
