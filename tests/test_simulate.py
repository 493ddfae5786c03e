import numpy as np
import pytest
from scipy import stats
from support import MARKED, QUAKES, R_EVENTS, TWO_TYPES, R, assert_mean

import hawkes_pymc as hp
from hawkes_pymc.data.earthquakes import rounded_up
from hawkes_pymc.parts.priors import Prior
from hawkes_pymc.zoo.seismic.magnitudes import GutenbergRichter, omori_integral
from validation.internals import on, replaced


def many(model, runs, end, **options):
    rng = np.random.default_rng(0)
    return [model.simulate(end, seed=rng, **options) for _ in range(runs)]


METHODS = pytest.mark.parametrize("method", hp.Hawkes.simulators)


@METHODS
@pytest.mark.parametrize("initial", [0, 3])
def test_the_mean_count_from_the_start(initial, method):
    model = hp.Hawkes(baseline=1, branching=0.5, decay=2, initial=initial)
    # The mean intensity relaxes from 1 + initial to 2, at rate decay * (1 - branching) = 1.
    assert_mean(
        [len(e) for e in many(model, 3000, 2, method=method)], 4 + (initial - 1) * (1 - np.exp(-2))
    )


@METHODS
def test_stationary_rates_and_true_parents_of_two_types(method):
    runs = many(TWO_TYPES, 20, 2000, method=method)
    rates = np.linalg.solve(np.eye(2) - TWO_TYPES.branching.T, TWO_TYPES.baseline)
    assert_mean([np.bincount(e.types) / 2000 for e in runs], rates)
    events = runs[0]
    children = np.flatnonzero(events.parents >= 0)
    sources, targets = events.sources[children], events.types[children]
    lags = events.times[children] - events.times[events.parents[children]]
    assert stats.kstest(lags * TWO_TYPES.decay[sources, targets], "expon").pvalue > 1e-3
    from_first = np.bincount(events.parents[children][targets == 1], minlength=len(events))
    assert_mean(from_first[events.types == 0], 0.4)


@pytest.mark.parametrize("p", [0.7, 1.0, 1.3])
def test_etas_rescales_to_a_unit_poisson_process(p):
    model = replaced(
        QUAKES, {"p": np.array(p), "productivity": np.array(0.004 if p < 1 else 0.015)}
    )
    events = model.simulate(5000, seed=1)
    assert (events.parents >= 0).mean() > 0.2
    assert stats.kstest(model.residuals(events), "expon").pvalue > 1e-3
    assert (
        stats.kstest(
            events.marks - 3, stats.truncexpon(4 * np.log(10), scale=1 / np.log(10)).cdf
        ).pvalue
        > 1e-3
    )


def test_a_mainshock_has_the_omori_number_of_children():
    history = hp.Events([0.0], marks=[6.0], start=-1, end=0)
    children = [(e.parents == 0).sum() for e in many(QUAKES, 500, 10, history=history, start=0.1)]
    area = omori_integral(10, 0.01, 1.2) - omori_integral(0.1, 0.01, 1.2)
    assert_mean(children, 0.02 * np.exp(1.2 * 3) * area)


def test_replicates_with_gaps_history_and_sequences_rescale_too():
    from hawkes_pymc.results.posterior import Posterior
    from hawkes_pymc.results.replicates import replicate

    stage = hp.Events(
        np.tile([0.9, 2.5], 400), types=np.tile([0, 1], 400), sequences=np.repeat(range(400), 2),
        start=1, end=9, gaps=[(2, 3), (5, 5.5)],
    )  # fmt: skip
    model = on(replaced(TWO_TYPES, {"initial": np.array([1.0, 2.0])}), stage)
    (events,) = replicate(Posterior(model, stage, {}, (1, 1)), 1, np.random.default_rng(0), None)
    assert len(events.history) == 800
    assert not events._window.in_gap(events.times, events.sequences).any()
    assert stats.kstest(model.residuals(events), "expon").pvalue > 1e-3


@pytest.mark.parametrize(("top", "step"), [(None, 0), (5, 0), (None, 0.1), (4.5, 0.1)])
def test_the_magnitude_law_agrees_with_its_own_draws(top, step):
    law = GutenbergRichter.between(rounded_up(2.95, np.empty(0), step), top, step)
    marks = law.sample(1.1, 100_000, np.random.default_rng(0))
    assert law.floor == pytest.approx(3.0 if step else 2.95)
    assert marks.max() <= (top or np.inf)
    assert_mean(np.exp(0.8 * (marks - law.floor)), law.mean_size(1.1, 0.8))
    # The mean score is zero only if the density is the one that was drawn from.
    scores = [law.log_density(b, 1, marks - law.floor) for b in (1.1 - 1e-5, 1.1 + 1e-5)]
    assert_mean(np.diff(scores, axis=0)[0] / 2e-5, 0)


