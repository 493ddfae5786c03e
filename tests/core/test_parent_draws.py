import direct
import numpy as np
import pytest
from support import QUAKES

import hawkes_pymc as hp
from hawkes_pymc.core.parents.draws import search_back
from validation.internals import concrete_at

HAWKES = hp.Hawkes(
    baseline=[0.5, 0.2],
    branching=[[0.3, 0.4], [0.1, 0.2]],
    decay=[[2, 0.05], [1, 30]],
    initial=[[1, 2], [0, 3]],
)
STEEP = hp.ETAS(baseline=0.01, productivity=0.1, alpha=2, c=0.5, p=6, b_value=1, min_magnitude=3)


def exact_chances(model, events):
    """Columns: initial excitation from type 1 and from type 0, the baseline, and each event."""
    every, rows = events._record.rows, []
    for t, k, sequence in zip(events.times, events.types, events.sequences, strict=True):
        lag, s = np.maximum(t - every.times, 0), every.types
        if isinstance(model, hp.ETAS):
            head = [0, 0, model.baseline]
            terms = (
                model.productivity
                * np.exp(model.alpha * (every.marks - 3))
                * (lag + model.c) ** -model.p
            )
        else:
            head = [
                *(model.initial[:, k] * np.exp(-model.decay[:, k] * (t - 1)))[::-1],
                model.baseline[k],
            ]
            terms = model.branching[s, k] * model.decay[s, k] * np.exp(-model.decay[s, k] * lag)
        rows.append(np.append(head, terms * (lag > 0) * (every.sequences == sequence)))
    return np.array(rows) / np.sum(rows, axis=1, keepdims=True)


@pytest.mark.parametrize("n", [5, 60])
@pytest.mark.parametrize("model", [HAWKES, QUAKES, STEEP], ids=["hawkes", "etas", "steep"])
def test_frequencies_match_exact_enumeration(model, n):
    events = direct.awkward_events(8, n, model._process.n_types or 1, n_sequences=1 + (n > 5))
    concrete, draw, events = concrete_at(model, events, "loglik")
    rng, runs = np.random.default_rng(0), 20_000
    drawn = np.array([concrete._process.draw_parents(draw, events, rng) for _ in range(runs)])
    exact = exact_chances(model, events)
    counts = np.array([np.bincount(column + 3, minlength=exact.shape[1]) for column in drawn.T])
    assert not counts[exact == 0].any()
    # Five standard errors, since there are thousands of cells; rare ones get Poisson slack.
    assert np.all(np.abs(counts - runs * exact) <= 5 * np.sqrt(runs * exact * (1 - exact)) + 3)


@pytest.mark.parametrize("model", [HAWKES, QUAKES, STEEP], ids=["hawkes", "etas", "steep"])
def test_attribution_finds_the_likeliest_parent(model):
    concrete, draw, events = concrete_at(
        model, direct.awkward_events(9, 200, model._process.n_types or 1), "loglik"
    )
    found, exact = concrete._process.attribution([draw], draw, events), exact_chances(model, events)
    np.testing.assert_allclose(
        found.chances.max(axis=1), exact[:, 3:].max(axis=1), rtol=1e-6, atol=1e-7
    )
    np.testing.assert_allclose(found.background, exact[:, 2], rtol=1e-6)


@pytest.mark.parametrize("decay", [1e-4, 0.02, 3.0])
def test_the_search_inverts_the_cumulative_weights(decay):
    rng = np.random.default_rng(0)
    times, jumps = np.sort(rng.uniform(0, 200, 3000)), rng.gamma(0.5, size=3000)
    weights = np.cumsum(jumps * np.exp(decay * times))
    levels, shares = weights * np.exp(-decay * times), rng.random(2000)
    found = [search_back(times, levels, 0, 2999, decay, u) for u in shares]
    assert found == weights.searchsorted(shares * weights[-1], "right").tolist()
