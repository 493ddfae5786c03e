"""Every verb, on every model of counts in the registry, on a fit that needed no sampling."""

import pickle

import matplotlib.pyplot as plt
import numpy as np
import pytest
from scipy.special import logsumexp
from support import fit_near

import hawkes_pymc as hp
from hawkes_pymc.workflows.registry import MODELS, model_from_json

pytestmark = pytest.mark.filterwarnings("ignore::hawkes_pymc.HawkesWarning")

#: A new model adds its concrete processes here.
TRUTHS = {
    "discrete": [
        hp.DiscreteHawkes(
            baseline=hp.baselines.Seasonal(7, level=[1, 2], coefficients=[0.5, 0.2]),
            branching=[[0.3, 0.4], [0.1, 0.2]],
            kernel=hp.kernels.Gamma(2, 1),
            family="negative_binomial",
            dispersion=4,
        ),
        hp.DiscreteHawkes(
            baseline=hp.baselines.Covariates(np.sin(np.arange(200)), 0.5, level=2),
            branching=[0.8, 0.3],
            branching_changes=[40],
            kernel=hp.kernels.Histogram([0, 1, 4], [0.5, 0.5]),
        ),
        hp.DiscreteHawkes(
            baseline=2,
            branching=0.5,
            branching_changes="walk",
            volatility=0.03,
            kernel=hp.kernels.Geometric(0.5),
        ),
    ]
}
CASES = [
    (k, i) for k, model in MODELS.items() if model._kind.is_per_bin for i in range(len(TRUTHS[k]))
]


@pytest.fixture(scope="module", params=CASES, ids=str)
def case(request):
    """With dates, text labels, history and a missing bin."""
    truth = TRUTHS[request.param[0]][request.param[1]]
    table = truth.simulate(120, seed=1).to_frame().to_numpy(float, copy=True)
    table[50, 0], names = np.nan, ["$x$", "a/b"][: table.shape[1]]
    counts = hp.Counts(table, start="2020-01-01", types=names, history=3, missing="keep")
    train, test = counts.split("2020-04-10")
    yield truth, fit_near(truth, train, 0.05), test
    plt.close("all")


def test_model_verbs(case):
    truth, fit, test = case
    known = {"latent": np.ones(len(test))} if truth._process.has_memory else {}
    assert np.isfinite(truth.loglik(test, **known))
    assert truth.residuals(test, **known).shape == test.counts.shape
    assert (truth.intensity(test, "2020-04-11", **known) == truth.intensity(test, **known)[1]).all()
    assert len(truth.simulate("2020-05-10", history=test, seed=1)) == 10
    assert (
        model_from_json(fit.model._process.to_json())._process.to_json()
        == fit.model._process.to_json()
    )
    assert set(fit._posterior.values) <= set(fit.model.build(fit.events).named_vars)


def test_answers(case):
    _, fit, test = case
    assert fit.check().passed
    parents = fit.parents().dropna()
    assert (parents["background"] + parents["triggered"]).tolist() == pytest.approx(
        parents["count"]
    )
    forecast = fit.forecast(5, paths=30, history=test, seed=1)
    assert [path.counts.sum() for path in forecast.paths[:3]] == forecast.counts[:3].tolist()
    assert forecast.start == test.end
    assert np.isnan(fit.replicate(2, seed=1)[0].counts).sum() == 1
    each = [fit.model._process.log_density(fit._posterior.draw(i), test) for i in range(40)]
    slack = 0.3 if fit.model._process.has_memory else 1e-9
    assert fit.score(test) == pytest.approx(logsumexp(each) - np.log(40), abs=slack)
    assert hp.compare({"only": fit}, test=test)["score"].item() == fit.score(test)
    with pytest.raises(hp.InputError, match="in_sample"):
        fit.score(fit.events)
    total = fit.idata["log_likelihood"]["events"][0, 0].sum()
    assert total == pytest.approx(
        fit.model._process.log_density(fit._posterior.draw(0), fit.events)
    )
    assert fit.add_predictive(5, seed=1)["observed_data"]["counts"].sum() == fit.events._total


def test_save_and_pickle(case, tmp_path):
    _, fit, test = case
    for again in (hp.load(fit.save(tmp_path / "fit.nc")), pickle.loads(pickle.dumps(fit))):
        assert again.summary().equals(fit.summary())
        assert (again.score(test), repr(again.events)) == (fit.score(test), repr(fit.events))


def test_the_report_holds_every_figure(case, tmp_path):
    page = case[1].report(tmp_path / "report.html").read_text(encoding="utf-8")
    assert page.count("data:image/png") == 5 + (not case[1].model._process._dates) + len(
        case[1].model._process.curves
    )
    assert not plt.get_fignums()
