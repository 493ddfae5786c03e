"""Epidemics, cascades and places on real files, each against a criterion that was set beforehand.

Run it as ``python -m validation.applications FOLDER [TEXT]``, on a folder with the files that are
named below. TEXT is a pattern that picks checks by name. It saves as it goes, and resumes.
"""

import re
import sys
import warnings
from collections.abc import Iterator
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd
from scipy import stats

import hawkes_pymc as hp
from hawkes_pymc.results.forecast_scores import crps

QUIET = {"seed": 1, "progressbar": False}
WEEK = hp.baselines.Seasonal("7d", 3)


def verdict(passed: Any) -> str:
    return "passed" if passed else "MISSED"


def daily_cases(folder: Path) -> pd.DataFrame:
    path = folder / "counts_covid_cases_8_countries.csv"
    return pd.read_csv(path, index_col=0, parse_dates=True).diff().clip(lower=0)


def epidemic(reporting: Any = WEEK) -> hp.DiscreteHawkes:
    return hp.DiscreteHawkes(
        kernel=hp.kernels.Gamma(mean="4.7d", sd="2.9d"),
        family="negative_binomial",
        branching_changes="walk",
        reporting=reporting,
    )


def cori(cases: pd.Series) -> pd.Series:
    """A week's cases over its infection pressure, at the week's middle day (Cori et al., 2013)."""
    interval = stats.gamma((4.7 / 2.9) ** 2, scale=2.9**2 / 4.7)
    weights = np.diff(interval.cdf(np.append([0, 0], np.arange(1.5, 60))))
    pressure = pd.Series(np.convolve(cases, weights)[: len(cases)], cases.index)
    return cases.rolling(7, center=True).sum() / pressure.rolling(7, center=True).sum()


def reproduction(folder: Path) -> Iterator[str]:
    """Each fit converges, and its median R is on average within 0.1 of Cori's."""
    table = daily_cases(folder).loc["2020-08-01":"2020-11-02"]
    for name in table.columns[(table > 0).all()]:
        fit = epidemic().fit(hp.Counts(table[name], history=21), **QUIET)
        ours = fit.branching()["50%"].to_numpy()
        gap = np.nanmean(np.abs(ours - cori(table[name]).to_numpy()[21:]))
        yield (
            f"{name}: mean R {ours.mean():.2f}, off by {gap:.3f}; {fit._posterior.shape[1]:,} "
            f"draws, converged {fit.converged}; {verdict(fit.converged and gap <= 0.1)}"
        )


def bins_line(bins: pd.DataFrame, rival: float, least: float, most: float) -> str:
    held, ours = bins["observed"].between(bins["low"], bins["high"]).mean(), bins["crps"].mean()
    return (
        f"{bins['issued'].nunique()} forecasts held {held:.1%} of the bins; CRPS {ours:,.0f}, and "
        f"the reference's {rival:,.0f}; {verdict(least <= held <= most and ours < rival)}"
    )


def germany(folder: Path) -> Iterator[str]:
    """The reference repeats the last week that was known, so its CRPS is its absolute error."""
    cases = daily_cases(folder)["Germany"].loc["2020-07-01":"2021-03-14"]
    counts = hp.Counts(cases, history=21)
    result = hp.backtest(epidemic(), counts, start="2020-09-01", horizon=14, every=7, **QUIET)
    bins = result.bins
    rows = counts._labels(np.arange(len(cases))).get_indexer(bins["bin"])
    last = cases.to_numpy()[rows - 7 * np.ceil(bins["ahead"] / 7).astype(int)]
    yield bins_line(bins, np.abs(bins["observed"] - last).mean(), 0.8, 0.97)
    yield f"{(~result.table['converged']).sum()} of the fits did not converge"


def measles(folder: Path) -> Iterator[str]:
    """The reference is the sample of the same week in all earlier years."""
    counts = hp.datasets.measles()
    model = hp.DiscreteHawkes(
        family="negative_binomial",
        branching_changes=hp.baselines.Seasonal("365.25d", 3),
        population=3.3e6,
        births=hp.datasets.london_births().shift(26, "7D"),
    )
    result = hp.backtest(model, counts, start="1955-01-01", horizon=26, **QUIET)
    cases, bins = counts._record.table[:, 0], result.bins
    rows = counts._labels(np.arange(len(cases))).get_indexer(bins["bin"])
    years = [np.round(np.arange(i, 0, -365.25 / 7)[1:]).astype(int) for i in rows]
    rival = np.mean([crps(cases[own], cases[i]) for i, own in zip(rows, years, strict=True)])
    yield bins_line(bins, rival, 0.7, 1)
    yield f"{(~result.table['converged']).sum()} of the fits did not converge"


