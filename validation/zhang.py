"""The toy kernels of Zhang et al., and the gates of `NonparametricHawkes`."""

from pathlib import Path
from typing import Any

import numpy as np

import hawkes_pymc as hp
from hawkes_pymc.parts.priors import Prior
from validation.gates import CLAIM, Gate, Outcome, around, calibration, repeated
from validation.internals import rebuilt

#: The paper's settings (Section 5.1).
PAPER = hp.NonparametricHawkes(
    support=np.pi, n_basis=32, smoothness=0.002, precision=0.002, metropolis=False
)
TOYS = {
    # cos(3 pi lag) + 1, as a fine histogram, so that another simulator makes the data.
    "cosine": hp.Hawkes(
        baseline=10,
        branching=1,
        kernel=hp.kernels.Histogram(
            edges := np.linspace(0, 1, 1001),
            np.diff(edges + np.sin(3 * np.pi * edges) / (3 * np.pi)),
        ),
    ),
    "exponential": hp.Hawkes(baseline=10, branching=1, decay=5),
}
DOUBLED = "the kernel without its factor of a half"
LAGS = (np.arange(628) + 0.5) * np.pi / 628


def true_kernel(name: str) -> np.ndarray:
    return (
        5 * np.exp(-5 * LAGS)
        if name == "exponential"
        else (np.cos(3 * np.pi * LAGS) + 1) * (LAGS < 1)
    )


def group(name: str, rng: np.random.Generator) -> hp.Events:
    """Ten sequences on [0, pi]."""
    parts = [TOYS[name].simulate(np.pi, seed=rng).times for _ in range(10)]
    labels = np.repeat(np.arange(10), list(map(len, parts)))
    return hp.Events(np.concatenate(parts), sequences=labels, start=0, end=np.pi)


def fit_toy(events: hp.Events, method: str, rng: np.random.Generator) -> Any:
    length = {
        "em": {},
        "gibbs": {"draws": 4000, "tune": 1000, "chains": 1},
        "nuts": {"draws": 1000, "chains": 1},
    }[method]
    return PAPER.fit(events, method=method, seed=rng, progressbar=False, **length)


def relabelled(events: hp.Events) -> hp.Events:
    """As new sequences, which share no history with the fitted ones."""
    return hp.Events(events.times, sequences=events.sequences + 10, start=0, end=np.pi)


def toy_gates(name: str, limit: float) -> list[Gate]:
    """Both of the paper's methods come within this distance, and nearer than Wiener-Hopf does."""

    def one(rng: np.random.Generator) -> dict[str, Any]:
        events, test, found = group(name, rng), relabelled(group(name, rng)), {}
        fits = {method: fit_toy(events, method, rng) for method in ("gibbs", "em", "nuts")}
        kernels = {method: fit.kernel(LAGS).to_numpy() for method, fit in fits.items()}
        kernels = {method: draws.mean(axis=0) for method, draws in kernels.items()}
        steps = hp.learn_network(events, lags=np.linspace(0, np.pi, 33))
        kernels |= {"steps": steps.kernel(LAGS)[:, 0, 0], "doubled": 2 * kernels["gibbs"]}
        for method, heights in kernels.items():
            squares = (heights - true_kernel(name)) ** 2 * np.pi / len(LAGS)
            found[method] = [squares[LAGS < 1].sum() ** 0.5, squares.sum() ** 0.5]
        rival = hp.Hawkes().fit(events, chains=1, seed=rng, progressbar=False)
        gain = fits["nuts"].score(test, draws=100) - rival.score(test, draws=100)
        return found | {"gain": gain}

    def run(runs: int, seed: int, stem: Path) -> Outcome:
        found = repeated(one, runs, seed, stem)
        means = {key: values.mean(axis=0) for key, values in found.items()}
        text = (
            "L2 distance on [0, 1] and on [0, pi]: Gibbs {gibbs[0]:.3f} and {gibbs[1]:.2f}, EM "
            "{em[0]:.3f} and {em[1]:.2f}, NUTS {nuts[0]:.3f} and {nuts[1]:.2f} (limit {0} on the "
            "first); held-out score less the exponential's {gain:.1f} ± {1:.1f}"
        ).format(limit, found["gain"].std(ddof=1) / runs**0.5, **means)
        is_near = max(means["gibbs"][0], means["em"][0]) <= limit
        passed = is_near and (name != "cosine" or means["gain"] > 0)
        return Outcome(passed, text, means["doubled"][0] > limit)

    def beside(runs: int, seed: int, stem: Path) -> Outcome:
        found = repeated(one, runs, seed, stem)
        leads = [(found["steps"] - found[method])[:, 0] for method in ("gibbs", "doubled")]
        lead, wrong = (x.mean() / x.std(ddof=1) * runs**0.5 for x in leads)
        text = "Wiener-Hopf with 32 bins: {:.3f} and {:.2f}".format(*found["steps"].mean(axis=0))
        return Outcome(lead > 2, f"{text}; Gibbs is nearer by {lead:.1f} errors", wrong <= 2)

    return [
        Gate(f"{name} toy kernel", run, 20, DOUBLED, shares=name),
        Gate(f"{name} toy, Gibbs beats Wiener-Hopf", beside, 20, DOUBLED, None, CLAIM, name),
    ]


