"""Geweke's (2004) test that a sweep leaves the joint law of parameters and data alone."""

from pathlib import Path
from typing import Any

import numpy as np

from hawkes_pymc.compat import import_arviz
from hawkes_pymc.errors import TooManyEvents
from validation.gates import Gate, Outcome, once
from validation.internals import from_flat

LIMIT = 4.0


def largest_score(
    model: Any, end: float, steps: int, seed: int, slip: float = 1.0
) -> tuple[float, str]:
    """Alternate simulating given the parameters with one sweep given the data.

    The parameters must then follow their prior, so the prior's CDF of each has mean 1/2 and
    variance 1/12. The latent variables after a sweep must look like those before it. Returns the
    largest departure in Monte Carlo errors, and where it is. A `slip` multiplies the simulator's
    baseline, which plants a fault.
    """
    rng, priors = np.random.default_rng(seed), model._process.priors
    state = {name: prior.scipy().rvs(random_state=rng) for name, prior in priors.items()}
    draws, changes, built = [], [], model._built(model._stage(end, None, None), is_data=False)[1]
    for _ in range(steps):
        state = {name: state[name] for name in priors}
        values = {k: x for k, x in built.complete(state).items() if k in model._process.settings}
        process = from_flat(
            model, **values | {"baseline": slip * values["baseline"]}, **model._process.choices
        )
        try:
            events = process.simulate(end, max_events=20_000, seed=rng)
        except TooManyEvents:  # leaving the parameters alone keeps their law too
            draws.append([state[name] for name in priors])
            continue
        sweep = model._process._for(events).sweep(model._process.prepare(events))
        latent = events.latent
        state |= {name: np.array(latent[name]) for name in sweep.latents}
        if sweep.is_hidden:
            times = latent["shock_times"]
            state["shocks"] = sweep.shock_table(
                np.column_stack([times, 0 * times, latent["shock_jumps"]])
            )
        before = _summaries(sweep.latent(state))
        sweep.run(state, rng)
        draws.append([state[name] for name in priors])
        changes.append({k: x - before[k] for k, x in _summaries(sweep.latent(state)).items()})
    series = {name: np.array([change[name] for change in changes]) for name in changes[0]}
    for (name, prior), values in zip(priors.items(), np.transpose(draws), strict=True):
        centred = prior.scipy().cdf(values) - 0.5
        series |= {f"mean of {name}": centred, f"spread of {name}": centred**2 - 1 / 12}
    mcse = import_arviz().mcse
    scores = {
        k: abs(x.mean()) / np.asarray(mcse(x[None])).item() for k, x in series.items() if x.any()
    }
    worst = max(scores, key=scores.__getitem__)
    return scores[worst], worst


def _summaries(latent: dict[str, np.ndarray]) -> dict[str, float]:
    found = {}
    for name in ("jumps", "shock_jumps"):
        logs = np.log(latent.get(name, []))
        found |= {f"number of {name}": len(logs), f"log {name}": logs.sum()}
        found[f"roughness of {name}"] = np.abs(np.diff(logs)).sum()
    return found


def geweke(name: str, model: Any, end: float) -> Gate:
    """`runs` is the number of sweeps."""

    def run(runs: int, seed: int, stem: Path) -> Outcome:
        def compute() -> dict[str, Any]:
            score, where = largest_score(model, end, runs, seed)
            wrong = largest_score(model, end, runs // 10, seed, 1.5)[0]
            return {"score": score, "where": where, "wrong": wrong}

        found = once(compute, seed, stem)
        text = "largest departure {score:.1f} Monte Carlo errors ({where})".format(**found)
        return Outcome(found["score"] < LIMIT, text, found["wrong"] >= LIMIT)

    return Gate(name, run, 10_000, "the simulator's baseline half as high again")
