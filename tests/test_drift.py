"""A baseline that drifts, cycles from the spectrum, and triggering that is neither."""

import numpy as np
import pytest
from scipy import linalg, stats
from support import R, assert_mean

import hawkes_pymc as hp
from hawkes_pymc.data.periodogram import strongest_period
from hawkes_pymc.inference.density import Density
from hawkes_pymc.results import scores
from validation.drift import scattered, shaped

pytestmark = pytest.mark.filterwarnings("ignore::hawkes_pymc.HawkesWarning")
B, QUIET = hp.baselines, {"seed": 1, "progressbar": False}
SHORT = QUIET | {"draws": 300, "tune": 300, "chains": 1}
ROUGH = 1.5
PAIR = {"branching": [[0.3, 0.1], [0.2, 0.2]], "decay": 2.0}


def onward(sd, steps):
    """The path's next value and the one before from the last two, and the noise's variance.

    There are so many segments to a time scale. The variance is that which makes the path's `sd`.
    """
    slow, fast = np.exp(-(3**0.5) / steps * np.array([1, 1 + ROUGH]))
    move = np.array([[slow + fast, -slow * fast], [1, 0]])
    return move, sd**2 / linalg.solve_discrete_lyapunov(move, np.diag([1.0, 0]))[0, 0]


def path_of(noise, sd, steps):
    """The path, from the eigenvectors of its precision matrix."""
    (move, variance), count = onward(sd, steps), np.shape(noise)[-1] + 1
    rises = np.diff(np.eye(count), axis=0)
    a, b = ((1 - x) ** 2 * np.eye(count) + x * rises.T @ rises for x in np.linalg.eigvals(move))
    precision = a @ b / variance
    values, vectors = np.linalg.eigh(precision)
    return noise @ (vectors * np.sign(vectors[0]) / values**0.5)[:, 1:].T


@pytest.mark.parametrize("options", [{}, {"shared": True}, {"correlation": 0.6}])
def test_a_known_path_has_the_likelihood_of_its_steps(options):
    noise = np.random.default_rng(0).normal(size=7 if "shared" in options else (2, 7))
    mixed = linalg.sqrtm([[1, 0.6], [0.6, 1]]) @ noise if "correlation" in options else noise
    levels = np.array([[0.5], [2.0]]) * np.exp(path_of(mixed, 0.7, 12 / 5))
    drift = B.Drift([0.5, 2.0], 0.7, 12.0, ROUGH, segments=8, noise=noise, **options)
    steps = B.Piecewise(np.arange(5.0, 40, 5), levels)
    events = hp.Hawkes(baseline=steps, **PAIR).simulate(40, seed=1)
    found, wanted = (hp.Hawkes(baseline=x, **PAIR).loglik(events) for x in (drift, steps))
    assert found == pytest.approx(wanted, rel=1e-10)

    counts, more = events.bin(1.0), {"branching": 0.2, "kernel": hp.kernels.Geometric(0.5)}
    found, wanted = (hp.DiscreteHawkes(baseline=x, **more).loglik(counts) for x in (drift, steps))
    assert found == pytest.approx(wanted, rel=1e-10)


def test_a_cycle_is_nearly_that_of_seasonal():
    drift = B.Drift(
        2.0, 0.0, 1.0, ROUGH, period=7.3, harmonics=1, segments=3, noise=[0, 0, 0.8, -0.4]
    )
    cycle, events = B.Seasonal(7.3, level=2.0, coefficients=[0.8, -0.4]), R.simulate(50, seed=1)
    at = 7.3 * (np.arange(100) + 0.5) / 24
    found, wanted = (hp.Poisson(baseline=x).intensity(events, at) for x in (drift, cycle))
    np.testing.assert_allclose(found, wanted)


