"""The gates of counts, and of baselines that vary."""

from pathlib import Path
from typing import Any

import numpy as np

import hawkes_pymc as hp
from hawkes_pymc.parts import shares
from hawkes_pymc.parts.baselines import Covariates, Piecewise, Seasonal
from hawkes_pymc.parts.kernels import Gamma, Geometric, Histogram
from hawkes_pymc.parts.priors import Prior
from validation.gates import Gate, Outcome, agreement, around, calibration, repeated

CHILDREN, EFFECT = Prior.of("Beta", 12, 18), Prior.of("Normal", 0, 0.4)
COMMON = {"baseline": around(1, 0.1), "branching": CHILDREN}
WIDE = {"family": "negative_binomial", "dispersion": around(2, 0.7)}
GEOMETRIC = Geometric(Prior.of("Beta", 2, 2))
POISSON = hp.DiscreteHawkes(**COMMON, kernel=GEOMETRIC)
BINOMIAL = hp.DiscreteHawkes(
    **COMMON, **WIDE, kernel=Gamma(around(2, 0.5), around(3, 0.5, "kernel_mean"))
)
TWO_TYPES = hp.DiscreteHawkes(
    baseline=Prior.of("Gamma", 40, [70, 100]),
    branching=Prior.of("Gamma", 8, 40),
    kernel=Histogram(weights=shares.dirichlet(np.array([3.0, 2.0, 1.0]))),
)
PHASES = hp.DiscreteHawkes(
    baseline=Seasonal(7, level=around(0.9, 0.1), coefficients=EFFECT),
    branching=CHILDREN,
    branching_changes=[45],
    kernel=GEOMETRIC,
)
WALK = hp.DiscreteHawkes(
    **COMMON, **WIDE, kernel=GEOMETRIC, branching_changes="walk", volatility=around(0.03, 0.5)
)


EPIDEMIC = hp.DiscreteHawkes(
    baseline=around(0.5, 0.2),
    branching=around(0.9, 0.1),
    kernel=Gamma(mean=around(3, 0.2), sd=around(2, 0.2)),
    branching_changes=Seasonal(30, coefficients=Prior.of("Normal", 0, 0.2)),
    reporting=Seasonal(7, coefficients=EFFECT),
    population=around(300, 0.4),
    births=around(1, 0.4),
)
REGIONS = hp.DiscreteHawkes(
    baseline=around([1, 1], 0.1),
    branching=Prior.of("Gamma", 12, [[35, 200], [200, 35]]),
    kernel=Geometric(0.3),
    branching_changes="walk",
    volatility=around(0.03, 0.4),
    own_volatility=around(0.03, 0.4),
    reversion=around(0.007, 0.5),
    reporting=Seasonal(7, coefficients=EFFECT),
)


def _moments(runs: int, seed: int, stem: Path) -> Outcome:
    truth = hp.Hawkes(baseline=1, branching=0.5, decay=2)

    def one(rng: np.random.Generator) -> dict[str, Any]:
        counts = truth.simulate(20_000, seed=rng).bin(1)
        table = hp.Hawkes().fit(counts, method="moments", gap=1, draws=300, seed=rng).summary()
        baseline, branching, decay = table["mean"]
        inside = (table["5%"] < [1, 0.5, 2]) & (table["95%"] > [1, 0.5, 2])
        coarse = hp.Counts(counts.counts, width=1.05)
        wrong = (
            hp.Hawkes().fit(coarse, method="moments", gap=1, draws=2, seed=rng).summary()["mean"]
        )
        estimate = [baseline, branching * decay, decay]
        return {"estimate": estimate, "inside": inside.tolist(), "wrong": wrong["baseline"]}

    found = repeated(one, runs, seed, stem)
    means, errors = found["estimate"].mean(axis=0), found["estimate"].std(axis=0) / runs**0.5
    cover = found["inside"].mean(axis=0)
    listed = ", ".join(f"{x:.3f} ± {error:.3f}" for x, error in zip(means, errors, strict=True))
    text = f"{listed} for 1, 1 and 2; 90% intervals hold {cover.min():.0%} to {cover.max():.0%}"
    is_near = np.abs(means - [1, 1, 2]) < 4 * errors
    passed = bool((is_near & (np.abs(cover - 0.9) < 1.2 / runs**0.5)).all())
    return Outcome(passed, text, abs(found["wrong"].mean() - 1) >= 4 * errors[0])


GATES = [
    calibration("poisson, nuts", POISSON, 90),
    calibration("negative binomial, nuts", BINOMIAL, 90),
    calibration("two types, gibbs", TWO_TYPES, 90, "gibbs"),
    calibration("phases and a cycle, nuts", PHASES, 90),
    calibration("a walk, nuts", WALK, 90),
    calibration("seasons, reporting and susceptibles", EPIDEMIC, 70),
    calibration("regions with their own walks", REGIONS, 42),
    agreement(
        "poisson, gibbs and nuts agree", POISSON, hp.DiscreteHawkes(family="poisson"), 200, 2
    ),
    agreement("negative binomial, gibbs and nuts agree", BINOMIAL, BINOMIAL, 200, 2),
    Gate("moments", _moments, 200, "bins taken as 5% wider"),
]

_LEVEL = {"level": around(0.9, 0.1), "coefficients": EFFECT}
_PARTS = {
    "piecewise": Piecewise([0, 30, 90], around([1.5, 0.75], 0.15)),
    "seasonal": Seasonal(10, **_LEVEL),
    "covariates": Covariates(np.sin(np.arange(90) ** 2), **_LEVEL),
}
BASELINE_GATES = [
    calibration(name, hp.Hawkes(baseline=part, branching=CHILDREN, decay=around(2, 0.7)), 90)
    for name, part in _PARTS.items()
]
