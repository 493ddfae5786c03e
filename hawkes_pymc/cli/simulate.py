"""hawkes-pymc simulate"""

import argparse
import sys

from hawkes_pymc.cli.main import OK
from hawkes_pymc.cli.model_flags import add_model_flags, model_from
from hawkes_pymc.cli.reader_flags import add_output, add_seed, keywords
from hawkes_pymc.data.counts import Counts
from hawkes_pymc.files import write_csv


def configure(parser: argparse.ArgumentParser) -> None:
    parser.add_argument("--end", type=float, required=True, metavar="T")
    parser.add_argument("--start", type=float, metavar="T", help="(default: 0)")
    parser.add_argument("--max-events", type=int, metavar="N", help="refuse a longer path")
    parser.add_argument("--method", metavar="X", help="superposition, thinning or cluster")
    add_seed(parser)
    add_output(parser, "a CSV file (default: standard output)", "FILE")
    add_model_flags(parser, reads_events=False)


def run(arguments: argparse.Namespace) -> int:
    options = keywords(arguments, "end", "start", "method", "max_events", "seed")
    events = model_from(arguments).simulate(**options)
    is_binned = isinstance(events, Counts)
    if arguments.out is None:
        events.to_frame().to_csv(sys.stdout, index=is_binned, lineterminator="\n")
        return OK
    write_csv(events.to_frame(), arguments.out, arguments.overwrite, index=is_binned)
    print(f"Wrote {events._size} on [{events.start:g}, {events.end:g}] to {arguments.out}")
    return OK
