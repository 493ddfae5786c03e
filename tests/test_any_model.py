"""What a model or a part of a user's own must get, as the zoo's do."""

import logging

import numpy as np
import pymc as pm
import pytest
from support import MARKED, QUAKES, TWO_TYPES, R, assert_target_is_right, fit_near

import hawkes_pymc as hp
from examples.mean_field import MeanField

pytestmark = pytest.mark.filterwarnings("ignore::hawkes_pymc.HawkesWarning")
EVENTS = R.simulate(50, seed=1)


class Damped(MeanField):
    damping = 1.0

    def excitation(self, values, xp):
        return super().excitation(values | {"within": self.damping * values["within"]}, xp)


@pytest.mark.long
def test_an_attribute_that_alters_the_graph_gets_its_own_compile(monkeypatch):
    for damping in (1.0, 0.5):
        monkeypatch.setattr(Damped, "damping", damping)
        value, _, draw = assert_target_is_right(Damped(between=0), EVENTS)
        same = {"baseline": draw["baseline"], "decay": draw["decay"]}
        expected = hp.Hawkes(**same, branching=damping * draw["within"]).loglik(EVENTS)
        assert value == pytest.approx(expected)


@pytest.mark.stack
def test_a_distribution_refuses_a_keyword_that_it_does_not_know():
    with pm.Model():
        with pytest.raises(hp.InputError, match="HawkesProcess has no keyword `recovery`"):
            hp.HawkesProcess("events", 0.5, 0.5, 2.0, observed=EVENTS, recovery=True)
        with pytest.raises(hp.InputError, match="DiscreteProcess has no keyword `family`"):
            hp.DiscreteProcess("counts", 0.5, 0.5, 0.5, observed=[1, 2], family="poisson")


@pytest.mark.stack
@pytest.mark.filterwarnings("ignore:Numba will use object mode")
def test_no_rewrite_fails_on_a_path_of_jumps(caplog):
    built = hp.StochasticHawkes(jumps="gbm").build(EVENTS)
    logger = logging.getLogger("pytensor")  # it does not pass its records on
    logger.addHandler(caplog.handler)
    built.compile_dlogp(mode="NUMBA")
    logger.removeHandler(caplog.handler)
    assert "Rewrite failure" not in caplog.text


@pytest.mark.parametrize(
    ("truth", "ratio"),
    [
        (R, 0.5),
        (MARKED, 0.5),
        (hp.Poisson(baseline=2), 0),
        (TWO_TYPES, TWO_TYPES.spectral_radius),
        (QUAKES, None),
    ],
)
def test_a_constant_baseline_and_branching_have_their_tables(truth, ratio):
    events = truth.simulate(30, seed=1)
    for fit in (fit_near(truth, events), truth.from_posterior({}, events)):
        means = fit.summary()["mean"]
        expected = means["branching"] if ratio is None else ratio
        table = fit.branching()
        assert table["time"].tolist() == [0, 30]
        assert table["50%"].tolist() == pytest.approx([expected] * 2)
        assert fit.baseline()["mean"].to_numpy() == pytest.approx(np.tile(truth.baseline, 2))


def test_selected_sequences_keep_their_windows_and_gaps():
    window = {"start": 0, "end": {"a": 4, "b": 5, "c": 6}, "gaps": {"c": [(2, 3)]}}
    events = hp.Events([1, 2, 1, 1.5, 4], sequences=list("abbcc"), **window)
    own = hp.Events([1.5, 4], start=0, end=6, gaps=[(2, 3)])
    assert R.loglik(events.select(sequences="c")) == pytest.approx(R.loglik(own))
    rest = events.select(sequences=["b", "a"])
    assert (rest.sequence_names, rest.rows.tolist()) == (["a", "b"], [0, 2, 1])
    assert R.loglik(rest) + R.loglik(own) == pytest.approx(R.loglik(events))
    with pytest.raises(hp.InputError, match=r"sequences=\['d'\] must be some of"):
        events.select(sequences="d")
