"""The default priors are mostly stable, and do not find excitation where there is none."""

import numpy as np
import pytest
from support import LAWS, MARKED, PLACED, QUAKES, SPATIAL, TWO_TYPES, R, assert_mean

import hawkes_pymc as hp
from hawkes_pymc.results.posterior import Posterior
from hawkes_pymc.workflows.registry import MODELS
from validation.internals import complete

pytestmark = pytest.mark.filterwarnings("ignore::hawkes_pymc.HawkesWarning")
TEN = hp.Poisson(baseline=np.geomspace(0.3, 3, 10))
CASES = [
    *((kind(), truth) for kind in (hp.Hawkes, hp.DiscreteHawkes) for truth in (R, TWO_TYPES, TEN)),
    *((hp.NetworkHawkes(sparsity=x), truth) for x in ("spike", "shrinkage") for truth in (R, TEN)),
    *((hp.StochasticHawkes(jumps=law), R) for law in LAWS),
    *((kind(), R) for kind in (hp.DynamicContagion, hp.NonlinearHawkes, hp.RenewalHawkes)),
    *((hp.MarkedHawkes(), truth) for truth in (R, MARKED)),
    *((hp.NonparametricHawkes(), truth) for truth in (R, TWO_TYPES)),
    *((hp.ETAS(max_magnitude=top), QUAKES) for top in (None, 9.5)),
    (hp.AftershockETAS(), QUAKES),
    (hp.SpaceTimeETAS(background="uniform"), SPATIAL),
    (hp.SpaceTimeHawkes(background="uniform"), PLACED),
    (hp.Hawkes(kernel=hp.kernels.MultiScale()), R),
    (hp.Hawkes(mark_effect="exponential"), QUAKES),
]


def test_every_model_that_can_explode_has_a_case():
    assert {model._process.name for model, _ in CASES} == set(MODELS) - {"poisson"}


@pytest.mark.parametrize(("model", "truth"), CASES, ids=lambda model: model._process.name)
def test_nine_in_ten_prior_draws_are_stable(model, truth):
    data = truth.simulate(200, seed=1)
    data = data.bin(1) if model._process.is_per_bin else data
    model, rng, count = model.with_default_priors(data), np.random.default_rng(1), 3000
    sampled = {k: x.scipy().rvs((count, *x.shape), rng) for k, x in model._process.priors.items()}
    values = {
        k: x[None]
        for k, x in complete(model, data, sampled).items()
        if k not in model._process.fixed
    }
    if "edge_probability" in values:
        chances = model._process.across_pairs(values["edge_probability"])
        values["branching"] *= rng.random(values["branching"].shape) < chances
    prior = Posterior(model, model._process.prepare(data), values, (1, count))
    assert prior.p_unstable(200) <= 0.1


def test_poisson_data_show_no_excitation():
    medians, held = [], []
    for seed in range(40):
        events = hp.Poisson(baseline=1).simulate(300, seed=seed)
        fit = hp.Hawkes().fit(events, draws=300, chains=1, seed=seed, progressbar=False)
        medians.append(np.median(fit._posterior.values["branching"]))
        held.append(0.05 < np.mean(fit._posterior.values["baseline"] < 1) < 0.95)
    assert np.mean(medians) <= 0.08
    assert_mean(held, 0.9)


def test_a_mode_is_found_although_the_prior_is_infinite_at_zero():
    fit = hp.Hawkes().fit(hp.Events(np.arange(1.0, 200), start=0, end=200), method="map")
    assert fit.converged
    assert fit.summary().loc["baseline", "mean"] == pytest.approx(1, abs=0.02)
    clear = hp.Hawkes().fit(R.simulate(1000, seed=1), method="map")
    assert (clear.warnings, clear.model.branching.constants[0]) == ([], 0.5)
