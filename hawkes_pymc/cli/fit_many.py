"""hawkes-pymc fit-many"""

import argparse
import warnings
from functools import partial
from pathlib import Path

from hawkes_pymc.cli.fit import add_fit_flags, fit_options
from hawkes_pymc.cli.main import BAD_INPUT, NOT_CONVERGED, OK
from hawkes_pymc.cli.model_flags import add_model_flags, model_from
from hawkes_pymc.cli.reader_flags import add_reader_flags, add_workers, data_from
from hawkes_pymc.errors import HawkesWarning
from hawkes_pymc.files import write_csv
from hawkes_pymc.workflows.many import fit_many


def configure(parser: argparse.ArgumentParser) -> None:
    parser.add_argument("files", metavar="FILE", nargs="+")
    parser.add_argument(
        "--out", metavar="DIR", required=True, help="keeps the fits, so that a stopped job resumes"
    )
    add_workers(parser)
    add_model_flags(parser, reads_events=True)
    add_fit_flags(parser)
    add_reader_flags(parser)


def run(arguments: argparse.Namespace) -> int:
    model = model_from(arguments)
    is_binned = model.is_per_bin or arguments.method == "moments"
    readers = {file: partial(data_from, file, arguments, is_binned) for file in arguments.files}
    with warnings.catch_warnings(action="ignore", category=HawkesWarning):  # they are printed
        options = fit_options(arguments, model) | {"workers": arguments.workers}
        fits = fit_many(model, readers, client=arguments.scheduler, save=arguments.out, **options)
    print(fits, *(f"Not converged: {name}" for name in fits.unconverged), sep="\n")
    if fits:  # it only restates the fits, which belong to this job
        write_csv(fits.summary(), table := Path(arguments.out) / "summary.csv", overwrite=True)
        print(f"Wrote {table}")
    return BAD_INPUT if fits.errors else NOT_CONVERGED if fits.unconverged else OK
