import numpy as np
import pytest
from scipy import stats
from support import (
    MARKED,
    R_EVENTS,
    R_LOGLIK,
    TWO_TYPES,
    assert_built_gradient_is_right,
    assert_mean,
    assert_target_is_right,
    fit_near,
    near,
)

import hawkes_pymc as hp
from hawkes_pymc.cli.main import main
from validation.internals import from_flat

QUIET = {"seed": 1, "progressbar": False}


def test_constant_jumps_are_the_plain_hawkes_process():
    assert hp.MarkedHawkes(baseline=0.5, decay=2).loglik(R_EVENTS, latent=[1, 1, 1]) == near(
        R_LOGLIK
    )
    events = TWO_TYPES.simulate(50, seed=1)
    model = hp.MarkedHawkes(baseline=TWO_TYPES.baseline, decay=TWO_TYPES.decay)
    jumps = (TWO_TYPES.branching * TWO_TYPES.decay)[events.types]
    assert model.loglik(events, latent=jumps) == pytest.approx(TWO_TYPES.loglik(events))


def test_nearly_constant_latent_jumps_forecast_and_score_like_it():
    model = hp.MarkedHawkes(baseline=0.5, decay=2, jump_shape=1e8, jump_rate=1e8, latent_jumps=True)
    assert fit_near(model, R_EVENTS).score(R_EVENTS, in_sample=True) == pytest.approx(
        R_LOGLIK, abs=1e-4
    )
    assert_mean(
        fit_near(model, R_EVENTS.between(0, 4)).forecast(1, paths=1500, seed=1).counts, 1.329205
    )


def test_the_stationary_quantities():
    assert MARKED.branching == pytest.approx(np.array([[1 / 3, 1 / 12], [0.2, 0.4]]))
    assert MARKED.spectral_radius == pytest.approx(0.5)
    assert (
        hp.MarkedHawkes(baseline=1, decay=1, jump_shape=2, jump_rate=1).stationary_rates == np.inf
    )
    means = fit_near(MARKED, MARKED.simulate(9, seed=1)).summary()["mean"]
    assert means[["branching[1, 0]", "stationary_rate[0]"]].tolist() == pytest.approx(
        [0.2, 3.652], abs=1e-3
    )


def test_defaults_recover_the_truth_and_the_mle_of_the_jumps_is_scipys():
    events = MARKED.simulate(300, seed=1)
    fit = hp.MarkedHawkes().fit(events, **QUIET)
    assert (fit.method, fit.converged) == ("nuts", True)
    for name, draws in fit._posterior.values.items():
        assert np.all(
            np.abs(np.log(draws / getattr(MARKED, name)).mean((0, 1)))
            < 4 * np.log(draws).std((0, 1))
        )
    shape, _, scale = stats.gamma.fit(events.marks[events.types == 1, 0], floc=0)
    means = hp.MarkedHawkes().fit(events, method="mle").summary()["mean"]
    assert means[["jump_shape[1, 0]", "jump_rate[1, 0]"]].tolist() == pytest.approx(
        [shape, 1 / scale], rel=1e-4
    )


@pytest.mark.long
@pytest.mark.parametrize("columns", [1, 2])
def test_real_marks_have_a_scale_for_each_pair(columns):
    made = MARKED.simulate(20, seed=1)
    marks = 700 * made.marks[:, :columns]
    events = hp.Events(made.times, types=made.types, marks=marks.squeeze(), start=0, end=20)
    value, model, draw = assert_target_is_right(hp.MarkedHawkes(), events)
    assert_built_gradient_is_right(hp.MarkedHawkes(), events)

    shape, mean = (draw[k].reshape(2, columns)[made.types] for k in ("jump_shape", "mark_mean"))
    decay = draw["decay"][made.types]
    jumps = marks / mean * shape / draw["jump_rate"][made.types]
    expected = stats.gamma.logpdf(marks, shape, scale=mean / shape).sum()
    expected -= 20 * draw["baseline"].sum()
    expected -= np.sum(jumps / decay * -np.expm1(-decay * (20 - made.times[:, None])))
    for i, (time, k) in enumerate(zip(made.times, made.types, strict=True)):
        faded = jumps[:i, k] * np.exp(-decay[:i, k] * (time - made.times[:i]))
        expected += np.log(draw["baseline"][k] + faded.sum())
    assert value == pytest.approx(expected)

    path = from_flat(model, **model._process.choices, **draw).simulate(300, seed=1)
    own = path.marks.reshape(len(path), -1)[path.types == 0, 0]
    assert_mean(own, draw["mark_mean"].ravel()[0])


