"""hawkes-pymc fit-many"""

import argparse
from functools import partial
from pathlib import Path

from hawkes_pymc.cli.fit import add_fit_flags, fit_options
from hawkes_pymc.cli.main import BAD_INPUT, NOT_CONVERGED, OK
from hawkes_pymc.cli.model_flags import add_model_flags, model_from
from hawkes_pymc.cli.reader_flags import (
    add_output,
    add_reader_flags,
    add_workers,
    data_for,
    free_paths,
)
from hawkes_pymc.errors import quietly
from hawkes_pymc.files import write_csv
from hawkes_pymc.workflows.choice import Automatic
from hawkes_pymc.workflows.many import JOURNAL, fit_many


def configure(parser: argparse.ArgumentParser) -> None:
    parser.add_argument("files", metavar="FILE", nargs="+")
    add_output(parser, "keeps the fits, so that a stopped job resumes", "DIR", required=True)
    add_workers(parser)
    add_model_flags(parser, reads_events=True, may_choose=True)
    add_fit_flags(parser)
    add_reader_flags(parser)


def run(arguments: argparse.Namespace) -> int:
    model = model_from(arguments)
    arguments.overwrite |= _is_ours(Path(arguments.out).expanduser() / "summary.csv")
    (table,) = free_paths(arguments, ["summary.csv"], *arguments.files)
    readers = {file: partial(data_for, model, file, arguments) for file in arguments.files}
    with quietly():  # they are printed
        options = fit_options(arguments, model) | {"workers": arguments.workers}
        options |= {"client": arguments.scheduler, "save": arguments.out}
        fits = fit_many(model or Automatic(), readers, **options)  # type: ignore[arg-type]
    print(fits, *(f"Not converged: {name}" for name in fits.unconverged), sep="\n")
    if fits:
        write_csv(fits.summary(), table, arguments.overwrite)
        print(f"Wrote {table}")
    return BAD_INPUT if fits.errors else NOT_CONVERGED if fits.unconverged else OK


def _is_ours(table: Path) -> bool:
    """Whether this only restates the fits of an earlier run in the same folder."""
    if not (table.is_file() and table.with_name(JOURNAL).is_file()):
        return False
    with table.open("rb") as lines:
        return lines.readline().startswith(b"data,parameter,mean,")
