"""`NetworkHawkes` and `learn_network`."""

import pickle

import direct
import numpy as np
import pymc as pm
import pytest
from scipy import special, stats
from support import (
    TWO_TYPES,
    R,
    assert_agree,
    assert_built_gradient_is_right,
    assert_mean,
    contagion,
    fit_near,
    near,
)

import hawkes_pymc as hp
from hawkes_pymc.compat import import_arviz
from hawkes_pymc.core.likelihoods import shared_modes
from hawkes_pymc.parts.priors import Prior
from hawkes_pymc.results.edges import edge_table
from hawkes_pymc.zoo.networks import kernel_bases
from hawkes_pymc.zoo.networks.sweep import NetworkSweep
from validation.etesami import MODES, example_2, two_decays
from validation.internals import on

pytestmark = pytest.mark.filterwarnings("ignore::hawkes_pymc.HawkesWarning")

QUIET = {"seed": 1, "progressbar": False}
DECAY, SHARES = (
    np.array([1.0, 3.0]),
    np.array([[[1.4, -0.4], [0.5, 0.5]], [[0.1, 0.9], [0.8, 0.2]]]),
)
SIGNED = hp.NetworkHawkes(
    baseline=[0.5, 0.2],
    branching=TWO_TYPES.branching,
    kernel=hp.kernels.SumOfExponentials(2, DECAY, SHARES),
)
SIZES = TWO_TYPES.branching[..., None] * SHARES
CHAIN = hp.NetworkHawkes(
    baseline=[0.5, 0.2, 0.2], branching=[[0.4, 0.4, 0], [0, 0, 0.5], [0, 0, 0]], decay=2
)


def height(lag, s, k):
    return SIZES[s, k] @ (DECAY * np.exp(-DECAY * lag))


def area(lag, s, k):
    return SIZES[s, k] @ -np.expm1(-DECAY * lag)


def selected(table):
    return set(map(tuple, table.loc[table["selected"], ["source", "target"]].to_numpy().tolist()))


def test_the_likelihood_its_trace_and_its_gradient():
    events = direct.awkward_events(1, n_types=2)
    expected = direct.loglik(*direct.by_pair(events, [0.5, 0.2], height, area))
    assert SIGNED.loglik(events) == near(expected)
    assert SIGNED._process.predictive(
        SIGNED._process.fixed, events, None
    ).log_density.sum() == near(expected)
    timeline = events._timeline
    flat = SIGNED._process.at(SIGNED._process.fixed).core(SIGNED.baseline, timeline)[1]
    slopes = direct.finite_differences(
        lambda x: shared_modes.value_and_gradient(np.append(flat[:4], x), timeline)[0], flat[4:]
    )
    found = shared_modes.value_and_gradient(flat, timeline)[1][4:]
    assert found == pytest.approx(slopes, rel=1e-5, abs=1e-6)
    assert_built_gradient_is_right(
        hp.NetworkHawkes(sparsity="shrinkage", kernel=hp.kernels.SumOfExponentials(2)), events
    )


def test_a_signed_mixture_is_simulated_and_attributed():
    events = SIGNED.simulate(20_000, seed=1)
    assert stats.kstest(SIGNED.residuals(events), "expon").pvalue > 0.001
    own = (events.sources == 0) & (events.types == 0)
    lags = events.times[own] - events.times[events.parents[own]]
    assert (
        stats.kstest(lags, lambda x: 1 - np.exp(-x[:, None] * DECAY) @ SHARES[0, 0]).pvalue > 0.001
    )
    drawn = SIGNED._process.draw_parents(SIGNED._process.fixed, events, np.random.default_rng(1))
    for parents in (drawn, events.parents):
        assert (parents < np.arange(len(events))).all()
    lags = [np.where(p < 0, 9, events.times - events.times[p]) for p in (drawn, events.parents)]
    assert_mean(np.subtract(*(np.less.outer(x, [0.1, 0.5, 2, 8]) * 1.0 for x in lags)), 0)


def test_example_2_is_that_of_the_paper():
    assert example_2().spectral_radius == pytest.approx(0.158, abs=5e-4)
    assert np.count_nonzero(example_2().branching) == 12


