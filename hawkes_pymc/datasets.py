"""Real data that come with the package. `data/README.md` has their sources and licences."""

from pathlib import Path

from hawkes_pymc.errors import InputError
from hawkes_pymc.events.counts import Counts
from hawkes_pymc.events.events import Events
from hawkes_pymc.events.reader import read_counts, read_events

__all__ = ["measles", "neurons", "path", "ridgecrest"]

_FILES = {
    "ridgecrest": "ridgecrest_2019.csv",
    "neurons": "three_neurons.csv.gz",
    "measles": "london_measles.csv",
}


def path(name: str) -> Path:
    """Where a data set's file is, for the command line or another reader."""
    if name not in _FILES:
        raise InputError(f"There is no data set {name!r}. There are {', '.join(_FILES)}.")
    package = Path(__file__).parent
    # A wheel carries the folder inside the package; a checkout has it alongside.
    folder = package / "bundled" if (package / "bundled").is_dir() else package.parent / "data"
    return folder / _FILES[name]


def ridgecrest(min_magnitude: float | None = 3.0) -> Events:
    """The first week of aftershocks of the M7.1 Ridgecrest earthquake of 2019, from USGS ComCat.

    Times are days since the mainshock, which is history. The file goes down to magnitude 2.5,
    but small events are missing from its first hours.
    """
    return read_events(path("ridgecrest"), given_first=True, end=7.0, min_magnitude=min_magnitude)


def neurons() -> Events:
    """18 minutes of spikes from three neurons, in seconds, from the tests of pynapple."""
    return read_events(path("neurons"), type="neuron", unit="s", start=0)


def measles() -> Counts:
    """Weekly reports of measles in London from 1944 to 1965, before vaccination, from pypomp.

    The first four weeks are history. The 0 of 26 August 1955 is probably a lost report.
    """
    return read_counts(path("measles"), history=4)
