"""`model.moments()`, against closed forms and against simulation."""

import numpy as np
import pytest
from support import MARKED, SPATIAL, STOCHASTIC, TWO_TYPES, R, assert_mean, contagion, near

import hawkes_pymc as hp

K = hp.kernels
TWO = {"baseline": TWO_TYPES.baseline, "branching": TWO_TYPES.branching}
QUAKES = {"baseline": 0.5, "productivity": 0.3, "c": 0.7, "p": 4, "b_value": 1, "min_magnitude": 3}
MODELS = {
    "two types": TWO_TYPES,
    "a delay": hp.Hawkes(**TWO, kernel=K.Histogram([0, 0.5, 1], [0.1, 0.9])),
    "marks": hp.Hawkes(
        **TWO, decay=2, mark_effect="power", mark_coefficient=1, mark_pool=[0] * 29 + [12]
    ),
    "etas": hp.ETAS(**QUAKES, alpha=1.2, max_magnitude=6),
    "marked": MARKED,
    "stochastic": STOCHASTIC["gamma"],
    "contagion": contagion(jumps=hp.jumps.Gamma(0.3, 0.4)),
    "counts": hp.DiscreteHawkes(**TWO, kernel=K.Gamma(3, 1)),
    "negative binomial": hp.DiscreteHawkes(
        **TWO, kernel=K.Geometric(0.4), family="negative_binomial", dispersion=[2, 4]
    ),
}


@pytest.mark.parametrize(("branching", "decay"), [(0.5, 2.0), (0.99, 3e-6), (0.0, 1e4)])
def test_the_exponential_kernel_has_hawkes_formulas(branching, decay):
    moments = hp.Hawkes(baseline=0.5, branching=branching, decay=decay).moments()
    rate, net, x = 0.5 / (1 - branching), decay * (1 - branching), np.array([0, 0.01, 1, -3, 50])
    assert moments.rates == near(rate)
    spectrum = rate * (decay**2 + (x * net) ** 2) / (net**2 + (x * net) ** 2)
    assert moments.spectrum(x * net) == pytest.approx(spectrum, rel=1e-3)
    peak = rate * (decay**2 - net**2) / (2 * net)
    assert moments.covariance(x / net) == pytest.approx(
        peak * np.exp(-abs(x)), abs=1e-3 * peak + 1e-9
    )


@pytest.mark.parametrize("name", MODELS)
def test_the_moments_are_those_of_simulations(name):
    model, length = MODELS[name], 8000
    moments, width = model.moments(), 1 if model._process.is_per_bin else 0.5
    rates, covariances, spectra, frequencies = [], [], [], np.array([0.2, 1.5])
    for seed in range(30):
        data = model.simulate(length, seed=seed)
        counts = (data if model._process.is_per_bin else data.bin(width))._scored[100:]
        rates.append(counts.mean(axis=0) / width)
        x = counts - moments.rates * width
        covariances.append([x[: len(x) - k].T @ x[k:] / (len(x) - k) for k in (0, 1, 3)])
        # Periodograms of tapered pieces, from the events' own times.
        times = np.arange(length) if model._process.is_per_bin else data.times
        sizes = data._scored if model._process.is_per_bin else np.eye(x.shape[1])[data.types]
        frequencies = np.round(frequencies * 500 / (2 * np.pi)) * 2 * np.pi / 500
        waves = np.sin(np.pi * times / 500) ** 2 * np.exp(-1j * frequencies[:, None] * times)
        sums = np.array([waves[:, at] @ sizes[at] for at in times // 500 == np.c_[1:16]])
        spectra.append(np.mean(sums.conj()[..., None] * sums[..., None, :], axis=0) / (500 * 3 / 8))
    shape = (-1, *np.shape(covariances)[2:])
    if model._process.is_per_bin:
        expected = moments.covariance([0, 1, 3]).reshape(shape)
    else:  # two bins hold each lag in proportion to a triangle
        offsets = (np.arange(100) - 49.5) / 50
        density = moments.covariance(width * (np.c_[[0, 1, 3]] + offsets)).reshape(3, 100, -1)
        expected = (width**2 * (1 - abs(offsets)) / 50 @ density).reshape(shape)
        expected[0] += np.diag(np.atleast_1d(moments.rates)) * width
    assert_mean(rates, moments.rates)
    assert_mean(covariances, expected)
    for part in (np.real, np.imag):
        assert_mean(part(spectra), part(moments.spectrum(frequencies)).reshape(shape))


def test_the_long_run_variance_of_contagion_agrees_with_its_moments_in_time():
    model = MODELS["contagion"]
    growth = model.moments([100, 101]).diff().iloc[1]
    assert model.moments().rates == near(growth["count_mean"])
    assert model.moments().spectrum(0) == near(growth["count_variance"])


def test_a_heavy_tail_solves_the_wiener_hopf_equation():
    moments = hp.Hawkes(baseline=1, branching=0.6, kernel=K.PowerLaw(0.1, 1.4)).moments()
    lags = np.append(0, np.geomspace(1e-5, 1e6, 3000))
    left, middles = (1 + lags / 0.1) ** -0.4, (lags[1:] + lags[:-1]) / 2
    for lag in (0.05, 2.0):
        echoes = -np.diff(left) @ moments.covariance(lag - middles)
        own = moments.rates * 4 * (1 + lag / 0.1) ** -1.4
        assert moments.covariance(lag) == pytest.approx(0.6 * (own + echoes), rel=2e-3)


@pytest.mark.parametrize(
    ("call", "message"),
    [
        (hp.Hawkes(baseline=1, decay=1).moments, "a number for branching"),
        (hp.Hawkes(baseline=1, branching=1, decay=1).moments, "not stationary"),
        (hp.ETAS(**QUAKES | {"p": 0.9}, alpha=1).moments, "not stationary"),
        (lambda: hp.ETAS(**QUAKES, alpha=1.2).moments().spectrum(1), "infinite variance"),
        (hp.Poisson(baseline=hp.baselines.Piecewise([0, 1], [1])).moments, "constant baseline"),
        (STOCHASTIC["gbm"].moments, "on a path"),
        (SPATIAL.moments, "no formula"),
        (hp.NonlinearHawkes(baseline=1, weight=-1, decay=1).moments, "no formula"),
        (
            hp.RenewalHawkes(waiting_shape=2, waiting_scale=1, branching=0, decay=1).moments,
            "no formula",
        ),
        (hp.Hawkes(**TWO, decay=1, pooling="baseline", baseline_spread=1).moments, "pooling"),
        (hp.Hawkes(**TWO, decay=1, branching_changes=hp.baselines.Fading(1, 1)).moments, "changes"),
        (lambda: MODELS["counts"].moments().covariance(0.5), "whole numbers"),
        (lambda: R.moments().spectrum(np.nan), "frequencies"),
    ],
)
def test_refusals(call, message):
    with pytest.raises((hp.InputError, hp.NotSupported), match=message):
        call()
