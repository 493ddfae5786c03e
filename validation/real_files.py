"""`hp.fit` on real files, beside a list of models that was fixed beforehand.

Run it as ``python -m validation.real_files FOLDER [TEXT]``, on a folder with the files that are
named below. TEXT is a pattern that picks files by name. It saves as it goes, and resumes.
"""

import json
import re
import sys
import time
import warnings
from pathlib import Path
from typing import Any

import numpy as np

import hawkes_pymc as hp
from hawkes_pymc.inference.search import summit
from hawkes_pymc.results import scores
from hawkes_pymc.results.scoring import held_out_score

K, JITTER = hp.kernels, {"ties": "jitter", "seed": 1}
SECONDS = JITTER | {"unit": "s"}
#: The reader's arguments for each file. Rounded times are jittered.
FILES: dict[str, dict[str, Any]] = {
    "spikes_cockroach_4_neurons.csv": {"type": "neuron", **SECONDS},
    "neurons": {},
    "trades_etf_and_2_stocks.csv.gz": {"type": "SYMBOL", **SECONDS},
    "bitcoin_mtgox_trades.csv": {"time": "t", **SECONDS},
    "bitcoin_mtgox_times_100k.csv.gz": {"time": 1, **SECONDS},
    "crime_chicago_2022.csv": {"time": "T", "location": ["X", "Y"], **JITTER},
    "fx_audusd_midprice_changes.csv.gz": {"sequence": "hour", "start": 0, "end": 3600, **JITTER},
    "fx_price_jumps.csv.gz": {"time": 1, "type": 0, **JITTER},
    "retweets_auspol.csv": {
        "sequence": "cascade", "mark": "magnitude", "given_first": True, "end": 2.2e8, **JITTER
    },
    "retweets_niwa.csv": SECONDS,
    "retweets_seismic.csv": {"time": 0, "mark": "number_of_followers", **JITTER},
    "quakes_canterbury_2010.csv": JITTER,
    "quakes_fiji_vanuatu_comcat.csv": JITTER,
    "quakes_indonesia_2024.csv": JITTER,
    "quakes_iran_jalilian.csv": JITTER,
    "quakes_italy_jalilian.csv": JITTER,
    "quakes_japan_hawkesbook.csv": {"time": "Timestamp", **JITTER},
    "quakes_japan_jalilian.csv": JITTER,
    "quakes_japan_jma_pycsep.csv.gz": JITTER,
    "quakes_miyagi_2003.csv": {"time": "time", **JITTER},
    "quakes_miyagi_2003_residuals.csv": {"time": "time", **JITTER},
    "quakes_north_china.csv": {"time": "time", **JITTER},
    "quakes_phuket_2004.csv": {"time": "time", "mark": "magnitude", **JITTER},
    "quakes_ridgecrest_2019_pycsep.csv": JITTER,
    "quakes_tangshan_1976.csv": {"time": "time"},
    "quakes_tohoku_ogata1988.csv": {"time": "time", **JITTER},
}  # fmt: skip
#: The completeness of this catalogue changes over time, so it needs a cut: that of its worst era.
CUTS = {"quakes_japan_jma_pycsep.csv.gz": 4.4}
#: A default run on these takes a quarter of an hour or more, and a score needs few draws.
SHORT_RUNS = ("bitcoin_mtgox_times_100k.csv.gz",)


def read(folder: Path, name: str) -> hp.Events:
    return (
        hp.datasets.neurons() if name == "neurons" else hp.read_events(folder / name, **FILES[name])
    )


def catalogue(folder: Path, name: str) -> hp.Events:
    """The earthquakes that `hp.fit` would take, so that every model gets the same."""
    events = hp.ETAS()._process.suited(read(folder, name).select(min_magnitude=CUTS.get(name)))
    return events.select(min_magnitude=events.marks.min())  # so no part is cut again


