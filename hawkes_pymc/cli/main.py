"""Parse the command, run it, and turn its outcome into an exit status."""

import argparse
import atexit
import gc
import os
import signal
import sys
import threading
import warnings
from importlib import import_module
from typing import Any, NoReturn

from hawkes_pymc.errors import HawkesWarning, InputError, NotSupported
from hawkes_pymc.version import __version__

OK, BAD_INPUT, NOT_CONVERGED, INTERRUPTED = 0, 2, 3, 130

#: Each is a module of this package with `configure` and `run`, imported only if it is chosen.
COMMANDS = {
    "inspect": "show how a file of events or counts is read",
    "fit": "fit a model, and write fit.nc, summary.csv and report.html",
    "fit-many": "fit a model to each of many files, on every core or on a cluster",
    "forecast": "forecast from a saved fit",
    "backtest": "score rolling forecasts against what happened",
    "simulate": "draw events from a model",
    "compare": "rank saved fits by held-out score",
    "calibrate": "test a sampler by simulation-based calibration",
    "models": "list the models, with their parameters and methods",
}


class _Parser(argparse.ArgumentParser):
    def error(self, message: str) -> NoReturn:
        raise InputError(f"{message}. See `{self.prog} --help`.")


def main(argv: list[str] | None = None) -> int:
    """Exit 0 on success, 2 on bad input, and 3 if a fit was written but did not converge."""
    if argv is None:  # the process is ours
        argv = sys.argv[1:]
        # The imports make millions of objects that live for ever. Searching them costs seconds.
        gc.set_threshold(200_000)
        atexit.register(gc.freeze)
    os.environ.setdefault("MPLBACKEND", "Agg")
    if threading.current_thread() is threading.main_thread():
        signal.signal(signal.SIGTERM, signal.default_int_handler)  # so that drafts are removed
    if hasattr(sys.stdout, "reconfigure"):
        sys.stdout.reconfigure(errors="backslashreplace")
    try:
        with warnings.catch_warnings():
            warnings.simplefilter("always", HawkesWarning)
            warnings.showwarning = _show_warning
            arguments = _parser(argv).parse_args(argv)
            return int(arguments.run(arguments))
    except (InputError, NotSupported) as error:
        print(f"hawkes-pymc: error: {' '.join(str(error).split())}", file=sys.stderr)
        return BAD_INPUT
    except KeyboardInterrupt:
        print("hawkes-pymc: interrupted", file=sys.stderr)
        return INTERRUPTED
    except BrokenPipeError:  # as in `| head`
        os.dup2(os.open(os.devnull, os.O_WRONLY), sys.stdout.fileno())
        return OK


def _parser(argv: list[str]) -> argparse.ArgumentParser:
    parser = _Parser(
        prog="hawkes-pymc",
        description="Bayesian models of self-exciting events.",
        epilog="Exit status: 0 success, 2 bad input, 3 not converged or not calibrated.",
        allow_abbrev=False,
    )
    parser.add_argument("--version", action="version", version=f"hawkes-pymc {__version__}")
    commands = parser.add_subparsers(required=True, metavar="COMMAND")
    for name, about in COMMANDS.items():
        command = commands.add_parser(name, help=about, description=about, allow_abbrev=False)
        if argv[:1] == [name]:
            module = import_module(f"hawkes_pymc.cli.{name.replace('-', '_')}")
            module.configure(command)
            command.set_defaults(run=module.run)
            if {"-h", "--help"} & set(argv) and command.get_default("may_choose") is not None:
                import_module("hawkes_pymc.cli.short_help").shorten(command, argv)
    return parser


def _show_warning(message: Any, *args: Any, **kwargs: Any) -> None:
    print(f"Warning: {message}", file=sys.stderr)
