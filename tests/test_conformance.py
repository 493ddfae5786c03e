"""Every verb, on every model in the registry, on a fit that needed no sampling."""

import pickle

import matplotlib.pyplot as plt
import numpy as np
import pandas as pd
import pytest
from scipy.special import logsumexp
from support import (
    AFTERSHOCKS,
    MAINSHOCK,
    MARKED,
    PLACED,
    QUAKES,
    SPATIAL,
    STOCHASTIC,
    TWO_TYPES,
    R,
    contagion,
    fit_near,
)

import hawkes_pymc as hp
from hawkes_pymc.compat import import_arviz
from hawkes_pymc.workflows.registry import MODELS, model_from_json
from validation.internals import prior_draws, rebuilt

pytestmark = pytest.mark.filterwarnings("ignore::hawkes_pymc.HawkesWarning")

WEEKLY = hp.baselines.Seasonal(7, level=[0.5, 0.2], coefficients=[0.5, -0.3])
#: A new model adds its concrete processes here.
TRUTHS = {
    "poisson": [hp.Poisson(baseline=[0.5, 1.0])],
    "hawkes": [
        R,
        hp.Hawkes(baseline=WEEKLY, branching=TWO_TYPES.branching, decay=TWO_TYPES.decay),
        hp.Hawkes(
            baseline=0.5,
            branching=0.3,
            kernel=hp.kernels.PowerLaw(0.5, 2),
            mark_effect="power",
            mark_coefficient=0.3,
            mark_pool=[0, 1, 20],
        ),
        hp.Hawkes(
            baseline=0.5,
            branching=0.4,
            kernel=hp.kernels.SumOfExponentials(2, [1, 9], [0.5, 0.5]),
            pooling="partial",
            baseline_spread=0.2,
            branching_spread=0.2,
            branching_changes=hp.baselines.Fading(50, 0.5),
        ),
    ],
    "etas": [QUAKES, rebuilt(QUAKES, completeness={30: 3.2, 60: 3}, corner_magnitude=5)],
    "spacetime-etas": [SPATIAL],
    "spacetime": [PLACED],
    "aftershocks": [AFTERSHOCKS],
    "nonlinear": [
        hp.NonlinearHawkes(
            baseline=[0.8, 0.5], weight=[[-0.5, 0.4], [0.2, -0.1]], decay=2.0, link="softplus"
        )
    ],
    "renewal": [
        hp.RenewalHawkes(
            branching=TWO_TYPES.branching, decay=2.0, waiting_shape=[2, 0.7], waiting_scale=[2, 3]
        )
    ],
    "network": [
        hp.NetworkHawkes(
            baseline=[0.5, 0.2],
            branching=TWO_TYPES.branching,
            kernel=hp.kernels.SumOfExponentials(2, [1, 5], [0.5, 0.5]),
            edge_probability=0.5,
        )
    ],
    "nonparametric": [
        hp.NonparametricHawkes(
            baseline=[0.5, 0.3], kernel_coefficients=[0.5, 0.3, 0.1], support=2, bend=0.5
        )
    ],
    "marked": [
        MARKED,
        hp.MarkedHawkes(baseline=0.5, decay=2, jump_shape=3, jump_rate=3, latent_jumps=True),
    ],
    "stochastic": [STOCHASTIC["langevin"]],
    "contagion": [contagion(), contagion(jumps=hp.jumps.Gamma(2, 3), known_shocks=True)],
}
CASES = [
    (name, i, layout)
    for name, model in MODELS.items()
    if not model._kind.is_per_bin  # see test_count_conformance
    for i in range(len(TRUTHS[name]))
    for layout in ("plain", "awkward")[i > 0 :]
    if (name, layout) != ("aftershocks", "awkward")  # it takes one sequence
]


@pytest.fixture(scope="module", params=CASES, ids=str)
def case(request):
    name, i, layout = request.param
    truth = TRUTHS[name][i]
    events = truth.simulate(120, history=MAINSHOCK if name == "aftershocks" else None, seed=1)
    if layout == "awkward":  # dates, text labels, two sequences, history and a gap
        events = hp.Events(
            pd.Timestamp("2020-01-01", tz="Asia/Tokyo")
            + pd.to_timedelta(events.times.round(6), "D"),
            types=np.array(["a/b", "$x$"])[events.types] if len(events.type_names) > 1 else None,
            marks=events.marks,
            locations=events.locations,
            sequences=np.arange(len(events)) % 2,
            start=3,
            end=120,
            gaps=[(20, 25)],
        )
        events = (
            events.with_shocks([1, 22, 50, 110])
            if truth._process.choices.get("known_shocks")
            else events
        )
    train, test = events.split(100)
    yield truth, fit_near(truth, train, 0.05), test
    plt.close("all")


def latent(truth, events):
    """What the verbs of a fixed model need to be told."""
    jumps = np.ones(len(events) + len(events.history))
    if truth._process.name == "contagion":
        sizes = np.ones(len(events.sequence_names))
        return {"latent": {"jumps": jumps, "shock_times": [105], "shock_jumps": sizes}}
    return (
        {"latent": jumps}
        if truth._process.choices.get("latent_jumps") or "jumps" in truth._process.curves
        else {}
    )


def test_model_verbs(case):
    truth, fit, test = case
    known = latent(truth, test)
    assert np.isfinite(truth.loglik(test, **known))
    assert truth.residuals(test, **known).shape == (len(test),)
    assert (truth.intensity(test, [50.0, 110.0], sequence=0, **known) > 0).all()
    for method in truth.simulators:
        assert truth.simulate(130, history=test, method=method, seed=1).times.min() > 120
    assert (
        model_from_json(fit.model._process.to_json())._process.to_json()
        == fit.model._process.to_json()
    )
    assert (
        prior_draws(fit.model, 1, np.random.default_rng(0), fit.events)[0].keys()
        == truth._process.settings.keys()
    )


