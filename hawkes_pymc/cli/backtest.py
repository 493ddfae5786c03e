"""hawkes-pymc backtest"""

import argparse

from hawkes_pymc.cli.fit import add_fit_flags, fit_options
from hawkes_pymc.cli.main import NOT_CONVERGED, OK
from hawkes_pymc.cli.model_flags import add_model_flags, model_from
from hawkes_pymc.cli.reader_flags import (
    add_output,
    add_reader_flags,
    add_workers,
    data_for,
    free_paths,
    keywords,
)
from hawkes_pymc.data.counts import Counts
from hawkes_pymc.files import atomically, write_csv
from hawkes_pymc.workflows.backtesting import backtest
from hawkes_pymc.workflows.choice import Automatic


def configure(parser: argparse.ArgumentParser) -> None:
    parser.add_argument("file", metavar="FILE")
    parser.add_argument(
        "--start", dest="first", required=True, metavar="X", help="when the first is issued"
    )
    parser.add_argument("--horizon", required=True, metavar="X", help="of each, as in 7d")
    parser.add_argument("--every", metavar="X", help="the time between them (default: the horizon)")
    parser.add_argument("--paths", type=int, default=1000, metavar="N", help="(default: 1000)")
    parser.add_argument("--max-events", type=int, metavar="N", help="a longer path is explosive")
    add_output(parser, "a folder for backtest.csv and backtest.png, and bins.csv for counts", "DIR")
    add_workers(parser)
    add_model_flags(parser, reads_events=True, may_choose=True)
    add_fit_flags(parser)
    add_reader_flags(parser, start="window_start")


def run(arguments: argparse.Namespace) -> int:
    model, overwrite = model_from(arguments), arguments.overwrite
    data = data_for(model, arguments.file, arguments)
    names = ("backtest.png", "backtest.csv", *["bins.csv"] * isinstance(data, Counts))
    paths = free_paths(arguments, names, arguments.file, arguments.shocks)
    if model is None:  # by the data before the first forecast alone
        model, data = Automatic().model_for(data, arguments.first, not arguments.no_progressbar)
        print(f"Chose {model._title}.", end="\n\n", flush=True)
    options = keywords(arguments, "horizon", "every", "paths", "max_events", "workers")
    options |= fit_options(arguments, model)
    result = backtest(model, data, start=arguments.first, client=arguments.scheduler, **options)
    table = result.table.set_index("issued")
    print(
        table.iloc[:, :6].to_string(float_format="{:.4g}".format, max_rows=60), result, sep="\n\n"
    )
    if paths:
        with atomically(paths[0], overwrite) as draft:
            result.plot().savefig(draft, format="png", dpi=130)
        write_csv(table, paths[1], overwrite)
        if model._kind.is_per_bin:
            write_csv(result.bins.set_index("issued"), paths[2], overwrite)
        print(f"\nWrote {', '.join(map(str, paths))}")
    return OK if table["converged"].all() else NOT_CONVERGED
