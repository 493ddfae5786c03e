"""The Ops under JAX. Importing this registers them, and a rewrite does so only when JAX is used.

The likelihood on summed features is a native graph. For the others, JAX calls back into the same
compiled code, which gains its samplers and not its GPUs.
"""

from typing import Any

import jax
import jax.numpy as jnp
import numpy as np
from pytensor.graph.basic import Constant
from pytensor.link.jax.dispatch import jax_funcify

from hawkes_pymc import timeline as tl
from hawkes_pymc.core.jit import module_named
from hawkes_pymc.core.likelihoods import ladder
from hawkes_pymc.errors import NotSupported
from hawkes_pymc.ops.likelihood import LogLikelihood, OwnOp


@jax_funcify.register(OwnOp)
def _refuse(op: OwnOp, **kwargs: Any) -> None:
    raise NotSupported(
        "JAX takes our likelihoods only as a whole sum, with no path of latent variables and no "
        'baseline that varies. Sample with nuts_sampler="nutpie" or `model.fit`, and take '
        "pointwise terms from `fit.idata`."
    )


def _on_features(timeline: Any) -> Any:
    """Write `likelihoods.ladder` in JAX, for these data."""
    rows, tops, exposures = ladder.views(timeline)
    m, _, width = exposures.shape
    types, features = timeline[tl.TYPE, timeline[tl.ROLE] == tl.SCORED], rows * tops[:, None]
    features = np.column_stack([features[:, : width - 1], np.ones(len(tops))])
    by_type = [features[types == k] for k in range(m)]

    def value(parameters: Any) -> Any:
        _, baseline, weights, factors = jnp.split(parameters, np.cumsum([4, m, m * (width - 1)]))
        weights = jnp.column_stack([weights.reshape(m, -1), baseline])
        logs = sum(jnp.log(own @ weights[k]).sum() for k, own in enumerate(by_type))
        spent = jnp.einsum("ks,ksf,kf", factors.reshape(m, -1), exposures, weights)
        return jnp.where(parameters.min() >= 0, logs - spent, -jnp.inf)

    return lambda parameters, _: jax.value_and_grad(value)(parameters)


@jax_funcify.register(LogLikelihood)
def _log_likelihood(op: LogLikelihood, node: Any, **kwargs: Any) -> Any:
    if op.module == ladder.__name__ and isinstance(node.inputs[1], Constant):
        return _on_features(np.array(node.inputs[1].data))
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
