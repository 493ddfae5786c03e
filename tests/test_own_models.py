"""Users' own PyMC models: tensors in parts, `sizes`, and `from_pymc`."""

import direct
import numpy as np
import pytest
from support import QUAKES, R_EVENTS, R_LOGLIK, TWO_TYPES, R, assert_mean, near

import hawkes_pymc as hp
from hawkes_pymc.compat import import_pymc, to_idata
from validation.internals import rebuilt

import_pymc()
import pymc as pm  # noqa: E402
import pytensor  # noqa: E402
import pytensor.tensor as pt  # noqa: E402
import xarray as xr  # noqa: E402

pytestmark = [pytest.mark.stack, pytest.mark.filterwarnings("ignore::hawkes_pymc.HawkesWarning")]
QUICK = {"mode": "FAST_COMPILE"}
WITH_MARKS = hp.Hawkes(
    baseline=0.5, branching=0.3, decay=2, mark_effect="exponential", mark_coefficient=0.8,
    mark_pool=[-1, 0, 1],
)  # fmt: skip


def trace_of(**draws):
    """A trace of one chain, with these draws."""
    variables = {
        name: (["chain", "draw", *(f"{name}_{i}" for i in range(np.ndim(x) - 1))], [x])
        for name, x in draws.items()
    }
    return to_idata({"posterior": xr.Dataset(variables)})


def regression(events):
    with pm.Model() as model:
        sizes = pt.exp(pm.Normal("slope") * events._record.rows.marks)
        hp.HawkesProcess("events", 0.5, 0.3, 2.0, sizes=sizes, observed=events)
    return model


@pytest.mark.long
@pytest.mark.parametrize("n_types", [1, 2])
def test_sizes_match_a_mark_effect_in_value_and_gradient(n_types):
    events = direct.awkward_events(1, n_types=n_types)
    own = {"baseline": np.full(n_types, 0.5), "branching": 0.2, "kernel": hp.kernels.Gamma(2, 3)}
    slope, marks = pt.dscalar(), events._record.rows.marks
    dist = hp.HawkesProcess.dist(**own, sizes=pt.exp(slope * marks), like=events)
    total = pm.pytensorf.rewrite_pregrad(pm.logp(dist, events).sum())
    value, gradient = pytensor.function([slope], [total, pt.grad(total, slope)], **QUICK)(0.1)
    down, here, up = (
        hp.Hawkes(**own, mark_effect="exponential", mark_coefficient=x).loglik(events)
        for x in (0.1 - 1e-6, 0.1, 0.1 + 1e-6)
    )
    assert (value, gradient) == pytest.approx((here, (up - down) / 2e-6))


@pytest.mark.parametrize(("sizes", "message"), [([1, 2], "each of the 3"), (2.0, "a vector")])
def test_sizes_are_checked(sizes, message):
    with pm.Model(), pytest.raises(hp.InputError, match=message):
        hp.HawkesProcess("events", 0.5, 0.5, 2.0, sizes=sizes, observed=R_EVENTS)


@pytest.mark.long
def test_a_fit_with_sizes_answers_as_the_zoo_model_does(tmp_path):
    events = WITH_MARKS.simulate(200, seed=1)
    train, test = events.split(150)
    fit = hp.from_pymc(regression(train), trace_of(slope=[0.8, 0.8]))
    fit = hp.load(fit.save(tmp_path / "fit.nc"))
    same = WITH_MARKS.from_posterior({}, train)
    assert fit.check().pvalue == pytest.approx(same.check().pvalue)
    assert fit.parents()["p_background"].to_numpy() == pytest.approx(same.parents()["p_background"])
    assert fit.score(train, in_sample=True) == pytest.approx(WITH_MARKS.loglik(train))
    assert fit.summary().loc["mean_branching", "mean"] == pytest.approx(
        0.3 * np.exp(0.8 * train.marks).mean()
    )
    with pytest.raises(hp.NotSupported, match=f"{len(test)} of these events have no size"):
        fit.score(test)
    own = hp.from_pymc(regression(test), trace_of(slope=[0.8]))
    assert own.score(test, in_sample=True) == pytest.approx(same.score(test))

    pool = rebuilt(WITH_MARKS, mark_pool=train.marks).from_posterior({}, train)
    ours, theirs = (x.forecast(20, paths=600, seed=i).counts for i, x in enumerate((fit, pool)))
    assert_mean(ours - theirs, 0)
    assert "mean_branching" in fit._repr_html_()
    assert fit.report(tmp_path / "report.html").exists()


@pytest.mark.long
def test_each_sequence_keeps_its_own_size_in_forecasts_and_scores():
    events = hp.Events([1, 2, 1, 3, 6, 7], sequences=list("aabbab"), start=0, end=10)
    train, test = events.split(5)
    with pm.Model() as model:
        each = pm.Gamma("each", 2, 2, shape=2)
        hp.HawkesProcess("events", 1.0, 1.0, 50.0, sizes=each[train.sequences], observed=train)
    fit = hp.from_pymc(model, trace_of(each=[[0.0, 0.5]]))
    paths = fit.forecast(20, paths=400, seed=1).paths
    assert_mean([np.bincount(path.sequences) for path in paths], [20, 40 - 0.04])
    parts = [
        hp.Hawkes(baseline=1, branching=x, decay=50).loglik(hp.Events(times, start=5, end=10))
        for times, x in (([1, 2, 6], 0.0), ([1, 3, 7], 0.5))
    ]
    assert fit.score(test) == pytest.approx(sum(parts))


