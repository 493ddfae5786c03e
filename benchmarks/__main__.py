"""Print a Markdown table of the benchmarks. Exit 1 if a target is missed."""

import argparse
import os
import platform
import traceback
from importlib.metadata import version

# One core for us and for the peers, which inherit it. It must be set before BLAS starts threads.
if hasattr(os, "sched_setaffinity"):
    os.sched_setaffinity(0, {max(os.sched_getaffinity(0))})

from benchmarks import (
    branching,
    in_pymc,
    jumps,
    kernels,
    latent,
    likelihoods,
    multiscale,
    networks,
    nuisances,
    overheads,
    posteriors,
    release,
    spacetime,
)

JOBS = {
    job.__name__: job
    for job in (
        likelihoods.one_type,
        likelihoods.ten_types,
        likelihoods.etas,
        likelihoods.narrow_vectors,
        likelihoods.growth,
        likelihoods.smooth_baseline,
        latent.jumps,
        latent.counts,
        jumps.a_jump_for_each_earthquake,
        jumps.jump_growth,
        jumps.hard_files,
        nuisances.drift_and_rounding,
        kernels.beside_one,
        kernels.kernel_growth,
        kernels.sequences,
        kernels.power_law,
        multiscale.trades,
        multiscale.a_million_events,
        spacetime.space_time,
        networks.iterations,
        networks.fifteen_types,
        networks.large_networks,
        networks.one_chain,
        posteriors.etas_posterior,
        posteriors.laplace,
        posteriors.against_scan,
        posteriors.after_the_fit,
        posteriors.updates,
        branching.simulation,
        branching.sweeps,
        branching.samplers,
        overheads.start_up,
        overheads.reading,
        overheads.wide_files,
        overheads.second_fit,
        overheads.workers,
        in_pymc.starts,
        in_pymc.through_build,
        release.first_fit,
        release.against_the_release,
    )
}

parser = argparse.ArgumentParser(prog="bench", description=__doc__)
parser.add_argument("--peers", required=True, help="the Python that has the peers installed")
parser.add_argument("only", nargs="*", help=f"some of: {', '.join(JOBS)}")
arguments = parser.parse_args()
if unknown := set(arguments.only) - set(JOBS):
    parser.error(f"no benchmark {unknown.pop()!r}")

versions = ", ".join(f"{name} {version(name)}" for name in ("pymc", "nutpie", "numba", "numpy"))
print(f"Python {platform.python_version()}, {versions}\n")
print("| Work | Measured | Result | Target |\n|---|---|---|---|")
missed = 0
for name in arguments.only or JOBS:
    try:
        for row in JOBS[name](arguments.peers):
            print(row, flush=True)
            missed += not row.met
    except Exception:  # a whole run is long, so the other jobs go on
        traceback.print_exc()
        print(f"| {name} | | | FAILED |", flush=True)
        missed += 1
raise SystemExit(missed > 0)
