"""The marked and the complete-data likelihoods, against direct sums and enumeration."""

from itertools import product

import direct
import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from scipy import special
from support import assert_mean

import hawkes_pymc as hp
from hawkes_pymc.core.likelihoods import etas, exponential, marked
from hawkes_pymc.core.likelihoods.interface import RATE, pointwise
from hawkes_pymc.core.parents import complete, etas_complete
from hawkes_pymc.timeline import ROLE, SCORED

# Five scored events, after history and around a gap that holds another.
FIVE = {"times": [0.5, 1.2, 1.5, 1.5, 2.2, 2.6, 2.9], "start": 1, "end": 3.4, "gaps": [(2, 2.4)]}
TYPES = [0, 1, 0, 1, 0, 1, 1]
BASELINE, BRANCHING, DECAY = [0.4, 0.7], [[0.5, 1.2], [0.3, 0.8]], [[2, 0.5], [1, 4]]
SHAPE, INITIAL = [[0.7, 2], [1.5, 0.4]], [[0.5, 0.1], [0.2, 1]]


def flat(*pieces):
    return np.concatenate(pieces, axis=None)


def all_parents(events, lowest):
    every = events._record.rows.times
    options = [range(lowest, np.searchsorted(every, time)) for time in events.times]
    return np.array(list(product(*options)))


@settings(max_examples=40)
@given(st.integers(0, 999), st.sampled_from([1, 2, 3, 9]), st.booleans())
def test_the_marked_likelihood_matches_the_double_sum(seed, m, with_initial):
    events, rng = direct.awkward_events(seed, 40, m, jumps=True), np.random.default_rng(seed)
    x = flat(
        rng.uniform(0.1, 2, m), 10 ** rng.uniform(-2, 2, m * m), rng.random(m * m * with_initial)
    )

    def by_formula(z):
        return direct.hawkes(events, z[:m], 0.0, *z[m:].reshape(-1, m, m), jumps=True)

    timeline, (value, gradient) = events.to_draw(), marked.value_and_gradient(x, events.to_draw())
    assert value == pytest.approx(direct.loglik(*by_formula(x)), rel=1e-10)
    trace = marked.trace(x, timeline)
    np.testing.assert_allclose(trace[RATE, timeline[ROLE] == SCORED], by_formula(x)[0], rtol=1e-10)
    assert pointwise(trace, timeline).sum() == pytest.approx(value, rel=1e-10)
    if m < 9:
        exact = direct.complex_step(lambda z: direct.loglik(*by_formula(z)), x)
        np.testing.assert_allclose(gradient, exact, rtol=1e-7, atol=1e-8)


CASES = {
    "hawkes": (
        complete.constant_jumps,
        exponential,
        flat(BASELINE, BRANCHING, DECAY, INITIAL),
        {"types": TYPES},
        -3,
    ),
    "marked": (
        complete.observed_jumps,
        marked,
        flat(BASELINE, DECAY, INITIAL),
        {"types": TYPES, "marks": np.linspace(0.2, 3, 14).reshape(7, 2)},
        -3,
    ),
    "etas": (
        etas_complete.complete,
        etas,
        flat([0.4, 0.1, 1.2, 0.05, 1.1, 3]),
        {"marks": np.linspace(5, 3, 7)},
        -1,
    ),
}


@pytest.mark.parametrize("name", CASES)
def test_summing_out_the_parents_gives_the_marginal_and_its_gradient(name):
    function, core, x, columns, lowest = CASES[name]
    events = hp.Events(**FIVE, **columns)
    timeline = events.to_draw()
    values, gradients = zip(
        *(function(x, timeline, p) for p in all_parents(events, lowest)), strict=True
    )
    value, gradient = core.value_and_gradient(x, timeline)
    assert special.logsumexp(values) == pytest.approx(value, abs=1e-7)
    np.testing.assert_allclose(special.softmax(values) @ gradients, gradient, rtol=1e-6)
    for impossible in ([1, 0, 0, 0, 0], [0, 0, 2, 0, 0], [0, 0, 0, 0, 99], [-9, 0, 0, 0, 0]):
        assert function(x, timeline, np.array(impossible))[0] == -np.inf