def test_from_pymc_works_out_each_input_from_the_graph(tmp_path):
    events = TWO_TYPES.simulate(40, seed=1)
    with pm.Model() as model:
        f, c = pm.Normal("f", shape=(2, 3)), pm.HalfNormal("scale") / 2
        baseline = hp.baselines.Piecewise([10, 20], levels=pt.exp(f))
        kernel = hp.kernels.PowerLaw(c=c, p=2.0)
        hp.HawkesProcess("spikes", baseline, TWO_TYPES.branching, kernel=kernel, observed=events)
    logs = np.random.default_rng(1).normal(size=(30, 2, 3))
    fit = hp.from_pymc(model, trace_of(f=logs, scale=np.linspace(1, 2, 30)))
    assert set(fit._posterior.values) == {"baseline_levels", "kernel_c"}
    assert "10 more" in fit.warnings[1]  # 7 parameters, of which 4 are named, and `f` and `scale`
    truth = hp.Hawkes(
        baseline=hp.baselines.Piecewise([10, 20], np.exp(logs[0])),
        branching=TWO_TYPES.branching,
        kernel=hp.kernels.PowerLaw(0.5, 2),
    )
    assert fit.idata["log_likelihood"]["events"][0, 0].sum() == pytest.approx(truth.loglik(events))
    assert hp.load(fit.save(tmp_path / "fit.nc")).summary().equals(fit.summary())
    with pytest.raises(hp.NotSupported, match="your own"):
        fit.model.fit(events)
    with pytest.raises(hp.InputError, match="kernel_c depends on 'scale'"):
        hp.from_pymc(model, trace_of(f=logs))


def test_from_pymc_takes_counts_built_models_and_the_data_held_now():
    counts = R.simulate(60, seed=1).bin(1.0)
    with pm.Model() as model:
        hp.DiscreteProcess(
            "cases", 0.5, pm.Beta("r", 2, 2), hp.kernels.Geometric(0.3), observed=counts
        )
        hp.DiscreteProcess("by bin", np.ones(60), 0.5, hp.kernels.Geometric(0.3), observed=counts)
    trace = trace_of(r=[0.4])
    truth = hp.DiscreteHawkes(baseline=0.5, branching=0.4, kernel=hp.kernels.Geometric(0.3))
    fit = hp.from_pymc(model, trace, var_name="cases")
    assert fit.score(counts, in_sample=True) == pytest.approx(truth.loglik(counts))
    with pytest.raises(hp.InputError, match="var_name"):
        hp.from_pymc(model, trace)
    with pytest.raises(hp.NotSupported, match="baselines"):
        hp.from_pymc(model, trace, var_name="by bin")
    with pytest.raises(hp.InputError, match="none of our"):
        hp.from_pymc(pm.Model(), trace)

    built = hp.Hawkes(baseline=0.5).build(R.simulate(50, seed=1))
    pm.set_data({"timeline": R_EVENTS.to_draw()}, model=built)
    fit = hp.from_pymc(pm.do(built, {"decay": 2.0}), trace_of(branching=[0.5]))
    assert fit.score(R_EVENTS, in_sample=True) == near(R_LOGLIK)


def test_float32_is_refused_by_name_or_makes_no_difference():
    events = hp.Events(1e6 + R.simulate(50, seed=1).times / 100)
    expected = R.loglik(events), hp.Hawkes().fit(events, method="map").summary()["mean"]
    with pytensor.config.change_flags(floatX="float32"):
        for make in (
            lambda: hp.Hawkes().build(events),
            lambda: hp.HawkesProcess.dist(0.5, 0.5, 2.0, like=events),
            lambda: hp.DiscreteProcess.dist(0.5, 0.5, hp.kernels.Geometric(0.5), bins=5),
        ):
            with pytest.raises(hp.NotSupported, match="float32"):
                make()
        assert R.loglik(events) == expected[0]
        assert hp.Hawkes().fit(events, method="map").summary()["mean"].equals(expected[1])


def test_positional_and_keyword_arguments_mean_the_same():
    given = {"baseline": 0.5, "kernel_coefficients": [0.8, 0.3], "support": 2.0}
    found = [
        pm.logp(dist, R_EVENTS).sum().eval(**QUICK)
        for dist in (
            hp.NonparametricProcess.dist(*given.values()),
            hp.NonparametricProcess.dist(**given),
        )
    ]
    assert found == [pytest.approx(hp.NonparametricHawkes(**given).loglik(R_EVENTS))] * 2
    quakes = QUAKES.simulate(30, seed=1)
    with pm.Model() as model:
        hp.ETASProcess("a", 0.5, 0.02, 1.2, 0.01, 1.2, observed=quakes)
        hp.ETASProcess(
            "b", p=1.2, c=0.01, alpha=1.2, productivity=0.02, baseline=0.5, observed=quakes
        )
    first, second = (x.eval(**QUICK).sum() for x in model.logp(sum=False))
    assert first == second
