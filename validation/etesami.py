"""The networks of Etesami et al., and the gates of `NetworkHawkes` and `learn_network`."""

from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd
from scipy import optimize, stats

import hawkes_pymc as hp
from hawkes_pymc.core.likelihoods import shared_modes
from hawkes_pymc.core.numerics import blocks
from hawkes_pymc.parts.priors import Prior
from hawkes_pymc.parts.shares import dirichlet
from hawkes_pymc.zoo.networks.spectrum import Spectrum
from validation.gates import CLAIM, Gate, Outcome, around, calibration, repeated

MODES = np.array([1.0, 1.4, 2.0])
#: Example 2: 20 times each edge's coefficients, by source and target, counted from 1.
COEFFICIENTS = {
    (1, 1): (2, 0, 1), (2, 1): (0, 0, 1.5), (3, 1): (0, 0.5, 1), (3, 2): (0.5, 0, 0),
    (5, 2): (0, 2, -1), (2, 3): (1.5, 1, 0), (3, 3): (0, 0, 2), (4, 3): (0, 2.5, 0),
    (1, 4): (0, 0.1, 2), (4, 4): (1.3, 0, 0), (4, 5): (0, 1, 0), (5, 5): (1, 0, 0),
}  # fmt: skip


def from_sizes(baseline: Any, sizes: np.ndarray) -> Any:
    """The process in which each mode of each pair has this mean number of children."""
    branching = sizes.sum(axis=2)
    shares = np.where(branching[..., None] > 0, sizes, 1.0)
    weights = shares / shares.sum(axis=2, keepdims=True)
    return hp.NetworkHawkes(
        baseline=baseline,
        branching=branching,
        kernel=hp.kernels.SumOfExponentials(None, MODES, weights),
    )


def example_2() -> Any:
    sizes = np.zeros((5, 5, 3))
    for (source, target), row in COEFFICIENTS.items():
        sizes[source - 1, target - 1] = np.array(row) / 20 / MODES
    return from_sizes([0.5, 0.4, 0.5, 1, 0.3], sizes)


def fifteen_types(rng: np.random.Generator) -> Any:
    """102 random edges. The paper gives no values, so these span those of its Example 2."""
    sizes = np.zeros((225, 3))
    edges = rng.choice(225, 102, replace=False)
    sizes[edges] = rng.uniform(0.025, 0.125, (102, 1)) * rng.dirichlet(np.ones(3), 102)
    return from_sizes(rng.uniform(0.3, 1, 15), sizes.reshape(15, 15, 3))


def two_decays(slow: float, quick: float) -> Any:
    """The first of two types excites itself at the slow decay, and two other edges are quick."""
    branching, decay = [[0.5, 0.3], [0, 0.5]], [[slow, quick], [quick, quick]]
    return hp.Hawkes(baseline=[0.4, 0.2], branching=branching, decay=decay)


def mle(events: hp.Events) -> np.ndarray:
    """The branching that maximises the likelihood over sizes that are not negative."""
    m = len(events.type_names)
    fixed = len(blocks.joined([np.ones(m), MODES, ()]))

    def loss(x: np.ndarray) -> tuple[float, np.ndarray]:
        flat = blocks.joined([x[:m], MODES, x[m:]])
        value, slopes = shared_modes.value_and_gradient(flat, events._timeline)
        return -value, -np.append(slopes[fixed - 3 - m : fixed - 3], slopes[fixed:])

    start = np.append(np.full(m, 0.5), np.full(3 * m * m, 0.01))
    options = {"ftol": 1e-13, "maxiter": 2000}
    best = optimize.minimize(
        loss, start, jac=True, bounds=[(1e-9, None)] * len(start), options=options
    )
    return best.x[m:].reshape(m, m, 3).sum(axis=2)


def is_true(table: pd.DataFrame, truth: Any) -> np.ndarray:
    return truth.branching[table["source"], table["target"]] > 0


def auc(scores: np.ndarray, is_edge: np.ndarray) -> float:
    """The chance that an edge outranks a pair with none."""
    test = stats.mannwhitneyu(scores[is_edge], scores[~is_edge])
    return float(test.statistic / is_edge.sum() / (~is_edge).sum())


def posterior_edges(events: hp.Events, rng: np.random.Generator, **settings: Any) -> pd.DataFrame:
    model = hp.NetworkHawkes(**settings)
    return model.fit(events, draws=500, tune=100, chains=2, seed=rng, progressbar=False).edges()


