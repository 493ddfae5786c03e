"""Does `hp.fit` tell triggering from a rate that drifts or cycles?

Run it as ``python -m validation.drift RUNS [FIRST_SEED]``, with so many data sets for each truth.
"""

import sys
import warnings
from itertools import product
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd

import hawkes_pymc as hp
from hawkes_pymc.parts.priors import Prior
from validation.gates import around, calibration

B, END = hp.baselines, 3000.0
SHAPES = ("no drift", "a U", "a random drift", "a cycle")


def shaped(shape: str, level: float) -> Any:
    """Give a cycle or a U, of about this mean."""
    x = np.linspace(-1, 1, 500)
    if shape == "a cycle":
        return B.Seasonal(97.3, level=level / 1.19, coefficients=[0.8, 0.3])
    return B.Piecewise((x[1:] + x[:-1] + 2) * END / 4, level * (0.5 + 1.5 * x**2))


def _baseline(shape: str, level: float, rng: np.random.Generator) -> Any:
    if shape != "a random drift":
        return level if shape == "no drift" else shaped(shape, level)
    x, turns = np.linspace(0, 1, 500), np.arange(1, 41)
    sizes = rng.normal(size=40) / (1 + (turns / 8) ** 2)
    logs = sizes @ np.cos(np.pi * np.outer(turns, x) + 2 * np.pi * rng.random((40, 1)))
    rates = np.exp(0.4 * logs / logs.std())
    return B.Piecewise((x[1:] + x[:-1]) * END / 2, level * rates / rates.mean())


def scattered(folder: Path, symbols: list[str], seed: int = 0) -> hp.Events:
    """Real trades, each moved at random within its half hour."""
    table = pd.read_csv(folder / "trades_etf_and_2_stocks.csv.gz").query("SYMBOL in @symbols")
    seconds = (pd.to_datetime(table["DT"]) - pd.Timestamp("2014-09-17 09:30")).dt.total_seconds()
    halves = np.minimum(seconds // 1800, 12) + np.random.default_rng(seed).random(len(table))
    return hp.Events(1800 * halves, types=table["SYMBOL"], start=0, end=23_400)


def _intervals(shape: str, branching: float, lag: float, seed: list[int]) -> Any:
    """Give `hp.fit`'s fit, its 90% interval, and that of `Hawkes()`."""
    rng = np.random.default_rng(seed)
    baseline = _baseline(shape, 1 - branching, rng)
    events = hp.Hawkes(baseline=baseline, branching=branching, decay=1 / lag).simulate(
        END, seed=rng
    )
    fits = [x.fit(events, seed=1, progressbar=False) for x in (hp, hp.Hawkes())]
    ratios = [fit._posterior.ratios(fit._derived) for fit in fits]
    return fits[0], *(np.quantile(0.0 if x is None else x, [0.05, 0.95]) for x in ratios)


_DRIFT = B.Drift(
    around(0.8, 0.2), Prior.of("HalfNormal", 0.5), around(20, 0.7), around(1, 1), segments=30
)
GATES = [
    calibration(
        "nuts",
        hp.Hawkes(baseline=_DRIFT, branching=Prior.of("Gamma", 9, 25), decay=around(2, 0.5)),
        120,
    ),
]


def main(runs: str = "10", first: str = "0") -> None:
    """Print a row for each data set. A truth of 0 is held if the interval reaches below 0.05."""
    warnings.simplefilter("ignore", hp.HawkesWarning)
    truths = [(0.0, 1.0), *product((0.5, 0.8), (1.0, 20.0))]
    seeds = range(int(first), int(first) + int(runs))
    for k, (i, (shape, truth)) in product(seeds, enumerate(product(SHAPES, truths))):
        fit, (low, high), plain = _intervals(shape, *truth, [k, i])
        is_held = low <= truth[0] <= high if truth[0] else low < 0.05
        print(
            shape, *truth, f"{low:.2f} to {high:.2f}", "held" if is_held else "MISSED",
            "Hawkes(): {:.2f} to {:.2f}".format(*plain), fit.choice["chosen"].idxmax(),
            "converged" if fit.converged else "NOT CONVERGED", sep=" | ", flush=True,
        )  # fmt: skip


if __name__ == "__main__":
    main(*sys.argv[1:])
