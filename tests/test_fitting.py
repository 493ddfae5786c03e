import direct
import numpy as np
import pytest
from scipy import stats
from support import QUAKES, R_EVENTS, TWO_TYPES, R, assert_agree, fit_near

import hawkes_pymc as hp
from hawkes_pymc.compat import import_arviz
from hawkes_pymc.parts.priors import Prior
from hawkes_pymc.results.diagnostics import mixing
from validation.internals import rebuilt, replaced

QUIET = {"seed": 1, "progressbar": False}


def assert_recovers(fit, truth):
    assert fit.converged, fit.warnings
    for name, draws in fit._posterior.values.items():
        assert np.all(np.abs(draws.mean((0, 1)) - getattr(truth, name)) < 4 * draws.std((0, 1))), (
            name
        )


@pytest.mark.parametrize(
    ("truth", "end"),
    [
        (R, 2000),
        pytest.param(TWO_TYPES, 4000, marks=pytest.mark.long),
        (QUAKES, 2000),
        (hp.Hawkes(baseline=0.01, branching=0.8, decay=0.025), 2922),
    ],
    ids=["one type", "two types", "etas", "few and slow"],
)
def test_defaults_converge_and_recover_the_truth(truth, end):
    assert_recovers(
        type(truth)(**truth._process.choices).fit(truth.simulate(end, seed=1), **QUIET), truth
    )


def test_poisson_matches_its_conjugate_posterior():
    events = hp.Poisson(baseline=2).simulate(10, seed=1)
    model = hp.Poisson(baseline=Prior.of("Gamma", 3, 2))
    exact = stats.gamma(3 + len(events), scale=1 / 12).rvs((4, 5000), random_state=0)
    assert_agree(model.fit(events, **QUIET)._posterior.scalars(), {"baseline": exact})
    assert model.fit(events, method="map").summary()["mean"].item() == pytest.approx(
        (2 + len(events)) / 12
    )
    assert model.fit(events, method="mle").summary()["mean"].item() == pytest.approx(
        len(events) / 10
    )


