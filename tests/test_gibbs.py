from itertools import product

import numpy as np
import pytest
from scipy import special
from support import MARKED, QUAKES, TWO_TYPES, R, assert_agree

import hawkes_pymc as hp
from hawkes_pymc.inference.gibbs import Chains
from hawkes_pymc.parts.priors import Prior
from hawkes_pymc.results.checkpoint import Checkpoint
from validation.internals import complete, replaced

QUIET = {"seed": 1, "progressbar": False}


def with_gap_and_history(truth, end):
    events = truth.simulate(end, seed=1)
    columns = {"types": events.types, "marks": events.marks}
    return hp.Events(events.times, **columns, start=end / 50, end=end, gaps=[(end / 2, end / 1.9)])


def around(median, spread=0.3):
    return Prior.of("LogNormal", np.log(median), spread)


CASES = {
    "conjugate": (hp.Hawkes(), R, 150, {"baseline": "conjugate", "branching": "conjugate"}),
    "not conjugate": (
        hp.Hawkes(
            baseline=around(0.4),
            branching=Prior.of("Beta", 3, 9),
            decay=around(3),
            initial=Prior.of("HalfNormal", 1),
            decay_by="target",
        ),
        TWO_TYPES,
        100,
        {"baseline": "slice", "branching": "slice", "initial": "slice"},
    ),
    "etas": (
        hp.ETAS(c=around(0.01), p=around(1.2, 0.1)),
        QUAKES,
        120,
        {"aftershocks": "conjugate"},
    ),
    "etas, own prior": (
        replaced(
            QUAKES, {"productivity": Prior.of("Gamma", 4, 200), "alpha": Prior.of("Normal", 1, 0.3)}
        ),
        QUAKES,
        120,
        {"productivity": "conjugate"},
    ),
    "the paper's": (
        hp.MarkedHawkes(
            decay=Prior.of("Gamma", 8, 2),
            jump_shape=Prior.of("Gamma", 20, 7),
            jump_rate=Prior.of("Gamma", 20, 6),
            marks_are_jumps=True,
        ),
        MARKED,
        12,
        {"decay": "rejection", "jump_shape": "rejection", "jump_rate": "conjugate"},
    ),
    "not log-concave": (
        hp.MarkedHawkes(
            decay=around(4),
            jump_shape=around(3),
            jump_rate=Prior.of("Gamma", 2, 8, on="branching"),
            marks_are_jumps=True,
        ),
        MARKED,
        3,
        {"decay": "slice", "jump_shape": "slice", "branching": "slice"},
    ),
}


@pytest.mark.filterwarnings("ignore::hawkes_pymc.HawkesWarning")
@pytest.mark.parametrize(
    "name", [pytest.param(name, marks=[pytest.mark.long] * (name != "conjugate")) for name in CASES]
)
def test_gibbs_and_nuts_agree(name):
    model, truth, end, kinds = CASES[name]
    events = with_gap_and_history(truth, end)
    gibbs, nuts = (
        model.fit(events, method="gibbs", draws=5000, **QUIET),
        model.fit(events, draws=2000, **QUIET),
    )
    plans = gibbs.model._process.sweep(gibbs.events).plans
    assert {key: plans[key].kind for key in kinds} == kinds
    assert_agree(gibbs._posterior.scalars(), nuts._posterior.scalars())


