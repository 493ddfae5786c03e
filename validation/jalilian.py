"""The three catalogues of Jalilian (2019), as R's ETAS package sets them up; and the gates of
`SpaceTimeETAS`."""

from pathlib import Path
from typing import Any, NamedTuple

import numpy as np
import pandas as pd
import shapely

import hawkes_pymc as hp
from hawkes_pymc.parts.priors import Prior
from validation.gates import around, calibration

NAMES = ("A", "alpha", "c", "p", "d", "q", "gamma", "baseline")


class Study(NamedTuple):
    """`estimates` are the published ones, and the background rate a day that they imply."""

    cut: float
    window: tuple[str, str] | None
    vertices: list[tuple[float, float]]
    estimates: tuple[float, ...]
    loglik: float
    minutes: float  # on one thread of an i7-4700MQ


STUDIES = {
    "iran": Study(
        4.5, ("1991-01-01", "2011-01-01"), [(52, 26), (59, 25), (58, 29), (45, 38), (43, 35)],
        (0.1862, 2.7071, 0.0471, 1.1548, 0.0160, 2.3234, 0.0238, 0.06637), -3888.709, 18.4,
    ),
    "italy": Study(
        3.0, None,
        [(6.04186, 34.87237), (19.11214, 34.87237), (19.11214, 48.09463), (6.04186, 48.09463)],
        (0.2115, 1.5596, 0.0123, 1.1688, 1.3185, 1.8895, 0.9123, 0.3700), -23394.52, 31,
    ),
    "japan": Study(
        4.5, ("1953-05-26", "1990-01-08"),
        [(134, 31.9), (137.9, 33), (143.1, 33.2), (144.9, 35.2), (147.8, 41.3), (137.8, 44.2),
         (137.4, 40.2), (135.1, 38), (130.6, 35.4)],
        (0.16576, 1.6579, 0.029615, 1.1534, 0.0018338, 1.9505, 1.0670, 0.1756), -15310.952, 185.3,
    ),
}  # fmt: skip


def set_up(name: str, folder: Path) -> tuple[Any, hp.Events]:
    """The model and the events, on that package's flat map: in km for Italy, else in degrees."""
    study, table = STUDIES[name], pd.read_csv(folder / f"quakes_{name}_jalilian.csv")
    table["when"] = pd.to_datetime(table["date"] + " " + table["time"], format="mixed")
    table["when"] += pd.to_timedelta(table["when"].duplicated().astype(int), "s")
    start, end = study.window or (table["when"].min(), table["when"].max())
    table = table[(table["mag"] >= study.cut) & (table["when"] <= end)]
    centre = shapely.Polygon(study.vertices).centroid

    def flat(points: Any) -> np.ndarray:
        x, y = np.transpose(points)
        if name == "italy":
            return np.column_stack([111.32 * np.cos(np.radians(y)) * x, 110.574 * y])
        return np.column_stack([np.cos(np.radians(centre.y)) * (x - centre.x), y - centre.y])

    places = flat(table[["long", "lat"]].to_numpy())
    events = hp.Events(table["when"], marks=table["mag"], locations=places, start=start, end=end)
    narrowest = 5.56 if name == "italy" else 0.05
    return hp.SpaceTimeETAS(
        region=flat(study.vertices), min_magnitude=study.cut, min_bandwidth=narrowest, zones=1
    ), events


def beside_published(name: str, fit: Any) -> pd.DataFrame:
    """Our estimates in the package's terms, and the log-likelihood."""
    ours, study = fit.summary()["mean"].to_dict(), STUDIES[name]
    ours["A"] = ours["productivity"] / ((ours["p"] - 1) * ours["c"] ** (ours["p"] - 1))
    loglik = fit.model._process.log_density(fit._posterior.centre(), fit.events)
    columns = {
        "ours": [*map(ours.get, NAMES), loglik],
        "published": [*study.estimates, study.loglik],
    }
    return pd.DataFrame(columns, [*NAMES, "log-likelihood"])


_PRIORS = {
    "baseline": around(1, 0.1),
    "productivity": Prior.of("LogNormal", np.log(0.45), 0.2, on="aftershocks", context=(90, 3)),
    "alpha": Prior.of("Gamma", 16, 16),
    "c": around(0.01, 0.8),
    "p": around(1.15, 0.12),
    "b_value": around(1, 0.08),
    "min_magnitude": 3,
    "max_magnitude": 6,
    "magnitude_step": 0.1,
}
GATES = [
    calibration(
        "uniform background, nuts",
        hp.SpaceTimeETAS(
            **_PRIORS,
            d=around(10, 0.7),
            q=around(0.8, 0.3, "q_tail"),
            gamma=Prior.of("Normal", 1, 0.3),
            region=[(179.5, -17), (-179.4, -17.1), (-179.9, -16.5), (-179.5, -16), (179.5, -16)],
            coordinates="geographic",
        ),
        100,
    )
]
INCOMPLETE = calibration(
    "a completeness that varies, nuts",
    hp.ETAS(**_PRIORS, completeness={0: 3.6, 40: 3.2, 80: 3}),
    150,
)
