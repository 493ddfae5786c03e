"""That parts combine in simulation, parents and samplers. `test_combinations` has the rest."""

from dataclasses import replace

import direct
import numpy as np
import pytest
from scipy import stats
from support import QUAKES, TWO_TYPES, R, assert_agree, assert_mean, contagion

import hawkes_pymc as hp
from examples.weibull_kernel import Weibull
from hawkes_pymc.core import jit
from hawkes_pymc.core.likelihoods import given_jumps
from hawkes_pymc.core.numerics import blocks
from hawkes_pymc.parts.excitation import Excitation
from hawkes_pymc.parts.sizes import Jumps, MarkEffect
from validation.internals import concrete_at

pytestmark = pytest.mark.filterwarnings("ignore::hawkes_pymc.HawkesWarning")
K, Seasonal = hp.kernels, hp.baselines.Seasonal
QUIET = {"seed": 1, "progressbar": False}
CYCLE = Seasonal(10, level=0.8, coefficients=[0.9, -0.5])
MATRIX, DECAYS = TWO_TYPES.branching, TWO_TYPES.decay


def test_a_subclass_of_a_model_keeps_its_class():
    class Mine(hp.Hawkes):
        pass

    events = R.simulate(30, seed=1)
    for options in ({}, {"kernel": K.PowerLaw()}, {"baseline": Seasonal(5)}):
        model = Mine(**options).with_default_priors(events)
        assert type(model) is Mine


def test_the_cache_key_covers_every_folder_and_the_options(monkeypatch):
    assert "hawkes_pymc.core.numerics.simd" in jit._core_imports(jit._SOURCES[given_jumps.__name__])
    before = jit._digest(b"")
    monkeypatch.setitem(jit._OPTIONS, "fastmath", True)
    assert jit._digest(b"") != before


FUSED = {
    "one type": Excitation.exponential(1, 0.5, np.array(2.0)),
    "one type, three decays and a power of the marks": Excitation(
        1, K.Exponential.core, [np.array([0.3, 1, 5]), np.array([0.2, 0.3, 0.5])], 0.5,
        MarkEffect(0.3, is_power=True),
    ),
    "pairs": Excitation.exponential(2, MATRIX, DECAYS),
    "modes": Excitation(2, K.Exponential.core, [np.array([1.0, 5]), np.array([0.3, 0.7])], MATRIX),
    "jumps": Excitation.exponential(2, 1 / DECAYS, DECAYS, sizes=Jumps()),
    "omori": Excitation.omori(*np.array([0.02, 1.2, 0.01, 1.2, 3])),
}  # fmt: skip


@pytest.mark.parametrize("name", FUSED)
def test_each_fused_loop_equals_the_general_likelihood(name):
    own, m = FUSED[name], FUSED[name].n_types
    events = direct.awkward_events(1, n=60, n_types=m, jumps=name == "jumps")
    given, rates = (np.full(m, 0.4), events._record.rows.marks, np, blocks.joined), []
    modules, values = set(), []
    for module, flat in (own.fastest(*given), own.general(*given)):
        rates.append(np.linspace(0.1, 1, len(events)))  # it is overwritten by its gradient
        core, flat = jit.module_named(module), np.concatenate(flat, axis=None, dtype=float)
        values.append(core.with_background(flat, events._timeline, rates[-1])[0])
        modules.add(module)
    assert len(modules) == 2
    assert values[0] == pytest.approx(values[1], abs=1e-6)
    assert rates[0] == pytest.approx(rates[1])


