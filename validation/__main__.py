"""Run one model's gates, or all. A gate that fails runs once more, twice as long, on a new seed."""

import argparse
import re
import warnings
from hashlib import sha256
from pathlib import Path

import matplotlib as mpl

import hawkes_pymc as hp
from validation.suites import SUITES

SEED = 1

mpl.use("Agg")
warnings.simplefilter("ignore", hp.HawkesWarning)
parser = argparse.ArgumentParser(prog="validate", description=__doc__)
parser.add_argument("model", choices=["all", "calibration", *SUITES])
parser.add_argument("--only", default="", help="run the gates with this text in 'model: name'")
arguments = parser.parse_args()

# Runs saved by other code say nothing about this code.
sources = sorted([*Path(hp.__file__).parent.rglob("*.py"), *Path(__file__).parent.glob("*.py")])
folder = Path("out/validate") / sha256(b"".join(map(Path.read_bytes, sources))).hexdigest()[:8]
print(f"Runs and plots go to {folder}")

failures = 0
for model, gates in SUITES.items():
    for gate in gates:
        groups = ("all", model, "calibration" if gate.calibrates else None)
        if arguments.model not in groups or arguments.only not in f"{model}: {gate.name}":
            continue
        for runs, seed in ((gate.runs, SEED), (2 * gate.runs, SEED + 1)):
            outcome = gate.run(
                runs, seed, folder / re.sub(r"\W+", "-", f"{model} {gate.name} {seed}")
            )
            verdict = outcome.verdict or ("passed" if outcome.passed else "failed")
            print(f"| {model} | {gate.name} | {runs:,} | {verdict} | {outcome.text} |", flush=True)
            if outcome.passed:
                break
        failures += not outcome.passed
raise SystemExit(failures > 0)
