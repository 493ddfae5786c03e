"""hawkes-pymc inspect"""

import argparse

from hawkes_pymc.cli.main import OK
from hawkes_pymc.cli.reader_flags import add_reader_flags, count_flags, data_from
from hawkes_pymc.errors import warn
from hawkes_pymc.events.events import undecided_ties


def configure(parser: argparse.ArgumentParser) -> None:
    parser.add_argument("file", metavar="FILE")
    parser.add_argument("--counts", action="store_true", help="the file holds counts in bins")
    add_reader_flags(parser)


def run(arguments: argparse.Namespace) -> int:
    is_binned = bool(arguments.counts or arguments.bin or count_flags(arguments))
    data = data_from(arguments.file, arguments, is_binned)
    print(data, data.to_frame().head().to_string(index=is_binned), sep="\n\n")
    if not is_binned and (message := undecided_ties(data)):
        warn(message)
    return OK
