"""`MultiScale`, its channels, recovery and the GLM, against sums written from their formulas."""

from itertools import pairwise

import direct
import numpy as np
import pytest
from scipy import integrate, stats
from support import assert_agree, assert_built_gradient_is_right, assert_mean

import hawkes_pymc as hp
from hawkes_pymc.parts.priors import Prior
from hawkes_pymc.parts.shares import dirichlet
from validation.internals import complete, concrete_at, density_of, from_flat

pytestmark = pytest.mark.filterwarnings("ignore::hawkes_pymc.HawkesWarning")
K, QUIET, RNG = hp.kernels, {"seed": 1, "progressbar": False}, np.random.default_rng(0)
SCALES = np.geomspace(0.01, 20, 10)
EDGES, FACTORS = [[0.05, 0.3, 1.0], [0.1, 0.2, 0.6]], [[0.1, 1.6, 0.7], [0.4, 0.2, 1.3]]
BRANCHING, LEVELS = np.array([[0.3, 0.2], [0.1, 0.4]]), np.array([0.5, 0.3])
WEIGHTS, IN_CHANNELS = RNG.dirichlet(np.ones(10), (2, 2)), RNG.dirichlet(np.ones(30), (2, 2))
POOL = np.array([3.0, 3.2, 3.5, 4.4])
CYCLE = hp.baselines.Seasonal(3, level=LEVELS, coefficients=[0.8, -0.3])
RECOVERS = {"recovery": True, "recovery_factors": FACTORS, "recovery_edges": EDGES}
CUTS, SLOPES = [[0.2, 0.7], [0.3, 0.5]], [[0.5, -0.6, 0.3, -0.4], [-0.3, 0.2, 0.7, 0.1]]
REMEMBERS = {"recovery": "memory", "recovery_slopes": SLOPES, "recovery_cuts": CUTS}
MARKS = {"mark_effect": "exponential", "mark_coefficient": 1.0, "mark_pool": POOL}


def on_ladder(weights, lags):
    return (weights * np.exp(-lags[:, None] / SCALES) / SCALES).sum(axis=1)


def in_channels(s, k, lags, marks):
    sizes = [np.exp(x * marks) / np.exp(x * POOL).mean() for x in (0, 0.5, 1)]
    each = IN_CHANNELS[s, k].reshape(-1, 3, 10)
    return sum(size * on_ladder(each[:, c], lags) for c, size in enumerate(sizes))


#: The arguments of `Hawkes`, and the kernel from some sources, with their lags and marks.
KERNELS = {
    "ladder": (
        {"kernel": K.MultiScale(0.01, 20.0, WEIGHTS)},
        lambda s, k, lags, _: on_ladder(WEIGHTS[s, k], lags),
    ),
    "channels": (
        {"kernel": K.MultiScale(0.01, 20.0, IN_CHANNELS, channels=3), **MARKS},
        in_channels,
    ),
    "ladder with marks": (
        {"kernel": K.MultiScale(0.01, 20.0, WEIGHTS), **MARKS, "mark_coefficient": -0.2},
        lambda s, k, lags, marks: on_ladder(WEIGHTS[s, k], lags) * np.exp(-0.2 * marks),
    ),
    "exponential": ({"decay": 2.0}, lambda s, k, lags, _: 2 * np.exp(-2 * lags)),
    "gamma with marks": (
        {"kernel": K.Gamma(2, 3), **MARKS, "mark_coefficient": -0.2},
        lambda s, k, lags, marks: 9 * lags * np.exp(-3 * lags - 0.2 * marks),
    ),
    "power law": ({"kernel": K.PowerLaw(0.5, 2)}, lambda s, k, lags, _: 2 / (1 + 2 * lags) ** 2),
}
CASES = [
    (name, recovers, varies)
    for name in KERNELS
    for recovers in (True, False)[: 1 + name.startswith(("ladder", "channels"))]
    for varies in (False, True)
] + [("ladder", "memory", False), ("channels", "memory", True), ("exponential", "memory", True)]


def model_of(name, recovers, varies):
    more = KERNELS[name][0] | (RECOVERS if recovers else {})
    more |= REMEMBERS if recovers == "memory" else {}
    return hp.Hawkes(baseline=CYCLE if varies else LEVELS, branching=BRANCHING, **more)


def cycle(k, t):
    return LEVELS[k] * np.exp(0.8 * np.cos(2 * np.pi * t / 3) - 0.3 * np.sin(2 * np.pi * t / 3))