@pytest.mark.parametrize(
    ("slab", "visits"),
    [
        (Prior.of("Gamma", 1, 3), [1, 1]),
        (Prior.of("Uniform", 0.05, 0.6), [1, 1]),
        (Prior.of("Gamma", 1, 3), [0.3, 0.9]),
    ],
    ids=str,
)
def test_edges_and_shares_match_importance_sampling(slab, visits, monkeypatch):
    """It holds however often each switch is proposed."""
    events, tables = SIGNED.simulate(25, seed=2), (np.ones((2, 2, 2)) * visits, np.zeros((2, 2, 2)))
    monkeypatch.setattr(NetworkSweep, "_visits", lambda self, state: tables)
    model = hp.NetworkHawkes(
        baseline=Prior.of("Gamma", 3, 6),
        branching=slab,
        edge_probability=Prior.of("Beta", 2, 3),
        kernel=hp.kernels.SumOfExponentials(2, DECAY, pm.Dirichlet.dist([2, 1])),
    )
    fit = model.fit(events, draws=3000, chains=1, **QUIET)
    rng, count = np.random.default_rng(0), 400_000
    chance, share = rng.beta(2, 3, count), rng.beta(2, 1, (count, 2, 2))
    branching = slab.scipy().rvs((count, 2, 2), random_state=rng)
    branching *= rng.random((count, 2, 2)) < chance[:, None, None]
    baseline = rng.gamma(3, 1 / 6, (count, 2))
    sizes = branching[..., None] * np.stack([share, 1 - share], axis=-1)
    logs = -25 * baseline.sum(axis=1)
    for t, k in zip(events.times, events.types, strict=True):
        terms = DECAY * np.exp(-np.outer(t - events.times, DECAY)) * (events.times < t)[:, None]
        levels = np.eye(2)[:, events.types] @ terms
        logs += np.log(baseline[:, k] + np.einsum("nsd,sd->n", sizes[:, :, k], levels))
        logs += sizes[:, k].sum(axis=1) @ np.expm1(DECAY * (t - 25))
    weights, drawn = special.softmax(logs), fit._posterior.values

    def quantities(chance, baseline, branching, share):
        columns = [chance, baseline, branching, branching > 0, share]
        return np.hstack([np.reshape(x, (len(chance), -1)) for x in columns]).T

    names = ("edge_probability", "baseline", "branching")
    ours = quantities(*(drawn[name][0] for name in names), drawn["kernel_weights"][0, ..., 0])
    for x, y in zip(ours, quantities(chance, baseline, branching, share), strict=True):
        error = np.hypot(import_arviz().mcse(x[None]), np.linalg.norm(weights * (y - weights @ y)))
        assert abs(x.mean() - weights @ y) < 4 * error


def on_a_ring(**options):
    ring = hp.NetworkHawkes(baseline=0.1, branching=0.4 * np.roll(np.eye(16), 1, 1), decay=2)
    fit = hp.NetworkHawkes().fit(ring.simulate(700, seed=1), chains=1, **QUIET, **options)
    found = fit._posterior.values
    total = found["branching"].sum(axis=(2, 3))
    return {"total": total, "decay": found["decay"], "chance": found["edge_probability"]}


@pytest.mark.filterwarnings("ignore::hawkes_pymc.HawkesWarning")
def test_threads_within_a_chain_do_not_alter_its_draws():
    alone, shared = (on_a_ring(draws=20, tune=40, cores=cores)["total"] for cores in (1, 2))
    assert (alone == shared).all()


@pytest.mark.gate
@pytest.mark.filterwarnings("ignore::hawkes_pymc.HawkesWarning")
def test_the_sweep_of_many_types_agrees_with_the_plain_one(monkeypatch):
    quick = on_a_ring(draws=20_000, cores=1)
    monkeypatch.setattr("hawkes_pymc.zoo.networks.sweep._MANY_TYPES", 17)
    assert_agree(quick, on_a_ring(draws=10_000, cores=1))