@pytest.mark.long
def test_etas_agrees_with_importance_sampling_on_the_direct_sum():
    events = QUAKES.simulate(60, seed=2)
    priors = {
        "baseline": Prior.of("Gamma", 5, 10),
        "productivity": Prior.of("Gamma", 4, 200),
        "p": Prior.of("Uniform", 1, 1.4),
    }
    model, rng = replaced(QUAKES, priors), np.random.default_rng(0)
    proposals = {
        name: prior.scipy().rvs(12_000, random_state=rng) for name, prior in priors.items()
    }
    values = zip(*proposals.values(), strict=True)
    logs = np.array(
        [direct.loglik(*direct.etas(events, b, k, 1.2, 0.01, p, 3)) for b, k, p in values]
    )
    kept = np.log(rng.random(len(logs))) < logs - logs.max()  # rejection makes them exact draws
    exact = {name: x[kept][: kept.sum() // 2 * 2].reshape(2, -1) for name, x in proposals.items()}
    assert_agree(model.fit(events, **QUIET)._posterior.scalars(), exact)


@pytest.mark.parametrize("truth", [R, QUAKES], ids=["hawkes", "etas"])
def test_a_change_of_unit_and_origin_changes_no_conclusion(truth):
    events = truth.simulate(200, seed=3)
    moved = hp.Events(60 * events.times + 1e4, marks=events.marks, start=1e4, end=1e4 + 60 * 200)
    model = type(truth)(**truth._process.choices)
    first, second = (model.fit(e, method="map").summary()["mean"] for e in (events, moved))
    assert second["branching"] == pytest.approx(first["branching"], rel=1e-4)
    assert second["baseline"] == pytest.approx(first["baseline"] / 60, rel=1e-4)
    first, second = (
        model.fit(e, **QUIET).idata["posterior"]["branching"].to_numpy() for e in (events, moved)
    )
    assert_agree({"branching": first}, {"branching": second})


def test_cascades_with_a_true_end_are_recovered():
    truth = hp.Hawkes(baseline=0, branching=0.6, decay=1)
    roots = hp.Events(np.zeros(1000), sequences=range(1000), start=-1, end=0)
    grown = truth.simulate(30, history=roots, seed=1)
    times, labels = np.append(roots.times, grown.times), np.append(roots.sequences, grown.sequences)
    cascades = hp.Events(times, sequences=labels, end=30, given_first=True)
    assert_recovers(hp.Hawkes(baseline=0).fit(cascades, **QUIET), truth)
    with pytest.raises(hp.InputError, match="given_first"):
        hp.Hawkes(baseline=0).fit(hp.Events(times, sequences=labels, end=30))


def test_fixed_parameters_are_not_sampled():
    fit = hp.Hawkes(decay=2.0).fit(R.simulate(300, seed=1), **QUIET)
    assert (
        list(fit.idata["posterior"].data_vars)
        == list(fit.summary().index)
        == ["baseline", "branching"]
    )
    assert len(fit.check().pvalues) == 4000
    assert fit.forecast(5, seed=1).counts.mean() > 2


@pytest.mark.long
def test_a_free_initial_excitation_is_recovered():
    truth = hp.Hawkes(baseline=0.5, branching=0.3, decay=0.5, initial=40)
    fit = hp.Hawkes(initial=Prior.of("Exponential", 0.02)).fit(truth.simulate(300, seed=1), **QUIET)
    assert_recovers(fit, truth)
    assert fit.summary().loc["initial", "5%"] > 15


@pytest.mark.filterwarnings("ignore::hawkes_pymc.HawkesWarning")
@pytest.mark.parametrize("n", [100, 2000])
def test_poisson_data_give_no_confident_wrong_value(n):
    fit = hp.Hawkes().fit(hp.Poisson(baseline=1).simulate(n, seed=1), **QUIET)
    assert fit.summary().loc["branching", "5%"] < 0.05
    assert fit.summary().loc["decay", "note"] == "uninformed"
    assert any("decay" in text and "uninformed" in text for text in fit.warnings)


def test_a_second_mode_is_reported():
    """Pairs a thousandth apart, within slow bursts: either time scale explains part."""
    slow, rng = (
        hp.Hawkes(baseline=0.3, branching=0.7, decay=1).simulate(400, method="cluster", seed=1),
        np.random.default_rng(1),
    )
    echoes = rng.permutation(slow.times) + rng.exponential(1e-3, len(slow))

    def mixture(count):
        return hp.Events(np.append(slow.times, echoes[:count]), start=0, end=401)

    events = mixture(51)  # here the two explain about equally much
    assert any("second maximum" in w for w in hp.Hawkes().fit(events, method="mle").warnings)
    assert not hp.Hawkes().fit(mixture(30), **QUIET).warnings
    with pytest.warns(hp.HawkesWarning, match="did not converge"):
        fit = hp.Hawkes().fit(events, **QUIET)
    assert any("2 modes" in text and "decay" in text for text in fit.warnings)
    with pytest.warns(hp.HawkesWarning, match="2 modes, and the draws cover one"):
        assert not hp.Hawkes().fit(events, method="laplace", **QUIET).converged
    by_chain = fit.idata["posterior"]["decay"].median("draw")
    assert by_chain.max() > 20 * by_chain.min()


def test_a_short_run_says_that_it_did_not_converge():
    with pytest.warns(hp.HawkesWarning, match="did not converge"):
        fit = hp.Hawkes().fit(R.simulate(100, seed=1), draws=20, tune=20, **QUIET)
    assert not fit.converged
    assert any("Raise `draws`" in text for text in fit.warnings)
    assert "NOT converged" in repr(fit)


def test_a_seed_repeats_on_any_number_of_cores():
    events = R.simulate(200, seed=1)
    first, again = (hp.Hawkes().fit(events, cores=cores, **QUIET).summary() for cores in (1, 2))
    assert first.equals(again)


def test_many_ties_on_no_grid_need_a_choice():
    times = R.simulate(300, seed=1).times.repeat(2)
    with pytest.raises(hp.InputError, match=r'\d+ of \d+ events.*"latent".*"merge".*"keep"'):
        hp.Hawkes().fit(hp.Events(times))
    assert hp.Hawkes().fit(hp.Events(times, ties="keep"), method="mle").converged


def test_explosive_and_infinite_branching_are_reported():
    fit = fit_near(
        hp.Hawkes(baseline=1, branching=np.full((2, 2), 0.6), decay=1),
        TWO_TYPES.simulate(9, seed=1),
    )
    assert fit.summary().loc["spectral_radius", "mean"] == pytest.approx(1.2)
    assert fit.summary().attrs["p_explosive"] == 1
    heavy = rebuilt(QUAKES, alpha=Prior.of("Exponential", 1), max_magnitude=None)
    fit = heavy.from_posterior({"alpha": np.array([[2.49, 2.51]])}, QUAKES.simulate(50, seed=1))
    assert fit.summary().loc["branching", "mean"] == np.inf
    assert fit.summary().attrs["p_infinite"] == 1
    assert any("infinite" in text for text in fit.warnings)


def test_etas_branching_counts_children_within_the_window():
    events = QUAKES.simulate(20_000, seed=1)
    branching = fit_near(QUAKES, events).summary().loc["branching", "mean"]
    children = np.bincount(events.parents[events.parents >= 0], minlength=len(events))
    assert children.mean() == pytest.approx(branching, abs=4 * children.std() / len(events) ** 0.5)


def test_rounded_magnitudes_do_not_bias_the_b_value():
    events = replaced(QUAKES, {}, magnitude_step=0.1).simulate(10_000, seed=1)
    fit = hp.ETAS().fit(events, method="mle")
    assert fit.model.magnitude_step == 0.1
    assert fit.summary().loc["b_value", "mean"] == pytest.approx(1, abs=4 / len(events) ** 0.5)


@pytest.mark.parametrize(
    ("options", "error", "message"),
    [
        ({"method": "svi"}, hp.NotSupported, "nuts"),
        ({"draws": 0}, hp.InputError, "draws"),
        ({"chains": 1.5}, hp.InputError, "chains"),
        ({"target_accept": 2}, hp.InputError, "target_accept"),
        ({"draws": 10**12}, hp.InputError, "too many"),
    ],
)
def test_bad_options(options, error, message):
    with pytest.raises(error, match=message):
        hp.Hawkes().fit(R_EVENTS, **options)


@pytest.mark.parametrize(
    ("draws", "message"),
    [
        ({"baseline": [[1.0]], "branching": [[0.5]]}, r"no variable 'decay'.*Hawkes\(decay="),
        ({"baseline": [[1.0]], "branching": [[0.5]], "decay": [[-1.0]]}, "decay must be"),
        ({"baseline": [[1.0]], "branching": [[0.5]], "decay": [[[1.0, 2.0]]]}, "decay has shape"),
        ({"baseline": [[1.0, 2.0]], "branching": [[0.5]], "decay": [[1.0]]}, "differ"),
    ],
)
def test_a_foreign_trace_is_checked(draws, message):
    with pytest.raises(hp.InputError, match=message):
        hp.Hawkes().from_posterior(draws, R_EVENTS)


def test_a_foreign_trace_is_matched_by_label():
    fit = fit_near(TWO_TYPES, TWO_TYPES.simulate(30, seed=1), 0.1)
    shuffled = fit.idata["posterior"].isel(type=[1, 0], source=[1, 0])
    assert (
        fit.model.from_posterior(shuffled, fit.events)
        .summary()["mean"]
        .equals(fit.summary()["mean"])
    )


def test_draws_of_a_fixed_parameter_are_not_dropped_silently(tmp_path):
    with pytest.warns(hp.HawkesWarning, match="initial is ignored"):
        fit = R.from_posterior({"initial": [[1.0, 2.0]]}, R_EVENTS)
    assert "point estimate" in fit.report(tmp_path / "report.html").read_text(encoding="utf-8")


@pytest.mark.stack
@pytest.mark.parametrize("shape", [(4, 200), (2, 101), (1, 300)])
@pytest.mark.parametrize("floor", [-np.inf, -0.5, 1.0])
def test_mixing_is_that_of_arviz(shape, floor):
    noise = np.random.default_rng(0).normal(size=shape) * np.arange(1, shape[0] + 1)[:, None]
    draws, az = np.maximum(noise + np.roll(noise, 1, axis=1), floor), import_arviz()
    expected = az.ess(draws), az.rhat(draws if len(draws) > 1 else draws.reshape(2, -1))
    assert mixing(draws) == pytest.approx([float(x) for x in expected])
