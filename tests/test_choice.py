"""`hp.fit`, the check's advice, scores by part, and `fit.intensity`."""

import numpy as np
import pytest
from scipy.stats import kstest
from support import PLACED, QUAKES, SPATIAL, TWO_TYPES, R, fit_near

import hawkes_pymc as hp
from hawkes_pymc.cli.main import main
from hawkes_pymc.workflows import choice, shortlist

pytestmark = pytest.mark.filterwarnings("ignore::hawkes_pymc.HawkesWarning")
K, QUIET = hp.kernels, {"seed": 1, "progressbar": False}
SHORT = QUIET | {"draws": 50, "tune": 100, "chains": 1}
DEAD = hp.Hawkes(
    baseline=1,
    branching=0.5,
    decay=1,
    recovery=True,
    recovery_factors=[0.02],
    recovery_edges=[0.15],
)
DAILY = hp.Poisson(baseline=hp.baselines.Seasonal(1, level=40, coefficients=[1.2, 0]))


def dated(events):
    return hp.Events(events.times, start=0, end=events.end, unit="day", origin="2020-01-06")


@pytest.mark.parametrize(
    ("data", "label"),
    [
        (lambda: hp.Poisson(baseline=1).simulate(1000, seed=1), "Poisson()"),
        (lambda: R.simulate(1000, seed=1), "Hawkes()"),
        (lambda: DEAD.simulate(2000, seed=1), "Hawkes(kernel=MultiScale(), recovery=True)"),
        (
            lambda: dated(DAILY.simulate(20, seed=1)),
            "Poisson(baseline=Seasonal(period='1d', harmonics=2))",
        ),
        (lambda: QUAKES.simulate(2000, seed=1), "ETAS()"),
    ],
)
def test_it_chooses_the_model_that_made_the_data(data, label, tmp_path):
    fit = hp.fit(data := data(), **SHORT)
    assert fit.choice.index[fit.choice["chosen"]].tolist() == [label]
    assert len(fit.events) == len(data)
    assert hp.load(fit.save(tmp_path / "fit.nc")).choice.equals(fit.choice)
    assert f"{label} was chosen" in repr(fit)


def test_a_short_sequence_is_not_judged_at_a_mode(real_data):
    """At its mode, ETAS takes 49 events a day for the baseline, and loses by 33 nats."""
    events = hp.read_events(real_data / "quakes_miyagi_2003_residuals.csv", time="time")
    earlier, later = choice._split(events.split(5.97)[0])
    etas = shortlist.Candidate(hp.ETAS, {}, {"min_magnitude": 2.5})
    assert choice._tried(etas, earlier, later).score > 310


def test_counts_and_the_command_line(tmp_path, capsys):
    truth = hp.DiscreteHawkes(
        baseline=5, branching=0.7, kernel=K.Geometric(0.3), family="negative_binomial", dispersion=4
    )
    counts = truth.simulate(400, seed=1)
    assert (
        hp.fit(counts, **SHORT).choice["chosen"].idxmax()
        == "DiscreteHawkes(family='negative_binomial')"
    )
    np.savetxt(
        file := tmp_path / "times.csv", R.simulate(300, seed=1).times, header="time", comments=""
    )
    command = ["fit", str(file), "--model", "auto", "--seed", "1", "--out", str(tmp_path / "out")]
    assert main([*command, "--decay", "2"]) == 2
    assert main(command) == 0
    assert "Hawkes() was chosen" in capsys.readouterr().out
    assert "Which models were tried?" in (tmp_path / "out/report.html").read_text(encoding="utf-8")


@pytest.mark.gate
def test_it_finds_the_weekdays_of_an_epidemic():
    truth = hp.DiscreteHawkes(
        baseline=5, branching=1.04, kernel=K.Geometric(0.5),
        reporting=hp.baselines.Seasonal(7, coefficients=[0.4, 0]),
    )  # fmt: skip
    cases = truth.simulate(150, seed=1).counts
    counts = hp.Counts(cases, start="2020-01-01", width="1d", history=20)
    table = hp.fit(counts, **SHORT).choice
    assert "reporting=Seasonal" in table["chosen"].idxmax()
    assert "walk" in table.index[-1]
    assert np.isfinite(table["score"]).all()


