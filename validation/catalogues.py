"""What unseen jumps and hidden shocks gain on real earthquakes.

Run it as ``python -m validation.catalogues FOLDER [TEXT]``, as for `real_files`. TEXT may also be
"deleted". Every model keeps its defaults, is fitted to the first 70% and is scored on the rest.
"""

import re
import sys
import warnings
from pathlib import Path
from typing import Any

import numpy as np

import hawkes_pymc as hp
from hawkes_pymc.results import scores
from hawkes_pymc.results.scoring import held_out_score
from validation.real_files import FILES, catalogue, read

#: The rule for deleted earthquakes: the file, how many of the largest go, and how near a shock must
#: be to count, in days.
DELETED, LARGEST, NEAR = "quakes_japan_jalilian.csv", 20, 2 / 24


def times_alone(events: hp.Events, keep: Any = slice(None)) -> hp.Events:
    return hp.Events(events.times[keep], start=events.start, end=events.end, unit=events.unit)


def gain(model: Any, rival: Any, events: hp.Events) -> tuple[hp.Fit, str]:
    """The model's fit, and its held-out score less the rival's, in nats for each event."""
    train, test = events.split(np.quantile(events.times, 0.7))
    fits, terms = [x.fit(train, seed=1, progressbar=False) for x in (model, rival)], []
    for fit in fits:
        held = scores.held_out(fit._posterior, test, False)
        found = held_out_score(fit._posterior, held, ["time"], None, fit.method, 1)
        terms.append(found.terms["time"] / len(test))
    note = "" if all(fit.converged for fit in fits) else " (not converged)"
    return fits[0], "{:+.3f} ± {:.3f}".format(*scores.difference(*terms)) + note


def jumps(folder: Path, name: str) -> str:
    events, kernel = catalogue(folder, name), hp.kernels.PowerLaw()
    fit, with_marks = gain(hp.ETAS(jumps="lognormal"), hp.ETAS(), events)
    models = hp.StochasticHawkes(kernel=kernel, jumps="lognormal"), hp.Hawkes(kernel=kernel)
    without = gain(*models, times_alone(events))[1]
    sigma = fit.summary().loc["jump_sigma", "50%"]
    return (
        f"| {name.split('.')[0][7:]} | {len(events):,} | {with_marks} | {sigma:.1f} | {without} |"
    )


def deleted(folder: Path) -> str:
    """A shock is found if one is likelier than not to lie near a deleted earthquake."""
    events, kernel = read(folder, DELETED), hp.kernels.PowerLaw()
    order = np.argsort(-events.marks, kind="stable")
    left = times_alone(events, np.sort(order[LARGEST:]))
    fit, text = gain(hp.DynamicContagion(kernel=kernel), hp.Hawkes(kernel=kernel), left)
    shocks = fit.idata["latent"]["shock_times"].to_numpy()
    shocks = shocks.reshape(-1, shocks.shape[-1])

    def found(times: np.ndarray) -> list[bool]:
        return [(np.abs(shocks - t) <= NEAR).any(axis=1).mean() > 0.5 for t in times]

    gone = events.times[order[:LARGEST]]
    gone = gone[gone <= fit.events.end]
    others = np.random.default_rng(0).choice(fit.events.times, 500)
    return (
        f"{fit}\nFound {sum(found(gone))} of the {len(gone)} that lay in the fitted window, and a "
        f"shock at {np.mean(found(others)):.0%} of the other earthquakes. The gain is {text}."
    )


def main(folder: str, pattern: str = "") -> None:
    warnings.simplefilter("ignore", hp.HawkesWarning)
    for name in FILES:
        if name.startswith("quakes") and re.search(pattern, name):
            print(jumps(Path(folder), name), flush=True)
    if re.search(pattern, "deleted"):
        print(deleted(Path(folder)))


if __name__ == "__main__":
    main(*sys.argv[1:])
