"""Over data sets drawn from the prior, forecasts and checks must be calibrated too."""

from pathlib import Path
from typing import Any

import numpy as np
from scipy import stats

import hawkes_pymc as hp
from hawkes_pymc.results.forecast import Forecast
from hawkes_pymc.results.posterior import Source
from hawkes_pymc.simulate.stage import emptied
from validation.gates import Gate, Outcome, once, repeated


def predictions(name: str, model: Any, end: float, decay_time: float) -> Gate:
    """`decay_time` is the prior's median: a horizon must not depend on the true value."""
    horizons = {"1": decay_time, "20": 20 * decay_time}

    def one(rng: np.random.Generator) -> dict[str, Any]:
        whole = model.simulate(end + horizons["20"], seed=rng)
        train = whole.split(end)[0]
        fit = model.fit(train, draws=1000, tune=500, chains=1, seed=rng, progressbar=False)
        found = {"check": float(rng.choice(fit.check(draws=50).pvalues))}
        for label, horizon in horizons.items():
            seen = len(whole.between(end, end + horizon))
            amnesic = Forecast(
                [Source(fit._posterior, emptied(fit.events))], horizon, 400, None, rng
            )
            for kind, forecast in {
                "pit": fit.forecast(horizon, paths=400, seed=rng),
                "amnesic": amnesic,
            }.items():
                below, equal = np.sum(forecast.counts < seen), np.sum(forecast.counts == seen)
                found[f"{kind}_{label}"] = (below + rng.random() * (equal + 1)) / 401
        poisson = hp.Poisson().fit(train, draws=200, chains=1, seed=rng, progressbar=False)
        return found | {"poisson": poisson.check().pvalue}

    def run(runs: int, seed: int, stem: Path) -> Outcome:
        values = repeated(one, runs, seed, stem)
        p = {key: stats.kstest(column, "uniform").pvalue for key, column in values.items()}
        level, rejected = 0.05 / 3, np.mean(values["poisson"] < 0.05)
        uniform = min(p["pit_1"], p["pit_20"], p["check"]) > level
        text = (
            f"KS p of the forecast PIT {p['pit_1']:.3f} and {p['pit_20']:.3f} at 1 and 20 decay "
            f"times (limit {level:.3f}), and without the history {p['amnesic_1']:.1g} and "
            f"{p['amnesic_20']:.1g}; of one draw's check p-value {p['check']:.3f}; Poisson "
            f"rejected in {rejected:.0%}"
        )
        return Outcome(uniform and rejected > 0.9, text, p["amnesic_1"] < level)

    return Gate(name, run, 200, "a forecast that forgets the history")


def backtests() -> Gate:
    """The true model's ranks are uniform, and so are a fitted one's. Poisson's are not."""
    truth = hp.Hawkes(baseline=0.4, branching=0.6, decay=2)

    def pvalues(runs: int, seed: int) -> dict[str, float]:
        events, p = truth.simulate(1000 + 5 * runs, seed=seed), {}
        for name, model in {"true": truth, "fitted": hp.Hawkes(), "Poisson": hp.Poisson()}.items():
            result = hp.backtest(
                model, events, start=1000, horizon=5, paths=300, seed=seed, progressbar=False
            )
            p[name] = stats.kstest(result.table["pit"], "uniform").pvalue
        return p

    def run(runs: int, seed: int, stem: Path) -> Outcome:
        p = once(lambda: pvalues(runs, seed), seed, stem)
        text = "KS p of the PIT: true {true:.2g}, fitted {fitted:.2g} (limit 0.025)".format(**p)
        return Outcome(min(p["true"], p["fitted"]) > 0.025, text, p["Poisson"] <= 0.025)

    return Gate("uniform ranks", run, 200, "forecasts with no excitation")
