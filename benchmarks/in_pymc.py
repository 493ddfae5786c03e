"""What it costs to go through a `pm.Model`: at the start of a fit, and in PyMC's own gradient."""

from collections.abc import Iterator
from pathlib import Path

import numpy as np

from benchmarks.harness import Row, in_new_process, seconds
from benchmarks.release import RELEASE

_BY_HAND = """
def fit():
    import pymc as pm
    with pm.Model():
        first = pm.Exponential("baseline"), pm.LogNormal("productivity", -4, 1)
        rest = pm.Gamma("alpha", 4, 4), pm.LogNormal("c", -4, 2), pm.Uniform("p", 1, 2)
        hp.ETASProcess("events", *first, *rest, observed=events)
        hp.sample(**options)
"""


def _starts(*jobs: tuple[str, str]) -> list[float]:
    """The shortest time of each short fit in a new process, imports included. They take turns."""
    code = (
        "import os, time; start = time.perf_counter(); os.chdir('/')\n"
        "import sys, warnings; sys.path.remove(''); warnings.simplefilter('ignore')\n"
        "import hawkes_pymc as hp\nevents = hp.datasets.ridgecrest()\n"
        "options = dict(draws=20, tune=20, chains=1, progressbar=False)\n"
        "{}\nfit()\nprint(time.perf_counter() - start)"
    )
    times = [
        [
            float(in_new_process(code.format(x), PYTHONPATH=str(Path(at).resolve())))
            for at, x in jobs
        ]
        for _ in range(4)
    ]
    return np.min(times, axis=0).tolist()


def _zoo(model: str) -> str:
    return f"fit = lambda: hp.{model}().fit(events, **options)"


def starts(peers: str) -> Iterator[Row]:
    for model in ("Hawkes", "ETAS"):
        now, before = _starts((".", _zoo(model)), (RELEASE, _zoo(model)))
        detail = f"{seconds(now)}; the release {seconds(before)}"
        yield Row(f"A second `{model}` fit", detail, now - before, at_most=1.5, unit=" s more")
    by_hand, zoo = _starts((".", _BY_HAND), (".", _zoo("ETAS")))
    detail = f"{seconds(by_hand)}; the zoo's {seconds(zoo)}"
    yield Row("A second ETAS by hand", detail, by_hand / zoo, at_most=1.1, unit="x the time")


_GRADIENT = """
import re, warnings; warnings.simplefilter("ignore")
import numpy as np, hawkes_pymc as hp
from functools import partial
from pymc.initial_point import make_initial_point_fn
from benchmarks.harness import best, sample
from benchmarks.release_cases import CASES
from validation.internals import density_of
truth, model, _ = CASES[{case!r}]
events, model = sample(truth, {size}), {model}
calls = []
if "fit" in {ways}:
    density, point = density_of(model, events)
    calls.append(partial(density.objective(), point))
if "build" in {ways}:
    model, built = model._built(events)
    start = built.start(built.process.starts(built.data)[0])  # as `fit` has, for the same work
    point = make_initial_point_fn(model=built.pymc, overrides=start)(0)
    function = built.pymc.logp_dlogp_function(ravel_inputs=True, mode="NUMBA")
    function.set_extra_values({{}})
    point = np.concatenate([*point.values()], axis=None)
    calls.append(partial(function._pytensor_function, point))
assert all(np.isfinite(call()[0]) for call in calls)
times, status = best(*calls, repeats=50), open("/proc/self/status").read()
print(*times, re.search(r"VmHWM:\\s*(\\d+)", status)[1])
"""
_CASES = {
    "Seasonal": ("Hawkes, seasonal", 100_000, "model"),
    "MultiScale": ("Power law", 100_000, "hp.Hawkes(kernel=hp.kernels.MultiScale())"),
    "SpaceTimeETAS": ("SpaceTimeETAS", 20_000, "model"),
}


def through_build(peers: str) -> Iterator[Row]:
    """PyMC's own compiled gradient of `build`, beside the one that `fit` calls."""
    for name, (case, size, model) in _CASES.items():

        def run(n: int, ways: str, case: str = case, model: str = model) -> list[float]:
            code = _GRADIENT.format(case=case, size=n, model=model, ways=ways.split())
            return [float(x) for x in in_new_process(code).split()]

        ours, theirs, _ = run(size, "fit build")  # which also fills the caches
        work, detail = f"`build`'s gradient, `{name}`", f"{seconds(theirs)}; `fit` {seconds(ours)}"
        yield Row(work, detail, theirs / ours, at_most=1.1, unit="x the time")
        ours, theirs = (run(size, way)[-1] / 1024 for way in ("fit", "build"))
        detail = f"{theirs:,.0f} MB; `fit` {ours:,.0f} MB"
        yield Row(work, detail, theirs / ours, at_most=1.1, unit="x the memory")
