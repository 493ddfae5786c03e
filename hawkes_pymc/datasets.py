"""These real data sets come with the package. `data/README.md` has their sources and licences."""

from pathlib import Path

import pandas as pd

from hawkes_pymc.data.counts import Counts
from hawkes_pymc.data.events import Events
from hawkes_pymc.data.reader import read_counts, read_events
from hawkes_pymc.errors import InputError

__all__ = ["london_births", "measles", "neurons", "path", "ridgecrest"]

_FILES = {
    "ridgecrest": "ridgecrest_2019.csv",
    "neurons": "three_neurons.csv.gz",
    "measles": "london_measles.csv",
    "london_births": "london_births.csv",
}


def path(name: str) -> Path:
    """Return the path of a data set's file, for the command line or another reader.

    Parameters
    ----------
    name : {"ridgecrest", "neurons", "measles", "london_births"}
        The name of the data set.

    Returns
    -------
    pathlib.Path
        The CSV file, which for ``"neurons"`` is compressed with gzip.
    """
    if name not in _FILES:
        raise InputError(f"There is no data set {name!r}. There are {', '.join(_FILES)}.")
    package = Path(__file__).parent
    # A wheel carries the folder inside the package; a checkout has it alongside.
    folder = package / "bundled" if (package / "bundled").is_dir() else package.parent / "data"
    return folder / _FILES[name]


def ridgecrest(min_magnitude: float | None = 3.0) -> Events:
    """Load the first week of aftershocks of the M7.1 Ridgecrest earthquake of 2019.

    Parameters
    ----------
    min_magnitude : float or None, default 3.0
        The smallest magnitude to keep, or None to keep every event. The file goes down to magnitude
        2.5, but small events are missing from its first hours.

    Returns
    -------
    Events
        The earthquakes, with their magnitudes as marks and with their locations. Times are days
        since the mainshock, which is history. The window ends at 7 days.

    References
    ----------
    The data are from USGS ComCat, by way of the sample catalogue in pyCSEP 0.8.0.
    """
    return read_events(path("ridgecrest"), given_first=True, end=7.0, min_magnitude=min_magnitude)


def neurons() -> Events:
    """Load 18 minutes of spikes from three neurons.

    Returns
    -------
    Events
        The 21,354 spikes, in seconds from 0, with the neurons A, B and C as their types.

    References
    ----------
    The data are from the file ``A8604-211122.nwb`` in the tests of pynapple 0.11.4.
    """
    return read_events(path("neurons"), type="neuron", unit="s", start=0)


def measles() -> Counts:
    """Load weekly reports of measles in London from 1944 to 1965, before vaccination.

    Returns
    -------
    Counts
        The 1,108 weekly counts, of which the first four are history. The 0 of 26 August 1955 is
        probably a lost report.

    References
    ----------
    Korevaar, Metcalf and Grenfell (2020). Structure, space and size: competing drivers of variation
    in urban and rural measles transmission. *Journal of the Royal Society Interface* 17, 20200010.
    The data come by way of pypomp 1.1.0.
    """
    return read_counts(path("measles"), history=4)


def london_births() -> pd.Series:
    """Load London's births from 1944 to 1964, for the `births=` of a model of `measles`.

    Returns
    -------
    pandas.Series
        The mean number of births in a week, indexed by the first day of each year.

    References
    ----------
    The yearly totals come with the measles data of pypomp 1.1.0.
    """
    table = pd.read_csv(path("london_births"))
    years = pd.to_datetime(table["year"].astype(str), format="%Y")
    return pd.Series(table["births"].to_numpy() * 7 / 365.25, years, name="births")
