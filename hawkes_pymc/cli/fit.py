"""hawkes-pymc fit"""

import argparse
from collections.abc import Callable
from typing import Any

from hawkes_pymc.cli.main import NOT_CONVERGED, OK
from hawkes_pymc.cli.model_flags import add_model_flags, model_from
from hawkes_pymc.cli.reader_flags import add_output, add_reader_flags, data_for, flag, free_paths
from hawkes_pymc.data.counts import Counts
from hawkes_pymc.errors import InputError, quietly
from hawkes_pymc.files import write_csv
from hawkes_pymc.parts.parameters import yes_or_no
from hawkes_pymc.results import checkpoint
from hawkes_pymc.workflows.choice import Automatic
from hawkes_pymc.zoo.model import Model

_KEYWORDS: dict[str, tuple[Callable[[str], Any], str]] = {
    "method": (str, "see `hawkes-pymc models` (default: the first listed)"),
    "draws": (int, "in each chain (default: 1000, and more if needed)"),
    "tune": (int, "warm-up steps in each chain"),
    "chains": (int, "(default: 4)"),
    "cores": (int, "(default: all)"),
    "target_accept": (float, "of NUTS, between 0 and 1"),
    "gap": (int, "for moments: the bins between the two of the covariance (default: 0)"),
    "store_parents": (yes_or_no, "yes to keep each Gibbs draw's parents"),
}


def configure(parser: argparse.ArgumentParser) -> None:
    parser.add_argument("file", metavar="FILE")
    add_output(parser, "the folder to write to", "DIR", required=True)
    parser.add_argument("--horizon", metavar="X", help="of the report's forecast, as in 7d")
    about = "a file for the progress of the sampler, or none (default: in DIR, until the fit ends)"
    parser.add_argument("--checkpoint", metavar="FILE", help=about)
    add_model_flags(parser, reads_events=True, may_choose=True)
    add_fit_flags(parser)
    add_reader_flags(parser)


def add_fit_flags(parser: argparse.ArgumentParser) -> None:
    """Add the keywords of `Model.fit`."""
    group = parser.add_argument_group("fitting")
    for keyword, (kind, about) in _KEYWORDS.items():
        group.add_argument(flag(keyword), type=kind, metavar="X", help=about)
    group.add_argument("--no-progressbar", action="store_true", help="show no progress")


def fit_options(arguments: argparse.Namespace, model: Model | None) -> dict[str, Any]:
    """Those that were given."""
    if arguments.gap is not None and not (
        arguments.method == "moments" and model and model._kind.name == "hawkes"
    ):
        raise InputError("--gap is for --method moments. For unobserved stretches, use --gaps.")
    given = {key: value for key in _KEYWORDS if (value := getattr(arguments, key)) is not None}
    return given | {"seed": arguments.seed, "progressbar": not arguments.no_progressbar}


def run(arguments: argparse.Namespace) -> int:
    # All that can be refused is refused before the wait.
    model, overwrite = model_from(arguments), arguments.overwrite
    options, data = fit_options(arguments, model), data_for(model, arguments.file, arguments)
    has_ratios = isinstance(data, Counts) and (
        not isinstance(model, Model) or model._kind.is_per_bin
    )
    names = ("fit.nc", "summary.csv", "report.html", *["branching.csv"] * has_ratios)
    saved, table, report, *ratios = paths = free_paths(
        arguments, names, arguments.file, arguments.shocks
    )
    if arguments.horizon not in (None, "inf"):
        data._duration(arguments.horizon, "--horizon")
    print(data, end="\n\n", flush=True)

    if arguments.checkpoint != "none" and arguments.method != "moments":
        options["checkpoint"] = arguments.checkpoint or f"{saved.parent}/"
    with quietly():  # the fit prints them
        fit = (model or Automatic()).fit(data, **options)
    fit.save(saved, overwrite=overwrite)
    if not arguments.checkpoint:
        for spent in saved.parent.glob(checkpoint.NAME.format("[0-9a-f]" * 12)):
            spent.unlink()
    write_csv(fit.summary(), table, overwrite)
    for path in ratios:
        write_csv(fit.branching(), path, overwrite, index=False)
    print(*(note for note in fit.events.notes if note not in data.notes), fit, sep="\n", flush=True)
    if fit.choice is not None and len(fit.choice) > 1:
        print(f"\n{fit.choice.to_string(float_format='{:.4g}'.format)}")
    if fit.method != "moments" and len(fit.events):
        check = fit.check()
        print("", check.verdict, *check.advice, sep="\n", flush=True)
    fit.report(report, horizon=arguments.horizon, overwrite=overwrite)
    print(f"\nWrote {', '.join(map(str, paths[:-1]))} and {paths[-1]}")
    return OK if fit.converged else NOT_CONVERGED
