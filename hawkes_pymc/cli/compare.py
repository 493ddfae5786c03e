"""hawkes-pymc compare"""

import argparse

from hawkes_pymc.cli.main import OK
from hawkes_pymc.cli.reader_flags import add_output, add_reader_flags, data_from
from hawkes_pymc.data.counts import Counts
from hawkes_pymc.files import require_free, write_csv
from hawkes_pymc.workflows.comparison import compare
from hawkes_pymc.workflows.loading import load


def configure(parser: argparse.ArgumentParser) -> None:
    parser.add_argument("fits", nargs="+", metavar="FIT", help="each a fit.nc, of the same events")
    parser.add_argument(
        "--test", metavar="FILE", help="held-out events (default: leave-future-out)"
    )
    parser.add_argument("--folds", type=int, default=5, metavar="N", help="of leave-future-out")
    add_output(parser, "a CSV file for the table", "FILE")
    add_reader_flags(parser)


def run(arguments: argparse.Namespace) -> int:
    fits = {path: load(path) for path in arguments.fits}
    if arguments.out:
        require_free(arguments.out, arguments.overwrite)
    is_binned = isinstance(fits[arguments.fits[0]].events, Counts)
    test = None if arguments.test is None else data_from(arguments.test, arguments, is_binned)
    table = compare(fits, test, folds=arguments.folds, seed=arguments.seed)
    print(f"Log predictive density of {table.attrs['events']:,} events ({table.attrs['method']}):")
    print(table.to_string(float_format="{:.3f}".format))
    if arguments.out:
        write_csv(table, arguments.out, arguments.overwrite)
    return OK