def laplace(runs: int, seed: int, stem: Path) -> Outcome:
    """With default priors, both samplers converge, so their gap is the Laplace step's own."""
    truth, lags = hp.Hawkes(baseline=0.3, branching=0.5, decay=2), np.linspace(0, 2, 21)

    def one(rng: np.random.Generator) -> dict[str, Any]:
        found = {}
        for end in (250, 2500):
            events = truth.simulate(end, seed=rng)
            model = hp.NonparametricHawkes(support=3, metropolis=False)
            fits = [
                model.fit(events, method=x, seed=rng, progressbar=False) for x in ("gibbs", "nuts")
            ]
            near, exact = (fit.kernel(lags) for fit in fits)
            shift = (near.mean("draw") - exact.mean("draw")) / exact.std("draw")
            ratio = near.std("draw") / exact.std("draw")
            found[f"n{end}"] = [
                float(abs(shift).mean()),
                float(ratio.mean()),
                all(fit.converged for fit in fits),
                float(abs(shift + near.mean("draw") / exact.std("draw")).mean()),
            ]
        return found

    few, many = (x.mean(axis=0) for x in repeated(one, runs, seed, stem).values())
    text = (
        f"at about 150 and 1,500 events, the kernel's mean is {few[0]:.2f} and {many[0]:.2f} exact "
        f"sds off, and its sd {few[1]:.2f} and {many[1]:.2f} times the exact; both samplers "
        f"converged in {(few[2] + many[2]) / 2:.0%}"
    )
    return Outcome(max(few[0], many[0]) < 0.5, text, max(few[3], many[3]) >= 0.5)


_SDS = 0.36 / np.sqrt(1 + (np.arange(8) / 4) ** 4)
_ONE_TYPE = hp.NonparametricHawkes(
    baseline=around(1, 0.1), kernel_coefficients=Prior.of("Normal", 0, _SDS), support=2
)
GATES = [
    calibration("nuts", _ONE_TYPE, 105),
    calibration(
        "gibbs, as in the paper", rebuilt(_ONE_TYPE, metropolis=False), 105, "gibbs", fails=True
    ),
    calibration("gibbs, with metropolis", _ONE_TYPE, 105, "gibbs"),
    calibration(
        "two types and a bend, nuts",
        hp.NonparametricHawkes(
            baseline=around([0.6, 0.4], 0.1),
            kernel_coefficients=Prior.of("Normal", 0, 0.7 * _SDS[:4]),
            support=4,
            bend=0.3,
        ),
        110,
    ),
    Gate("the Laplace step", laplace, 4, DOUBLED),
    *toy_gates("cosine", 0.47),
    *toy_gates("exponential", 0.29),
]