@pytest.mark.parametrize("effect", [None, MarkEffect(0.3, 2.0), MarkEffect(0.3, is_power=True)])
@pytest.mark.parametrize("baseline", [0.4, 0.0])
def test_the_blocks_of_one_type_join_up(effect, baseline):
    """There are plain blocks, blocks with ties and gaps, and a wait that underflows the rate."""
    rng = np.random.default_rng(1)
    times = rng.exponential(1, 900).cumsum()
    times[300:450], times[800:] = np.sort(times[300:450].round()), times[800:] + 5000
    events = hp.Events(
        np.sort(times), marks=rng.uniform(1, 3, 900), start=times[5], ties="keep",
        gaps=[(times[820] + 1e-9, times[821] - 1e-9)],
    )  # fmt: skip
    columns = [np.array([0.3, 1, 5]), np.array([0.2, 0.3, 0.5])]
    own, timeline = Excitation(1, K.Exponential.core, columns, 0.5, effect), events._timeline
    core, flat = own.core(np.array([baseline]), timeline)
    value, gradient = core.value_and_gradient(flat, timeline)
    name, (plain,) = own.general(baseline, events._record.rows.marks, np, blocks.joined)
    assert value == pytest.approx(jit.module_named(name).value_and_gradient(plain, timeline)[0])
    for i in range(5 + (not baseline), min(len(flat), 14)):
        step = 1e-6 * (np.arange(len(flat)) == i)
        up, down = (core.value_and_gradient(flat + x, timeline)[0] for x in (step, -step))
        assert gradient[i] == pytest.approx((up - down) / 2e-6, rel=1e-5, abs=1e-5)


def test_the_gradient_where_the_intensity_underflows():
    events = hp.Events([0, 1, 2000, 2001], given_first=True, end=2002)
    own = Excitation(1, K.Gamma.core, [np.array([1.5]), np.array([2.0])], 0.5)
    core, flat = own.core(np.zeros(1), events._timeline)
    value, gradient = core.value_and_gradient(flat, events._timeline)
    assert -5000 < value < -3000
    for i, change in (
        (9, {"columns": [np.array([1.5 + 1e-5]), own.columns[1]]}),
        (12, {"branching": 0.5 + 1e-5}),
    ):
        moved = replace(own, **change).core(np.zeros(1), events._timeline)[1]
        assert gradient[i] == pytest.approx(
            (core.value_and_gradient(moved, events._timeline)[0] - value) / 1e-5, rel=1e-3
        )


SIMULATED = {
    "the manual's kernel": hp.Hawkes(
        baseline=Seasonal(10, level=[0.5, 0.3], coefficients=[0.9, -0.5]), branching=MATRIX / 1.5,
        kernel=Weibull([[0.7, 2], [1.5, 3]], [[1, 2], [0.5, 0.3]]), mark_effect="power",
        mark_coefficient=0.3, mark_pool=[0, 1, 5],
    ),
    "etas": hp.ETAS(
        baseline=CYCLE, productivity=0.2, alpha=1, b_value=1, min_magnitude=3, kernel=K.Gamma(2, 3)
    ),
    "marked": hp.MarkedHawkes(baseline=CYCLE, decay=2, jump_shape=2, jump_rate=2),
    "network": hp.NetworkHawkes(baseline=CYCLE, branching=MATRIX, kernel=K.PowerLaw(0.5, 2.5)),
    "contagion": contagion(baseline=CYCLE, initial=1.0),
    "nonlinear": hp.NonlinearHawkes(
        baseline=CYCLE, weight=[[-0.5, 0.4], [0.2, -0.1]], kernel=K.Gamma(2, 3)
    ),
}  # fmt: skip


@pytest.mark.parametrize("name", SIMULATED)
def test_simulations_have_the_intensity_that_the_likelihood_scores(name):
    model = SIMULATED[name]
    events = model.simulate(2000, seed=1)
    known = {"latent": events.latent} if name == "contagion" else {}
    assert stats.kstest(model.residuals(events, **known), "expon").pvalue > 0.001


@pytest.mark.parametrize("name", list(SIMULATED)[:4])
def test_drawn_parents_are_like_the_true_ones(name):
    events = SIMULATED[name].simulate(3000, seed=1)
    model, draw, events = concrete_at(SIMULATED[name], events, "loglik")
    drawn = model._process.draw_parents(draw, events, np.random.default_rng(1))

    def features(parents):
        lags = (parents >= 0) * (events.times - events.times[parents])
        return np.column_stack(
            [parents < 0, np.log1p(lags), (parents >= 0) * events.types[parents]]
        )

    assert_mean(features(drawn) - features(events.parents), 0)
    found = model._process.attribution([draw], draw, events)
    assert_mean(found.background - (events.parents < 0), 0)


