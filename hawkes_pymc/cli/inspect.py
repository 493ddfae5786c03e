"""hawkes-pymc inspect"""

import argparse

from hawkes_pymc.cli.main import OK
from hawkes_pymc.cli.reader_flags import add_reader_flags, data_for, data_from
from hawkes_pymc.data.counts import Counts
from hawkes_pymc.data.events import undecided_ties
from hawkes_pymc.errors import warn


def configure(parser: argparse.ArgumentParser) -> None:
    parser.add_argument("file", metavar="FILE")
    parser.add_argument("--counts", action="store_true", help="the file holds counts in bins")
    add_reader_flags(parser)


def run(arguments: argparse.Namespace) -> int:
    file = arguments.file
    data = data_from(file, arguments, True) if arguments.counts else data_for(None, file, arguments)
    is_binned = isinstance(data, Counts)
    print(data, data.to_frame().head().to_string(index=is_binned), sep="\n\n")
    if not is_binned and (message := undecided_ties(data)):
        warn(message)
    return OK