def _example(end: float, runs: int, seed: int, stem: Path) -> dict[str, np.ndarray]:
    truth = example_2()

    def one(rng: np.random.Generator) -> dict[str, Any]:
        events = truth.simulate(end, seed=rng)
        table = posterior_edges(events, rng, decay=MODES)
        right, top = is_true(table, truth), np.argsort(-mle(events), axis=None)[:12]
        found = {
            "posterior": right[:12].sum(),
            "wrong": (right != (table["probability"] > 0.5)).sum(),
            "swapped": (truth.branching[table["target"], table["source"]] > 0)[:12].sum(),
            "mle": (truth.branching.flat[top] > 0).sum(),
            "paper": is_true(
                hp.learn_network(events, decay=MODES, score="paper", threshold=1).edges(), truth
            )[:12].sum(),
        }
        for name, decay in {"given": MODES, "found": None}.items():
            network = hp.learn_network(events, decay=decay)
            found[name] = is_true(network.edges(), truth)[:12].sum()
            found[f"{name} error"] = np.sqrt(np.mean((network.branching - truth.branching) ** 2))
        return {name: float(value) for name, value in found.items()}

    return repeated(one, runs, seed, stem)


def _example_text(found: dict[str, np.ndarray]) -> str:
    return (
        "true edges in the top 12: posterior {posterior:.2f}, MLE {mle:.2f}, `learn_network` "
        "{given:.2f} with the modes given and {found:.2f} with them found; RMS error of its "
        "weights {given error:.4f} and {found error:.4f}; {wrong:.2f} pairs wrong at a probability "
        "of 0.5"
    ).format(**{name: x.mean() for name, x in found.items()})


def short_example(runs: int, seed: int, stem: Path) -> Outcome:
    """By two standard errors, the posterior finds no more than half an edge fewer than the MLE."""
    found = _example(2100, runs, seed, stem)
    leads = [found[name] - found["mle"] for name in ("posterior", "swapped")]
    least, wrong = (x.mean() - 2 * x.std(ddof=1) / runs**0.5 for x in leads)
    text = f"{_example_text(found)}; the posterior's lead is at least {least:.2f}"
    return Outcome(least > -0.5, text, wrong <= -0.5)


def exact_graph(runs: int, seed: int, stem: Path) -> Outcome:
    """The paper's algorithm ranks all 12 edges first in half of the runs."""
    found = _example(2100, runs, seed, stem)
    text = (
        f"all 12 in {np.sum(found['paper'] == 12)} runs, and {found['paper'].mean():.2f} on "
        f"average, where chance gives 5.76; by the posterior in {np.sum(found['posterior'] == 12)}"
    )
    return Outcome(
        np.mean(found["paper"] == 12) >= 0.5, text, np.mean(found["swapped"] == 12) < 0.5
    )


def long_example(runs: int, seed: int, stem: Path) -> Outcome:
    """The posterior ranks 11.5 true edges first, at most one pair is wrong, and errors fall."""
    found = _example(30_000, runs, seed, stem)
    earlier = _example(2100, runs, seed, stem.with_name(f"{stem.name}-short"))
    falls = all(
        found[name].mean() < earlier[name].mean() for name in ("given error", "found error")
    )
    passed = found["posterior"].mean() >= 11.5 and found["wrong"].mean() <= 1 and falls
    return Outcome(passed, _example_text(found), found["swapped"].mean() < 11.5)


def close_modes(runs: int, seed: int, stem: Path) -> Outcome:
    """In 4 runs of 5, the right number of decays is found, each within 10%."""
    cases = {"1 and 1.5": (1.0, 1.5), "1 and 1.9": (1.0, 1.9), "1.2 alone": (1.2, 1.2)}

    def is_near(found: Any, truth: Any) -> bool:
        truth = np.unique(truth)
        return found is not None and len(found) == len(truth) and np.allclose(found, truth, 0.1)

    def one(rng: np.random.Generator) -> dict[str, Any]:
        found = {}
        for name, decay in cases.items():
            events = two_decays(*decay).simulate(20_000, seed=rng)
            poles = Spectrum.of(events).modes(len(set(decay)))
            found[name] = [is_near(x, decay) for x in (hp.learn_network(events).decay, poles)]
        return found

    found = {name: x.mean(axis=0) for name, x in repeated(one, runs, seed, stem).items()}
    text = ", ".join(f"{name} in {x[0]:.0%}" for name, x in found.items())
    least = np.min([*found.values()], axis=0)
    return Outcome(least[0] >= 0.8, f"on 34,000 events, it finds {text}", least[1] < 0.8)