def test_a_fit_finds_the_edges_and_shows_them(tmp_path):
    events = CHAIN.simulate(600, seed=1)
    names = np.array(["$a$", "<b>", "=c"])
    events = hp.Events(events.times, types=names[events.types], start=0, end=600)
    fit = hp.load(hp.NetworkHawkes().fit(events, **QUIET).save(tmp_path / "fit.nc"))
    assert fit.converged
    assert selected(fit.edges()) == {("$a$", "$a$"), ("$a$", "<b>"), ("<b>", "=c")}
    assert fit.to_networkx()["<b>"]["=c"]["weight"] == pytest.approx(0.5, abs=0.15)
    page = fit.report(tmp_path / "report.html").read_text(encoding="utf-8")
    assert "3 of the 9 pairs" in page
    assert "<b></td>" not in page


def test_selection_keeps_to_the_false_discovery_rate():
    draws = 1.0 * (np.arange(100)[:, None] < [100, 96, 85, 60])
    table = edge_table(draws, ["a", "b"], None, 0.05, 0.9, 0.0)
    assert table["fdr"].tolist() == near([0, 0.02, 0.19 / 3, 0.59 / 4])
    assert table["selected"].tolist() == [True, True, False, False]
    assert fit_near(TWO_TYPES, TWO_TYPES.simulate(50, seed=1), 0.05).edges()["selected"].all()


@pytest.mark.parametrize("kind", ["exponentials", "polynomials", "steps"])
def test_the_features_and_their_moments_match_direct_sums(kind):
    events, edges = direct.awkward_events(2, n=25, n_types=2), np.array([0, 0.313, 1.107, 2.6])
    rows, (nodes, weights) = events._record.rows, np.polynomial.legendre.leggauss(20)
    if kind == "steps":
        basis, laws = kernel_bases.steps(events, edges), map(stats.uniform, edges, np.diff(edges))
    else:
        basis = kernel_bases.modes(events, DECAY, degree := 2 * (kind == "polynomials"))
        laws = (stats.gamma(r + 1, scale=1 / x) for x in DECAY for r in range(degree + 1))
    laws = list(laws)

    def features(times, sequences):
        lags = times[:, None] - rows.times
        heights = [law.pdf(lags) * (lags > 0) * (sequences == rows.sequences) for law in laws]
        return np.hstack([x @ np.eye(2)[rows.types] for x in heights])

    first = second = 0
    for q, a, b in zip(*events._window.spans, strict=True):
        knots = np.unique(np.clip([a, b, *(rows.times[:, None] + edges).flat], a, b))
        halves = np.diff(knots)[:, None] / 2
        found = features((knots[:-1, None] + halves * (nodes + 1)).ravel(), q)
        shares = (halves * weights).ravel() / events.duration
        first, second = first + shares @ found, second + found.T * shares @ found
    assert basis.means == near(first)
    assert basis.covariance == near(second - np.outer(first, first))
    assert basis.features == near(features(events.times, events.sequences[:, None]))
    assert basis.sums == near(np.eye(2)[events.types].T @ basis.features)
    lags = np.array([0.1, 0.5, 3])
    assert near(np.array([law.pdf(lags) for law in laws])) == basis.heights(lags).T


@pytest.mark.parametrize(
    ("kernel", "shape"),
    [
        (hp.kernels.Erlang(2, 3, [0.2, 0, 0.8]), {"decay": 3, "degree": 2}),
        (hp.kernels.Histogram([0, 0.3, 1, 2], [0.1, 0.7, 0.2]), {"lags": [0, 0.3, 1, 2, 3]}),
    ],
    ids=["polynomial", "steps"],
)
def test_the_wiener_hopf_equation_gives_a_delayed_kernel(kernel, shape):
    truth = hp.Hawkes(baseline=CHAIN.baseline, branching=CHAIN.branching, kernel=kernel)
    found = [hp.learn_network(truth.simulate(5000, seed=s), **shape) for s in range(30)]
    lags, model = np.array([0.1, 0.7, 1.5, 2.5]), on(truth, truth.simulate(1, seed=0))
    assert_mean(
        [x.kernel(lags) for x in found], model._process.kernel_at(model._process.fixed, lags, 3)
    )
    assert_mean([x.baseline for x in found], truth.baseline)