def by_formula(events, rate, lags=()):
    """The log-likelihood, given `rate(k, t, earlier events)`, by quadrature between its jumps."""
    rows, total = events._record.rows, 0.0
    for q, a, b in zip(*events._window.spans, strict=True):
        own = rows[rows.sequences == q]
        cuts = np.unique(np.clip([a, b, *np.add.outer(own.times, [0, *lags]).ravel()], a, b))
        for lo, hi in pairwise(cuts):
            past = own[own.times <= lo]

            def every(t, past=past):
                return sum(rate(k, t, past) for k in range(len(events.type_names)))

            total -= integrate.quad(every, lo, hi, epsabs=1e-10)[0]
    for t, k, q in zip(events.times, events.types, events.sequences, strict=True):
        total += np.log(rate(k, t, rows[(rows.sequences == q) & (rows.times < t)]))
    return total


def recovery_of(k, t, past, has_memory=False):
    before, last = [-np.inf, -np.inf, *past.times[past.types == k]][-2:]
    step = np.searchsorted(EDGES[k], t - last + 1e-12)
    factor = [*FACTORS[k], 1.0][step]
    if not has_memory or last == -np.inf:
        return factor
    third = np.sum(last - before > np.array(CUTS[k]))
    return factor * np.exp(SLOPES[k][step] * stats.norm.ppf((third + 0.5) / 3))


def freed(model):
    """The same model with default priors in the place of its values."""
    flat = model._process.choices | model._process.settings
    kept = ("mark_coefficient",) * (model._process.choices.get("kernel_channels", 1) > 1)
    loose = {k: None for k in model._process.settings if k not in kept}
    if "kernel_weights" in loose and model._process.has_parents:
        loose["kernel_weights"] = dirichlet(np.ones(model.kernel_weights.shape[-1]))
    return from_flat(model, **flat | loose)


def events_of(seed=1, n_types=2):
    return direct.awkward_events(seed, n=30, n_types=n_types)


@pytest.mark.parametrize("case", CASES, ids=str)
def test_the_likelihood_and_its_gradient(case):
    (name, recovers, varies), model, events = case, model_of(*case), events_of()

    def rate(k, t, past):
        terms = BRANCHING[past.types, k] * KERNELS[name][1](
            past.types, k, t - past.times, past.marks
        )
        linear = (cycle(k, t) if varies else LEVELS[k]) + terms.sum()
        return linear * (recovery_of(k, t, past, recovers == "memory") if recovers else 1)

    expected = by_formula(events, rate, np.ravel(EDGES) if recovers else ())
    assert model.loglik(events) == pytest.approx(expected, abs=1e-5)
    assert model.build(events).logp().eval(mode="FAST_COMPILE") == pytest.approx(expected, abs=1e-5)
    rows, at, label = events._record.rows, events.times[3] + 0.07, events.sequence_names[0]
    past = rows[(rows.sequences == 0) & (rows.times < at)]
    assert model.intensity(events, at, sequence=label) == pytest.approx(
        [rate(k, at, past) for k in (0, 1)]
    )
    assert_built_gradient_is_right(freed(model), events)


ETAS = hp.ETAS(
    baseline=0.5, productivity=0.02, alpha=1.2, c=0.01, p=1.2, b_value=1, min_magnitude=3,
    max_magnitude=7, recovery=True, recovery_factors=FACTORS[0], recovery_edges=EDGES[0],
)  # fmt: skip


def test_the_blind_time_of_etas():
    def rate(k, t, past):
        terms = 0.02 * np.exp(1.2 * (past.marks - 3)) * (t - past.times + 0.01) ** -1.2
        return (0.5 + terms.sum()) * recovery_of(k, t, past)

    events = events_of(n_types=1)
    assert ETAS.loglik(events) == pytest.approx(by_formula(events, rate, EDGES[0]), abs=1e-4)
    built = ETAS.build(events)
    found = built.logp(vars=[built["events"]]).eval(mode="FAST_COMPILE")
    assert found == pytest.approx(ETAS.loglik(events), abs=1e-4)
    assert_built_gradient_is_right(hp.ETAS(recovery=True, max_magnitude=8), events)


FILTERS = RNG.normal(size=(2, 2, 10)) * SCALES / (1 + 4 * SCALES) / 2
FILTERS[[0, 1], [0, 1], 3:6] = -2 * SCALES[3:6]


