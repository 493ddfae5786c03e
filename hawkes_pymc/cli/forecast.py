"""hawkes-pymc forecast"""

import argparse
from pathlib import Path

from hawkes_pymc.cli.main import OK
from hawkes_pymc.cli.reader_flags import (
    add_output,
    add_reader_flags,
    data_from,
    free_paths,
    keywords,
)
from hawkes_pymc.data.counts import Counts
from hawkes_pymc.errors import InputError, warn
from hawkes_pymc.files import atomically, require_free, require_unread, write_csv
from hawkes_pymc.results.totals import shown
from hawkes_pymc.workflows.loading import load


def configure(parser: argparse.ArgumentParser) -> None:
    parser.add_argument("fit", metavar="FIT", help="a fit.nc")
    parser.add_argument("--horizon", required=True, metavar="X", help="as in 7d, 30min, 2.5 or inf")
    parser.add_argument("--history", metavar="FILE", help="newer events to go on from")
    parser.add_argument("--covariates", metavar="FILE", help="their values over the horizon")
    parser.add_argument("--paths", type=int, default=1000, metavar="N", help="(default: 1000)")
    parser.add_argument("--max-events", type=int, metavar="N", help="a longer path is explosive")
    parser.add_argument(
        "--magnitude", type=float, metavar="M", help="give the chance of one this large"
    )
    parser.add_argument("--csep", metavar="FILE", help="write the paths as a CSV for pyCSEP")
    add_output(parser, "a folder for forecast.csv and forecast.png", "DIR")
    add_reader_flags(parser)


def run(arguments: argparse.Namespace) -> int:
    fit = load(arguments.fit)
    inputs = arguments.fit, arguments.history, arguments.covariates
    paths = free_paths(arguments, ("forecast.csv", "forecast.png"), *inputs)
    if arguments.csep:
        require_unread(Path(arguments.csep), inputs)
        require_free(arguments.csep, arguments.overwrite)
        if not fit._posterior.process.has_magnitudes or arguments.horizon == "inf":
            raise InputError("--csep needs a fit of earthquakes, and a finite horizon.")
    if not fit.converged:
        warn("This fit did not converge, so do not rely on its forecast.")
    is_binned = isinstance(fit.events, Counts)
    history = arguments.history and data_from(arguments.history, arguments, is_binned)
    options = keywords(arguments, "horizon", "paths", "covariates", "max_events", "seed")
    forecast = fit.forecast(history=history, **options)
    lines = forecast.describe()
    if (magnitude := arguments.magnitude) is not None:
        chance = forecast.p_magnitude(magnitude)
        relation = "is at least" if "at least" in forecast._chance(magnitude) else "="
        lines.append(f"P(magnitude >= {magnitude:g}) {relation} {chance:g}")
    print("\n".join(lines), shown(forecast.summary()).to_string(), sep="\n\n")
    if fit._posterior.process.has_magnitudes and len(chances := forecast.table()):
        print("", shown(chances).to_string(float_format="{:.3g}".format), sep="\n")
    if arguments.csep:
        print(f"\nWrote {forecast.to_csep(arguments.csep, overwrite=arguments.overwrite)}")
    if paths:
        table = forecast.by_sequence() if forecast.horizon == float("inf") else forecast.over_time()
        write_csv(table, paths[0], arguments.overwrite)
        with atomically(paths[1], arguments.overwrite) as draft:
            forecast.plot().savefig(draft, format="png", dpi=130)
        print(f"\nWrote {paths[0]} and {paths[1]}")
    return OK