@pytest.mark.parametrize("decay", [(1.0, 1.5), (1.2, 1.2)], ids=str)
def test_modes_within_a_factor_of_two_are_told_apart(decay):
    found = hp.learn_network(two_decays(*decay).simulate(30_000, seed=1)).decay
    assert found == pytest.approx(np.unique(decay), rel=0.1)


def test_directed_information_is_the_likelihood_that_hiding_the_source_loses():
    # With its source hidden the target is a contagion process, whose filter gives that likelihood.
    truth = hp.Hawkes(baseline=[0.3, 0.4], branching=[[0, 1.5], [0, 0.3]], decay=2)
    hidden = contagion(shock_intensity=0.3, shock_jumps=hp.jumps.Constant(3.0), known_shocks=False)
    ours, exact = [], []
    for seed in range(12):
        events = truth.simulate(1500, seed=seed)
        table = fit_near(truth, events).directed_information(draws=1)
        assert table[["source", "target"]].to_numpy().tolist() == [[0, 1], [1, 0]]
        assert table["information"][2] == near(0)
        sources, alone = (
            hp.Events(events.times[events.types == k], start=0, end=1500) for k in (0, 1)
        )
        given = truth.loglik(events) - hp.Poisson(baseline=0.3).loglik(sources)
        ours.append(table["information"][1])
        exact.append((given - hidden._process.log_density(hidden._process.fixed, alone)) / 1500)
    error = 4 * np.std(np.subtract(ours, exact)) / 12**0.5
    assert -error < np.mean(ours) - np.mean(exact) < error + 0.05 * np.mean(exact)


def test_a_source_that_another_type_gives_away_carries_less_information():
    def information(echo):
        branching = [[0, 1, echo], [0, 0, 0], [0, 0, 0]]
        truth = hp.Hawkes(baseline=[0.3, 0.2, 0.01], branching=branching, decay=[[1, 1, 50]] * 3)
        table = fit_near(truth, truth.simulate(2000, seed=1), 0.05).directed_information(draws=20)
        return table.set_index(["source", "target"]).loc[0, 1]

    alone, echoed = information(0), information(20)
    assert 0 < echoed["95%"] < alone["5%"] / 4 < alone["95%"] / 4
    with pytest.raises(hp.InputError, match="have one"):
        fit_near(R, R.simulate(20, seed=1)).directed_information()


def test_moments_recover_the_weights_within_their_errors():
    truth = example_2()
    found = [hp.learn_network(truth.simulate(3000, seed=s), decay=MODES) for s in range(40)]
    assert_mean([x.branching for x in found], truth.branching)
    assert_mean([x.baseline for x in found], truth.baseline)
    assert_mean([np.mean(((x.branching - truth.branching) / x.sd) ** 2) for x in found], 1)


@pytest.mark.parametrize("decay", [[2.0], [0.5, 20.0]], ids=str)
def test_the_spectrum_gives_the_modes(decay):
    truth = hp.NetworkHawkes(
        baseline=CHAIN.baseline,
        branching=CHAIN.branching,
        kernel=hp.kernels.SumOfExponentials(None, decay, [1 / len(decay)] * len(decay)),
    )
    alone = hp.NetworkHawkes(
        baseline=0.5,
        branching=0.6,
        kernel=hp.kernels.SumOfExponentials(None, decay, [1 / len(decay)] * len(decay)),
    )
    poles = hp.learn_network(alone.simulate(50_000, seed=1), n_modes=len(decay)).decay
    assert poles == pytest.approx(decay, rel=0.3)
    network = hp.learn_network(truth.simulate(20_000, seed=1))
    assert selected(network.edges(0.001)) == set(network.to_networkx(0.001).edges)
    assert set(network.edges().head(3)[["source", "target"]].itertuples(False)) == {
        (0, 0),
        (0, 1),
        (1, 2),
    }
    assert len(network.plot().axes + network.plot("graph").axes) == 3


