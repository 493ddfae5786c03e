"""The keywords of the readers as flags, and the flags that many commands share."""

import argparse
from collections.abc import Iterable
from pathlib import Path
from typing import Any

from hawkes_pymc.data.events import Events
from hawkes_pymc.data.reader import read_counts, read_events
from hawkes_pymc.errors import HoldsCounts, InputError
from hawkes_pymc.files import require_free, require_unread

KEYWORDS = {
    "time": "the time column, by name or position from 0; or several, as in date,time",
    "type": "the column or columns of type labels, or none",
    "mark": "the column of marks, or none (default: the magnitude)",
    "location": "two columns, as in lon,lat, or none",
    "sequence": "the column of sequence labels, day, or none",
    "unit": "the unit of plain numbers, or that dates become (default: day)",
    "origin": "the date of time 0",
    "start": "a number, a date or a column; earlier events are history",
    "end": "a number, a date, a column, or last",
    "gaps": "unobserved stretches, as in 2..3,7..9",
    "ties": "latent, jitter, merge or keep",
    "resolution": "the step to which the times were rounded, as in 1s",
    "min_magnitude": "leave out events with a smaller or a blank mark",
    "blank": "drop, to leave out rows with a blank time, mark or place",
    "type_names": "all the types, as in a,b, where some have no events",
    "date_order": "dmy, mdy or ymd",
    "epoch": "numbers are Unix time in s, ms, us or ns; or excel, waits or none",
    "decimal": "the decimal mark: . or ,",
    "delimiter": "one character, tab or space",
    "header": "the line of the column names, from 1, or none",
    "encoding": "the text encoding",
    "sheet": "the sheet of a workbook",
}
COUNT_KEYWORDS = {
    "columns": "the series, as in Italy,Spain",
    "count": "the column of counts in a long table",
    "negative": "zero or missing, for negative counts and falls in totals",
    "missing": "zero or keep, for blank cells and absent bins",
    "width": "of a bin, as in 7d (default: the step between the times)",
    "history": "the number of first bins that excite and are not scored",
}
_SHARED = (
    "time", "type", "start", "end", "unit", "date_order", "epoch", "decimal", "delimiter", "header",
    "encoding", "sheet", "blank",
)  # fmt: skip


def flag(keyword: str) -> str:
    """The flag for a keyword."""
    return "--" + keyword.replace("_", "-")


def add_reader_flags(parser: argparse.ArgumentParser, start: str = "start") -> None:
    """Add them all as one group. `start` names that flag, for a command that has its own."""
    group = parser.add_argument_group("reading events")
    for keyword, about in KEYWORDS.items():
        name = start if keyword == "start" else keyword
        group.add_argument(flag(name), dest=keyword, help=about, metavar="X")
    group.add_argument("--given-first", action="store_true", help="each first event is history")
    group.add_argument(
        "--between", metavar="A..B", help="score only (A, B]; leave out what follows"
    )
    group.add_argument("--shocks", metavar="FILE", help="the times of known shocks (contagion)")
    add_seed(parser)
    group = parser.add_argument_group(
        "reading counts", f"These go with {', '.join(map(flag, _SHARED))}."
    )
    for keyword, about in COUNT_KEYWORDS.items():
        # `forecast` has a --history of its own.
        name = "history_bins" if keyword == "history" and "forecast" in parser.prog else keyword
        group.add_argument(flag(name), dest=f"counts_{keyword}", help=about, metavar="X")
    group.add_argument(
        "--cumulative", nargs="?", const="yes", dest="counts_cumulative", metavar="no",
        help="the values are running totals",
    )  # fmt: skip
    group.add_argument("--bin", metavar="X", help="read events, and count them in bins this wide")


def add_seed(parser: argparse.ArgumentParser) -> None:
    """Add --seed."""

    def seed(text: str) -> int:
        if int(text) < 0:
            raise ValueError
        return int(text)

    parser.add_argument("--seed", type=seed, metavar="N", help="makes the result repeatable")


def add_output(
    parser: argparse.ArgumentParser, about: str, metavar: str, required: bool = False
) -> None:
    """Add --out and --overwrite."""
    parser.add_argument("--out", metavar=metavar, help=about, required=required)
    parser.add_argument("--overwrite", action="store_true", help="replace earlier output")


def count_flags(arguments: argparse.Namespace) -> dict[str, Any]:
    """Those that were given, and that only `read_counts` takes."""
    given = {key: value for key, value in vars(arguments).items() if value is not None}
    return {k.removeprefix("counts_"): v for k, v in given.items() if k.startswith("counts_")}


def free_paths(arguments: argparse.Namespace, names: Iterable[str], *inputs: Any) -> list[Path]:
    """Give the files to write in --out. No flag lets one replace a file that the command reads."""
    paths = [Path(arguments.out).expanduser() / name for name in names] if arguments.out else []
    return [require_free(require_unread(path, inputs), arguments.overwrite) for path in paths]


def data_for(model: Any, path: str, arguments: argparse.Namespace) -> Any:
    """Read a file as counts if only those will do, and otherwise as whatever it holds."""
    if model is not None and (model._kind.is_per_bin or arguments.method == "moments"):
        return data_from(path, arguments, True)
    try:
        return data_from(path, arguments, bool(count_flags(arguments) or arguments.bin))
    except HoldsCounts:
        if arguments.bin:
            raise
        return data_from(path, arguments, True)


def data_from(path: str, arguments: argparse.Namespace, is_binned: bool) -> Any:
    """Read a file as the flags say: as counts, or as events."""
    own = count_flags(arguments)
    if not is_binned or arguments.bin:
        if own:
            raise InputError(f"--bin reads events, so {flag(next(iter(own)))} does not go with it.")
        events = _events_from(path, arguments)
        return events.bin(arguments.bin) if is_binned else events
    for key in (*KEYWORDS, "given_first", "between", "shocks"):
        if key not in _SHARED and getattr(arguments, key):
            raise InputError(f"{flag(key)} is for events. To count a file of them, add --bin.")
    return read_counts(path, **own, **{key: getattr(arguments, key) for key in _SHARED})


def _events_from(path: str, arguments: argparse.Namespace) -> Events:
    given = {key: getattr(arguments, key) for key in (*KEYWORDS, "given_first", "seed")}
    events = read_events(path, **given)
    if arguments.shocks is not None:
        if getattr(arguments, "model", "contagion") != "contagion":
            raise InputError("--shocks is for --model contagion.")
        shared = {key: given[key] for key in ("unit", "origin", "date_order")}
        events = events.with_shocks(read_events(arguments.shocks, **shared))
    if arguments.between is None:
        return events
    if arguments.between.count("..") != 1:
        raise InputError(f"--between takes two times, as in 0.01..7, not {arguments.between!r}.")
    return events.between(*arguments.between.split(".."))


def add_workers(parser: argparse.ArgumentParser) -> None:
    """Add the flags that say where independent jobs run."""
    parser.add_argument("--scheduler", metavar="ADDRESS", help="of a Dask cluster to run on")
    parser.add_argument(
        "--workers", type=int, metavar="N", help="local processes (default: as needed)"
    )


def keywords(arguments: argparse.Namespace, *names: str) -> dict[str, Any]:
    """Give the flags that pass to a function under their own names."""
    return {name: getattr(arguments, name) for name in names}
