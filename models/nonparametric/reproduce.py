"""The toy kernels of Zhang et al., or the analysis of their Section 5.2 on your own cascades."""

import argparse
import sys
from pathlib import Path

import matplotlib.pyplot as plt
import numpy as np
import pandas as pd

import hawkes_pymc as hp

sys.path.insert(0, str(Path(__file__).parents[2]))
from validation import zhang

#: The paper's Table 2: mean L2 distances over 20 groups.
PAPER = {"cosine": {"gibbs": 0.414, "em": 0.390}, "exponential": {"gibbs": 0.235, "em": 0.221}}
QUIET = {"seed": 1, "progressbar": False}


def toys() -> None:
    rng, near = np.random.default_rng(1), zhang.LAGS < 1.5
    figure, panels = plt.subplots(
        2, 3, figsize=(10, 5.5), sharex=True, sharey="row", layout="constrained"
    )
    for row, name in zip(panels, zhang.TOYS, strict=True):
        events, truth = zhang.group(name, rng), zhang.true_kernel(name)
        for axes, method in zip(row, ("gibbs", "em", "nuts"), strict=True):
            draws = zhang.fit_toy(events, method, rng).kernel(zhang.LAGS).to_numpy()
            distance = np.sqrt(np.mean((draws.mean(axis=0) - truth)[zhang.LAGS < 1] ** 2))
            low, middle, high = np.quantile(draws[:, near], [0.1, 0.5, 0.9], axis=0)
            axes.fill_between(zhang.LAGS[near], low, high, alpha=0.3, lw=0)
            axes.plot(zhang.LAGS[near], middle, zhang.LAGS[near], truth[near], "k--", lw=1)
            theirs = f" (paper {PAPER[name][method]})" if method in PAPER[name] else ""
            axes.set(title=f"{method}: L2 {distance:.3f}{theirs}", xlabel="lag")
            print(name, axes.get_title())
    figure.suptitle("One group of ten sequences: the median and 80% band, and the truth (dashed)")
    figure.savefig("out/zhang-toys.png", dpi=110)
    print("Wrote out/zhang-toys.png")


def chosen(events: hp.Events, which: np.ndarray, is_rescaled: bool) -> hp.Events:
    """Some cascades, each from its first event. Rescaled, each one's last event is at pi."""
    rows = events.to_frame()
    rows = rows[np.isin(events.sequences, which)]
    codes = events.sequences[rows.index]
    lags = rows["time"].to_numpy() - events.start[codes]
    ends = events.end[which] - events.start[which]
    if is_rescaled:
        lags, ends = (
            np.pi * (lags / pd.Series(lags).groupby(codes).transform("max").to_numpy()),
            np.pi,
        )
    times, labels = np.append(np.zeros(len(which)), lags), np.append(which, codes)
    return hp.Events(times, sequences=labels, end=ends, given_first=True, ties="keep")


def cascades(events: hp.Events, least: int) -> None:
    rivals = {"exponential": hp.Hawkes(), "power law": hp.Hawkes(kernel=hp.kernels.PowerLaw())}
    sizes, rng = (
        np.bincount(events.sequences, minlength=len(events.sequence_names)) + 1,
        np.random.default_rng(1),
    )
    is_held = rng.random(len(sizes)) < 0.5
    train, test = (chosen(events, np.flatnonzero(half), False) for half in (~is_held, is_held))
    fits = {
        name: model.fit(train, **QUIET)
        for name, model in (rivals | {"nonparametric": hp.NonparametricHawkes()}).items()
    }
    print(
        "Half the cascades held out, in their own time:",
        hp.compare(fits, test=test).round(2).to_string(),
        sep="\n",
    )
    fits["nonparametric"].plot("kernel").savefig("out/cascade-kernel.png", dpi=110)
    print("Wrote out/cascade-kernel.png")

    large = np.flatnonzero(sizes >= least)[np.argsort(sizes[sizes >= least], kind="stable")]
    if len(large) < 10:
        sys.exit(f"Only {len(large)} cascades have {least} events. Lower --least.")
    totals, count = pd.Series(0.0, ["exponential", "gibbs", "em"]), 0
    for bundle in np.array_split(large, max(len(large) // 60, 1)):
        train, test = (
            chosen(events, np.sort(half), True)
            for half in np.array_split(rng.permutation(bundle), 2)
        )
        fits = {name: zhang.fit_toy(train, name, rng) for name in ("gibbs", "em")}
        fits["exponential"] = hp.Hawkes().fit(train, method="mle", **QUIET)
        totals, count = (
            totals + pd.Series({k: fit.score(test) for k, fit in fits.items()}),
            count + len(test),
        )
    paper = {"paper, ACTIVE": [2.369, 2.580, 2.592], "paper, SEISMIC": [3.335, 3.576, 3.578]}
    print(f"\nThe {len(large)} cascades of {least} events or more, rescaled to [0, pi].")
    print(
        "Held-out score for each event:",
        pd.DataFrame({"this file": totals / count, **paper}, ["exponential", "gibbs", "em"]).round(
            3
        ),
        sep="\n",
    )


parser = argparse.ArgumentParser(description=__doc__)
parser.add_argument("file", nargs="?", help="cascades, each of which begins with its first post")
parser.add_argument("--sequence", help="the column that names the cascade")
parser.add_argument("--end", default="last", help="when observation stopped")
parser.add_argument("--least", type=int, default=20, help="the smallest cascade to rescale")
given = parser.parse_args()
Path("out").mkdir(exist_ok=True)
if given.file is None:
    toys()
else:
    options = {"sequence": given.sequence, "end": given.end, "given_first": True, "ties": "jitter"}
    cascades(hp.read_events(given.file, **options), given.least)
