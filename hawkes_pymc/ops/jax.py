"""The Ops under JAX. Importing this registers them, and a rewrite does so only when JAX is used.

JAX calls back into the same compiled likelihood, so this gains its samplers and not its GPUs.
"""

from typing import Any

import jax
import numpy as np
from pytensor.link.jax.dispatch import jax_funcify

from hawkes_pymc.core.jit import module_named
from hawkes_pymc.errors import NotSupported
from hawkes_pymc.ops.likelihood import LogLikelihood, OwnOp


@jax_funcify.register(OwnOp)
def _refuse(op: OwnOp, **kwargs: Any) -> None:
    raise NotSupported(
        "JAX takes our likelihoods only as a whole sum, with no path of latent variables and no "
        'baseline that varies. Sample with nuts_sampler="nutpie" or `model.fit`, and take '
        "pointwise terms from `fit.idata`."
    )


@jax_funcify.register(LogLikelihood)
def _log_likelihood(op: LogLikelihood, **kwargs: Any) -> Any:
    core = module_named(op.module).value_and_gradient

    def on_host(parameters: Any, timeline: Any) -> tuple[Any, Any]:
        value, gradient = core(np.array(parameters, order="C"), np.array(timeline, order="C"))
        return np.float64(value), gradient

    def forward(parameters: Any, timeline: Any) -> tuple[Any, Any]:
        shapes = [jax.ShapeDtypeStruct(shape, np.float64) for shape in ((), parameters.shape)]
        found = jax.pure_callback(
            on_host, tuple(shapes), parameters, timeline, vmap_method="sequential"
        )
        return found, found[1]

    evaluate = jax.custom_vjp(lambda parameters, timeline: forward(parameters, timeline)[0])
    evaluate.defvjp(forward, lambda gradient, cotangents: (cotangents[0] * gradient, None))
    return evaluate
