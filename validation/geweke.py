"""Geweke's (2004) test that the moves of jumps and shocks keep their joint law with the data."""

from pathlib import Path
from typing import Any

import numpy as np

from hawkes_pymc.errors import TooManyEvents
from hawkes_pymc.sweeps.jumps import LatentMoves
from validation.gates import Gate, Outcome, once
from validation.internals import from_flat, prior_draws

LIMIT = 4.0
_RATES = ("baseline", "shock_intensity")


def largest_score(
    model: Any, end: float, steps: int, seed: int, slip: float = 1.0
) -> tuple[float, str]:
    """Simulate from the prior, and then move the true latent variables given the data.

    They must look after the moves as they did before, and so must the rates that move with hidden
    shocks. Returns the largest departure in Monte Carlo errors, and where it is. A `slip`
    multiplies the simulator's baseline, which plants a fault.
    """
    rng, stage, changes = np.random.default_rng(seed), model._stage(end, None, None), []
    process = model._process._for(stage)
    priors = {name: x for name, x in process.priors.items() if name in _RATES}
    for draw in prior_draws(model, steps, rng, stage):
        truth = from_flat(model, **draw | {"baseline": slip * draw["baseline"]}, **process.choices)
        try:
            simulated = truth.simulate(end, max_events=20_000, seed=rng)
        except TooManyEvents:
            continue
        events, draw = process.prepare(simulated), draw | simulated.latent
        if (shocks := simulated._record.shocks) is not None:  # the known ones come first
            shocks = shocks[np.argsort(shocks.types, kind="stable")]
            draw |= {"shock_times": shocks.times, "shock_jumps": shocks.marks}
        moves, before = LatentMoves(process, events), _summaries(draw)
        for _ in range(3):
            if process.outside:
                draw |= moves.shocks(draw, priors, rng)[0]
            if process.unseen_jumps:
                swapped, parents = moves.swaps(draw, process.draw_parents(draw, events, rng), rng)
                draw |= moves.jumps(draw | swapped, parents, rng)
        changes.append({name: x - before[name] for name, x in _summaries(draw).items()})
    series = {name: np.array([change[name] for change in changes]) for name in changes[0]}
    scores = {k: abs(x.mean()) / x.std() * len(x) ** 0.5 for k, x in series.items() if x.any()}
    worst = max(scores, key=scores.__getitem__)
    return scores[worst], worst


def _summaries(draw: dict[str, Any]) -> dict[str, float]:
    found = {name: float(np.log(draw[name]).sum()) for name in _RATES if name in draw}
    found["sum of the shocks' times"] = float(np.sum(draw.get("shock_times", 0.0)))
    for name in ("jumps", "shock_jumps"):
        logs = np.log(np.ravel(draw.get(name, [])))
        found |= {f"number of {name}": len(logs), f"log {name}": logs.sum()}
        found[f"squares of log {name}"] = np.minimum(logs**2, 25).sum()
    found["roughness of jumps"] = np.abs(np.diff(np.log(np.ravel(draw.get("jumps", []))))).sum()
    return found


def geweke(name: str, model: Any, end: float) -> Gate:
    """`runs` is the number of data sets."""

    def run(runs: int, seed: int, stem: Path) -> Outcome:
        def compute() -> dict[str, Any]:
            score, where = largest_score(model, end, runs, seed)
            wrong = largest_score(model, end, runs // 2, seed, 2.0)[0]
            return {"score": score, "where": where, "wrong": wrong}

        found = once(compute, seed, stem)
        text = "largest departure {score:.1f} Monte Carlo errors ({where})".format(**found)
        return Outcome(found["score"] < LIMIT, text, found["wrong"] >= LIMIT)

    return Gate(name, run, 3000, "the simulator's baseline twice as high")
