"""The gates of the models with random jumps, and the experiment of Lee et al., Figure 2."""

from pathlib import Path
from typing import Any

import numpy as np

import hawkes_pymc as hp
from hawkes_pymc.parts.jumps import GBM, Constant, Gamma, Langevin, LogNormal
from hawkes_pymc.parts.priors import Prior
from hawkes_pymc.parts.protocol import Simulation
from hawkes_pymc.sweeps.jumps import LatentMoves
from validation.gates import CLAIM, Gate, Outcome, agreement, around, calibration, repeated
from validation.geweke import geweke

# The priors are on the same forms as the default ones.
CHILDREN = Prior.of("Beta", 12, 18, on="branching")
LAWS = {
    "constant": Constant(CHILDREN),
    "gamma": Gamma(around(1, 0.7), CHILDREN),
    "lognormal": LogNormal(around(1, 0.3), CHILDREN),
    "gbm": GBM(
        around(0.35, 0.2, "start_branching"), Prior.of("Normal", 0, 0.002), around(0.03, 0.5)
    ),
    "langevin": Langevin(
        Prior.of("Normal", 0, 1, on="start_score"),
        Prior.of("Normal", np.log(0.33), 0.2, on="log_branching"),
        around(0.3, 0.7),
        around(0.5, 0.3, "jump_spread"),
    ),
}
COMMON = {"baseline": around(1, 0.1), "decay": around(2, 0.5)}
MODELS = {name: hp.StochasticHawkes(**COMMON, jumps=law) for name, law in LAWS.items()}
LOW_START = hp.StochasticHawkes(**COMMON, jumps=LAWS["gamma"], initial=Prior.of("Uniform", -0.5, 2))


def contagion(known: bool, jumps: str, shock_jumps: str) -> Any:
    children = around(3, 0.25, "shock_children")
    return hp.DynamicContagion(
        baseline=Prior.of("Gamma", 50, 100),
        decay=around(2, 0.5),
        shock_intensity=Prior.of("Gamma", 20, 120),
        jumps=LAWS[jumps],
        shock_jumps=Gamma(around(3, 0.5), children)
        if shock_jumps == "gamma"
        else Constant(children),
        known_shocks=known,
    )


# Two types and a power law, where a jump is a factor on the branching.
_FACTORS = {
    "gamma": Gamma(around(1, 0.7)),
    "lognormal": LogNormal(around(1, 0.3)),
    "gbm": GBM(None, Prior.of("Normal", 0, 0.002), around(0.03, 0.5), by_type=True),
    "langevin": Langevin(
        LAWS["langevin"].start, None, around(0.3, 0.7), around(0.5, 0.3, "jump_spread")
    ),
}
_TWO_TYPES = {
    "baseline": around([0.6, 0.4], 0.15),
    "branching": Prior.of("Gamma", 8, 40),
    "kernel": hp.kernels.PowerLaw(around(0.2, 0.5), around(0.8, 0.3, "kernel_tail")),
}
GENERAL = {name: hp.StochasticHawkes(**_TWO_TYPES, jumps=law) for name, law in _FACTORS.items()}
BY_TARGET = hp.MarkedHawkes(**_TWO_TYPES, jumps=_FACTORS["lognormal"], latent_jumps=True)
SHOCKED = hp.DynamicContagion(
    **_TWO_TYPES | {"baseline": Prior.of("Gamma", [20, 15], 60)},
    jumps=_FACTORS["lognormal"],
    shock_intensity=Prior.of("Gamma", 20, 150),
    shock_children=around([2, 1], 0.25),
    shock_jumps=LogNormal(around(0.6, 0.3)),
    shock_kernel=hp.kernels.Exponential(around(3, 0.4)),
    known_shocks="some",
    known_share=Prior.of("Beta", 4, 4),
)
MOVES = {
    **{name: MODELS[name] for name in ("gamma", "gbm", "langevin")},
    "a free initial": LOW_START,
    **{f"{name}, two types and a power law": model for name, model in GENERAL.items()},
    "a jump to each type": BY_TARGET,
    "known shocks": contagion(True, "gamma", "gamma"),
    "hidden Gamma shocks": contagion(False, "gamma", "gamma"),
    "hidden constant shocks": contagion(False, "constant", "constant"),
    "some shocks known, two types and a power law": SHOCKED,
}


def truth(law: str, end: float) -> Any:
    """About one event in each unit of time, with jumps that vary enough by `end` to be seen."""
    laws = {
        "constant": Constant(2.0),
        "gamma": Gamma(0.5, 0.25),
        "gamma, shape 2": Gamma(2, 1),
        "lognormal": LogNormal(1.2, 2.0),
        "gbm": GBM(2.4, -0.7 / end, 0.8 / end**0.5),
        "langevin": Langevin(1.6, np.log(1.4), 8 / end, 0.7 * (16 / end) ** 0.5),
    }
    return hp.StochasticHawkes(baseline=0.5, decay=4.0, jumps=laws[law])


