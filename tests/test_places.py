"""`SpaceTimeHawkes`, the zones of a background, and hotspots."""

import direct
import numpy as np
import pytest
from scipy import integrate, stats
from support import QUAKES, assert_built_gradient_is_right, assert_mean

import hawkes_pymc as hp
from examples.weibull_kernel import Weibull
from validation.internals import rebuilt

K, BOX = hp.kernels, (0, 10, 0, 6)
MATRIX = np.array([[0.3, 0.4], [0.1, 0.2]])
BUMPS = np.array([[2, 2, 1.5, 1], [3, 5, 1, 1], [7, 1, 2, 1], [8, 4, 1, 1.0]])
ZONES = {"region": BOX, "background": BUMPS, "zones": 2}
WEIGHTS = np.array([[1, 3], [2, 0.5]])
DECAYS = np.array([[2.0, 5], [1, 3]])
#: Each kernel, with the law of the lags of a pair of types.
KERNELS = {
    "pairs": (K.Exponential(DECAYS), lambda s, k: stats.expon(0, 1 / DECAYS[s, k])),
    "targets": (K.Exponential(DECAYS[0]), lambda s, k: stats.expon(0, 1 / DECAYS[0, k])),
    "powerlaw": (K.PowerLaw(0.3, 1.7), lambda s, k: stats.lomax(0.7, scale=0.3)),
    "gamma": (K.Gamma(2, 3), lambda s, k: stats.gamma(2, scale=1 / 3)),
    "histogram": (
        K.Histogram([0, 0.5, 2.5], [0.6, 0.4]),
        lambda s, k: stats.rv_histogram(([0.6, 0.4], [0, 0.5, 2.5]), density=False),
    ),
}


def placed_events(n_types=2):
    events = direct.awkward_events(1, n=40, n_types=n_types)
    rows = events._record.rows
    places = np.random.default_rng(0).uniform([0.1, 0.1], [9.9, 5.9], (len(rows), 2))
    return events._with(rows=type(rows)(**vars(rows) | {"locations": places}))


def normal_mass(x, y, sd):
    sides = [np.diff(stats.norm.cdf([0, top], at, sd))[0] for at, top in ((x, 10), (y, 6))]
    return np.prod(sides)


def background(places, weights):
    factors = np.repeat(weights, 2)  # the first two bumps are the western zone
    heights = [stats.multivariate_normal(b[:2], b[2] ** 2).pdf(places) for b in BUMPS]
    return factors @ heights / (factors @ [normal_mass(*b[:3]) for b in BUMPS])


def spread(square, q):
    if q is None:
        return np.exp(-square / (2 * 0.8**2)) / (2 * np.pi * 0.8**2)
    return (q - 1) / (np.pi * 0.8**2) * (1 + square / 0.8**2) ** -q


def inside(x, y, q):
    grid = np.linspace(0, 10, 201), np.linspace(0, 6, 121)
    heights = spread((grid[0][:, None] - x) ** 2 + (grid[1] - y) ** 2, q)
    return integrate.simpson(integrate.simpson(heights, x=grid[1]), x=grid[0])


@pytest.mark.parametrize(
    ("kind", "q"), [("pairs", None), ("pairs", 1.8), *((kind, 2.5) for kind in [*KERNELS][1:])]
)
def test_the_likelihood_matches_a_direct_sum(kind, q):
    (kernel, law), events = KERNELS[kind], placed_events()
    model = hp.SpaceTimeHawkes(
        baseline=[0.5, 0.2], branching=MATRIX, kernel=kernel, distance=0.8, q=q,
        spread="gaussian" if q is None else "power_law", zone_weights=WEIGHTS, **ZONES,
    )  # fmt: skip
    rows, spans = events._record.rows, events._window.spans
    rates = np.zeros(len(events))
    expected = -0.7 * events.duration
    for k in range(2):
        own = events.types == k
        rates[own] = [0.5, 0.2][k] * background(events.locations[own], WEIGHTS[k])
        for t, s, sequence, place in zip(
            rows.times, rows.types, rows.sequences, rows.locations, strict=True
        ):
            lags, is_later = law(s, k), own & (events.sequences == sequence) & (events.times > t)
            near = spread(((events.locations[is_later] - place) ** 2).sum(axis=1), q)
            rates[is_later] += MATRIX[s, k] * lags.pdf(events.times[is_later] - t) * near
            seen = (lags.cdf(spans.closes - t) - lags.cdf(spans.opens - t))[
                spans.sequences == sequence
            ]
            expected -= MATRIX[s, k] * seen.sum() * inside(*place, q)
    expected += np.log(rates).sum()
    # The masses in the region are good to about 1e-5 each.
    assert model.loglik(events) == pytest.approx(expected, abs=1e-3)
    built = model.build(events).logp().eval(mode="FAST_COMPILE")
    assert built == pytest.approx(model.loglik(events), abs=1e-6)