def glm_of(varies):
    baseline, kernel = CYCLE if varies else np.log(LEVELS), K.MultiScale(0.01, 20.0, FILTERS)
    return hp.NonlinearHawkes(baseline=baseline, weight=1, kernel=kernel, link="exp")


@pytest.mark.parametrize("varies", [False, True])
def test_the_glm(varies):
    def rate(k, t, past):
        drive = on_ladder(FILTERS[past.types, k], t - past.times).sum()
        return (cycle(k, t) if varies else LEVELS[k]) * np.exp(drive)

    model, events = glm_of(varies), events_of()
    expected = by_formula(events, rate)
    assert model.loglik(events) == pytest.approx(expected, abs=1e-3)
    assert model.build(events).logp().eval(mode="FAST_COMPILE") == pytest.approx(
        model.loglik(events)
    )
    free = {"baseline": hp.baselines.Seasonal(3)} if varies else {}
    assert_built_gradient_is_right(
        hp.NonlinearHawkes(kernel=K.MultiScale(), link="exp", **free), events
    )


def test_the_exponential_link_with_one_exponential():
    model = hp.NonlinearHawkes(baseline=-0.3, weight=-0.4, decay=2, link="exp")
    events = events_of(n_types=1)
    expected = by_formula(
        events, lambda k, t, past: np.exp(-0.3 - 0.8 * np.exp(2 * (past.times - t)).sum())
    )
    assert model.loglik(events) == pytest.approx(expected, abs=1e-5)
    assert_built_gradient_is_right(hp.NonlinearHawkes(link="exp"), events)


def test_a_glm_that_runs_away_is_stopped():
    model = hp.NonlinearHawkes(baseline=0, weight=1.5, decay=2, link="exp")
    with pytest.raises(hp.InputError, match="ran away"):
        model.simulate(100, seed=1)
    forecast = model.from_posterior({}, hp.Events([1.0], start=0, end=9)).forecast(
        50, paths=20, seed=1
    )
    assert forecast.explosive.all()


SIMULATED = {
    "channels": model_of("channels", False, False),
    "channels, recovery and a cycle": model_of("channels", True, True),
    "a ladder and memory": model_of("ladder", "memory", False),
    "gamma, marks and recovery": model_of("gamma with marks", True, False),
    "etas": ETAS,
    "glm": glm_of(False),
    "glm with a cycle": glm_of(True),
}


@pytest.mark.parametrize("name", SIMULATED)
def test_simulations_have_the_intensity_that_is_scored_and_the_right_parents(name):
    model = SIMULATED[name]
    events = model.simulate(4000, seed=1)
    assert stats.kstest(model.residuals(events), "expon").pvalue > 0.001
    if not model._process.has_parents:
        return
    model, draw, events = concrete_at(model, events, "loglik")

    def features(parents):
        lags = (parents >= 0) * (events.times - events.times[parents])
        marks = [] if events.marks is None else [(parents >= 0) * events.marks[parents]]
        return np.column_stack([parents < 0, np.log1p(lags), *marks])

    drawn = model._process.draw_parents(draw, events, np.random.default_rng(1))
    assert_mean(features(drawn) - features(events.parents), 0)
    found = model._process.attribution([draw], draw, events)
    assert_mean(found.background - (events.parents < 0), 0)
    is_true = (found.candidates == events.parents[:, None]) & (found.candidates >= 0)
    assert_mean((is_true - found.chances).sum(axis=1), 0)


@pytest.mark.parametrize("name", ["channels, recovery and a cycle", "glm with a cycle"])
def test_a_forecast_begins_at_the_rate_that_the_history_leaves(name):
    model = SIMULATED[name]
    past = hp.Events([1, 4.5, 4.9, 4.98], types=[0, 1, 1, 0], marks=POOL, start=0, end=5)
    forecast = model.from_posterior({}, past).forecast(0.5, paths=3000, seed=1)
    grid = np.linspace(5, 5.5, 5001)
    area = np.trapezoid(model.intensity(past, grid).sum(axis=1), grid)
    assert_mean(forecast.counts == 0, np.exp(-area))


def test_a_dead_time_alone_gives_the_renewal_rate():
    model = hp.Hawkes(
        baseline=2, branching=0, decay=1, recovery=True, recovery_factors=[0], recovery_edges=[0.5]
    )
    gaps = np.diff(model.simulate(3000, seed=1).times)
    assert stats.kstest(gaps, "expon", (0.5, 0.5)).pvalue > 0.001


