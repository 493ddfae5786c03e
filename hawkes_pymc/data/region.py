"""The region of a space-time model, and the plane in which its distances are measured."""

import re
from functools import cache
from typing import Any

import numpy as np

from hawkes_pymc.arrays import Bools, Floats
from hawkes_pymc.errors import InputError

_FORMS = "a box (west, east, south, north), a list of (x, y) vertices, or a shapely polygon"
#: Beyond this many km from its centre, the projection stretches distances by over a quarter.
_FARTHEST = 8000


class Region:
    """A polygon in the user's coordinates. Longitudes run on past 180 where it crosses that line.

    Geographic ones are projected to km by Lambert's azimuthal equal-area projection about its
    centre, on WGS 84. `edges` and `area` are in the plane.
    """

    def __init__(self, text: str, is_geographic: bool) -> None:
        import shapely

        self.shape, self.is_geographic = shapely.from_wkt(text), is_geographic
        self.centre, flat = self.shape.centroid.coords[0], self.shape
        if is_geographic:
            from pyproj import Proj

            self._projection = Proj(
                proj="laea", lon_0=self.centre[0], lat_0=self.centre[1], ellps="WGS84", units="km"
            )
            # An edge is straight in longitude and latitude, so it is curved in the plane.
            flat = shapely.transform(flat.segmentize(max(flat.length / 120, 0.25)), self.to_plane)
            if not np.hypot(*shapely.get_coordinates(flat).T).max() < _FARTHEST:
                raise InputError(
                    f"The region reaches over {_FARTHEST:,} km from its centre, which is too far "
                    "for one map. Give a smaller `region`, or use `hp.ETAS`."
                )
        rings = [
            np.array(ring.coords)
            for ring in shapely.get_rings(shapely.get_parts(shapely.orient_polygons(flat)))
        ]
        self.edges, self.area = np.vstack([np.hstack([x[:-1], x[1:]]) for x in rings]), flat.area

    def unwrapped(self, locations: Floats) -> Floats:
        """Give the locations with each longitude within half a turn of the centre's."""
        if not self.is_geographic:
            return locations
        return locations - np.outer(np.round((locations[:, 0] - self.centre[0]) / 360), [360, 0])

    def holds(self, locations: Floats) -> Bools:
        """Say whether each location lies inside the region or on its boundary."""
        import shapely

        return shapely.intersects_xy(self.shape, *self.unwrapped(locations).T)

    def to_plane(self, locations: Floats) -> Floats:
        """Project locations from the user's coordinates to the plane."""
        if not self.is_geographic or not len(locations):
            return np.array(locations)
        # The point opposite the centre has no place on the map, and any that is far will do.
        return np.nan_to_num(
            np.column_stack(self._projection(*locations.T.tolist())), posinf=9000.0
        )

    def from_plane(self, points: Floats) -> Floats:
        """Turn points in the plane back into the user's coordinates."""
        if not self.is_geographic or not len(points):
            return points
        return np.column_stack(self._projection(*points.T.tolist(), inverse=True))


@cache
def region_of(text: str, is_geographic: bool) -> Region:
    """Make a region from the text that `as_text` gives."""
    return Region(text, is_geographic)


def as_text(value: Any, is_geographic: bool) -> str:
    """Check a user's region, and give it as well-known text."""
    import shapely

    try:
        shape = shapely.force_2d(_as_shape(value, is_geographic))
    except InputError:
        raise
    except (ValueError, TypeError, shapely.errors.ShapelyError):
        raise InputError(f"region must be {_FORMS}, not {value!r}.") from None
    if shape.geom_type not in ("Polygon", "MultiPolygon"):
        raise InputError(f"region must be {_FORMS}, not a {shape.geom_type}.")
    if is_geographic and not shape.is_empty:
        require_degrees(shapely.get_coordinates(shape), "The region's vertex {}", 540)
        shape = _unwrapped(shape)
    if not shape.is_empty and not shape.is_valid and shape.convex_hull.area:
        raise InputError(f"The region is no proper polygon: {shapely.is_valid_reason(shape)}.")
    if not 0 < shape.area < np.inf:
        raise InputError(f"The region is empty: it has no area. It must be {_FORMS}.")
    return shapely.to_wkt(shapely.remove_repeated_points(shape), rounding_precision=-1)


