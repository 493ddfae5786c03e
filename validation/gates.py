"""What a gate is, and the kinds that several models share."""

from collections.abc import Callable
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np

import hawkes_pymc as hp
from hawkes_pymc.parts.priors import Prior
from hawkes_pymc.progress import tracked
from hawkes_pymc.workflows.journal import Journal
from validation.agreement import largest_gap


class Outcome(NamedTuple):
    passed: bool
    text: str
    #: What to show, where a failure is what was expected.
    verdict: str = ""


class Gate(NamedTuple):
    """`run(runs, seed, stem)` may save its progress in files whose names begin with `stem`."""

    name: str
    run: Callable[[int, int, Path], Outcome]
    runs: int = 200
    #: The model and the sampler, if this is a run of `hp.calibrate`.
    calibrates: tuple[Any, Any] | None = None


def around(median: Any, spread: float, on: str | None = None) -> Prior:
    return Prior.of("LogNormal", np.log(median), spread, on=on)


def calibration(
    name: str, model: Any, end: float, method: Any = None, fails: str = "", **options: Any
) -> Gate:
    """`hp.calibrate` passes, unless `fails` says why this sampler should not."""

    def run(runs: int, seed: int, stem: Path) -> Outcome:
        result = hp.calibrate(
            model,
            end=end,
            runs=runs,
            method=method,
            seed=seed,
            save=stem.with_suffix(".jsonl"),
            **options,
        )
        result.plot().savefig(stem.with_suffix(".png"), dpi=100)
        table, sizes = result.summary(), result.runs["events"].quantile([0.1, 0.5, 0.9])
        text = (
            f"smallest p {table['pvalue'].min():.3f} of {len(table)} (limit {result.level:.4f}); "
            f"90% intervals cover {table['coverage_90'].min():.0%} to "
            f"{table['coverage_90'].max():.0%}; median {sizes[0.5]:.0f} events "
            f"({sizes[0.1]:.0f} to {sizes[0.9]:.0f}); {result.explosive} explosive, "
            f"{result.failed} failed"
        )
        if fails and not table["passed"].all():
            return Outcome(True, text, f"failed: {fails}")
        return Outcome(result.passed and not fails, text, "passed" if result.passed else "")

    return Gate(name, run, calibrates=(model, method or model.methods[0]))


def agreement(name: str, truth: Any, model: Any, end: float, longer: int = 10) -> Gate:
    """Gibbs and NUTS agree on one data set. `runs` is NUTS's draws in each chain."""

    def run(runs: int, seed: int, stem: Path) -> Outcome:
        events, draws = truth.simulate(end, seed=seed), []
        for method, length in {"nuts": runs, "gibbs": longer * runs}.items():
            if not (path := stem.with_suffix(f".{method}.nc")).exists():
                model.fit(events, method=method, draws=length, seed=seed).save(path)
            draws.append(hp.load(path)._posterior.watched())
        gap, where, ess = largest_gap(*draws)
        text = f"largest gap {gap:.1f} Monte Carlo errors ({where}); smallest ESS {ess:,.0f}"
        return Outcome(gap < 4 and ess >= 400, f"{text}; {len(events)} events")

    return Gate(name, run, runs=2000)


def repeated(
    one: Callable[[np.random.Generator], dict[str, Any]], runs: int, seed: int, stem: Path
) -> dict[str, np.ndarray]:
    """The values that `one` returns, over seeded runs that are saved as they end."""
    journal = Journal(stem.with_suffix(".jsonl"), {"seed": seed})
    for run in tracked([i for i in range(runs) if i not in journal.records], stem.name):
        journal.add({"run": run} | one(np.random.default_rng([seed, run])))
    records = [journal.records[run] for run in range(runs)]
    return {
        key: np.array([record[key] for record in records]) for key in records[0] if key != "run"
    }


def chooses(label: str, truth: Any) -> Gate:
    """On about 1,000 events from this process, `hp.fit` chooses its model 9 times in 10."""

    def one(rng: np.random.Generator) -> dict[str, Any]:
        fit = hp.fit(truth.simulate(1000, seed=rng), method="map", progressbar=False)
        return {"model": fit.choice["chosen"].idxmax()}

    def run(runs: int, seed: int, stem: Path) -> Outcome:
        share = np.mean(repeated(one, runs, seed, stem)["model"] == label)
        return Outcome(share >= 0.9, f"chosen in {share:.0%} (limit 90%)")

    return Gate(f"hp.fit picks {label}", run, runs=40)