def parts(events: hp.Events) -> tuple[hp.Events, hp.Events]:
    """The first 80% of the events, and the rest."""
    return events.split(np.sort(events.times)[int(0.8 * len(events)) - 1])


def rivals(name: str, events: hp.Events) -> dict[str, Any]:
    """Each is fitted at its mode."""
    found = {
        "Poisson": hp.Poisson(),
        "Hawkes": hp.Hawkes(decay_by="pair" if len(events.type_names) < 10 else "shared"),
        "power law": hp.Hawkes(kernel=K.PowerLaw()),
        "three exponentials": hp.Hawkes(kernel=K.SumOfExponentials(3)),
    }
    if name.startswith("quakes"):
        found["ETAS"] = hp.ETAS(min_magnitude=float(events.marks.min()))
    elif events.marks is not None:
        found["power law with marks"] = hp.Hawkes(kernel=K.PowerLaw(), mark_effect="power")
    return found


def measure(folder: Path, name: str) -> dict[str, Any]:
    events = (catalogue if name.startswith("quakes") else read)(folder, name)
    (train, test), began = parts(events), time.perf_counter()
    # A posterior of hundreds of pairs of types takes hours, so there the mode stands in.
    has_many_types = len(events.type_names) > 10
    options = {"method": "map"} if has_many_types else {}
    if name in SHORT_RUNS:
        options = {"chains": 2, "draws": 300, "tune": 200}
    fit = hp.fit(train, seed=1, progressbar=False, **options)
    found = {
        "events": len(events),
        "seconds": time.perf_counter() - began,
        "final": fit._run.seconds,
    }
    found |= {
        "model": fit.choice["chosen"].idxmax(),
        "converged": fit.converged,
        "method": fit.method,
    }
    found |= {"passed": (check := fit.check()).passed, "distance": check.distance}

    def terms(posterior: Any) -> Any:
        held = scores.held_out(posterior, test, False)
        return held_out_score(posterior, held, ["time"], 200).terms["time"] / len(test)

    def mode(model: Any) -> Any:
        if not has_many_types:
            return model.fit(train, method="map")._posterior
        # Most pairs have their mode at 0, which takes hours to reach. Their logarithms do not.
        return summit(*model._built(train))

    ours = terms(fit._posterior)
    others = {k: terms(mode(model)) for k, model in rivals(name, events).items()}
    found["best"] = max(others, key=lambda k: others[k].sum())
    gaps = {k: scores.difference(ours, x) for k, x in others.items() if len(x) == len(ours)}
    return found | {"score": ours.sum(), "gaps": gaps, "choice": fit.choice.to_string()}


def row(name: str, found: dict[str, Any]) -> str:
    def against(rival: str) -> str:
        if rival not in found["gaps"]:
            return ""
        gap, error = found["gaps"][rival]
        return f"{gap:+.3f} ± {error:.3f}" + " MISSED" * (gap < -max(0.01, 2 * error))

    state = (
        " (at the mode)"
        if found["method"] == "map"
        else " (not converged)" * (not found["converged"])
    )
    state = " (a short run)" if name in SHORT_RUNS else state
    check = f"{found['distance']:.3f}" + ", passed" * found["passed"]
    cells = [name.split(".")[0], f"{found['events']:,}", f"`{found['model']}`{state}", check]
    cells += [
        f"{found['score']:.3f}",
        f"{against(found['best'])} ({found['best']})",
        against("ETAS"),
    ]
    return f"| {' | '.join(cells)} |"


if __name__ == "__main__":
    warnings.simplefilter("ignore", hp.HawkesWarning)
    (out := Path("out/real_files")).mkdir(parents=True, exist_ok=True)
    for name in (name for name in FILES if re.search("".join(sys.argv[2:3]), name)):
        if not (path := out / f"{name}.json").exists():
            path.write_text(json.dumps(measure(Path(sys.argv[1]), name)))
        print(row(name, json.loads(path.read_text())), flush=True)