def test_the_list_suits_the_data():
    def labels(data):
        return " ".join(candidate.label for candidate in shortlist.first_round(data))

    assert "SpaceTimeETAS()" in labels(SPATIAL.simulate(50, seed=1))
    assert "ETAS" not in labels(TWO_TYPES.simulate(50, seed=1))
    cascades = hp.Events(
        [0, 1, 0, 2], marks=[900, 3, 0, 40], sequences=list("aabb"), given_first=True, end=5
    )
    assert "Hawkes(baseline=0, kernel=PowerLaw(), mark_effect='power')" in labels(cascades)
    assert "'fading'" in labels(cascades)
    assert "baseline=0" in labels(hp.Events([0, 1, 3], given_first=True))
    assert "baseline=0" not in labels(hp.Events([0, 1, 3]))
    assert "SpaceTimeHawkes()" in labels(PLACED.simulate(50, seed=1))
    plain = shortlist.Candidate(hp.DiscreteHawkes, {})
    assert "population" in shortlist.epidemics(plain, hp.datasets.measles())[-1].label
    assert [x.period for x in shortlist.cycles(dated(DAILY.simulate(40, seed=1)))] == ["1d", "7d"]
    with pytest.raises(hp.InputError, match="takes 20 events"):
        hp.fit(cascades)
    with pytest.raises(hp.InputError, match="ties"):
        hp.fit(hp.Events(R.simulate(50, seed=1).times.repeat(2)))


def test_the_check_gives_the_size_and_the_place_of_a_misfit():
    def check(model, data):
        return model.fit(data, method="map").check()

    events = DEAD.simulate(2000, seed=1)
    found = check(hp.Hawkes(), events)
    fitted = hp.Hawkes(**hp.Hawkes().fit(events, method="map")._posterior.draw(0))

    assert found.distance == pytest.approx(kstest(fitted.residuals(events), "expon").statistic)
    assert "`recovery=True`" in found.advice[0]
    assert DEAD.from_posterior({}, events).check().advice == []
    assert any(
        'Seasonal("1d"' in x for x in check(hp.Poisson(), dated(DAILY.simulate(20, seed=1))).advice
    )
    rising = hp.Poisson(baseline=hp.baselines.Piecewise([500], [1, 2])).simulate(1000, seed=1)
    assert "Drift()" in check(hp.Poisson(), rising).advice[0]
    assert any("MultiScale" in x for x in check(hp.Poisson(), R.simulate(2000, seed=1)).advice)
    wide = hp.Counts(np.random.default_rng(1).negative_binomial(2, 0.1, 300))
    assert "negative_binomial" in check(hp.DiscreteHawkes(family="poisson"), wide).advice[0]


@pytest.mark.parametrize("method", ["mle", "em"])
def test_a_maximum_on_a_boundary_has_not_converged(method):
    regular = hp.Events(np.arange(1, 200) + 0.1 * np.sin(np.arange(1, 200)))
    fit = hp.Hawkes().fit(regular, method=method)
    assert not fit.converged
    assert "boundary of branching" in fit.warnings[0]
    assert hp.Hawkes().fit(R.simulate(500, seed=1), method=method).converged


def test_scores_compare_like_with_like():
    train, test = SPATIAL.simulate(200, seed=1).split(150)
    train, test = (SPATIAL._process.prepare(x) for x in (train, test))
    temporal = hp.ETAS(
        **{k: x for k, x in SPATIAL._process.fixed.items() if k not in ("d", "q", "gamma")},
        min_magnitude=3,
    )
    fits = {"space": SPATIAL.from_posterior({}, train), "time": temporal.from_posterior({}, train)}
    table = hp.compare(fits, test=test)
    assert table["score"].equals(table["time"])
    assert table.loc["space", ["time", "space"]].sum() == pytest.approx(fits["space"].score(test))
    assert table.loc["time", "time"] == pytest.approx(fits["time"].score(test))
    assert np.isnan(table.loc["time", "space"])
    rate = SPATIAL.b_value * np.log(10)
    assert table.loc["time", "magnitude"] == pytest.approx(
        np.sum(np.log(rate) - rate * (test.marks - 3))
    )
    assert table.loc["space", "gain"] == pytest.approx(fits["space"].score(test, gain=True))
    assert abs(table["gain"].diff().iloc[1]) < 0.3
    alone = hp.compare({"space": fits["space"]}, test=test)
    assert alone["score"].item() == pytest.approx(fits["space"].score(test))


def test_the_intensity_follows_newer_events():
    events = TWO_TYPES.simulate(100, seed=1)
    (train, test), at = events.split(80), [90.0, 100.5]
    fit = fit_near(TWO_TYPES, train)
    found = fit.intensity(at, history=test)
    assert found.dims == ("draw", "time", "type")
    assert found[0].to_numpy() == pytest.approx(TWO_TYPES.intensity(events, at))
    assert fit.intensity(at)[0].to_numpy() == pytest.approx(TWO_TYPES.intensity(train, at))

    model = hp.DiscreteHawkes(baseline=2, branching=0.5, kernel=K.Geometric(0))
    rates = model.from_posterior({}, hp.Counts([4, 0, 6])).intensity([1, 3])
    assert rates[0].to_numpy().tolist() == [4, 5]
