"""hawkes-pymc calibrate"""

import argparse
from pathlib import Path

from hawkes_pymc.cli.main import NOT_CONVERGED, OK
from hawkes_pymc.cli.model_flags import add_model_flags, model_from
from hawkes_pymc.cli.reader_flags import add_seed, add_workers, keywords
from hawkes_pymc.data.reader import read_counts, read_events
from hawkes_pymc.files import atomically, write_csv
from hawkes_pymc.workflows.calibration import calibrate


def configure(parser: argparse.ArgumentParser) -> None:
    parser.add_argument(
        "--end", type=float, required=True, metavar="T", help="of each run's window"
    )
    parser.add_argument("--runs", type=int, default=200, metavar="N", help="(default: 200)")
    parser.add_argument("--method", metavar="X", help="(default: the model's own)")
    parser.add_argument(
        "--max-events", type=int, default=20_000, metavar="N", help="a longer run is explosive"
    )
    parser.add_argument("--like", metavar="FILE", help="events to scale the default priors to")
    parser.add_argument(
        "--out", metavar="DIR", help="keeps the runs, so that a stopped job resumes"
    )
    parser.add_argument(
        "--latent", action="store_true", help="rank the parents, jumps, shocks and edges too"
    )
    add_seed(parser)
    add_workers(parser)
    add_model_flags(parser, reads_events=False)


def run(arguments: argparse.Namespace) -> int:
    model, folder = model_from(arguments), arguments.out and Path(arguments.out)
    if arguments.like is not None:
        model = model.with_default_priors(
            (read_counts if model._kind.is_per_bin else read_events)(arguments.like)
        )
    options = keywords(arguments, "end", "runs", "method", "seed", "max_events", "workers")
    save = folder / "runs.jsonl" if folder else None
    result = calibrate(
        model, save=save, client=arguments.scheduler, latent=arguments.latent, **options
    )
    print(result)
    if folder and len(result.ranks):  # these only restate the runs, which belong to this job
        write_csv(result.summary(), folder / "calibration.csv", overwrite=True)
        with atomically(folder / "calibration.png", overwrite=True) as draft:
            result.plot().savefig(draft, format="png", dpi=130)
    return OK if result.passed else NOT_CONVERGED