def test_priors_are_drawn_first_and_kept():
    model = hp.Hawkes(baseline=Prior.of("Gamma", 4, 2), branching=0.0, decay=1)
    runs = many(model, 500, 50)
    truth = np.array([e.parameters["baseline"] for e in runs])
    assert stats.kstest(truth, stats.gamma(4, scale=0.5).cdf).pvalue > 1e-3
    assert np.corrcoef(truth, [len(e) for e in runs])[0, 1] > 0.9


@pytest.mark.parametrize("branching", [0.8, 3])
def test_one_types_children_are_poisson_with_exponential_lags(branching):
    model, end = hp.Hawkes(baseline=200, branching=branching, decay=2), 1.2
    events = model.simulate(end, seed=1)
    assert stats.kstest(model.residuals(events), "expon").pvalue > 1e-3
    children = np.bincount(events.parents[events.parents >= 0], minlength=len(events))
    means = branching * -np.expm1(-2 * (end - events.times))
    assert_mean(children - means, 0)
    assert_mean((children - means) ** 2 - means, 0)


@METHODS
@pytest.mark.long
def test_marked_paths_have_their_rates_jumps_and_parents(method):
    runs = many(MARKED, 20, 400, method=method)
    assert MARKED.stationary_rates == pytest.approx([3.652, 2.174], abs=1e-3)
    assert_mean([np.bincount(e.types) / 400 for e in runs], MARKED.stationary_rates)
    events = runs[0]
    assert stats.kstest(MARKED.residuals(events), "expon").pvalue > 1e-3
    assert (
        stats.kstest(events.marks[events.types == 1, 0], stats.gamma(2, scale=1 / 5).cdf).pvalue
        > 1e-3
    )
    # Larger jumps have more children, by exactly jump / decay.
    children = np.bincount(
        events.parents[(events.parents >= 0) & (events.types == 1)], minlength=len(events)
    )
    means = events.marks[:, 1] / MARKED.decay[events.types, 1]
    assert_mean((children - means) * means, 0)


@METHODS
@pytest.mark.parametrize("truth", [R, MARKED], ids=["one type", "marked"])
def test_history_initial_and_gaps_of_many_sequences(truth, method):
    m = truth._process.n_types or 1
    model = replaced(
        truth, {"initial": np.full(m, 5 * np.exp(np.diag(np.atleast_2d(truth.decay))))}
    )
    past = hp.Events(
        np.tile([0.5, 0.9], 200),
        types=np.arange(400) % m,
        marks=np.full((400, m), 1.5),
        sequences=np.repeat(range(200), 2),
        start=0,
        end=1,
        gaps=[(2, 2.5)] * (m > 1),
    )
    events = model.simulate(4, history=past, method=method, seed=1)
    assert stats.kstest(model.residuals(events), "expon").pvalue > 1e-3
    every, has_parent = events._record.rows, events.parents >= 0
    assert (every.sequences[events.parents[has_parent]] == events.sequences[has_parent]).all()
    assert (every.times[events.parents[has_parent]] < events.times[has_parent]).all()
    assert set(events.parents[~has_parent]) == {-1, *(-2 - np.arange(m))}


def test_history_is_continued():
    events = R.simulate(9, history=R_EVENTS, seed=1)
    assert (events.start, events.history.times.tolist()) == (5, [1, 2, 4])
    with pytest.raises(hp.InputError, match="after `start`"):
        R.simulate(9, start=3, history=R_EVENTS)


def test_a_seed_repeats_and_global_state_is_untouched():
    before = np.random.get_state()[1].copy()  # noqa: NPY002
    for model in (R, TWO_TYPES, QUAKES, MARKED):
        first, again, other = (model.simulate(100, seed=seed) for seed in (1, 1, 2))
        assert np.array_equal(first.to_draw(), again.to_draw())
        assert not np.array_equal(first.times, other.times)
    assert np.array_equal(before, np.random.get_state()[1])  # noqa: NPY002


@pytest.mark.parametrize(
    ("model", "options"),
    [
        (hp.Hawkes(baseline=1, branching=0.99, decay=1), {"max_events": 100}),
        (hp.Hawkes(baseline=1, branching=3, decay=1), {"max_events": 10_000}),
        (hp.Poisson(baseline=1e30), {}),
        (MARKED, {"max_events": 100}),
        (MARKED, {"max_events": 100, "method": "thinning"}),
        (
            hp.ETAS(
                baseline=1, productivity=0.1, alpha=9, c=0.01, p=1.1, b_value=1, min_magnitude=3
            ),
            {},
        ),
    ],
)
def test_a_path_past_the_cap_raises(model, options):
    with pytest.raises(hp.InputError, match="max_events"):
        model.simulate(1e4, seed=0, **options)
