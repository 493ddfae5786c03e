"""The marked likelihood and the law of the parents, against direct sums and enumeration."""

from itertools import product

import direct
import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from scipy import special
from support import assert_mean

import hawkes_pymc as hp
from hawkes_pymc.core.likelihoods import marked
from hawkes_pymc.core.likelihoods.interface import RATE, pointwise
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
    decay = 10 ** rng.uniform(-2, 2, m * m)
    x = flat(rng.uniform(0.1, 2, m), 1 / decay, decay, rng.random(m * m * with_initial))

    def by_formula(z):
        return direct.hawkes(events, z[:m], 0.0, *z[m:].reshape(-1, m, m)[1:], jumps=True)

    timeline, (value, gradient) = events.to_draw(), marked.value_and_gradient(x, events.to_draw())
    assert value == pytest.approx(direct.loglik(*by_formula(x)), rel=1e-10)
    trace = marked.trace(x, timeline)
    np.testing.assert_allclose(trace[RATE, timeline[ROLE] == SCORED], by_formula(x)[0], rtol=1e-10)
    assert pointwise(trace, timeline).sum() == pytest.approx(value, rel=1e-10)
    if m < 9:
        exact = direct.complex_step(lambda z: direct.loglik(*by_formula(z)), x)
        branching, by = slice(m, m + m * m), slice(m + m * m, m + 2 * m * m)
        gradient[by] -= gradient[branching] / decay**2  # the branching is 1 over the decay
        gradient[branching] = 0
        np.testing.assert_allclose(gradient, exact, rtol=1e-7, atol=1e-8)


OMORI = {"productivity": 0.1, "alpha": 1.2, "c": 0.05, "p": 1.1, "b_value": 1.0}
PAIRS = {"baseline": BASELINE, "decay": DECAY, "initial": INITIAL}
CASES = {
    "hawkes": (hp.Hawkes(**PAIRS, branching=BRANCHING), {"types": TYPES}, -3),
    "marked": (
        hp.MarkedHawkes(**PAIRS, jump_shape=1, jump_rate=1),
        {"types": TYPES, "marks": np.linspace(0.2, 3, 14).reshape(7, 2)},
        -3,
    ),
    "etas": (hp.ETAS(baseline=0.4, **OMORI), {"marks": np.linspace(5, 3, 7)}, -1),
    "renewal": (
        hp.RenewalHawkes(branching=BRANCHING, decay=DECAY, waiting_shape=[0.7, 2], waiting_scale=1),
        {"types": TYPES},
        -1,
    ),
}


@pytest.mark.parametrize("name", CASES)
def test_the_chances_of_all_sets_of_parents_add_up_to_1(name):
    model, columns, lowest = CASES[name]
    events = hp.Events(**FIVE, **columns)
    chance = model.build(events, augmented=True).compile_logp(sum=False, mode="FAST_COMPILE")
    values = [chance({"parents": parents})[0] for parents in all_parents(events, lowest)]
    assert special.logsumexp(values) == pytest.approx(0, abs=1e-6)
    for impossible in ([1, 0, 0, 0, 0], [0, 0, 2, 0, 0]):
        assert chance({"parents": np.array(impossible)})[0] == -np.inf


UNMARKED = hp.Events(**FIVE, types=TYPES)
LATENT = hp.MarkedHawkes(
    baseline=BASELINE,
    decay=DECAY,
    jump_shape=SHAPE,
    jump_rate=np.divide(SHAPE, np.multiply(BRANCHING, DECAY)),
    initial=INITIAL,
    latent_jumps=True,
)


def with_jumps_summed_out(parents):
    """The density of the events and these parents. An event's children are negative binomial."""
    rows, (baseline, decay, initial) = UNMARKED._record.rows, map(np.array, PAIRS.values())

    def area(time, rates):
        edges = np.exp(-rates[..., None] * np.maximum(np.array([1, 2, 2.4, 3.4]) - time, 0))
        return edges @ [1, -1, 1, -1] / rates

    total, children = -2 * baseline.sum() - (initial * area(1, decay)).sum(), np.zeros((7, 2))
    for time, k, j in zip(UNMARKED.times, UNMARKED.types, parents, strict=True):
        if j < 0:
            s = -2 - j
            total += np.log(baseline[k] if j == -1 else initial[s, k]) - (j < -1) * decay[s, k] * (
                time - 1
            )
        else:
            total -= decay[TYPES[j], k] * (time - rows.times[j])
            children[j, k] += 1
    shape, rate = LATENT.jump_shape[TYPES], LATENT.jump_rate[TYPES]
    areas = np.array([area(time, decay[s]) for time, s in zip(rows.times, TYPES, strict=True)])
    ways = special.gammaln(shape + children) - special.gammaln(shape) + shape * np.log(rate)
    return total + np.sum(ways - (shape + children) * np.log(rate + areas))


@pytest.fixture(scope="module")
def exact():
    """Every set of parents, its posterior chance, and the marginal likelihood."""
    parents = all_parents(UNMARKED, -3)
    values = list(map(with_jumps_summed_out, parents))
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
        values.append(
            marked.value_and_gradient(
                flat(BASELINE, 1 / np.array(DECAY), DECAY, INITIAL), timeline
            )[0]
        )
    return jumps, np.array(values)


def test_latent_jumps_are_summed_out_rightly(exact, prior_draws):
    assert_mean(np.exp(prior_draws[1] - exact[2]), 1)


def test_the_particle_filter_is_unbiased(exact):
    rng, draw = np.random.default_rng(0), LATENT._process.fixed
    logs = np.array(
        [LATENT._process.predictive(draw, UNMARKED, rng).log_density.sum() for _ in range(2000)]
    )
    assert logs.std() < 0.2
    assert_mean(np.exp(logs - exact[2]), 1)


def test_parent_frequencies_match_enumeration(exact):
    rng, draw = np.random.default_rng(0), LATENT._process.fixed
    drawn = np.array([LATENT._process.draw_parents(draw, UNMARKED, rng) for _ in range(3000)])
    for child, codes in enumerate(exact[0].T):
        codes = np.maximum(codes, -1)  # the initial excitation counts as the baseline
        assert_mean(drawn[:, child, None] == np.unique(codes), np.bincount(codes + 1, exact[1]))


def test_drawn_jumps_have_their_conditional_mean(prior_draws):
    rng, draw = np.random.default_rng(1), LATENT._process.fixed
    drawn = np.array(
        [LATENT._process.with_latent(draw, UNMARKED, rng)["jumps"] for _ in range(1000)]
    )
    assert_mean(drawn, np.tensordot(special.softmax(prior_draws[1]), prior_draws[0], 1))