@pytest.mark.parametrize("seed", range(5))
def test_the_compensator_of_many_sequences_with_gaps_and_splits(seed):
    events = direct.awkward_events(seed, 50, 2, 3).between(1, [10, 3.5, 6.6, 4, 9][seed])
    x, parents = flat(BASELINE, BRANCHING, DECAY, INITIAL), np.full(len(events), -1)
    expected = (
        np.log(BASELINE)[events.types].sum()
        - direct.hawkes(events, BASELINE, BRANCHING, DECAY, INITIAL)[1]
    )
    assert complete.constant_jumps(x, events.to_draw(), parents)[0] == pytest.approx(expected)


UNMARKED = hp.Events(**FIVE, types=TYPES)
FLAT = flat(BASELINE, BRANCHING, DECAY, SHAPE, INITIAL)
LATENT = hp.MarkedHawkes(
    baseline=BASELINE,
    decay=DECAY,
    jump_shape=SHAPE,
    jump_rate=np.divide(SHAPE, np.multiply(BRANCHING, DECAY)),
    initial=INITIAL,
    latent_jumps=True,
)


@pytest.fixture(scope="module")
def exact():
    """Every set of parents, its posterior chance, and the marginal likelihood."""
    parents, timeline = all_parents(UNMARKED, -3), UNMARKED.to_draw()
    values = [complete.latent_jumps(FLAT, timeline, p)[0] for p in parents]
    return parents, special.softmax(values), special.logsumexp(values)


@pytest.fixture(scope="module")
def prior_draws():
    """Jumps from their own law, and the log-likelihood given each."""
    rng, timeline = (
        np.random.default_rng(0),
        hp.Events(**FIVE, types=TYPES, marks=np.ones((7, 2))).to_draw(),
    )
    jumps = rng.gamma(LATENT.jump_shape[TYPES], 1 / LATENT.jump_rate[TYPES], (60_000, 7, 2))
    values = []
    for each in jumps:
        timeline[3:, timeline[ROLE] <= 1] = each.T
        values.append(marked.value_and_gradient(flat(BASELINE, DECAY, INITIAL), timeline)[0])
    return jumps, np.array(values)


def test_latent_jumps_are_summed_out_rightly(exact, prior_draws):
    assert_mean(np.exp(prior_draws[1] - exact[2]), 1)


def test_the_gradient_with_latent_jumps():
    timeline, parents = UNMARKED.to_draw(), np.array([0, 0, -2, 3, 3])
    numeric = direct.finite_differences(
        lambda z: complete.latent_jumps(z, timeline, parents)[0], FLAT
    )
    np.testing.assert_allclose(
        complete.latent_jumps(FLAT, timeline, parents)[1], numeric, rtol=1e-6, atol=1e-8
    )


def test_the_particle_filter_is_unbiased(exact):
    rng, draw = np.random.default_rng(0), LATENT.fixed
    logs = np.array([LATENT.predictive(draw, UNMARKED, rng).log_density.sum() for _ in range(2000)])
    assert logs.std() < 0.2
    assert_mean(np.exp(logs - exact[2]), 1)


def test_parent_frequencies_match_enumeration(exact):
    rng, draw = np.random.default_rng(0), LATENT.fixed
    drawn = np.array([LATENT.draw_parents(draw, UNMARKED, rng) for _ in range(3000)])
    for child, codes in enumerate(exact[0].T):
        assert_mean(drawn[:, child, None] == np.unique(codes), np.bincount(codes + 3, exact[1]))


def test_drawn_jumps_have_their_conditional_mean(prior_draws):
    rng, draw = np.random.default_rng(1), LATENT.fixed
    drawn = np.array([LATENT.state(draw, UNMARKED, rng).latent["jumps"] for _ in range(1000)])
    assert_mean(drawn, np.tensordot(special.softmax(prior_draws[1]), prior_draws[0], 1))