@pytest.mark.parametrize("options", [{}, {"shared": True, "period": 9.0, "harmonics": 1}])
def test_what_nuts_samples_has_the_density_of_the_model(options):
    events = hp.Hawkes(baseline=[0.5, 0.3], **PAIR).simulate(60, seed=1)
    built = hp.Hawkes(baseline=B.Drift(segments=4, **options), decay=2.0)._built(events)[1]
    density, free = Density(built), built.pymc.free_RVs
    objective, rng = density.objective(), np.random.default_rng(0)

    def values(points):
        return density.values(np.array(points)[None], free)

    def wanted(point):
        shifts = 1e-6 * np.eye(len(point))
        above, below = (
            np.hstack([x.reshape(len(point), -1) for x in values(point + h)])
            for h in (shifts, -shifts)
        )
        draw = {x.name: found[0, 0] for x, found in zip(free, values([point]), strict=True)}
        own = {k.removeprefix("baseline_"): x for k, x in draw.items() if k != "branching"}
        drift = B.Drift(segments=4, **options, **own)
        total = hp.Hawkes(baseline=drift, branching=draw["branching"], decay=2.0).loglik(events)
        total += sum(built.priors[name].logp(x).sum() for name, x in draw.items())
        return total + np.linalg.slogdet((above - below) / 2e-6)[1]

    first, second = rng.normal(0, 0.7, (2, density.size)) - 0.5
    (value, slope), other = objective(first), objective(second)[0]
    assert value - other == pytest.approx(wanted(first) - wanted(second), abs=1e-5)
    shifts = 1e-6 * np.eye(len(first))
    numeric = [(objective(first + h)[0] - objective(first - h)[0]) / 2e-6 for h in shifts]
    np.testing.assert_allclose(slope, numeric, rtol=1e-4, atol=1e-5)


def known(events, noise, sd=0.6, timescale=20.0):
    model = hp.Poisson(
        baseline=B.Drift(3.0, sd, timescale, ROUGH, segments=len(noise) + 1, noise=noise)
    )
    return model.from_posterior({}, events)


def test_a_forecast_goes_on_from_where_the_path_ended():
    noise, (move, variance) = np.linspace(-2, 1, 9), onward(0.6, 2)
    fit, state = known(R.simulate(100, seed=1), noise), path_of(noise, 0.6, 2)[:-3:-1]
    powers = np.array([np.linalg.matrix_power(move, k)[0] for k in range(5)])
    logs = powers[1:] @ state + variance * np.cumsum(powers[:-1, 0] ** 2) / 2
    assert_mean(fit.forecast(40, paths=3000, seed=1).counts, 30 * np.exp(logs).sum())


def test_the_paths_of_two_types_stay_correlated_in_a_forecast():
    drift = B.Drift(
        [50, 50], 0.5, 2.0, ROUGH, correlation=0.8, segments=20, noise=np.zeros((2, 19))
    )
    model = hp.Poisson(baseline=drift)
    fit = model.from_posterior({}, model.simulate(10, seed=1))
    counts = fit.forecast(20, paths=400, seed=1).counts_by_type
    # The sd of Fisher's z is 1 / sqrt(400), and the exponential lowers the correlation a little.
    assert np.arctanh(np.corrcoef(counts.T)[0, 1]) == pytest.approx(np.arctanh(0.78), abs=0.2)
    for options in ({"correlation": 1}, {"correlation": 0.5, "shared": True}):
        with pytest.raises(hp.InputError, match="shared"):
            B.Drift(**options)


def test_a_score_follows_the_drift_and_does_not_peek():
    truth = hp.Poisson(baseline=B.Drift(3.0, 0.6, 40.0, ROUGH, segments=100)).simulate(1000, seed=1)
    earlier, later = truth.split(100)
    fit = known(earlier, np.zeros(9), timescale=40.0)
    steady = hp.Poisson(baseline=len(later) / 900).loglik(later)
    drift = B.Drift(3.0, 0.6, 40.0, ROUGH, segments=100, noise=truth.parameters["baseline_noise"])
    oracle = hp.Poisson(baseline=drift).loglik(truth) - hp.Poisson(
        baseline=drift.resolved(truth)
    ).loglik(earlier)
    assert steady < fit.score(later) < oracle

    def running(events):
        held, count = scores.held_out(fit._posterior, events, False), np.sum(later.times < 555)
        return scores.running_scores(fit._posterior, np.arange(1), held, "whole", np.arange(count))

    times = later.times
    other = hp.Events(np.append(times[times < 555], np.linspace(555, 560, 99)), start=100, end=1000)
    np.testing.assert_allclose(running(later), running(other), rtol=1e-10)