def test_with_no_marks_the_jumps_are_latent_and_the_check_does_not_peek():
    truth = hp.MarkedHawkes(baseline=0.5, decay=2, jump_shape=0.3, jump_rate=0.3)
    events = hp.Events(truth.simulate(1500, seed=1).times, start=0, end=1500)
    fit = hp.MarkedHawkes().fit(events, **QUIET)
    assert (fit.method, fit.converged) == ("gibbs", True)
    table = fit.summary(interval=0.999)
    for name, value in {"branching": 0.5, "jump_shape": 0.3, "decay": 2}.items():
        assert table.loc[name, "0.05%"] < value < table.loc[name, "99.95%"]
    assert fit.check(draws=20).pvalue > 0.01


@pytest.mark.filterwarnings("ignore::hawkes_pymc.HawkesWarning")
@pytest.mark.parametrize(
    "options", [{"method": "nuts"}, {"method": "gibbs"}, {"latent_jumps": True}], ids=str
)
def test_a_type_with_no_events_keeps_the_prior_of_its_jumps(options):
    times = hp.Poisson(baseline=1).simulate(40, seed=1).times
    marks = np.random.default_rng(0).gamma(2, 0.2, (len(times), 2))
    events = hp.Events(times, types=["a"] * len(times), type_names=["a", "b"], marks=marks)
    model = hp.MarkedHawkes(latent_jumps=options.get("latent_jumps"))
    if options.get("method") == "gibbs":
        with pytest.raises(hp.NotSupported, match="marks_are_jumps=True"):
            model.fit(events, method="gibbs")
        model = hp.MarkedHawkes(marks_are_jumps=True)
    fit = model.fit(events, method=options.get("method"), draws=500, **QUIET)
    table = fit.summary()
    assert table.loc["baseline[b]", "95%"] < 0.15
    assert table.loc["jump_shape[b, a]", "note"] == table.loc["decay[b, a]", "note"] == "uninformed"


def test_jumps_are_converted_with_the_unit():
    events = MARKED.simulate(20, seed=1)

    def in_unit(unit, scale):
        return hp.Events(
            events.times * scale,
            types=events.types,
            marks=events.marks / scale,
            start=0,
            end=20 * scale,
            unit=unit,
        )

    fit = fit_near(MARKED, in_unit("min", 1))
    assert fit.score(in_unit("s", 60), in_sample=True) == pytest.approx(MARKED.loglik(events))


@pytest.mark.parametrize(
    ("marks", "message"),
    [
        ([[1, 1], [1, 0], [1, 1]], "row 1 to type 'b' is 0"),
        ([[1, 1], [1, 1], [-2, 1]], "must be positive"),
        ([1, 1, 1], r"shape \(3,\).*2 types.*latent_jumps"),
        (np.ones((3, 3)), r"shape \(3, 3\)"),
    ],
)
def test_bad_jumps_name_their_cause(marks, message):
    model = hp.MarkedHawkes(marks_are_jumps=np.ndim(marks) == 1 or None)
    with pytest.raises(hp.InputError, match=message):
        model.fit(hp.Events([1, 2, 3], types=["a", "b", "a"], marks=marks))


def test_what_latent_jumps_cannot_do_names_the_way():
    with pytest.raises(hp.InputError, match="latent="):
        hp.MarkedHawkes(baseline=1, decay=1).loglik(R_EVENTS)
    with pytest.raises(hp.NotSupported, match="gibbs"):
        hp.MarkedHawkes().fit(R_EVENTS, method="mle")
    with pytest.raises(hp.InputError, match="marks"):
        hp.MarkedHawkes(latent_jumps=False).fit(R_EVENTS)
    with pytest.raises(hp.NotSupported, match="no latent"):
        TWO_TYPES.loglik(R_EVENTS, latent=[1, 1, 1])


def test_from_the_command_line(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    truth = "--baseline [2,1] --decay 5 --jump-shape 2 --jump-rate 2"
    assert main(f"simulate --model marked {truth} --end 100 --seed 1 --out events.csv".split()) == 0
    assert (
        main(
            [
                "fit",
                "events.csv",
                "--model",
                "marked",
                "--mark",
                "mark_0,mark_1",
                "--method",
                "mle",
                "--out",
                "o",
            ]
        )
        == 0
    )
    assert hp.load("o/fit.nc").summary().loc["jump_shape[0, 1]", "mean"] == pytest.approx(
        2, rel=0.3
    )