@pytest.mark.parametrize("shape", [{"decay": 2}, {"lags": [0, 1, 2]}], ids=str)
def test_a_learnt_network_pickles(shape):
    network = hp.learn_network(CHAIN.simulate(100, seed=1), **shape)
    assert pickle.loads(pickle.dumps(network)).kernel([0, 1.5]) == near(network.kernel([0, 1.5]))


def test_a_threshold_and_a_type_with_no_events():
    events = CHAIN.simulate(2000, seed=1)
    events = hp.Events(events.times, types=events.types, type_names=range(4))
    table = hp.learn_network(events, decay=2, score="paper", threshold=0.4).edges()
    assert table["score"].to_numpy() == near(2 * table["weight"].abs().to_numpy())
    assert selected(table) == {(0, 0), (0, 1), (1, 2)}
    with pytest.warns(hp.HawkesWarning, match="No mode stands out"):
        hp.learn_network(hp.Poisson(baseline=[1, 1]).simulate(1000, seed=1))


@pytest.mark.parametrize(
    ("call", "message"),
    [
        (
            lambda: hp.NetworkHawkes(kernel=hp.kernels.SumOfExponentials(2, DECAY, [1.6, -0.6])),
            "negative at the lag 0",
        ),
        (
            lambda: hp.NetworkHawkes(kernel=hp.kernels.SumOfExponentials(2, DECAY, [0.5, 0.6])),
            "adds up to 1",
        ),
        (lambda: hp.NetworkHawkes(edge_probability=pm.Gamma.dist(1, 1)), "cannot exceed 1"),
        (lambda: hp.NetworkHawkes(sparsity="shrinkage", edge_probability=0.1), "sparsity must"),
        (lambda: hp.NetworkHawkes(decay=np.ones((2, 2))), 'decay_by="pair"'),
        (lambda: hp.learn_network(hp.Events([1, 2, 3]), lags=[1, 0]), "rising edges"),
        (lambda: hp.learn_network(hp.Events([1, 2, 3]), lags=[0, 1], decay=1), "takes the place"),
        (lambda: hp.learn_network(hp.Events([1, 2, 3])), "too few events"),
        (lambda: hp.learn_network(hp.Events([1, 2, 3]), decay=1, score="paper"), "threshold"),
        (lambda: hp.learn_network(hp.Events([1, 2, 3]), decay=1).edges(5), "fdr must"),
    ],
)
def test_refusals(call, message):
    with pytest.raises((hp.InputError, hp.NotSupported), match=message):
        call()


@pytest.mark.gate
def test_pymc_samples_the_same_posterior():
    events, model = SIGNED.simulate(60, seed=1), hp.NetworkHawkes(decay=pm.LogNormal.dist(0, 0.5))
    with model.build(events):
        idata = pm.sample(3000, chains=2, cores=1, random_seed=1, progressbar=False)
    fits = model.fit(events, draws=3000, **QUIET), model.from_posterior(idata, events)
    # An edge that is often absent has a 5% quantile of exactly 0, with no error.
    assert_agree(*({k: x for k, x in f._posterior.scalars().items() if x.all()} for f in fits))
    chances = [
        fit.edges().sort_values(["source", "target"])["probability"].to_numpy() for fit in fits
    ]
    assert chances[0] == pytest.approx(chances[1], abs=4 * 0.5 / 1000**0.5)


@pytest.mark.long
def test_shrinkage_finds_the_edges():
    fit = hp.NetworkHawkes(sparsity="shrinkage", kernel=hp.kernels.SumOfExponentials(2)).fit(
        CHAIN.simulate(600, seed=1), draws=300, chains=2, **QUIET
    )
    assert selected(fit.edges(min_weight=0.1)) == {(0, 0), (0, 1), (1, 2)}


@pytest.mark.gate
@pytest.mark.parametrize(
    ("name", "kind"),
    [("spikes_cockroach_4_neurons.csv", "neuron"), ("trades_etf_and_2_stocks.csv.gz", "SYMBOL")],
)
def test_real_networks_converge(real_data, name, kind):
    assert hp.NetworkHawkes().fit(hp.read_events(real_data / name, type=kind), **QUIET).converged
