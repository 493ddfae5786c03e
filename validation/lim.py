"""Figure 2 and Tables 1 and 2 of Lim et al. Matrices are the transposes of the paper's."""

from dataclasses import replace
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd

import hawkes_pymc as hp
from hawkes_pymc.parts.priors import Prior
from validation.gates import Gate, Outcome, repeated

#: The paper does not list the parameters of its Figure 2, except for `initial`.
THREE_TYPES = hp.MarkedHawkes(
    baseline=[0.5, 1.0, 1.5],
    decay=[[5, 4, 6], [6, 7, 4], [4, 5, 8]],
    jump_shape=[[4, 2, 1], [1, 6, 2], [3, 2, 5]],
    jump_rate=[[4, 5, 2], [2, 4, 5], [6, 4, 3]],
    initial=[[1, 1, 5], [0, 1, 1], [1, 5, 8]],
)
TABLE_1 = {
    "50 types": (hp.Hawkes(baseline=np.full(50, 0.5), branching=0.8 / 50, decay=50), 100),
    "one type": (hp.Hawkes(baseline=0.5, branching=0.8, decay=1), 100_000),
}
TABLE_2 = hp.MarkedHawkes(
    baseline=[2, 1], decay=[[6, 3], [2, 5]], jump_shape=[[4, 1], [2, 6]], jump_rate=[[2, 4], [5, 3]]
)
NAMES = ("baseline", "decay", "jump_shape", "jump_rate")
BATCH = 10_000


def mean_intensities(paths: int, seed: int, stem: Path) -> np.ndarray:
    """At times 5, 6 and 7, by type."""
    model = THREE_TYPES
    empty = hp.Events([], sequences=pd.Categorical([], range(BATCH)), start=-1, end=0)
    empty = empty._with(window=replace(empty._window, anchors=empty._window.ends))

    def batch(rng: np.random.Generator) -> dict[str, Any]:
        events, means = model.simulate(7, history=empty, seed=rng), []
        for time in (5, 6, 7):
            past = events.times < time
            terms = events.marks[past] * np.exp(
                model.decay[events.types[past]] * (events.times[past, None] - time)
            )
            left = (model.initial * np.exp(-model.decay * time)).sum(axis=0)
            means.append((model.baseline + left + terms.sum(axis=0) / BATCH).tolist())
        return {"means": means}

    return repeated(batch, paths // BATCH, seed, stem)["means"].mean(axis=0)


def mean_counts(runs: int, seed: int, stem: Path) -> dict[str, tuple[float, float, float]]:
    """For each setting: the mean count, its Monte Carlo error, and the exact mean."""
    counts = repeated(
        lambda rng: {k: len(m.simulate(end, seed=rng)) for k, (m, end) in TABLE_1.items()},
        runs,
        seed,
        stem,
    )
    found = {}
    for name, (model, end) in TABLE_1.items():
        radius = model.spectral_radius
        rate = np.sum(model.baseline) / (1 - radius)
        exact = rate * (end - radius / (model.decay * (1 - radius)))  # it starts from an empty past
        found[name] = counts[name].mean(), counts[name].std(ddof=1) / runs**0.5, exact
    return found


def by_target(values: dict[str, Any]) -> np.ndarray:
    """The seven parameters of each of the paper's two processes, with shape (7, 2)."""
    return np.vstack([values[name] for name in NAMES])


def estimates(runs: int, seed: int, stem: Path) -> dict[str, np.ndarray]:
    """The posterior mean and the MLE on each of many data sets."""
    vague, near_one = Prior.of("Gamma", 1, 0.1), Prior.of("LogNormal", 0, 1)
    bayesian = hp.MarkedHawkes(baseline=near_one, decay=near_one, jump_shape=vague, jump_rate=vague)
    bounded = hp.MarkedHawkes(decay=Prior.of("Uniform", 0, 10))

    def one(rng: np.random.Generator) -> dict[str, Any]:
        events, options = TABLE_2.simulate(100, seed=rng), {"seed": rng, "progressbar": False}
        fits = {
            "posterior mean": bayesian.fit(
                events, draws=500, chains=1, target_accept=0.85, **options
            ),
            "on the default priors": hp.MarkedHawkes().fit(
                events, draws=500, chains=1, target_accept=0.85, **options
            ),
            "MLE": bounded.fit(events, method="mle", **options),
        }
        return {
            name: by_target(
                {k: x.mean(axis=(0, 1)) for k, x in fit._posterior.values.items()}
            ).tolist()
            for name, fit in fits.items()
        }

    return repeated(one, runs, seed, stem)


def errors(values: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """For each process: what the paper calls the MSE, which is a squared bias; and the MSE."""
    misses = values - by_target(TABLE_2._process.settings)
    return (misses.mean(axis=0) ** 2).mean(axis=0), (misses**2).mean(axis=(0, 1))


def _figure_2(runs: int, seed: int, stem: Path) -> Outcome:
    means, model = mean_intensities(runs, seed, stem), THREE_TYPES
    swapped = np.linalg.solve(np.eye(3) - model.branching, model.baseline)
    gap, wrong = (np.abs(means / rates - 1).max() for rates in (model.stationary_rates, swapped))
    text = f"mean intensities within {gap:.3%} of the stationary rates"
    return Outcome(gap < 0.002, text, wrong >= 0.002)


def _table_1(runs: int, seed: int, stem: Path) -> Outcome:
    found = mean_counts(runs, seed, stem)
    text = "; ".join(
        f"{k}: {mean:,.0f} ± {error:.0f} events, theory {exact:,.0f}"
        for k, (mean, error, exact) in found.items()
    )

    def holds(kept: float) -> bool:
        return all(abs(kept * mean - exact) < 4 * error for mean, error, exact in found.values())

    return Outcome(holds(1), text, not holds(0.997))


def _table_2(runs: int, seed: int, stem: Path) -> Outcome:
    values = estimates(runs, seed, stem)
    found = {name: errors(x) for name, x in values.items()}
    mle_bias, mle_mse = found["MLE"]

    def holds(bias: np.ndarray, mse: np.ndarray) -> bool:
        return all((bias <= [0.06, 0.05]) & (mse <= 0.8) & (bias < mle_bias) & (mse < mle_mse))

    passed = holds(*found["posterior mean"]) and all(found["on the default priors"][1] < mle_mse)
    text = "; ".join(
        f"{name}: the paper's metric {b[0]:.3f} and {b[1]:.3f}, MSE {m[0]:.2f} and {m[1]:.2f}"
        for name, (b, m) in found.items()
    )
    swapped = values["posterior mean"].copy()
    swapped[:, 1:] = swapped[:, 1:].reshape(-1, 3, 2, 2).swapaxes(2, 3).reshape(-1, 6, 2)
    return Outcome(passed, text, not holds(*errors(swapped)))


GATES = [
    Gate("Figure 2", _figure_2, 1_000_000, "source and target swapped"),
    Gate("Table 1", _table_1, 1000, "3 events in 1,000 lost"),
    Gate("Table 2", _table_2, 500, "source and target swapped"),
]
