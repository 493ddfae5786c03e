"""The normal approximation with importance sampling. Two modes are in `test_fitting.py`."""

import numpy as np
import pymc as pm
import pytest
from scipy import stats
from support import QUAKES, R, assert_agree

import hawkes_pymc as hp
from hawkes_pymc.compat import pareto_smoothed

QUIET = {"seed": 1, "progressbar": False}


@pytest.mark.parametrize(
    ("truth", "model", "end"), [(R, hp.Hawkes(), 1000), (QUAKES, hp.ETAS(), 8000)]
)
def test_it_agrees_with_nuts_where_it_has_converged(truth, model, end):
    events = truth.simulate(end, seed=1)
    quick = model.fit(events, method="laplace", **QUIET)
    assert quick.converged
    assert_agree(quick._posterior.scalars(), model.fit(events, **QUIET)._posterior.scalars())


def test_the_weights_correct_a_skew():
    """The normal approximation in the logarithm has a mean that is 10% too high here."""
    model, events = (
        hp.Poisson(baseline=pm.Gamma.dist(1, 1)),
        hp.Events([1, 2, 3, 5], end=9, start=0),
    )
    fit = model.fit(events, method="laplace", draws=2000, **QUIET)
    exact = np.random.default_rng(1).gamma(5, 0.1, (4, 20_000))
    assert_agree(fit._posterior.scalars(), {"baseline": exact})


@pytest.mark.parametrize("seed", range(5))
def test_it_says_so_when_the_posterior_is_too_skewed(seed):
    """With no excitation, the branching piles up at 0 and the decay is free."""
    events = hp.Poisson(baseline=1).simulate(300, seed=seed)
    with pytest.warns(hp.HawkesWarning, match='use method="nuts"'):
        assert not hp.Hawkes().fit(events, method="laplace", **QUIET).converged


@pytest.mark.parametrize("k", [0.2, 0.9])
def test_the_shape_of_a_known_tail_is_found(k):
    logs = np.log(stats.genpareto(k).rvs(100_000, random_state=1))
    weights, found = pareto_smoothed(logs)
    assert found == pytest.approx(k, abs=4 * (1 + k) / (3 * 100_000**0.5) ** 0.5)
    assert weights.sum() == pytest.approx(1)


def test_the_fit_reports_k_and_does_not_depend_on_the_cores(tmp_path):
    events = R.simulate(1000, seed=1)
    one, two = (hp.Hawkes().fit(events, method="laplace", cores=n, **QUIET) for n in (1, 2))
    loaded = hp.load(one.save(tmp_path / "fit.nc"))
    assert loaded.summary().equals(two.summary())
    assert f"Pareto k {two.idata['sample_stats'].attrs['pareto_k']:.2f}" in repr(loaded)
    assert loaded.report(tmp_path / "report.html").exists()
    model = hp.Hawkes(branching=pm.Kumaraswamy.dist(2, 2))  # any prior will do
    fits = (model.fit(events, method=x, draws=2000, **QUIET) for x in ("laplace", "nuts"))
    assert_agree(*(fit._posterior.scalars() for fit in fits))
