"""Priors outside the families that our own samplers know, and priors on `branching`."""

import json
import pickle

import matplotlib.style
import numpy as np
import pytest
from scipy import stats
from support import MARKED, QUAKES, TWO_TYPES, R, assert_agree, contagion

import hawkes_pymc as hp
from hawkes_pymc import compat
from hawkes_pymc.cli.main import main
from hawkes_pymc.workflows.registry import model_from_json

compat.import_pymc()
import pymc as pm  # noqa: E402

pytestmark = pytest.mark.filterwarnings("ignore::hawkes_pymc.HawkesWarning")
QUIET = {"seed": 1, "progressbar": False}
EVENTS = R.simulate(60, seed=1)
GAMMA, LOW, HIGH = stats.gamma(2, scale=1 / 3), stats.beta(1, 9), stats.beta(8, 4)
#: Each with its density at 0.4, and its support.
PRIORS = {
    "truncated": (
        lambda: pm.Truncated.dist(pm.Gamma.dist(2, 3), upper=1),
        GAMMA.pdf(0.4) / GAMMA.cdf(1),
        (0, 1),
    ),
    "mixture": (
        lambda: pm.Mixture.dist([0.3, 0.7], [pm.Beta.dist(1, 9), pm.Beta.dist(8, 4)]),
        0.3 * LOW.pdf(0.4) + 0.7 * HIGH.pdf(0.4),
        (0, 1),
    ),
    "mixed supports": (
        lambda: pm.Mixture.dist([0.5, 0.5], [pm.Beta.dist(1, 9), pm.Gamma.dist(2, 3)]),
        (LOW.pdf(0.4) + GAMMA.pdf(0.4)) / 2,
        (0, np.inf),
    ),
    "triangular": (lambda: pm.Triangular.dist(lower=0.2, c=0.4, upper=0.7), 4.0, (0.2, 0.7)),
    "kumaraswamy": (lambda: pm.Kumaraswamy.dist(2, 3), 6 * 0.4 * 0.84**2, (0, 1)),
    "wald": (lambda: pm.Wald.dist(0.5, 2), stats.invgauss(0.25, scale=2).pdf(0.4), (0, np.inf)),
}


@pytest.mark.stack
@pytest.mark.parametrize("name", PRIORS)
def test_a_prior_is_built_drawn_and_saved_without_code(name):
    make, density, support = PRIORS[name]
    model = hp.Hawkes(baseline=[0.5, 0.2], branching=make(), decay=2.0)
    model = pickle.loads(pickle.dumps(model))
    again = model_from_json(json.loads(json.dumps(model._process.to_json())))
    assert again.branching.bounds == pytest.approx(support)
    built = again.build(TWO_TYPES.simulate(10, seed=1))
    found = pm.logp(built["branching"], np.full((2, 2), 0.4)).eval(mode="FAST_COMPILE")
    assert np.exp(found) == pytest.approx(np.full((2, 2), density))
    drawn = again.simulate(1, seed=1).parameters["branching"]
    assert len(np.unique(drawn)) == 4
    assert repr(again) == repr(model)


def test_the_priors_of_preliz(monkeypatch):
    # Its release for Python 3.11 imports a module that Matplotlib has since folded into this one.
    monkeypatch.setattr(
        matplotlib.style, "core", getattr(matplotlib.style, "core", matplotlib.style), False
    )
    preliz = pytest.importorskip("preliz")
    assert repr(hp.Hawkes(decay=preliz.Gamma(2, 3)).decay) == "Gamma(alpha=2, beta=3)"
    cut = hp.Hawkes(branching=preliz.Truncated(preliz.Gamma(2, 3), 0, 1)).branching
    assert np.exp(cut.logp(0.4)) == pytest.approx(PRIORS["truncated"][1])


def test_bad_priors_are_refused():
    for prior, error, message in [
        (pm.Laplace.dist(0, 1), hp.InputError, "cannot be negative"),
        (pm.Poisson.dist(2), hp.NotSupported, "continuous"),
        (pm.Kumaraswamy.dist(-1, 1), hp.InputError, "invalid"),
    ]:
        with pytest.raises(error, match=message):
            hp.Hawkes(decay=prior)
    saved = hp.Hawkes(decay=pm.Wald.dist(1, 1))._process.to_json()
    saved["settings"]["decay"]["recipe"]["name"] = "sample"
    with pytest.raises(hp.InputError, match="does not have"):
        model_from_json(saved)


