"""Networks in which only some pairs of types are candidates."""

import direct
import numpy as np
import pymc as pm
import pytest
from support import assert_agree, assert_mean

import hawkes_pymc as hp
from hawkes_pymc.parts.shared import radii
from hawkes_pymc.processes.stationary import stationary_rates
from hawkes_pymc.simulate import cluster
from hawkes_pymc.zoo.networks import screening
from validation.internals import on

pytestmark = pytest.mark.filterwarnings("ignore::hawkes_pymc.HawkesWarning")

QUIET = {"seed": 1, "progressbar": False}
CHAIN = hp.NetworkHawkes(
    baseline=[0.5, 0.2, 0.2], branching=[[0.4, 0.4, 0], [0, 0, 0.5], [0, 0, 0]], decay=2
)


def ring(m):
    """Each type excites the next."""
    return hp.NetworkHawkes(baseline=0.1, branching=0.5 * np.roll(np.eye(m), 1, axis=1), decay=2)


@pytest.mark.parametrize("baseline", [[0.5, 0.2, 0.3], hp.baselines.Piecewise([5], [1.0, 2.0])])
def test_listed_pairs_give_the_dense_likelihood_and_features(baseline):
    events, pairs = direct.awkward_events(1, n_types=3), [[2, 0], [0, 0], [1, 2], [0, 2]]
    matrix, weights = np.zeros((3, 3)), [0.3, 0.2, 0.0, 0.6]
    matrix[*np.transpose(pairs)] = weights
    dense = hp.NetworkHawkes(baseline=baseline, branching=matrix, decay=1.7)
    listed = hp.NetworkHawkes(baseline=baseline, branching=weights, decay=1.7, candidates=pairs)
    assert listed.loglik(events) == pytest.approx(dense.loglik(events))
    assert listed.spectral_radius == pytest.approx(dense.spectral_radius, abs=1e-6)
    theirs, ours = (
        on(x, x.prepare(events))._process.sweep(x.prepare(events)) for x in (dense, listed)
    )
    assert ours._log_likelihood({}) == pytest.approx(dense.loglik(events))
    (every, spent), (some, exposures) = (
        sweep._current_features({}, {"decay": 1.7}) for sweep in (theirs, ours)
    )
    for (s, k), slot in zip(pairs, ours.places_of_edges[0], strict=True):
        (first, stride, _), at = ours.layout[k], theirs.layout[k, 0]
        assert some[first + slot * stride :][:stride] == pytest.approx(every[s, 0, at:][:stride])
        assert exposures[k, slot] == pytest.approx(spent[k, s])


def test_with_every_pair_a_candidate_the_samplers_agree():
    events = CHAIN.simulate(150, seed=1)
    dense, listed = (
        hp.NetworkHawkes(candidates=count).fit(events, chains=2, draws=2500, **QUIET)
        for count in (None, 9)
    )
    first, second = dense._posterior.scalars(), listed._posterior.scalars()
    for name in ("decay", "edge_probability", "baseline[1]"):
        assert_agree({name: first[name]}, {name: second[name]})
    for s, k in ((0, 1), (1, 2)):
        assert_agree({"": first[f"branching[{s}, {k}]"]}, {"": second[f"branching[{s} to {k}]"]})
    tables = (x.edges().set_index(["source", "target"])["probability"] for x in (dense, listed))
    assert np.abs(next(tables) - next(tables)).max() < 4 * (2 * 0.25 / 1000) ** 0.5


def test_past_the_limit_a_network_is_screened_and_other_models_are_refused(monkeypatch, tmp_path):
    for module in ("zoo.model", "zoo.networks.process"):
        monkeypatch.setattr(f"hawkes_pymc.{module}.MAX_TYPES", 24)
    events = ring(25).simulate(600, seed=1)
    for model in (hp.Hawkes(), hp.NetworkHawkes(kernel=hp.kernels.SumOfExponentials(2))):
        with pytest.raises(hp.InputError, match=r"25 types.*NetworkHawkes\(\)"):
            model.fit(events)
    model = hp.NetworkHawkes(branching=pm.Gamma.dist(2, 4))
    fit = model.fit(events, chains=2, draws=100, tune=60, **QUIET)
    table = fit.edges()
    assert len(table) == screening.PER_TYPE * 25
    assert ((table["target"] - table["source"])[:25] % 25 == 1).all()
    assert not any("candidates" in text for text in fit.warnings)
    assert fit.summary().loc["spectral_radius", "mean"] == pytest.approx(0.5, abs=0.1)
    assert hp.load(fit.save(tmp_path / "fit.nc")).edges().equals(table)
    assert fit.forecast(10, paths=20, seed=1).counts.mean() == pytest.approx(50, rel=0.3)


def test_a_screen_that_is_too_tight_says_so():
    fit = hp.NetworkHawkes(candidates=100, decay=2).fit(
        ring(120).simulate(400, seed=1), chains=1, draws=20, tune=20, **QUIET
    )
    assert any("Raise `candidates`" in text for text in fit.warnings)


@pytest.mark.parametrize("density", [0.01, 0.04, 0.3])
def test_the_sparse_radius(density):
    rng = np.random.default_rng(0)
    for _ in range(10):
        matrix, pairs = rng.random((40, 40)) * (rng.random((40, 40)) < density), np.ndindex(40, 40)
        found = screening.sparse_radius(matrix.ravel(), np.array([*pairs]), 40)
        assert found == pytest.approx(radii(matrix), abs=1e-3)


def test_children_may_be_born_in_batches(monkeypatch):
    monkeypatch.setattr(cluster, "AT_ONCE", 90)
    counts = [np.bincount(CHAIN.simulate(2000, seed=seed).types) for seed in range(30)]
    assert_mean(counts, 2000 * stationary_rates(CHAIN.baseline, CHAIN.branching))


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"candidates": [[0, 1], [0, 1]]}, "twice"),
        ({"candidates": [[0, 1], [0, 3]]}, "only 3 types"),
        ({"candidates": [["a", "b"], ["b", "a"]]}, "place in `type_names`"),
        ({"candidates": 5, "kernel": hp.kernels.SumOfExponentials(2)}, "one shared exponential"),
        ({"candidates": 5, "branching": 0.1}, "to learn"),
    ],
)
def test_bad_candidates_are_refused(options, message):
    with pytest.raises((hp.InputError, hp.NotSupported), match=message):
        hp.NetworkHawkes(**options).fit(CHAIN.simulate(50, seed=1))