def test_the_manuals_kernel_is_fitted_with_pooling():
    truth = hp.Hawkes(baseline=0.6, branching=0.5, kernel=Weibull(2, 1))
    parts = [truth.simulate(100, seed=seed).times for seed in range(8)]
    sequences = np.arange(8).repeat([len(part) for part in parts])
    events = hp.Events(np.concatenate(parts), sequences=sequences, start=0, end=100)
    fit = hp.Hawkes(kernel=Weibull(), pooling="partial").fit(events, draws=300, chains=2, **QUIET)
    table = fit.summary().loc[["kernel_shape", "kernel_scale", "branching"]]
    assert (np.abs(table["mean"] - [2, 1, 0.5]) < 4 * table["sd"]).all()
    assert (table["sd"] < [0.5, 0.2, 0.1]).all()


WITH_A_CYCLE = {
    hp.Poisson: {},
    hp.Hawkes: {},
    hp.ETAS: {},
    hp.SpaceTimeETAS: {"region": (0, 100, 0, 100), "background": "uniform"},
    hp.MarkedHawkes: {},
    hp.StochasticHawkes: {},
    hp.DynamicContagion: {},
    hp.DiscreteHawkes: {},
    hp.NetworkHawkes: {},
    hp.NonparametricHawkes: {"support": 2, "n_basis": 4},
    hp.NonlinearHawkes: {},
}


@pytest.mark.long
@pytest.mark.parametrize("kind", WITH_A_CYCLE, ids=lambda kind: kind.__name__)
def test_each_model_finds_a_cycle_that_has_no_excitation(kind):
    times, rng = hp.Poisson(baseline=CYCLE).simulate(400, seed=1).times, np.random.default_rng(1)
    columns = {"marks": 3 + rng.exponential(0.43, len(times))} if kind._kind.has_magnitudes else {}
    columns |= (
        {"locations": rng.uniform(0, 100, (len(times), 2))} if kind._kind.has_locations else {}
    )
    events, options = hp.Events(times, start=0, end=400, **columns), WITH_A_CYCLE[kind]
    data = events.bin(1.0) if kind._kind.is_per_bin else events
    fit = kind(baseline=Seasonal(10), **options).fit(data, draws=300, tune=300, chains=1, **QUIET)
    found = fit._posterior.values["baseline_coefficients"].reshape(-1, 2)
    assert (np.abs(found.mean(axis=0) - [0.9, -0.5]) < 4 * found.std(axis=0)).all()
    assert np.quantile(found[:, 0], 0.05) > 0.5
    assert np.quantile(found[:, 1], 0.95) < -0.2


@pytest.mark.long
@pytest.mark.parametrize(
    ("truth", "model"),
    [
        (hp.Hawkes(baseline=CYCLE, branching=0.5, decay=3), hp.Hawkes(baseline=Seasonal(10))),
        (QUAKES, hp.ETAS(baseline=hp.baselines.Piecewise([75]), c=0.01, p=1.2)),
    ],
    ids=["hawkes", "etas"],
)
def test_gibbs_agrees_with_nuts_under_a_baseline_that_varies(truth, model):
    end, draws = (150, 3000) if truth is QUAKES else (300, 5000)  # for an ESS of 400
    events = truth.simulate(end, seed=1)
    fits = model.fit(events, **QUIET), model.fit(events, method="gibbs", draws=draws, **QUIET)
    assert_agree(*(fit._posterior.scalars() for fit in fits))


def test_a_fit_with_every_parameter_fixed_is_saved_and_opened(tmp_path):
    events = R.simulate(20, seed=1)
    again = hp.load(R.from_posterior({}, events).save(tmp_path / "fit.nc"))
    assert again.score(events, in_sample=True) == pytest.approx(R.loglik(events))
