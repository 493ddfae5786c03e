"""Regular closed hours, such as an exchange's nights and weekends.

A night that is read as silence passes for triggering. Closed hours become gaps of the window, and
the events keep their `schedule`, so that later data and forecasts get the same gaps.
"""

from dataclasses import replace

import numpy as np
import pandas as pd

from hawkes_pymc.arrays import Floats
from hawkes_pymc.data.clock import NANOSECONDS, Clock
from hawkes_pymc.data.events import Events
from hawkes_pymc.data.periodogram import strongest_period
from hawkes_pymc.data.ties import step_of
from hawkes_pymc.data.window import Window
from hawkes_pymc.errors import InputError

#: A stretch is closed if it would hold this many events at the rate on its quieter side. So the
#: events must stop and start abruptly, which those that merely thin out at night do not.
_EXPECTED = 30
#: A stretch of this share of the period may have been seen twice. A shorter one, down to a third of
#: an hour in a day, must have been seen so many times.
_LONG, _SHORT, _OFTEN = 1 / 7, 1 / 72, 10
_MOST_GAPS = 1_000_000
#: Hours on the wall count from this Monday.
_MONDAY = pd.Timestamp("1970-01-05")


def _on_wall(times: Floats, clock: Clock) -> Floats:
    """Give the times as a local clock shows them, which may skip or repeat an hour."""
    if clock.origin is None:
        return times
    return Clock(clock.unit, _MONDAY).numbers(clock.dates(times).tz_localize(None))


def _from_wall(shown: Floats, clock: Clock) -> Floats:
    if clock.origin is None:
        return shown
    dates = Clock(clock.unit, _MONDAY).dates(shown).round("ms")
    return clock.numbers(
        dates.tz_localize(clock.origin.tz, np.ones(len(dates), bool), "shift_forward")
    )


def _silences(shown: Floats, period: float, step: float, repeats: float) -> Floats:
    """Give the closed stretches of the period, as rows of start and end, in whole steps.

    Bursts can miss a stretch by chance. So events must come up to its edges in most of so many
    `repeats`, or in 8.
    """
    phases = np.sort(shown % period)
    edges = np.column_stack([phases, np.append(phases[1:], phases[0] + period)])
    reach, found = max(period / 24, 2 * step), []
    shortest = period * (_SHORT if repeats >= _OFTEN else _LONG) + step
    for last, first in edges[edges[:, 1] - edges[:, 0] >= shortest]:
        sides = [np.divmod(x + step / 1e6, period) for x in (last - shown, shown - first)]
        turns = [turn[away <= reach] for turn, away in sides]
        is_busy = min(map(len, turns)) >= max(8, _EXPECTED * reach / (first - last))
        if is_busy and min(len(set(x)) for x in turns) >= min(8, 0.7 * repeats):
            found.append([last + step, first])
    return step * np.floor(np.reshape(found, (-1, 2)) / step + 1e-6)


def _schedule(events: Events) -> list[float] | None:
    """Give the period, and then the start and the end of each closed stretch in it."""
    clock, length = events._clock, events._window.length
    shown, grid = _on_wall(events.times, clock), step_of(events.times) or 0.0
    if clock.unit is None:
        if (period := strongest_period(events)) is None:
            return None
        found = _silences(shown, period, period / 1440, length / period)
    else:
        period = NANOSECONDS["day"] / NANOSECONDS[clock.unit]
        step, found = max(grid, period / 1440), np.empty((0, 2))
        if len(np.unique(shown // (period / 24))) >= 8 and length > period > 23 * step:
            found = _silences(shown, period, step, len(np.unique(shown // period)))
        # Weekends are plain after one if the nights are closed, and otherwise after two.
        if length > period * (7 if len(found) else 14) and step <= 1.01 * period:
            days = _silences(
                shown, 7 * period, step, 0 if len(found) else min(length / period // 7, 9)
            )
            nights = (found + period * np.arange(7)[:, None, None]).reshape(-1, 2)
            found, period = (
                (np.vstack([nights, days]), 7 * period) if len(days) else (found, period)
            )
    return [period, *found.ravel().tolist()] if len(found) and period > 3 * grid else None


def closed(window: Window, schedule: list[float] | None, clock: Clock) -> Window:
    """Give the window with a gap in each of the closed hours."""
    if not schedule:
        return window
    (period, *edges), ends = schedule, np.array([window.starts.min(), window.ends.max()])
    if np.ptp(ends) / period * len(edges) > 2 * _MOST_GAPS:
        raise InputError(f"That reaches over more than {_MOST_GAPS:,} of the closed hours.")
    first, last = _on_wall(ends, clock) // period
    shown = period * np.arange(first - 2, last + 2)[:, None] + edges
    gaps = _from_wall(shown.ravel(), clock).reshape(-1, 2)
    gaps = np.clip(gaps, *ends)
    return window.with_gaps([np.vstack([window.gaps_of(s), gaps]) for s in range(len(window.ends))])


def kept_to(events: Events, schedule: list[float] | None) -> Events:
    """Give the events these closed hours, less any part of them in which something happened.

    A whole opening with no event is a holiday, if the usual one is too busy for that to be chance.
    """
    window, times = events._window, events._record.rows.times
    if not schedule or len(window.ends) > 1:
        return events
    bare = replace(window, starts=window.anchors, gaps=np.empty((0, 2)))
    gaps = closed(bare, schedule, events._clock).gaps.copy()
    inside = np.column_stack([times.searchsorted(gaps[:, 0]), times.searchsorted(gaps[:, 1])])
    for i in np.flatnonzero(inside[:, 1] > inside[:, 0]):  # the longest quiet part is left
        stops = np.concatenate([gaps[i, :1], times[slice(*inside[i])], gaps[i, 1:]])
        k = np.diff(stops).argmax()
        gaps[i] = stops[k] + min(schedule[0] / 1440, np.diff(stops).max()) * (k > 0), stops[k + 1]
    counts = times.searchsorted(gaps[1:, 0], "right") - times.searchsorted(gaps[:-1, 1])
    if counts.any() and np.quantile(counts[counts > 0], 0.1) >= _EXPECTED:
        gaps[:-1, 1] = np.where(counts, gaps[:-1, 1], gaps[1:, 1])
    return events._with(
        window=window.with_gaps([np.vstack([window.gaps, gaps])]), schedule=schedule
    )


def with_closed_hours(events: Events) -> Events:
    """Find any closed hours of one sequence that has no gaps, and allow for them."""
    window, clock = events._window, events._clock
    if len(window.ends) > 1 or len(window.gaps) or len(events) < 100:
        return events
    found = kept_to(events, _schedule(events))
    if not (schedule := found._record.schedule):
        return events
    every = clock.show_duration(schedule[0]).removeprefix("1 ")
    share = 1 - found.duration / events.duration
    note = (
        f"No event falls in the same hours of every {every}. These "
        f"closed hours, {share:.0%} of the window, count as not observed, now and in forecasts."
    )
    others = tuple(x for x in events.warnings if "a night read as silence" not in x)
    return found._with(notes=(*events.notes, note), warnings=others)
