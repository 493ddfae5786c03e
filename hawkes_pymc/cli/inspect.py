"""hawkes-pymc inspect"""

import argparse

from hawkes_pymc.cli.main import OK
from hawkes_pymc.cli.reader_flags import add_reader_flags, events_from
from hawkes_pymc.errors import warn
from hawkes_pymc.events.events import undecided_ties


def configure(parser: argparse.ArgumentParser) -> None:
    parser.add_argument("file", metavar="FILE")
    add_reader_flags(parser)


def run(arguments: argparse.Namespace) -> int:
    events = events_from(arguments.file, arguments)
    print(events, events.to_frame().head().to_string(index=False), sep="\n\n")
    if message := undecided_ties(events):
        warn(message)
    return OK
