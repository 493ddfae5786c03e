"""Simulated catalogues in the CSV that pyCSEP reads."""

from collections.abc import Iterable
from pathlib import Path

import numpy as np
import pandas as pd

from hawkes_pymc.arrays import Floats
from hawkes_pymc.data.events import Events
from hawkes_pymc.parts.protocol import Path as Simulated


def write_catalogues(
    paths: Iterable[Simulated], like: Events, place: Floats, depth: float, file: Path
) -> None:
    """Write a catalogue for each path, in UTC. Events with no locations are put at `place`."""
    with file.open("w", encoding="utf-8", newline="") as handle:
        handle.write("lon,lat,M,time_string,depth,catalog_id,event_id\n")
        for number, path in enumerate(paths):
            if not len(order := path.times.argsort()):
                handle.write(f",,,,,{number},\n")  # or trailing empty catalogues are lost
                continue
            assert path.marks is not None
            dates = like._dates(path.times[order])
            dates = dates if dates.tz is None else dates.tz_convert(None)
            x, y = (
                np.tile(place, (len(order), 1)) if path.locations is None else path.locations[order]
            ).T
            columns = [
                (x + 180) % 360 - 180,
                y,
                path.marks[order],
                np.datetime_as_string(dates.to_numpy(), "us"),
                depth,
                number,
                np.arange(len(order)),
            ]
            table = pd.DataFrame(dict(enumerate(columns))).round(5)
            table.to_csv(handle, header=False, index=False, lineterminator="\n")
