"""The distributions under NumPyro. `.ci/run` installs it."""

import pymc as pm
import pytest
from support import QUAKES, R, assert_agree

import hawkes_pymc as hp

pytestmark = [pytest.mark.long, pytest.mark.filterwarnings("ignore")]

OPTIONS = {"nuts_sampler": "numpyro", "chains": 2, "random_seed": 1, "progressbar": False}


@pytest.mark.parametrize(
    ("truth", "model"), [(R, hp.Hawkes()), (QUAKES, hp.ETAS())], ids=["hawkes", "etas"]
)
def test_numpyro_agrees_with_nutpie(truth, model):
    events = truth.simulate(200, seed=1)
    with model.build(events):
        idata = pm.sample(1500, **OPTIONS)
    fits = model.from_posterior(idata, events), model.fit(events, seed=1, progressbar=False)
    assert_agree(*(fit._posterior.scalars() for fit in fits))


def test_a_baseline_that_varies_gets_advice():
    built = hp.Hawkes(baseline=hp.baselines.Seasonal(5)).build(R.simulate(20, seed=1))
    with built, pytest.raises(hp.NotSupported, match="nutpie"):
        pm.sample(10, **OPTIONS)