@pytest.mark.parametrize(
    "parts",
    [
        {"decay_by": "pair"},
        {"kernel": K.SumOfExponentials(2), "spread": "power_law", "decay_by": "target"},
        {"kernel": K.PowerLaw(), "baseline": hp.baselines.Seasonal(3)},
        {"kernel": K.Gamma()},
        {"kernel": K.Histogram([0, 0.5, 2.5])},
        {"kernel": Weibull()},
    ],
)
def test_the_gradient_matches_finite_differences(parts):
    assert_built_gradient_is_right(hp.SpaceTimeHawkes(**parts, **ZONES), placed_events())


@pytest.mark.parametrize("completeness", [None, {4: 3.2}])
def test_the_zones_of_earthquakes_are_a_background_of_other_weights(completeness):
    events, bumps = placed_events(1), BUMPS * np.array([[1, 1, 1, x] for x in (1, 1, 3, 3)])
    own = QUAKES._process.fixed | {"d": 1, "q": 1.7, "gamma": 0.5, "completeness": completeness}
    zoned = hp.SpaceTimeETAS(**own, **ZONES, zone_weights=WEIGHTS[0])
    plain = hp.SpaceTimeETAS(**own, region=BOX, background=bumps)
    assert zoned.loglik(events) == pytest.approx(plain.loglik(events))
    one, other = (x.build(events).logp().eval(mode="FAST_COMPILE") for x in (zoned, plain))
    assert one == pytest.approx(other)
    assert_built_gradient_is_right(rebuilt(zoned, zone_weights=None, baseline=None), events)


@pytest.mark.parametrize("q", [None, 2.5])
def test_the_simulator_matches_theory(q):
    model = hp.SpaceTimeHawkes(
        baseline=[3, 2], branching=MATRIX, decay=2, distance=0.02, q=q, zone_weights=WEIGHTS,
        spread="gaussian" if q is None else "power_law", **ZONES,
    )  # fmt: skip
    events = model.simulate(500, seed=1)
    is_child = events.parents >= 0
    offsets = events.locations[is_child] - events.locations[events.parents[is_child]]
    law = stats.expon(0, 2) if q is None else stats.lomax(q - 1)
    assert stats.kstest((offsets**2).sum(axis=1) / 0.02**2, law.cdf).pvalue > 0.001
    assert stats.kstest(model.residuals(events), "expon").pvalue > 0.001
    grid = np.stack(np.meshgrid(np.arange(0.025, 10, 0.05), np.arange(0.025, 6, 0.05)), -1)
    for k in range(2):
        heights = background(grid.reshape(-1, 2), WEIGHTS[k])
        places = events.locations[~is_child & (events.types == k)]
        assert_mean(places, heights @ grid.reshape(-1, 2) / heights.sum())


def test_a_learnt_background_has_zones_and_leaves_the_clusters_out():
    truth = hp.SpaceTimeHawkes(
        baseline=1, branching=0.6, decay=2, distance=0.05, region=BOX, background=BUMPS
    )
    events = truth.simulate(200, seed=1)
    model = hp.SpaceTimeHawkes(region=BOX).with_default_priors(events)
    weights = np.array(model.background)[:, 3]
    assert np.mean((weights > 0.5) == (events.parents < 0)) > 0.95
    assert (
        model.zones
        == int(weights.sum() / 10)
        == len(model._process.priors["zone_weights"].spread())
    )
    assert (
        np.ptp(np.bincount(model._process.density._zone_of, weights)) < 4
    )  # of about 10 events in each
    assert model._process.priors["distance_above_floor"].context[0] == 0
    twice = hp.Events(np.arange(40.0), locations=np.tile(events.locations[:20], (2, 1)))
    floor = hp.SpaceTimeHawkes(background="uniform").with_default_priors(twice)._process.priors
    assert floor["distance_above_floor"].context[0] > 0


def test_the_maps_show_the_zones_uncertainty_and_the_hotspots():
    usual = {"baseline": 20, "branching": 0, "decay": 1, "distance": 1}
    truth = hp.SpaceTimeHawkes(**usual, region=BOX, background=BUMPS)
    train, test = truth.simulate(110, seed=1).split(10)
    draws = {"zone_weights": np.exp(np.random.default_rng(0).normal(0, 0.1, (2, 50, 2)))}
    fit = hp.SpaceTimeHawkes(**usual, **ZONES).from_posterior(draws, train)
    low, mean, high = (fit.background(50, quantile=x) for x in (0.05, None, 0.95))
    assert mean.mean().item() * 60 == pytest.approx(20, rel=1e-2)
    assert ((low <= mean * 1.01) & (mean <= high * 1.01)).all()
    assert (high / low).max() > 1.1
    spots = fit.forecast(100, paths=100, seed=1).hotspots(0.1, 50)
    assert (len(spots.table), spots.top) == (250, 0.1)
    assert spots.share(test) == pytest.approx(spots.expected_share, abs=4 * (0.2 / 2000) ** 0.5)
    assert spots.expected_share > 0.2
    assert "held" in spots.plot(test).axes[0].get_title()
    with pytest.raises(hp.InputError, match="location"):
        spots.share(hp.Events([1, 2]))