def one_cascade(folder: Path) -> Iterator[str]:
    """The median number of retweets to the file's end is within a factor of 2."""
    events = hp.read_events(
        folder / "retweets_seismic.csv", time=0, mark="number_of_followers", unit="s",
        given_first=True, ties="jitter", seed=1,
    )  # fmt: skip
    kernels = {"exponentials": hp.kernels.SumOfExponentials(3), "power law": hp.kernels.PowerLaw()}
    for hours in (6, 12, 24):
        (seen, rest), counts = events.split(3600 * hours), {}
        for name, kernel in kernels.items():
            model = hp.Hawkes(
                baseline=0, kernel=kernel, mark_effect="power", branching_changes="fading"
            )
            fit = model.fit(seen, chains=2, draws=1000, **QUIET)
            forecast = fit.forecast(rest.end - seen.end, paths=400, seed=1)
            counts[f"{name} (converged {fit.converged})"] = forecast.counts
        for name, own in (counts | {"both": np.concatenate([*counts.values()])}).items():
            low, median, high = np.quantile(own, [0.05, 0.5, 0.95])
            yield (
                f"{hours} hours, {name}: {len(rest):,} came; {median:,.0f} ({low:,.0f} to "
                f"{high:,.0f}); {verdict(0.5 <= median / len(rest) <= 2)}"
            )


def many_cascades(folder: Path) -> Iterator[str]:
    """Fit 1,000 finished cascades, and forecast each of the others from its first hour."""
    table = pd.read_csv(folder / "retweets_auspol.csv")
    options = {"sequence": "cascade", "mark": "magnitude", "given_first": True, "ties": "jitter"}
    finished, others = table[table["cascade"] <= 1000], table[table["cascade"] > 1000]
    model = hp.Hawkes(
        baseline=0, kernel=hp.kernels.PowerLaw(), mark_effect="power", pooling="partial",
        branching_changes="fading",
    )  # fmt: skip
    train = hp.read_events(finished, end=2.2e8, seed=1, **options)
    fit = model.fit(train, chains=2, draws=300, tune=300, **QUIET)
    young = hp.read_events(others[others["time"] < 3599], end=3600, seed=1, **options)
    sizes = fit.forecast(np.inf, history=young, paths=200, seed=1).by_sequence()
    truth = others.groupby("cascade").size().reindex(sizes.index)
    is_held = truth.between(sizes["5%"], sizes["95%"])
    yield f"converged {fit.converged}"
    for least in (1, 2, 5):
        own = is_held[sizes["observed"] >= least]
        yield f"{len(own):,} with {least} or more in the first hour: {own.mean():.1%} held"


def chicago(folder: Path) -> Iterator[str]:
    """The reference is a normal kernel density, with the bandwidth that suits the test best."""
    path = folder / "crime_chicago_2022.csv"
    events = hp.read_events(path, time="T", location=["X", "Y"], ties="jitter", seed=1)
    region = np.ravel(np.quantile(events.locations, [0, 1], axis=0).T + np.array([-0.01, 0.01]))
    (train, test), place = events.split(273), {"region": region, "coordinates": "geographic"}

    def flat(sd: float) -> float:
        bumps = np.column_stack([train.locations, np.full((len(train), 2), [sd, 1])])
        model = hp.SpaceTimeHawkes(
            baseline=len(train) / train.duration, branching=0, decay=1, distance=1,
            background=bumps, **place,
        )  # fmt: skip
        return model.loglik(test) / len(test)

    rival, sd = max((flat(sd), sd) for sd in np.geomspace(0.1, 2, 14))
    fit = hp.SpaceTimeHawkes(**place).fit(train, chains=2, draws=600, **QUIET)
    ours, spots = fit.score(test) / len(test), fit.forecast(test.duration, seed=1).hotspots()
    yield (
        f"score {ours:.3f}, and the reference's {rival:.3f} at {sd:.2f} km; converged "
        f"{fit.converged}; {verdict(ours > rival)}"
    )
    yield f"top cells held {spots.share(test):.1%}; expected {spots.expected_share:.1%}"
    wider = hp.SpaceTimeHawkes(**place, distance=0.2).fit(train, method="map", **QUIET)
    yield f"with the distance fixed at 0.2 km, the mode scores {wider.score(test) / len(test):.3f}"
    fit.save("out/applications/chicago.nc", overwrite=True)
    yield fit.summary()[["5%", "50%", "95%"]].to_string()


CHECKS = (
    reproduction, germany, measles, one_cascade, many_cascades, chicago
)  # fmt: skip

if __name__ == "__main__":
    warnings.simplefilter("ignore", hp.HawkesWarning)
    (out := Path("out/applications")).mkdir(parents=True, exist_ok=True)
    for check in (x for x in CHECKS if re.search("".join(sys.argv[2:3]), x.__name__)):
        if not (path := out / f"{check.__name__}.txt").exists():
            path.write_text("\n".join(check(Path(sys.argv[1]))))
        print(f"{check.__name__}\n{path.read_text()}\n", flush=True)