@pytest.mark.parametrize(
    "rate", [Prior.of("Gamma", 3, 5, on="branching"), around(1.0, 0.6), 1.0], ids=str
)
@pytest.mark.long
def test_latent_jumps_match_rejection_sampling_on_every_set_of_parents(rate):
    events, rng = hp.Events([1, 1.1, 1.15, 2.5], start=0, end=3), np.random.default_rng(0)
    model = hp.MarkedHawkes(
        baseline=Prior.of("Gamma", 3, 4),
        decay=around(2, 0.7),
        jump_shape=around(1, 0.7),
        jump_rate=rate,
        initial=0.5,
    )
    model = model.with_default_priors(events)
    sampled = {
        p.on or k: p.scipy().rvs(8000, random_state=rng)
        for k, p in model._process.settings.items()
        if isinstance(p, Prior)
    }
    v = {k: np.broadcast_to(x, 8000) for k, x in complete(model, events, sampled).items()}
    names, times = ("baseline", "decay", "jump_shape", "jump_rate"), events.times
    baseline, decay, shape, rate = (v[name][:, None] for name in names)
    exposures, likelihoods = -np.expm1(-decay * (3 - times)) / decay, 0
    for parents in map(np.array, product(*(range(-2, i) for i in range(4)))):
        faded = np.exp(-decay * (times - np.where(parents < 0, 0, times[parents])))
        causes = np.where(parents == -1, baseline, faded * np.where(parents == -2, 0.5, 1))
        children = np.bincount(parents[parents >= 0], minlength=4)
        jumps = (
            special.poch(shape, children) * rate**shape / (rate + exposures) ** (shape + children)
        )
        likelihoods += (causes * jumps).prod(axis=1)
    likelihoods *= np.exp(-3 * baseline + 0.5 * np.expm1(-3 * decay) / decay)[:, 0]
    kept = np.flatnonzero(rng.random(8000) * likelihoods.max() < likelihoods)

    fit = model.fit(events, draws=2000, **QUIET)
    exact = {
        name: v[name][kept[: len(kept) // 2 * 2]].reshape(2, -1) for name in fit._posterior.values
    }
    assert_agree(fit._posterior.scalars(), exact)


def test_chains_that_go_on_are_one_long_chain_evenly_thinned():
    class Counting:
        is_threaded, caches, size = False, (), 30_000

        def run(self, state, rng):
            state["count"] += 1
            return {}

        def latent(self, state):
            return {"jumps": np.array([state["count"]])}

    starts, rng = [{"count": 0}, {"count": 10_000}], np.random.default_rng(0)
    chains = Chains(Counting(), starts, 1, rng, Checkpoint(None, None))
    for thin in (1, 2, 4):
        counts = chains.sample(1000, thin, ["count"], "", False)["count"]
        assert (counts == np.arange(1, 1001) * thin + [[0], [10_000]]).all()
        assert (chains.latent.arrays["jumps"][:, 0] == counts.ravel()[chains.latent[0]]).all()


def test_defaults_go_on_until_they_converge_and_parents_can_be_kept(tmp_path):
    events = hp.Hawkes(baseline=0.5, branching=0.7, decay=1).simulate(
        120, seed=1
    )  # it mixes slowly
    fit = hp.Hawkes().fit(events, method="gibbs", store_parents=True, **QUIET)
    assert fit.converged
    assert fit.idata["sample_stats"].attrs["thin"] > 1
    parents = hp.load(fit.save(tmp_path / "fit.nc")).idata["posterior"]["parents"]
    assert parents.shape == (4, 1000, len(events))
    assert ((parents == -1).sum("event") == fit.idata["sample_stats"]["n_background"]).all()
    shares = (parents == -1).mean(("chain", "draw"))
    assert np.abs(shares - fit.parents()["p_background"].to_numpy()).max() < 4 * 0.5 / 1000**0.5
    with pytest.raises(hp.NotSupported, match="gibbs"):
        hp.Hawkes().fit(events, store_parents=True)


@pytest.mark.filterwarnings("ignore::hawkes_pymc.HawkesWarning")
def test_a_seed_repeats_on_any_number_of_threads():
    events = R.simulate(2000, seed=1)
    first, again = (
        hp.Hawkes().fit(events, method="gibbs", draws=30, tune=5, cores=n, **QUIET) for n in (1, 2)
    )
    assert first.summary().equals(again.summary())


@pytest.mark.parametrize(
    ("model", "truth"),
    [
        (hp.Hawkes(), R),
        (hp.Hawkes(), TWO_TYPES),
        (hp.Hawkes(decay_by="target", baseline=[0.5, 0.2]), TWO_TYPES),
        (
            hp.Hawkes(initial=Prior.of("Exponential", 1), branching=0.5),
            replaced(R, {"initial": np.array(1e3), "decay": np.array(0.2)}),
        ),
        (hp.ETAS(), QUAKES),
        (hp.ETAS(productivity=0.02, p=1.2), QUAKES),
    ],
)
def test_em_climbs_to_the_maximum_likelihood(model, truth):
    events = with_gap_and_history(truth, 1000)
    em, mle = (model.fit(events, method=method, progressbar=False) for method in ("em", "mle"))
    assert em.converged
    assert np.diff(em.idata["em"]["log_likelihood"]).min() > -1e-7
    assert em.score(events, in_sample=True) == pytest.approx(
        mle.score(events, in_sample=True), abs=1e-3
    )
    assert em.summary()["mean"].to_numpy() == pytest.approx(
        mle.summary()["mean"].to_numpy(), rel=0.01
    )