@pytest.mark.stack
@pytest.mark.filterwarnings("error::FutureWarning:hawkes_pymc")
def test_both_routes_give_one_posterior(tmp_path):
    usual = hp.Hawkes(branching=pm.Beta.dist(1, 3))
    other = hp.Hawkes(branching=pm.Kumaraswamy.dist(1, 3))  # the same law
    quick, whole = usual.fit(EVENTS, **QUIET), other.fit(EVENTS, **QUIET)
    assert whole.converged
    assert_agree(quick._posterior.scalars(), whole._posterior.scalars())
    again = hp.load(whole.save(tmp_path / "fit.nc"))
    assert again.summary().equals(whole.summary())
    assert again.idata["log_prior"]["branching"].to_numpy() == pytest.approx(
        stats.beta(1, 3).logpdf(again.idata["posterior"]["branching"])
    )
    for method in ("map", "mle"):
        first, second = (x.fit(EVENTS, method=method).summary()["mean"] for x in (usual, other))
        assert first.to_numpy() == pytest.approx(second.to_numpy(), rel=0.01)


@pytest.mark.long
@pytest.mark.parametrize("kind", [hp.StochasticHawkes, hp.DynamicContagion, hp.NetworkHawkes])
def test_models_with_latents_take_any_prior(kind, tmp_path):
    fit = kind(branching=PRIORS["triangular"][0]()).fit(
        EVENTS, draws=40, tune=60, chains=1, **QUIET
    )
    fit = hp.load(fit.save(tmp_path / "fit.nc"))
    ratios = fit.idata["posterior"]["branching"].to_numpy()
    assert ((ratios == 0) | ((ratios > 0.2) & (ratios < 0.7))).all()
    assert len(fit.parents()) == len(EVENTS)
    for curve in fit.model._process.curves:
        assert np.isfinite(getattr(fit, curve)()["mean"]).all()


TIGHT = pm.Uniform.dist(0.30, 0.31)
BY_RATIO = {
    "marked": (hp.MarkedHawkes(branching=TIGHT), MARKED),
    "latent": (hp.MarkedHawkes(branching=TIGHT, latent_jumps=True), R),
    "stochastic": (hp.StochasticHawkes(branching=TIGHT), R),
    "contagion": (hp.DynamicContagion(branching=TIGHT), contagion()),
    "etas": (hp.ETAS(branching=TIGHT), QUAKES),
    "capped etas": (hp.ETAS(branching=TIGHT, max_magnitude=8), QUAKES),
}


@pytest.mark.long
@pytest.mark.parametrize("name", BY_RATIO)
def test_a_prior_on_branching_is_on_the_ratio_that_is_reported(name, tmp_path):
    model, truth = BY_RATIO[name]
    fit = model.fit(truth.simulate(30, seed=1), draws=30, tune=60, chains=1, **QUIET)
    idata = hp.load(fit.save(tmp_path / "fit.nc")).idata
    for group in ("posterior", "prior"):
        assert np.abs(idata[group]["branching"].to_numpy() - 0.305).max() <= 0.005
    assert stats.kstest(np.ravel(idata["prior"]["branching"]), "uniform", (0.3, 0.01)).pvalue > 1e-3


@pytest.mark.parametrize("method", ["nuts", "gibbs"])
def test_for_jumps_on_a_path_it_is_on_their_level(method):
    levels = {"gbm": lambda x: x["jump_start"], "langevin": lambda x: np.exp(x["jump_mean"])}
    for law, level in levels.items():
        model = hp.StochasticHawkes(jumps=law, branching=TIGHT)
        found = model.fit(EVENTS, method=method, draws=20, tune=40, chains=1, **QUIET)
        found = found._posterior.values
        assert np.abs(level(found) / found["decay"] - 0.305).max() <= 0.005


def test_branching_is_refused_beside_its_rival_or_as_a_number(tmp_path):
    with pytest.raises(hp.InputError, match="`branching` or `productivity`"):
        hp.ETAS(branching=TIGHT, productivity=0.1)
    with pytest.raises(hp.InputError, match="only a prior"):
        hp.ETAS(branching=0.5)
    flags = "--model marked --baseline 1 --decay 2 --jump-shape 2 --end 5 --seed 1"
    assert main(["simulate", *flags.split(), "--branching", "Beta(2, 2)"]) == 0
