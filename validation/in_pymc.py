"""The gates of PyMC's own workflow: its samplers, its prior draws, and a model of one's own."""

from pathlib import Path
from typing import Any

import numpy as np
from scipy import stats

import hawkes_pymc as hp
from hawkes_pymc.compat import import_pymc
from hawkes_pymc.errors import TooManyEvents
from validation.gates import NARROW, Gate, Outcome, agreed, calibration, once

import_pymc()
import pymc as pm  # noqa: E402

END, EDGES = 100, np.linspace(0, 100, 21)


def augmented(name: str, model: Any, end: float, sweeps: int = 5) -> Gate:
    """`pm.sample` on the augmented model agrees with `fit`. `runs` is the latter's draws."""

    def run(runs: int, seed: int, stem: Path) -> Outcome:
        data, paths = model.simulate(end, seed=seed), [stem.with_suffix(f".{k}.nc") for k in "ab"]
        if not paths[0].exists():
            longer = 1 if model.with_default_priors(data).methods[0] == "nuts" else sweeps
            model.fit(data, draws=runs * longer, seed=seed, progressbar=False).save(paths[0])
        if not paths[1].exists():
            with model.build(data, augmented=True):
                trace = pm.sample(
                    sweeps * runs, chains=2, cores=1, step=hp.steps.gibbs(), random_seed=seed,
                    var_names=list(hp.load(paths[0])._posterior.values), progressbar=False,
                    compile_kwargs={"mode": "NUMBA"}, compute_convergence_checks=False,
                )  # fmt: skip
            model.from_posterior(trace, data).save(paths[1])
        return agreed(*(hp.load(path)._posterior.watched() for path in paths), data._total)

    return Gate(f"{name}, pm.sample and fit agree", run, 2000, NARROW)


def prior_counts(name: str, model: Any, end: float) -> Gate:
    """PyMC's prior predictive counts have the law of `simulate`'s, by a KS test at 1%."""

    def counts(runs: int, seed: int) -> dict[str, list[int]]:
        rng, cap = np.random.default_rng(seed), 2000

        def simulated(end: float) -> int:
            try:
                return int(model.simulate(end, max_events=cap, seed=rng)._total)
            except TooManyEvents:
                return cap

        with model.build(model.simulate(end, seed=seed)):
            found = pm.sample_prior_predictive(runs, var_names=["events"], random_seed=seed)
        draws = found["prior_predictive"]["events"][0].to_numpy()
        count = np.sum if model._process.is_per_bin else lambda x: len(hp.Events.from_draw(x))
        return {
            "theirs": [int(min(count(x), cap)) for x in draws],
            "ours": [simulated(end) for _ in range(runs)],
            "wrong": [simulated(1.1 * end) for _ in range(runs)],
        }

    def run(runs: int, seed: int, stem: Path) -> Outcome:
        theirs, ours, wrong = once(lambda: counts(runs, seed), seed, stem).values()
        p, wrong = (stats.ks_2samp(theirs, x).pvalue for x in (ours, wrong))
        text = f"KS p {p:.3f}; mean counts {theirs.mean():.1f} and {ours.mean():.1f}"
        return Outcome(p > 0.01, text, wrong <= 0.01)

    return Gate(f"{name}, prior predictive and simulate", run, 1000, "a window 10% too long")


def smooth_model(observed: Any, edges: Any = EDGES, mean_rate: float = 0.8) -> Any:
    """The manual's model whose log baseline is a Gaussian process."""
    with pm.Model() as model:
        length = edges[-1] / 5
        cov = pm.Gamma("height", 10, 25) ** 2 * pm.gp.cov.ExpQuad(1, length)
        centres = (edges[1:] + edges[:-1])[:, None] / 2
        f = pm.gp.HSGP(m=[12], c=1.5, cov_func=cov).prior("f", X=centres)
        baseline = hp.baselines.Piecewise(edges, levels=mean_rate * pm.math.exp(f))
        branching, decay = pm.Beta("branching", 8, 12), pm.LogNormal("decay", 1, 0.3)
        hp.HawkesProcess("events", baseline, branching, decay, observed=observed)
    return model


def gates(models: dict[str, tuple[Any, float]]) -> list[Gate]:
    """Give the gates of these models, each with the end of its window, and of the smooth one."""
    smooth = smooth_model(hp.Events([1.0], start=0, end=END))
    each = [gate(name, *x) for gate in (prior_counts, augmented) for name, x in models.items()]
    return [*each, calibration("an HSGP baseline", smooth, END, "nuts")]
