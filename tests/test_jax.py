"""The distributions under NumPyro. `.ci/run` installs it."""

import numpy as np
import pymc as pm
import pytensor
import pytest
from support import QUAKES, TWO_TYPES, R, assert_agree

import hawkes_pymc as hp

pytestmark = [pytest.mark.long, pytest.mark.filterwarnings("ignore")]

OPTIONS = {"nuts_sampler": "numpyro", "chains": 2, "random_seed": 1, "progressbar": False}


@pytest.mark.parametrize(
    ("truth", "model"),
    [(R, hp.Hawkes()), pytest.param(QUAKES, hp.ETAS(), marks=pytest.mark.gate)],
    ids=["hawkes", "etas"],
)
def test_numpyro_agrees_with_nutpie(truth, model):
    events = truth.simulate(200, seed=1)
    with model.build(events):
        idata = pm.sample(1500, **OPTIONS)
    fits = model.from_posterior(idata, events), model.fit(events, seed=1, progressbar=False)
    assert_agree(*(fit._posterior.scalars() for fit in fits))


@pytest.mark.parametrize("recovery", [False, True])
def test_a_ladder_is_a_native_graph_with_second_derivatives(recovery):
    import jax
    from pymc.sampling.jax import get_jaxified_logp

    model = hp.Hawkes(kernel=hp.kernels.MultiScale(0.1, 10), recovery=recovery)
    built = model.build(TWO_TYPES.simulate(60, seed=1))
    rng, density = np.random.default_rng(0), get_jaxified_logp(built)
    point = [0.3 * rng.normal(size=x.shape.eval(mode="FAST_COMPILE")) for x in built.free_RVs]
    assert "callback" not in str(jax.make_jaxpr(density)(point))
    plain = pytensor.function(built.value_vars, [built.logp(), built.dlogp()], mode="FAST_COMPILE")
    (value, gradient), slopes = plain(*point), jax.jit(jax.value_and_grad(density))(point)
    assert np.hstack([slopes[0], *map(np.ravel, slopes[1])]) == pytest.approx(
        np.append(value, gradient)
    )
    bends = jax.jit(jax.hessian(lambda first: density([first, *point[1:]])))(point[0])
    up, down = (plain(point[0] + h, *point[1:])[1][: len(bends)] for h in (1e-5, -1e-5))
    assert np.sum(bends, axis=1).tolist() == pytest.approx((up - down) / 2e-5, rel=1e-5)


def test_a_baseline_that_varies_gets_advice():
    built = hp.Hawkes(baseline=hp.baselines.Seasonal(5)).build(R.simulate(20, seed=1))
    with built, pytest.raises(hp.NotSupported, match="nutpie"):
        pm.sample(10, **OPTIONS)
