"""`hp.fit` and `AftershockETAS` on real sequences, beside Reasenberg and Jones's (1989) model.

Run it as ``python -m validation.aftershocks FOLDER``, on a folder with the catalogues that
`real_files` names. It saves as it goes, and resumes.
"""

import json
import sys
import warnings
from collections.abc import Iterator
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd

import hawkes_pymc as hp
from hawkes_pymc.results.forecast_scores import log_score
from hawkes_pymc.zoo.seismic.magnitudes import omori_integral
from validation.real_files import read

#: The smallest magnitude to use in each catalogue. Tangshan's file has the magnitude less 4.
CUTS = {
    "canterbury_2010": 3.0, "fiji_vanuatu_comcat": 5.5, "indonesia_2024": 4.5, "iran_jalilian": 4.5,
    "italy_jalilian": 3.0, "japan_jalilian": 4.5, "japan_hawkesbook": 4.5, "miyagi_2003": 2.5,
    "phuket_2004": 5.0, "ridgecrest": 3.0, "tangshan_1976": 4.0,
}  # fmt: skip
#: Each forecast's time of issue and its horizon, in days after the mainshock.
FORECASTS = ((0.25, 1.0), (1.0, 5.0))


def sequences(folder: Path, name: str) -> Iterator[tuple[str, hp.Events]]:
    """A mainshock is 2 above the cut, and has 5 aftershocks or more in its first 6 hours.

    Within the radius of Gardner and Knopoff (1974), nothing in the 30 days before it or the day
    after is larger. The rule does not look at what is forecast, except for that one day.
    """
    events = (
        hp.datasets.ridgecrest() if name == "ridgecrest" else read(folder, f"quakes_{name}.csv")
    )
    rows, cut = events._record.rows, CUTS[name]
    times, marks = rows.times, np.round(rows.marks + 4 * name.startswith("tangshan"), 6)
    x, y = np.radians(np.zeros((2, len(times))) if rows.locations is None else rows.locations.T)
    for i in np.flatnonzero((marks >= cut + 2) & (times + 6 <= events.end)):
        cosine = np.sin(y) * np.sin(y[i]) + np.cos(y) * np.cos(y[i]) * np.cos(x - x[i])
        is_near = 6371 * np.arccos(np.minimum(cosine, 1)) <= 10 ** (0.1238 * marks[i] + 0.983)
        lags, own = times - times[i], is_near & (marks >= cut)
        is_larger = (marks > marks[i]) | ((marks == marks[i]) & (lags < 0))
        is_outdone = (own & is_larger & (lags > -30) & (lags <= 1)).any()
        if not is_outdone and np.sum(own & (lags > 0) & (lags <= 0.25)) >= 5:
            own &= (lags > 0) & (lags <= 6)
            columns = {
                "marks": pd.Series(np.append(marks[i], marks[own]), name="magnitude"),
                "given_first": True,
                "ties": "keep",
            }
            label = f"{name} M{marks[i]:g} at {times[i]:.1f}"
            yield label, hp.Events(np.append(0, lags[own]), **columns, end=6, unit="day")


def reasenberg_jones(fit: Any, horizon: float, rng: np.random.Generator) -> np.ndarray:
    """Counts from the mainshock's Omori law alone, with the same priors, by importance sampling."""
    priors, events = fit.model._process.priors, fit.events
    a, c, p = (
        priors[name].scipy().rvs(100_000, random_state=rng)
        for name in ("mainshock_a_value", "c", "p")
    )
    scale = 10 ** (a + fit.model.mainshock[1] - fit.model.min_magnitude)
    spent, logs = scale * omori_integral(events.end, c, p), len(events) * np.log(scale)
    logs += -spent - p * sum(np.log(time + c) for time in events.times)
    means = scale * omori_integral(events.end + horizon, c, p) - spent
    weights = np.exp(logs - logs.max())
    return rng.poisson(rng.choice(means, 1000, p=weights / weights.sum()))


def measure(
    events: hp.Events, cut: float, issued: float, horizon: float, **options: Any
) -> dict[str, Any]:
    known, options = events.split(issued)[0], {"seed": 1, "progressbar": False} | options
    fit = hp.AftershockETAS(min_magnitude=cut).fit(known, **options)
    chosen = hp.fit(known.select(min_magnitude=cut), **options)
    counts, seen = (
        fit.forecast(horizon, seed=1).counts,
        len(events.between(issued, issued + horizon)),
    )
    found = {"observed": seen, "converged": fit.converged}
    rivals = {"": counts, "rj_": reasenberg_jones(fit, horizon, np.random.default_rng(1))}
    rivals["auto_"] = chosen.forecast(horizon, seed=1).counts
    for prefix, sample in rivals.items():
        levels = np.quantile(sample, [0.05, 0.5, 0.95], method="inverted_cdf").tolist()
        found |= {prefix + k: x for k, x in zip(("low", "median", "high"), levels, strict=True)}
        found[f"{prefix}log_score"] = log_score(sample, seen)
    return found


def summary(table: pd.DataFrame, prefix: str = "") -> dict[str, float]:
    """The widths and the misses are geometric means of ratios of the count plus 1."""
    seen, (low, median, high) = (
        table["observed"],
        (table[prefix + k] for k in ("low", "median", "high")),
    )
    return {
        "held": seen.between(low, high).mean(),
        "wide": np.exp(np.log((high + 1) / (low + 1)).mean()),
        "off": np.exp(np.abs(np.log((median + 1) / (seen + 1))).mean()),
        "log_score": table[f"{prefix}log_score"].mean(),
    }


def forecasts(folder: Path, out: Path) -> pd.DataFrame:
    """Measure every forecast that is not saved in `out` yet."""
    rows = []
    for name, cut in CUTS.items():
        for label, events in sequences(folder, name):
            for issued, horizon in FORECASTS:
                if not (path := out / f"{label} from {issued}.json").exists():
                    path.write_text(json.dumps(measure(events, cut, issued, horizon)))
                rows.append(json.loads(path.read_text()))
                print(label, issued, *(f"{x:.4g}" for x in rows[-1].values()), flush=True)
    return pd.DataFrame(rows)


def passes(table: pd.DataFrame) -> bool:
    """Print the summary, and judge both of our ways to forecast."""
    ways = {"hp.fit": "auto_", "AftershockETAS": "", "Reasenberg-Jones": "rj_"}
    found = pd.DataFrame({name: summary(table, prefix) for name, prefix in ways.items()}).T
    gaps = (table["log_score"] - table["rj_log_score"]).to_numpy().reshape(-1, 2).mean(axis=1)
    print(found.round(3))
    print(f"{len(gaps)} sequences, {table['converged'].sum()} of {len(table)} fits converged.")
    print(f"The log score is {gaps.mean():.2f} ± {gaps.std() / len(gaps) ** 0.5:.2f} higher.")
    ours, theirs = found.iloc[:2], found["log_score"].iloc[2]
    is_good = ours.eval("held >= 0.8 and wide <= 7 and off <= 1.65") & (ours["log_score"] > theirs)
    return bool(is_good.all()) and len(gaps) >= 20


if __name__ == "__main__":
    warnings.simplefilter("ignore", hp.HawkesWarning)
    (out := Path("out/aftershocks")).mkdir(parents=True, exist_ok=True)
    raise SystemExit(not passes(forecasts(Path(sys.argv[1]), out)))
