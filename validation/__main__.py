"""Run one model's gates, or all. A gate that fails runs once more, twice as long, on a new seed."""

import argparse
import multiprocessing
from concurrent.futures import ProcessPoolExecutor, as_completed

from hawkes_pymc.limits import cores
from validation import runner
from validation.suites import SUITES

parser = argparse.ArgumentParser(prog="validate", description=__doc__)
parser.add_argument("model", choices=["all", "calibration", *SUITES])
parser.add_argument("--only", default="", help="run the gates with this text in 'model: name'")
parser.add_argument("--workers", type=int, default=cores(), help="gates that run side by side")
arguments = parser.parse_args()

chosen = [
    (model, gate.name)
    for model, gates in SUITES.items()
    for gate in gates
    if arguments.model in ("all", model, "calibration" if gate.calibrates else None)
    and arguments.only in f"{model}: {gate.name}"
]
if not chosen:
    parser.error(f"no gate of {arguments.model} has {arguments.only!r} in its name")
folder = runner.folder()
print(f"Runs and plots go to {folder}", flush=True)

failures = 0
with ProcessPoolExecutor(arguments.workers, multiprocessing.get_context("spawn")) as pool:
    jobs = [pool.submit(runner.rows, model, names, folder) for model, names in runner.jobs(chosen)]
    for job in as_completed(jobs):
        rows, failed = job.result()
        print(*rows, sep="\n", flush=True)
        failures += failed
print(f"{failures} of {len(chosen)} gates failed.")
raise SystemExit(failures > 0)
