"""Map the Ridgecrest aftershocks, or refit the catalogues of R's ETAS package (Jalilian, 2019)."""

import argparse
import resource
import sys
import time
from pathlib import Path

import hawkes_pymc as hp

sys.path.insert(0, str(Path(__file__).parents[2]))
from validation import jalilian

parser = argparse.ArgumentParser(description=__doc__)
parser.add_argument("folder", nargs="?", type=Path, help="it holds quakes_NAME_jalilian.csv")
parser.add_argument("--only", choices=list(jalilian.STUDIES))
parser.add_argument("--posterior", action="store_true", help="sample it too")
given = parser.parse_args()

if given.folder is None:
    model = hp.SpaceTimeETAS(
        max_magnitude=8, region=(-118.1, -117.1, 35.4, 36.3), completeness="aftershocks"
    )
    fit = model.fit(hp.datasets.ridgecrest(), seed=1)
    print(fit)
    Path("out").mkdir(exist_ok=True)
    fit.plot("declustered").savefig("out/ridgecrest-declustered.png", dpi=110)
    print("Wrote out/ridgecrest-declustered.png")

for name in [] if given.folder is None else [given.only] if given.only else jalilian.STUDIES:
    for method in ("mle", "nuts")[: 1 + given.posterior]:
        model, events = jalilian.set_up(name, given.folder)
        began = time.perf_counter()
        fit = model.fit(events, method=method, seed=1)
        took, theirs = time.perf_counter() - began, 60 * jalilian.STUDIES[name].minutes
        print(f"\n{name}, {method}: {took:.0f} s; published, on another machine, {theirs:,.0f} s")
        print(jalilian.beside_published(name, fit).round(5) if method == "mle" else fit)
    print(f"Peak memory {resource.getrusage(resource.RUSAGE_SELF).ru_maxrss / 1024:,.0f} MB")