def first_events(model: Any, n: int, rng: np.random.Generator) -> hp.Events:
    """A path up to its n-th event. Stopping there does not bias a posterior, and tames GBM."""
    process, stage = model._process, hp.Events([], start=0, end=10 * n)
    path = process.advance(process.fixed, stage, Simulation(stage._window, rng, n, partial=True))
    return hp.Events(path.times[:n], marks=path.marks[:n], start=0, end=path.times[:n][-1])


def converges(law: str) -> Gate:
    """Defaults converge on 1,000 events. `runs` is the number of data sets."""

    def one(rng: np.random.Generator) -> dict[str, Any]:
        events = first_events(truth(law, 1000), 1000, rng)
        fit = hp.StochasticHawkes(jumps=law).fit(events, seed=rng, progressbar=False)
        table = fit.summary().loc[list(fit._posterior.values)]
        divergent = float(fit.idata["sample_stats"].get("diverging", np.zeros(1)).mean())
        short = fit.model.fit(events, draws=50, tune=50, seed=rng, progressbar=False)
        found = {"ok": fit.converged, "r_hat": table["r_hat"].max(), "divergent": divergent}
        return found | {"short": short.converged}

    def run(runs: int, seed: int, stem: Path) -> Outcome:
        found = repeated(one, runs, seed, stem)
        text = f"R-hat up to {found['r_hat'].max():.3f}; {found['divergent'].max():.2%} divergent"
        return Outcome(bool(found["ok"].all()), text, not found["short"].all())

    return Gate(f"{law}, defaults converge", run, 1, "chains of 50 draws")


def recovers(law: str) -> list[Gate]:
    """On default priors, the band holds the true jumps, and the median comes near them."""
    # The bands of independent jumps are so wide that they would hide a factor of 2.
    slip = 10 if law.startswith("gamma") else 2

    def one(rng: np.random.Generator) -> dict[str, Any]:
        events = first_events(truth(law, 300), 300, rng)
        fit = hp.StochasticHawkes(jumps=law.partition(",")[0]).fit(
            events, draws=500, chains=2, seed=rng, progressbar=False
        )
        band, logs = fit.jumps(), np.log(events.marks)
        process, seen = truth(law, 300)._process, fit.events
        moves, draw = LatentMoves(process, seen), process.with_latent(process.fixed, seen, rng)
        draws = [
            (draw := draw | moves.jumps(draw, process.draw_parents(draw, seen, rng), rng))["jumps"]
            for _ in range(1000)
        ]
        return {
            "oracle": float(np.mean((np.log(np.median(draws, axis=0)) - logs) ** 2)),
            "covered": float(np.mean((band["5%"] <= events.marks) & (events.marks <= band["95%"]))),
            "error": float(np.mean((np.log(band["50%"]) - logs) ** 2)),
            "constant": float(logs.var()),
            "scaled": float(
                np.mean((slip * band["5%"] <= events.marks) & (events.marks <= slip * band["95%"]))
            ),
            "reversed": float(np.mean((np.log(band["50%"]) - logs[::-1]) ** 2)),
        }

    def band(runs: int, seed: int, stem: Path) -> Outcome:
        found = repeated(one, runs, seed, stem)
        share, wrong = found["covered"].mean(), found["scaled"].mean()
        text = f"the 90% band holds {share:.1%}"
        return Outcome(0.85 <= share <= 0.95, text, not 0.85 <= wrong <= 0.95)

    def median(runs: int, seed: int, stem: Path) -> Outcome:
        found = {name: x.mean() ** 0.5 for name, x in repeated(one, runs, seed, stem).items()}
        text = (
            "RMS error of the log jumps {error:.3f}, with the true parameters {oracle:.3f}, "
            "of the best constant {constant:.3f}"
        )
        # What the oracle cannot learn, no fit can. A path must also beat the constant.
        limit = 1.05 * found["oracle"] if law.startswith("gamma") else 0.9 * found["constant"]
        return Outcome(found["error"] < limit, text.format(**found), found["reversed"] >= limit)

    return [
        Gate(f"{law}, the jumps' band", band, 20, f"jumps {slip} times too large", shares=law),
        Gate(f"{law}, jumps recovered", median, 20, "jumps in reverse order", None, CLAIM, law),
    ]