def _unwrapped(shape: Any) -> Any:
    """Take each edge the short way round the globe, and join parts that the date line split."""
    import shapely

    for ring in shapely.get_rings(shapely.get_parts(shape)):
        spans = np.abs(np.diff(np.array(ring.coords)[:, 0]))
        if len(wide := spans[(spans > 180) & (spans < 270)]):
            raise InputError(
                f"An edge of the region spans {wide[0]:g} degrees of longitude, so it could go "
                "either way round the globe. Add a vertex along it, or give a box as "
                "(west, east, south, north)."
            )
    shape = shapely.transform(
        shape, lambda x: np.column_stack([np.unwrap(x[:, 0], period=360), x[:, 1]])
    )
    parts = shapely.get_parts(shape)
    is_split = not shape.is_valid and shapely.is_valid(parts).all()
    return shapely.union_all(parts) if is_split else shape


def mistaken_order(region: Region, locations: Floats) -> str | None:
    """Say so if a box's numbers fit these places far better in the order of shapely's `bounds`."""
    west, south, east, north = region.shape.bounds
    whole, inside = (east - west) * (north - south), locations[region.holds(locations)]
    is_box = np.isclose(region.shape.area, whole) and west < south and east < north
    if not is_box or len(inside) < 20 or (south - west) * (north - east) > whole / 2:
        return None
    if ((inside[:, 0] <= south) & (inside[:, 1] >= east)).mean() < 0.9:
        return None
    return (
        f"The events lie in one corner of the region. A box is (west, east, south, north): did "
        f"you mean ({west:g}, {south:g}, {east:g}, {north:g})?"
    )


def _as_shape(value: Any, is_geographic: bool) -> Any:
    import shapely

    if isinstance(value, shapely.Geometry):
        return value
    if isinstance(value, str):
        if value.lstrip()[:1].isalpha():
            return shapely.from_wkt(value)
        value = re.findall(r"[^\s,;()\[\]]+", value)
    numbers = np.array(value, np.float64)
    if not np.isfinite(numbers).all():
        raise ValueError(value)
    if numbers.size != 4:
        return shapely.Polygon(numbers if numbers.ndim == 2 else numbers.reshape(-1, 2))
    west, east, south, north = numbers.ravel()
    east += 360 * (is_geographic and east < west)
    if not (west < east and south < north):
        raise InputError(
            f"The region {numbers.ravel().tolist()} is empty. A box is (west, east, south, north)."
        )
    box = shapely.box(west, south, east, north)
    return box.segmentize(90) if is_geographic else box


def require_degrees(locations: Floats, name: str, most: float = 360, numbers: Any = None) -> None:
    """Refuse what cannot be longitudes and latitudes. `name` has a place for the row's number."""
    if not (wrong := (np.abs(locations) > [most, 90]).any(axis=1)).any():
        return
    i = np.argmax(wrong)
    advice = (
        "The two look swapped: longitude comes first."
        if (np.abs(locations) <= [90, 360]).all()
        else 'For coordinates that are projected already, pass coordinates="plain".'
    )
    which = name.format(i if numbers is None else numbers[i])
    raise InputError(
        f"{which} has longitude {locations[i, 0]:g} and latitude {locations[i, 1]:g}. {advice}"
    )


def box_around(locations: Floats, is_geographic: bool) -> list[float]:
    """Give the smallest box around the locations, with a margin of 1% of its size.

    The box crosses the date line if that makes it smaller.
    """
    x, y = np.sort(locations[:, 0]), locations[:, 1]
    if is_geographic:
        x = np.sort((x + 180) % 360 - 180)
        after = np.argmax(np.diff(x, prepend=x[-1] - 360))
        x = np.append(x[after:], x[:after] + 360)
    if not (np.ptp(x) and np.ptp(y)):
        raise InputError("The locations cover no area. Give a `region`, or use `hp.ETAS`.")
    wide, high, pole = np.ptp(x) / 100, np.ptp(y) / 100, 90 if is_geographic else np.inf
    return [x[0] - wide, x[-1] + wide, max(y.min() - high, -pole), min(y.max() + high, pole)]
