"""Find the grid that a column of dates or numbers lies on."""

from dataclasses import dataclass, replace
from typing import Any

import numpy as np
import pandas as pd

from hawkes_pymc.arrays import Bools, Floats, Ints
from hawkes_pymc.data.clock import NANOSECONDS, Clock, unit_name
from hawkes_pymc.data.grid import SLACK, Grid, make_grid, months_in

#: If this share of the times follow a pattern, the others are taken to be mistakes.
_MOST = 0.8
#: The part of a bin by which decimals, such as weeks written as 1944.019, may miss an edge.
_ROUNDED = 0.05


@dataclass(frozen=True, eq=False)
class Spacing:
    """This holds a grid that starts at the earliest time, and the row that each time falls in.

    `astray` marks the times that do not lie on a bin's edge.
    """

    grid: Grid
    rows: Ints
    astray: Bools
    #: Whether the dates were the last days of their bins.
    from_ends: bool = False

    @property
    def notes(self) -> list[str]:
        """How the times were understood."""
        moved = "The dates end their bins, so each bin is named by its start instead."
        return [moved] if self.from_ends else []


def find_spacing(times: pd.Index, width: Any, unit: str | None, are_ends: bool = False) -> Spacing:
    """Find the grid of some times, which may be unsorted and have gaps and repeats.

    If `width` is None, it is inferred from the steps between the times. With `are_ends`, each date
    is the last day of its bin, or with a time of day its close.
    """
    if isinstance(times, pd.DatetimeIndex):
        return _of_dates(times, width, unit, are_ends)
    if isinstance(times, pd.TimedeltaIndex):
        unit = unit_name(unit or "day")
        values, slack = Clock(unit).elapsed(times), SLACK
    else:
        values = times.to_numpy(np.float64)
        slack = _ROUNDED if (values % 1).any() else SLACK
    distinct = np.unique(values)
    if width is None:
        width = _decimal_step(distinct) if slack == _ROUNDED else _step(np.diff(distinct))
    return _placed(make_grid(distinct[0], width, unit), pd.Index(values), slack)


def _of_dates(dates: pd.DatetimeIndex, width: Any, unit: str | None, are_ends: bool) -> Spacing:
    distinct = dates.unique().sort_values()
    local = distinct.tz_localize(None)
    months, into = months_in(width), local - local.to_numpy().astype("M8[M]")
    from_ends = bool(local.is_month_end.mean() >= _MOST and local.is_normalized)
    is_monthly = from_ends or ((into == into[0]).mean() >= _MOST and local[0].day <= 28)
    if width is None and is_monthly and len(local) > 1:
        steps = np.diff(local.year * 12 + local.month)
        months = round(_step(steps[steps > 0]))
        width = f"{months}MS"
    elif width is None and len(local) > 1:
        # Days that all begin at one hour of the wall clock are even, whatever summer time does.
        even = local if (local - local.normalize()).nunique() == 1 else distinct
        width = pd.Timedelta(round(_step(np.diff(even.as_unit("us").asi8))), "us")
    if months and from_ends:
        dates = dates.tz_localize(None) + pd.Timedelta(days=1) - pd.DateOffset(months=months)
    grid = make_grid(dates.min(), 1 if width is None else width, unit)
    found = _placed(grid, dates, SLACK, bool(months) and from_ends)
    if months or not are_ends:
        return found
    early = pd.Timedelta(grid.width * NANOSECONDS[grid.clock.unit or "day"]).round("ms")
    early -= pd.Timedelta(days=int(local.is_normalized))
    first = (local[0] - early).tz_localize(dates.tz, True, "shift_forward")
    grid = make_grid(first, 1 if width is None else width, unit)
    return replace(found, grid=grid, from_ends=True) if early > pd.Timedelta(0) else found


def _placed(grid: Grid, times: pd.Index, slack: float, from_ends: bool = False) -> Spacing:
    positions = np.minimum(grid.positions(times), 2.0**62)
    rows = np.floor(positions + slack)
    return Spacing(grid, rows.astype(np.int64), np.abs(positions - rows) > slack, from_ends)


def _step(steps: Any) -> float:
    """Return the commonest step, or the smallest if the others look like gaps.

    They do when no step dominates and each is a multiple of the smallest.
    """
    if not len(steps):
        return 1.0
    sizes, counts = np.unique(steps, return_counts=True)
    usual = sizes[np.argmax(counts)]
    is_least = counts.max() < _MOST * len(steps) and not (sizes % sizes[0]).any()
    return float(sizes[0] if is_least else usual)


def _decimal_step(values: Floats) -> float:
    """Estimate the step between rounded decimals from their whole span, to average out rounding."""
    steps = np.diff(values)
    if not len(steps):
        return 1.0
    middle = np.quantile(steps, 0.25, method="lower")
    single = steps[np.abs(steps / middle - 1) < 0.25].mean()
    return float(f"{np.ptp(values) / np.round(steps / single).sum():.12g}")
