"""Small cases with known answers, from direct sums."""

import subprocess
import sys

import direct
import numpy as np
import pytest
from support import QUAKES, R_EVENTS, R_LOGLIK, TWO_TYPES, R, near

import hawkes_pymc as hp


@pytest.mark.parametrize(
    ("events", "expected"),
    [
        (R_EVENTS, R_LOGLIK),
        (R_EVENTS.between(0, 3), -3.569924),
        (R_EVENTS.between(3, 5), -2.160151),
        (hp.Events([1, 2, 4], start=1.5, end=5), -3.970867),
        (hp.Events([101, 102, 104], start=100, end=105), R_LOGLIK),
        (hp.Events(1.7e9 + np.array([1, 2, 4]), start=1.7e9, end=1.7e9 + 5), R_LOGLIK),
        (hp.Events([0, 1], start=0, end=2), -3.069924),
        (hp.Events([1, 1, 2], start=0, end=3), -4.560805),
        (hp.Events([2, 1, 4], start=0, end=5), R_LOGLIK),
        (hp.Events([1, 2, 4, 0, 1], sequences=list("aaabb"), start=0, end=[5, 2]), -8.799999),
        (hp.Events([1, 2, 4, 0, 1], sequences=list("bbbaa"), start=0, end=[2, 5]), -8.799999),
    ],
)
def test_log_likelihood(events, expected):
    assert R.loglik(events) == near(expected)


def test_a_split_on_an_event_counts_it_once():
    assert sum(map(R.loglik, R_EVENTS.split(2))) == near(R_LOGLIK)


def test_no_branching_is_poisson():
    assert hp.Hawkes(baseline=0.5, branching=0, decay=2).loglik(R_EVENTS) == near(-4.579442)
    assert hp.Poisson(baseline=0.5).loglik(R_EVENTS) == near(-4.579442)


def test_a_change_of_unit_shifts_by_the_jacobian():
    model = hp.Hawkes(baseline=0.5 / 60, branching=0.5, decay=2 / 60)
    assert model.loglik(hp.Events([60, 120, 240], start=0, end=300)) == near(-18.013108)


def test_matrices_are_source_by_target_and_types_may_be_empty():
    model = hp.Hawkes(baseline=[0.5, 0.2], branching=[[0, 0.4], [0, 0]], decay=2)
    window = {"start": 0, "end": 2}
    assert model.loglik(hp.Events([1], types=["A"], type_names="AB", **window)) == near(-2.439013)
    assert model.loglik(hp.Events([1], types=[0], **window)) == near(-2.439013)
    assert model.loglik(hp.Events([], **window)) == near(-1.4)
    with pytest.raises(hp.InputError, match="type_names"):
        model.loglik(hp.Events([1], types=["A"], **window))
    with pytest.raises(hp.InputError, match="only one"):
        model.loglik(R_EVENTS)


def test_intensity_and_residuals():
    assert R.intensity(R_EVENTS, [0, 1, 1.5]) == near([0.5, 0.5, 0.867879])
    assert R.intensity(R_EVENTS, [1.5, -3, 0]) == near([0.867879, 0.5, 0.5])
    assert R.intensity(R_EVENTS, 1.5).shape == ()
    assert R.residuals(R_EVENTS) == near([0.5, 0.932332, 1.557270])
    compensator = np.log(R.intensity(R_EVENTS, R_EVENTS.times)).sum() - R.loglik(R_EVENTS)
    assert compensator == near(3.930925)


@pytest.mark.parametrize("sequence", [0, 1])
def test_intensity_by_type_and_sequence_matches_the_direct_sum(sequence):
    events = direct.awkward_events(4, n_types=2)
    rates = direct.hawkes(events, TWO_TYPES.baseline, TWO_TYPES.branching, TWO_TYPES.decay)[0]
    own = events.sequences == sequence
    found = TWO_TYPES.intensity(events, events.times[own], sequence=sequence)
    assert found[np.arange(own.sum()), events.types[own]] == pytest.approx(rates[own])
    with pytest.raises(hp.InputError, match="sequence"):
        TWO_TYPES.intensity(events, [2.0])