def null_streams(runs: int, seed: int, stem: Path) -> Outcome:
    def one(rng: np.random.Generator) -> dict[str, Any]:
        events = hp.Poisson(baseline=[0.5, 0.4, 0.5, 1, 0.3]).simulate(500, seed=rng)
        tables = {
            "posterior": posterior_edges(events, rng),
            "moments": hp.learn_network(events).edges(),
        }
        found = {name: bool(table["selected"].any()) for name, table in tables.items()}
        return found | {"wrong": bool((tables["moments"]["pvalue"] < 0.05).any())}

    found = {name: values.sum() for name, values in repeated(one, runs, seed, stem).items()}
    text = "runs that select any edge at 5%: posterior {posterior}, `learn_network` {moments}"
    wrong = found.pop("wrong")
    return Outcome(max(found.values()) <= runs / 10, text.format(**found), wrong > runs / 10)


SPARSE = hp.NetworkHawkes(
    baseline=around([0.5, 0.4, 0.3], 0.15),
    branching=Prior.of("Gamma", 4, 16),
    decay=around(3, 0.5),
    edge_probability=Prior.of("Beta", 8, 12),
)


def edge_chances(runs: int, seed: int, stem: Path) -> Outcome:
    """Within each range of probability, the true edges must be as many as were promised."""
    edges = np.array([0, 0.05, 0.2, 0.5, 0.8, 0.95, 1.01])

    def one(rng: np.random.Generator) -> dict[str, Any]:
        events = SPARSE.simulate(85, seed=rng)
        table = SPARSE.fit(events, tune=200, chains=1, seed=rng, progressbar=False).edges()
        right = events.parameters["branching"][table["source"], table["target"]] > 0
        chance = table["probability"]
        columns = {"pairs": None, "promised": chance, "true": 1.0 * right}
        columns["wrong"] = 2 * chance / (1 + chance)
        return {
            k: np.histogram(table["probability"], edges, weights=w)[0].tolist()
            for k, w in columns.items()
        }

    found = repeated(one, runs, seed, stem)
    pairs = found["pairs"].sum(axis=0)
    excesses = (found["true"] - found[name] for name in ("promised", "wrong"))
    worst, wrong = (np.abs(x.mean(axis=0) / x.std(axis=0) * runs**0.5).max() for x in excesses)
    shares = zip(
        found["promised"].sum(axis=0) / pairs, found["true"].sum(axis=0) / pairs, strict=True
    )
    listed = ", ".join(f"{promised:.0%} and {true:.0%}" for promised, true in shares)
    text = f"promised and true shares {listed}; largest gap {worst:.1f} errors"
    return Outcome(worst < 4, text, wrong >= 4)


_SWAPPED = "source and target swapped"
_TWO = {"baseline": around([0.6, 0.4], 0.15)}
GATES = [
    calibration("spike and slab, gibbs", SPARSE, 85),
    calibration(
        "two modes, gibbs",
        hp.NetworkHawkes(
            **_TWO,
            branching=Prior.of("Gamma", 8, 30),
            edge_probability=0.6,
            kernel=hp.kernels.SumOfExponentials(2, around(2, 1), dirichlet(np.full(2, 2.0))),
        ),
        95,
    ),
    calibration(
        "shrinkage, nuts",
        hp.NetworkHawkes(
            baseline=_TWO["baseline"],
            decay=around(2, 0.5),
            sparsity="shrinkage",
            branching=Prior.of("Weibull", 0.5, 1),
            edge_scale=around(0.04, 0.3),
        ),
        120,
    ),
    Gate("edge probabilities", edge_chances, 200, "the odds doubled"),
    Gate("Example 2, T = 2,100", short_example, 40, _SWAPPED, shares="short"),
    Gate("Example 2, the exact graph", exact_graph, 40, _SWAPPED, None, CLAIM, "short"),
    Gate("Example 2, T = 30,000", long_example, 5, _SWAPPED),
    Gate("close modes", close_modes, 20, "the spectrum's poles alone"),
    Gate("Poisson streams", null_streams, 100, "no allowance for 25 tests"),
]