def figure_2(
    law: str, rng: np.random.Generator, rivals: tuple[str, ...] = ("gbm", "gamma")
) -> tuple[hp.Events, dict[str, hp.Fit], Any]:
    """1,200 events with these jumps; the rivals fitted to the first 600; their held-out scores."""
    events = first_events(truth(law, 600), 1200, rng)
    train, test = events.split(events.times[599])
    options = {"draws": 500, "chains": 2, "seed": rng, "progressbar": False}
    fits = {name: hp.StochasticHawkes(jumps=name).fit(train, **options) for name in rivals}
    return train, fits, {name: fit.score(test) for name, fit in fits.items()}


def _wins(runs: int, seed: int, stem: Path) -> Outcome:
    """On GBM data, GBM jumps score more than two standard errors above Gamma jumps."""

    def one(rng: np.random.Generator) -> dict[str, Any]:
        train, fits, scores = figure_2("gbm", rng, ("gbm", "gamma", "constant"))
        found = {name: scores[name] - scores["gamma"] for name in ("gbm", "constant")}
        for name in ("gbm", "gamma"):
            found[f"{name} fits"] = np.corrcoef(np.log([fits[name].jumps()["50%"], train.marks]))[
                0, 1
            ]
        return found

    (lead, error), wrong, *fits = (
        (x.mean(), x.std(ddof=1) / runs**0.5) for x in repeated(one, runs, seed, stem).values()
    )
    text = (
        f"GBM's score less Gamma's {lead:.1f} ± {error:.1f}; their log jumps' correlations "
        f"with the truth {fits[0][0]:.2f} and {fits[1][0]:.2f}"
    )
    return Outcome(lead > 2 * error, text, wrong[0] <= 2 * wrong[1])


def _some_properties(runs: int, seed: int, stem: Path) -> Outcome:
    """On Gamma data, the log jumps of a GBM that may be rough correlate with the true ones.

    The default prior on the volatility is for slow change, so this one lets it move from event to
    event.
    """

    def one(rng: np.random.Generator) -> dict[str, Any]:
        events, law = (
            first_events(truth("gamma", 600), 600, rng),
            GBM(volatility=Prior.of("InverseGamma", 3, 2)),
        )
        fit = hp.StochasticHawkes(jumps=law).fit(
            events, draws=500, chains=2, seed=rng, progressbar=False
        )
        found, logs = np.log(fit.jumps()["50%"]), np.log(events.marks)
        return {
            "own": np.corrcoef(found, logs)[0, 1],
            "wrong": np.corrcoef(found, logs[::-1])[0, 1],
        }

    (mean, error), wrong = (
        (x.mean(), x.std(ddof=1) / runs**0.5) for x in repeated(one, runs, seed, stem).values()
    )
    text = f"its log jumps' correlation with the truth is {mean:.2f} ± {error:.2f}"
    return Outcome(mean > 2 * error, text, wrong[0] <= 2 * wrong[1])


#: These are the laws of the paper. The other is calibrated with two types.
_LEES = {name: model for name, model in MODELS.items() if name != "lognormal"}
STOCHASTIC_GATES = [
    *(calibration(f"{name}, nuts", model, 90, "nuts") for name, model in _LEES.items()),
    # One path that nearly explodes would take Gibbs longer than all the others.
    *(
        calibration(f"{name}, gibbs", model, 90, "gibbs", max_events=1000)
        for name, model in _LEES.items()
    ),
    *(agreement(f"{name}, gibbs and nuts agree", m, m, 90, 2) for name, m in MODELS.items()),
    *(
        calibration(f"{name}, two types and a power law", m, 80, max_events=1000)
        for name, m in GENERAL.items()
    ),
    *(
        agreement(f"{name}, two types, gibbs and nuts agree", m, m, 80, 2)
        for name, m in GENERAL.items()
    ),
    *(
        geweke(f"{name}, joint distribution", m, 8)
        for name, m in MOVES.items()
        if "shocks" not in name
    ),
    *(converges(law) for law in LAWS),
    *(gate for law in ("gamma", "gamma, shape 2", "gbm", "langevin") for gate in recovers(law)),
    Gate("Figure 2, GBM wins on its own data", _wins, 10, "jumps that cannot move", None, CLAIM),
    Gate(
        "Figure 2, GBM shows some properties of Gamma data",
        _some_properties,
        10,
        "jumps in reverse order",
        None,
        CLAIM,
    ),
]
CONTAGION_GATES = [
    calibration("known shocks, nuts", contagion(True, "constant", "gamma"), 90),
    calibration("known shocks, gibbs", contagion(True, "constant", "gamma"), 90, "gibbs"),
    calibration("hidden shocks, gibbs", contagion(False, "constant", "gamma"), 90),
    agreement(
        "known shocks, gibbs and nuts agree", *[contagion(True, "gamma", "gamma")] * 2, 90, 2
    ),
    calibration("some shocks known, two types and a power law", SHOCKED, 80, max_events=1000),
    *(geweke(f"{name}, joint distribution", m, 8) for name, m in MOVES.items() if "shocks" in name),
]