def test_the_stand_ins_have_the_right_gradient_and_posterior():
    events = hp.Hawkes(baseline=0.5, branching=0.5, decay=2).simulate(60, seed=1)
    weights = dirichlet(np.array([2, 1, 0.8]))
    model = hp.Hawkes(kernel=K.MultiScale(0.1, 2.0, weights), branching=Prior.of("Gamma", 3, 5))
    density, point = density_of(model, events)
    objective, point = density.objective(), point + 0.3
    slopes = direct.finite_differences(lambda x: objective(x)[0], point)
    assert objective(point)[1] == pytest.approx(slopes, rel=1e-5)

    # Rejection sampling from the prior is an independent sampler.
    rng, model = np.random.default_rng(1), model.with_default_priors(events)
    draws = complete(
        model,
        events,
        {
            k: x.scipy().rvs((400_000, *x.shape), random_state=rng)
            for k, x in model._process.priors.items()
        },
    )
    decay, lags = (
        1 / np.geomspace(0.1, 2, 3),
        np.subtract.outer(events.times, events.times)[..., None],
    )
    features = (decay * np.exp(-decay * np.where(lags > 0, lags, np.inf))).sum(axis=1)
    children = draws["branching"][:, None] * draws["kernel_weights"]
    logs = np.log(draws["baseline"][:, None] + children @ features.T).sum(axis=1)
    logs += (
        children @ np.expm1(decay * (events.times[:, None] - 60)).sum(axis=0)
        - 60 * draws["baseline"]
    )
    kept = np.flatnonzero(logs - logs.max() > np.log(rng.random(len(logs))))
    found = model.fit(events, **QUIET)._posterior.values

    def scalars(values):
        weights = {f"weight {d}": values["kernel_weights"][..., d] for d in range(3)}
        return {name: values[name] for name in ("baseline", "branching")} | weights

    assert_agree(
        scalars(found),
        scalars({k: x[kept[: len(kept) // 2 * 2].reshape(2, -1)] for k, x in draws.items()}),
    )


def test_a_fit_reports_its_time_scales_and_recovery_and_is_saved(tmp_path):
    truth = hp.Hawkes(
        baseline=0.6, branching=0.6, kernel=K.MultiScale(0.3, 10.0, [0.5, 0.5]),
        recovery=True, recovery_factors=[0.1], recovery_edges=[0.1],
    )  # fmt: skip
    events = truth.simulate(3000, seed=1)
    fit = hp.Hawkes(kernel=K.MultiScale(), recovery=True).fit(events, **QUIET)
    fit = hp.load(fit.save(tmp_path / "fit.nc"))
    assert (fit.converged, fit.check().passed) == (True, True)
    scales, steps = fit.time_scales(), fit.recovery()
    assert scales["mean"].sum() == pytest.approx(fit.summary().loc["branching", "mean"], rel=0.02)
    assert (steps["95%"][steps["to"] < 0.08] < 0.5).all()
    assert steps["5%"].iloc[-1] < 1 < steps["95%"].iloc[-1]
    page = fit.report(tmp_path / "report.html").read_text(encoding="utf-8")
    assert 'alt="The recovery"' in page
    assert 'alt="The branching by time scale"' in page


def test_slow_rungs_that_stand_in_for_a_trend_are_warned_of():
    steps = hp.baselines.Piecewise([250, 500, 750], [0.3, 1, 2, 3])
    fit = hp.Hawkes(kernel=K.MultiScale()).fit(
        hp.Poisson(baseline=steps).simulate(1000, seed=1), **QUIET
    )
    assert any("baseline that drifts" in text for text in fit.warnings)


@pytest.mark.parametrize(
    ("arguments", "message"),
    [
        ({"recovery": True, "pooling": "partial"}, "pooling"),
        ({"recovery": True, "kernel": K.Histogram()}, "learns its edges"),
        ({"recovery": True, "initial": 1.0}, "`initial`"),
        ({"recovery": True, "recovery_cuts": [1]}, 'need recovery="memory"'),
        ({"recovery_edges": [1]}, "need recovery=True"),
        ({"recovery": [0.5]}, "True or False"),
        ({"recovery": True, "recovery_edges": [2, 1]}, "must rise"),
        ({"kernel": K.MultiScale(channels=2)}, "`mark_effect`"),
        ({"kernel": K.MultiScale(weights=[0.7, 0.7])}, "adds up to 1"),
    ],
)
def test_refusals(arguments, message):
    with pytest.raises((hp.InputError, hp.NotSupported), match=message):
        hp.Hawkes(**arguments).with_default_priors(events_of(n_types=1))