def test_the_pymc_model_has_the_same_likelihood(case):
    truth, fit, _ = case
    if fit.model._process.has_modes:
        built = truth.build(fit.events)
        found = built.logp(vars=[built["events"]]).eval(mode="FAST_COMPILE")
        assert found == pytest.approx(truth.loglik(fit.events))
    built = fit.model.build(fit.events, augmented=fit.model._process.has_parents)
    assert set(fit._posterior.values) <= set(built.named_vars)


def test_summary_and_idata(case):
    _, fit, _ = case
    table = fit.summary()
    assert {"mean", "sd", "5%", "95%", "unit", "ess_bulk", "r_hat"} <= set(table.columns)
    assert (table["5%"] < table["95%"]).all()
    assert not fit.converged  # 40 draws
    assert all(isinstance(text, str) for text in fit.warnings)
    for variable in fit.idata["posterior"].data_vars.values():
        assert set(variable.dims) <= set(variable.coords)
    total = fit.idata["log_likelihood"]["events"][0, 0].sum()
    assert total == pytest.approx(
        fit.model._process.log_density(fit._posterior.draw(0), fit.events)
    )


def test_answers(case):
    _, fit, test = case
    assert 0 <= fit.check().pvalue <= 1
    if fit.model._process.has_parents:
        parents = fit.parents()
        assert parents["row"].tolist() == fit.events.rows.tolist()
        assert (parents["p_parent"] <= parents["p_triggered"] + 1e-12).all()
        assert fit.clusters(seed=1)["size"].sum() >= len(fit.events) >= len(fit.decluster(seed=1))
    else:
        with pytest.raises(hp.NotSupported, match="inhibit"):
            fit.parents()
    forecast = fit.forecast(10, paths=30, seed=1)
    assert [len(path) for path in forecast.paths[:3]] == forecast.counts[:3].tolist()
    for replicate in fit.replicate(2, seed=1):
        assert (replicate.duration, replicate.type_names) == (
            fit.events.duration,
            fit.events.type_names,
        )
    each = [
        fit.model._process.log_density(fit._posterior.draw(i), fit.model._process.prepare(test))
        for i in range(40)
    ]
    # A particle filter's estimates vary a little from call to call.
    assert fit.score(test) == pytest.approx(
        logsumexp(each) - np.log(40), abs=0.3 if fit.model._process.is_filtered else 1e-9
    )
    assert hp.compare({"only": fit}, test=test)["score"].item() == fit.score(test)


def test_an_update_or_a_backtest(case, monkeypatch):
    truth, fit, test = case
    monkeypatch.setattr(type(truth), "fit", lambda model, data, **_: fit_near(truth, data, 0.05))
    later = fit.update(test, seed=1)
    assert (len(later.events), np.max(later.events.end)) == (
        len(fit.events) + len(fit.model._process.prepare(test)),
        120,
    )
    result = hp.backtest(fit.model, later.events, start=110, horizon=5, paths=20, seed=1)
    assert result.table["observed"].sum() == np.sum(later.events.times > 110)
    assert np.isfinite(result.summary()).all(axis=None)


def test_save_and_pickle(case, tmp_path):
    _, fit, test = case
    for again in (hp.load(fit.save(tmp_path / "fit.nc")), pickle.loads(pickle.dumps(fit))):
        assert again.summary().equals(fit.summary())
        assert (again.score(test), again.warnings, repr(again.events)) == (
            fit.score(test),
            fit.warnings,
            repr(fit.events),
        )


#: A page takes seconds. These have every sort of figure between them.
USUAL = [("hawkes", 1), ("etas", 0), ("contagion", 0), ("nonlinear", 0)]
FEWER = [
    pytest.param(case, marks=[pytest.mark.long] * (case[:2] not in USUAL))
    for case in CASES
    if case[2] == "awkward" or (*case[:2], "awkward") not in CASES
]


@pytest.mark.parametrize("case", FEWER, indirect=True, ids=str)
def test_the_report_holds_every_figure(case, tmp_path):
    page = case[1].report(tmp_path / "report.html").read_text(encoding="utf-8")
    model = case[1].model
    has_kernel = model._process.name not in ("poisson", "stochastic")
    more = (
        model._process.has_parents
        + has_kernel
        + len(model._process.curves)
        + 2 * model._process.has_edges
        + model._process.has_magnitudes
        + 3 * model._process.has_locations
    )
    assert page.count("data:image/png") == 4 + more
    assert "did not converge" in page
    assert not plt.get_fignums()


@pytest.mark.stack
@pytest.mark.parametrize(
    "case", [("hawkes", 0, "plain"), ("hawkes", 1, "awkward")], indirect=True, ids=str
)
@pytest.mark.filterwarnings("ignore")
def test_arviz_plots_the_predictive_groups(case):
    az, idata = import_arviz(), case[1].add_predictive(12, seed=1)
    observed = idata["observed_data"]["counts"]
    assert observed.sum() == len(case[1].events)
    for kind in ("prior", "posterior"):
        group = idata[f"{kind}_predictive"]
        assert group["counts"].shape == (1, 12, *observed.shape)
    if hasattr(az, "plot_ppc"):
        az.plot_ppc(idata, group="prior")
    else:
        az.plot_ppc_dist(idata, group="prior_predictive", num_samples=3)
    plt.close("all")
