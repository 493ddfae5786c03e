"""Each of the four main models on real data, with its held-out score beside that of `Hawkes`.

Run it as ``python -m validation.cards [NAME...]``. Every model keeps its default priors, is fitted
to the first 70% of the events, and is scored on the rest. The folder `DATA` holds the catalogues of
`real_files`.
"""

import os
import sys
import warnings
from pathlib import Path
from typing import Any

import numpy as np
from scipy.special import gammaln

import hawkes_pymc as hp
from hawkes_pymc.results import scores
from hawkes_pymc.results.scoring import held_out_score
from validation.catalogues import times_alone
from validation.real_files import catalogue

DATA = Path(os.environ.get("DATA", "../shared/data"))
QUIET = {"seed": 1, "progressbar": False}
#: The width of the bins for counts, in days.
HOUR = 1 / 24


def aftershocks() -> hp.Events:
    """Those of magnitude 2.5 and above after Ridgecrest's first day, which is their history."""
    events = hp.datasets.ridgecrest(min_magnitude=None)
    return hp.Events(events._record.rows.times, start=1, end=7, unit="day")


def spikes() -> hp.Events:
    return hp.datasets.neurons().between(0, 60)


def italy() -> hp.Events:
    return catalogue(DATA, "quakes_italy_jalilian.csv")


def phuket() -> hp.Events:
    return times_alone(catalogue(DATA, "quakes_phuket_2004.csv"))


TAIL = {"kernel": hp.kernels.PowerLaw()}
SIZES = TAIL | {"mark_effect": "exponential"}
#: The data, the model, and the arguments of its rival.
CARDS = {
    "marked": (spikes, hp.MarkedHawkes(), {}),
    "marked-italy": (italy, hp.MarkedHawkes(**SIZES, jumps="lognormal"), SIZES),
    "stochastic": (aftershocks, hp.StochasticHawkes(jumps="gbm"), {}),
    "contagion": (aftershocks, hp.DynamicContagion(), {}),
    "contagion-phuket": (phuket, hp.DynamicContagion(**TAIL), TAIL),
    "discrete": (aftershocks, hp.DiscreteHawkes(), {}),
}


def held_out(model: Any, events: hp.Events, edges: np.ndarray) -> tuple[hp.Fit, float, np.ndarray]:
    """The fit to the events before the `edges`, and its later score, in all and between them."""
    cut = edges[0]
    later = events.split(cut)[1]
    train, test = (events.bin(HOUR) if model._process.is_per_bin else events).split(cut)
    fit = model.fit(train, **QUIET)
    held = scores.held_out(fit._posterior, test, False)
    score = held_out_score(fit._posterior, held, ["time"], None, fit.method, 1)
    terms, times = score.terms["time"], later.times
    if (
        model._process.is_per_bin
    ):  # times that are even within their bins turn a mass into a density
        counts = test.counts
        terms, times = (
            terms + np.add.reduceat(gammaln(counts + 1) - counts * np.log(HOUR), score.firsts),
            cut + HOUR * (np.arange(len(counts)) + 0.5),
        )
    return fit, terms.sum(), np.histogram(times[score.firsts], edges, weights=terms)[0]


def main(names: list[str]) -> None:
    warnings.simplefilter("ignore", hp.HawkesWarning)
    for name in names or CARDS:
        events, model = CARDS[name][0](), CARDS[name][1]
        cut = np.round(np.quantile(events.times, 0.7) / HOUR) * HOUR
        edges = np.linspace(cut, events.end, 21)
        if model._process.is_per_bin:  # no bin may lie in two blocks
            edges = np.round(edges / HOUR) * HOUR
        fit, score, blocks = held_out(model, events, edges)
        rival, its_score, its_blocks = held_out(hp.Hawkes(**CARDS[name][2]), events, edges)
        print(fit, rival, sep="\n\n")
        print(
            f"{name}: {len(events.split(cut)[1]):,} events held out; {score:.1f} against "
            f"{its_score:.1f} for Hawkes, which is {score - its_score:+.1f} ± "
            f"{np.std(blocks - its_blocks, ddof=1) * 20**0.5:.1f}\n",
            flush=True,
        )


if __name__ == "__main__":
    main(sys.argv[1:])