def test_the_filter_is_near_the_exact_one():
    """With two segments seen, the mean of the next is a double integral."""
    fit, (move, variance) = known(R.simulate(100, seed=1), np.zeros(9)), onward(0.6, 2)
    times = np.append(np.linspace(100.1, 109.9, 60), np.linspace(110.1, 119.9, 40))
    later, (x, y) = hp.Events(times, start=100, end=120), np.mgrid[-2:2:0.005, -2:2:0.005]
    weights = np.exp(-(x**2 + (y - move[0, 0] * x) ** 2) / variance / 2)
    weights *= stats.poisson.pmf(60, 30 * np.exp(x)) * stats.poisson.pmf(40, 30 * np.exp(y))
    wanted = 30 * np.average(np.exp(move[0, 0] * y + move[0, 1] * x + variance / 2), None, weights)
    found = fit.forecast(10, history=later, paths=3000, seed=1).counts
    assert found.mean() == pytest.approx(wanted, rel=0.04)


@pytest.mark.parametrize(
    "model",
    [
        lambda x: hp.NetworkHawkes(baseline=x),
        lambda x: hp.Hawkes(baseline=x, kernel=hp.kernels.Histogram()),
        lambda x: hp.Hawkes(baseline=x).fit(R.simulate(50, seed=1), method="map"),
        lambda x: hp.Hawkes(branching_changes=x),
    ],
)
def test_what_cannot_take_a_drift_says_so(model):
    with pytest.raises(hp.NotSupported, match="(?i)drift|nuts"):
        model(B.Drift())


def test_the_spectrum_finds_a_cycle_and_nothing_in_triggering_or_drift():
    for period, coefficients in ((97.3, [0.8, 0.3, 0, 0]), (31.0, [0.3, 0, 0, 0.7])):
        cycle = B.Seasonal(period, 2, level=0.5, coefficients=coefficients)
        events = hp.Hawkes(baseline=cycle, branching=0.4, decay=1.0).simulate(3000, seed=1)
        assert 3000 / strongest_period(events) == pytest.approx(3000 / period, abs=0.15)
    for seed in range(10):
        for baseline in (0.2, B.Drift(0.2, 0.5, 300.0, ROUGH)):
            model = hp.Hawkes(baseline=baseline, branching=0.7, decay=0.2)
            assert strongest_period(model.simulate(3000, seed=seed)) is None


def test_a_cycle_with_no_dates_is_not_taken_for_triggering():
    fit = hp.fit(hp.Poisson(baseline=shaped("a cycle", 1.0)).simulate(3000, seed=1), **SHORT)
    assert fit.choice["chosen"].idxmax().startswith("Poisson(baseline=Seasonal(period=")


def test_a_drift_is_not_taken_for_triggering(tmp_path):
    events = hp.Poisson(baseline=shaped("a U", 1.0)).simulate(3000, seed=1)
    plain = hp.Hawkes().fit(events, **QUIET)
    check = plain.check(seed=1)
    assert plain.summary().loc["branching", "5%"] > 0.5
    assert not check.passed
    assert check.advice[0].startswith("If the baseline may drift, the branching ratio is 0.0")
    assert "Drift()" in plain.report(tmp_path / "plain.html", seed=1).read_text()

    fit = hp.fit(events, **SHORT)
    assert fit.choice["chosen"].idxmax() == "Hawkes(baseline=Drift())"
    assert fit.summary().loc["branching", "5%"] < 0.05
    again = hp.load(fit.save(tmp_path / "fit.nc"))
    assert again.baseline().equals(fit.baseline())
    assert again.forecast(50, paths=20, seed=1).counts.mean() > 60  # the U ends high
    fit.report(tmp_path / "report.html", seed=1)


def test_real_triggering_keeps_its_steady_baseline():
    assert hp.Hawkes().fit(R.simulate(3000, seed=1), **QUIET).check(seed=1).passed


@pytest.mark.gate
def test_scattered_trades_have_no_triggering(real_data):
    row = hp.fit(scattered(real_data, ["AAA"]), **QUIET).summary().loc["branching"]
    assert row["50%"] < 0.3
    assert row["5%"] < 0.1


@pytest.mark.gate
def test_scattered_trades_of_three_symbols_have_no_edge(real_data):
    edges = hp.fit(scattered(real_data, ["AAA", "BBB", "ETF"]), **QUIET).edges()
    assert not edges.query("source != target")["selected"].any()