def test_initial_and_decay_by():
    events, values = direct.awkward_events(5, n_types=2), {"baseline": [0.5, 0.2], "branching": 0.2}
    model = hp.Hawkes(**values, decay=[1, 3], decay_by="target", initial=[2, 4])
    expected = direct.hawkes(events, [0.5, 0.2], 0.2, [[1, 3], [1, 3]], np.diag([2, 4]))
    assert model.loglik(events) == pytest.approx(direct.loglik(*expected))
    shared = hp.Hawkes(**values, kernel=hp.kernels.Exponential(decay=2), decay_by="shared")
    assert shared.loglik(events) == hp.Hawkes(**values, decay=2).loglik(events)
    one = hp.Hawkes(baseline=0.5, branching=0.5, decay=2, initial=3)
    assert one.intensity(R_EVENTS, [0, 0.5]) == near([3.5, 0.5 + 3 / np.e])


def test_etas_matches_the_direct_sum_and_pools_types():
    events = direct.awkward_events(6, n_types=2)
    expected = direct.loglik(*direct.etas(events, 0.5, 0.02, 1.2, 0.01, 1.2, 3.0))
    assert QUAKES.loglik(events) == pytest.approx(expected, abs=1e-6)
    assert "pooled" in QUAKES._process.prepare(events).notes[-1]


def test_spectral_radius():
    assert hp.Hawkes(branching=np.full((2, 2), 0.6)).spectral_radius == pytest.approx(1.2)
    assert hp.Hawkes(branching=[[0, 2], [0.1, 0]]).spectral_radius == pytest.approx(0.447, abs=1e-3)


@pytest.mark.parametrize(
    ("make", "message"),
    [
        (lambda: hp.Hawkes(decay=-1), "decay must be finite and positive"),
        (lambda: hp.Hawkes(baseline=-0.5), "baseline"),
        (lambda: hp.Hawkes(branching=[[0.1, np.nan], [0, 0]]), "branching"),
        (lambda: hp.Hawkes(branching=[0.1, 0.2]), "branching has shape"),
        (lambda: hp.Hawkes(baseline=[1, 2, 3], branching=np.eye(2)), "branching has shape"),
        (lambda: hp.Hawkes(decay="fast"), "decay must be a number"),
        (lambda: hp.Hawkes(decay_by="source"), "decay_by"),
        (lambda: hp.Hawkes(decay=1, kernel=hp.kernels.Exponential()), "not both"),
        (lambda: hp.Hawkes(decay=2).loglik(R_EVENTS), "none for baseline, branching"),
        (lambda: hp.Hawkes(decay=2).simulate(10), "with_default_priors"),
        (lambda: R.loglik([1, 2, 4]), "must be `Events`"),
        (lambda: hp.Hawkes(baseline=0, branching=0.5, decay=2).loglik(R_EVENTS), "given_first"),
        (lambda: hp.ETAS(p=0), "p must be"),
        (lambda: hp.ETAS(min_magnitude=4, max_magnitude=3), "above min_magnitude"),
        (lambda: QUAKES.loglik(R_EVENTS), "magnitude for each event"),
        (lambda: QUAKES.loglik(hp.Events([1, 2], marks=[3, 8])), "max_magnitude"),
        (lambda: QUAKES.loglik(hp.Events([1, 2], marks=[1, 2])), "leaves no event"),
        (lambda: hp.ETAS().with_default_priors(hp.Events([1, 2], marks=[1, 5000])), "too wide"),
        (
            lambda: hp.ETAS(baseline=1, productivity=1, alpha=1, c=1, p=99).loglik(
                hp.Events([1, 2], marks=[3, 3])
            ),
            "accurately",
        ),
    ],
)
def test_bad_parameters_name_their_cause(make, message):
    with pytest.raises(hp.InputError, match=message):
        make()


def test_fixed_models_do_not_import_pymc():
    code = (
        "import sys, hawkes_pymc as hp; assert 'pandas' not in sys.modules;"
        "m = hp.Hawkes(baseline=1, branching=0.5, decay=1); e = m.simulate(9, seed=1);"
        "m.loglik(e); m.residuals(e); m.intensity(e, 1);"
        "print({'pymc', 'pytensor', 'arviz', 'matplotlib'} & set(sys.modules))"
    )
    assert subprocess.check_output([sys.executable, "-c", code], text=True).strip() == "set()"
