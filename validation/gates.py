"""What a gate is, and the kinds that several models share."""

from collections.abc import Callable
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np

import hawkes_pymc as hp
from hawkes_pymc.parts.priors import Prior
from hawkes_pymc.workflows.journal import Journal
from validation.agreement import largest_gap
from validation.faults import narrowed


class Outcome(NamedTuple):
    passed: bool
    text: str
    #: Whether the same criterion fails with the gate's planted fault.
    caught: bool = False


class Gate(NamedTuple):
    """`run(runs, seed, stem)` may save its progress in files whose names begin with `stem`."""

    name: str
    run: Callable[[int, int, Path], Outcome]
    runs: int = 200
    #: The fault that `run` plants, beside its run without one.
    fault: str = ""
    #: The model and the sampler, if this is a run of `hp.calibrate`.
    calibrates: tuple[Any, Any] | None = None
    #: What to show if it passes, and if it does not.
    verdicts: tuple[str, str] = ("passed", "failed")
    #: A name that neighbouring gates have too, if they judge the same runs.
    shares: str = ""

    @property
    def is_claim(self) -> bool:
        """Whether it tests a paper's claim, which may be false though our code is right."""
        return self.verdicts == CLAIM


CLAIM = ("reproduced", "not reproduced")


def around(median: Any, spread: float, on: str | None = None) -> Prior:
    return Prior.of("LogNormal", np.log(median), spread, on=on)


def calibration(
    name: str, model: Any, end: float, method: Any = None, fails: bool = False, **options: Any
) -> Gate:
    """`hp.calibrate` passes, latent variables included, unless this sampler is one that `fails`."""

    def run(runs: int, seed: int, stem: Path) -> Outcome:
        result = hp.calibrate(
            model, end=end, runs=runs, method=method, seed=seed, save=stem.with_suffix(".jsonl"),
            workers=1, progressbar=False, **{"latent": True} | options,
        )  # fmt: skip
        if not (picture := stem.with_suffix(".png")).exists():
            result.plot().savefig(picture, dpi=80)
        table, sizes = result.summary(), result.runs["events"].quantile([0.1, 0.9])
        cells = (
            f"{table['pvalue'].min():.4f} ({table['pvalue'].idxmin()})",
            f"{result.level:.4f}",
            f"{table['coverage_90'].min():.0%} to {table['coverage_90'].max():.0%}",
            f"{sizes[0.1]:.0f} to {sizes[0.9]:.0f}",
            f"{result.explosive}, {result.failed}",
        )
        return Outcome(not table["passed"].all() if fails else result.passed, " | ".join(cells))

    verdicts = ("failed, as it should", "NOT CAUGHT") if fails else ("passed", "failed")
    return Gate(name, run, calibrates=(model, method or model.methods[0]), verdicts=verdicts)


NARROW = "one posterior a fifth too narrow"


def agreed(first: dict[str, np.ndarray], second: dict[str, np.ndarray], size: float) -> Outcome:
    """Judge two samplers' draws on `size` events."""
    gap, where, ess = largest_gap(first, second)
    text = f"largest gap {gap:.1f} Monte Carlo errors ({where}); smallest ESS {ess:,.0f}"
    wrong = largest_gap(first, {name: narrowed(x, 0.8) for name, x in second.items()})[0]
    return Outcome(gap < 4 and ess >= 400, f"{text}; {size:,.0f} events", wrong >= 4)


def agreement(name: str, truth: Any, model: Any, end: float, longer: int = 10) -> Gate:
    """Gibbs and NUTS agree on one data set. `runs` is NUTS's draws in each chain."""

    def run(runs: int, seed: int, stem: Path) -> Outcome:
        events, draws = truth.simulate(end, seed=seed), []
        for method, length in {"nuts": runs, "gibbs": longer * runs}.items():
            if not (path := stem.with_suffix(f".{method}.nc")).exists():
                fit = model.fit(events, method=method, draws=length, seed=seed, progressbar=False)
                fit.save(path)
            draws.append(hp.load(path)._posterior.watched())
        return agreed(*draws, len(events))

    return Gate(name, run, 2000, NARROW)


def repeated(
    one: Callable[[np.random.Generator], dict[str, Any]], runs: int, seed: int, stem: Path
) -> dict[str, np.ndarray]:
    """The values that `one` returns, over seeded runs that are saved as they end."""
    journal = Journal(stem.with_suffix(".jsonl"), {"seed": seed})
    for run in [i for i in range(runs) if i not in journal.records]:
        journal.add({"run": run} | one(np.random.default_rng([seed, run])))
    records = [journal.records[run] for run in range(runs)]
    return {
        key: np.array([record[key] for record in records]) for key in records[0] if key != "run"
    }


def once(compute: Callable[[], dict[str, Any]], seed: int, stem: Path) -> dict[str, Any]:
    """The values that `compute` returns, which are saved."""
    return {key: x[0] for key, x in repeated(lambda _: compute(), 1, seed, stem).items()}


def chooses(label: str, truth: Any) -> Gate:
    """On about 1,000 events from this process, `hp.fit` chooses its model 9 times in 10."""

    def one(rng: np.random.Generator) -> dict[str, Any]:
        fit = hp.fit(truth.simulate(1000, seed=rng), method="map", progressbar=False)
        return {"model": fit.choice["chosen"].idxmax(), "worst": fit.choice["score"].idxmin()}

    def run(runs: int, seed: int, stem: Path) -> Outcome:
        share, wrong = (np.mean(x == label) for x in repeated(one, runs, seed, stem).values())
        return Outcome(share >= 0.9, f"chosen in {share:.0%}", wrong < 0.9)

    return Gate(f"hp.fit picks {label}", run, 40, "the lowest score wins")
