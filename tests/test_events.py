import pickle

import direct
import numpy as np
import pandas as pd
import pytest
from hypothesis import given
from hypothesis import strategies as st
from support import R_EVENTS, R

import hawkes_pymc as hp


def test_unsorted_rows_are_sorted_with_their_marks():
    events = hp.Events([2, 1, 4], marks=[20, 10, 40], types=["b", "a", "b"], start=0, end=5)
    assert events.times.tolist() == [1, 2, 4]
    assert events.marks.tolist() == [10, 20, 40]
    assert events.rows.tolist() == [1, 0, 2]
    assert (events.types.tolist(), events.type_names) == ([0, 1, 1], ["a", "b"])


def test_the_default_window_runs_from_first_to_last_and_scores_the_first():
    events = hp.Events([1, 2, 4])
    assert (events.start, events.end, len(events)) == (1, 4, 3)
    assert "1 to 4" in repr(events)


def test_events_are_immutable_and_own_their_data():
    times = np.array([1.0, 2.0])
    events = hp.Events(times)
    times[0] = 1.5
    events.to_draw()[:] = 0
    assert events.times[0] == 1
    assert R.loglik(events) == R.loglik(hp.Events([1, 2]))
    with pytest.raises(ValueError, match="read-only"):
        events.times[0] = 0
    with pytest.raises(AttributeError, match="immutable"):
        events.end = 3
    assert pickle.loads(pickle.dumps(events)).times.tolist() == [1, 2]


@pytest.mark.parametrize(
    ("times", "options", "message"),
    [
        ([1, np.nan, 3], {}, r"times\[1\]"),
        ([1, np.inf], {}, r"times\[1\] is inf"),
        ([[1, 2], [3, 4]], {}, "one-dimensional"),
        ([[1, 2], [3]], {}, "one-dimensional"),
        (["a", "b"], {}, "numbers, datetimes"),
        ([1, 2], {"marks": [1]}, "marks has shape"),
        ([1, 2], {"marks": [1, np.nan]}, r"marks\[1\]"),
        ([1, 2], {"types": ["a"]}, "types has shape"),
        ([1, 2], {"types": ["a", None]}, r"types\[1\] is missing"),
        ([1, 2], {"locations": [1, 2]}, "locations"),
        ([1, 2, 4], {"start": 0, "end": 3}, r"after `end`: times\[2\] is 4"),
        ([1], {}, "window is empty"),
        ([1, 2], {"start": 3, "end": 2}, "window is empty"),
        ([1, 2], {"gaps": [(0, 5)]}, "window is empty"),
        ([], {}, "no events"),
        ([1, 2], {"end": np.inf}, "end must be finite"),
        ([1, 2], {"end": "2020-01-01"}, "plain numbers"),
        ([1, 2], {"gaps": [1, 2]}, "pairs"),
        ([1, 2], {"ties": "drop"}, "jitter"),
        ([1, 2], {"unit": "fortnight"}, "not known"),
        ([1, 2], {"sequences": [0, 1]}, "`end` is required"),
        ([1, 2, 3], {"sequences": [0, 0, 1], "end": [4, 5, 6]}, "more than one value"),
        (np.arange(3000), {"types": np.arange(3000)}, "3,000 types"),
    ],
)
def test_bad_input_names_its_cause(times, options, message):
    with pytest.raises(hp.InputError, match=message):
        hp.Events(times, **options)


def test_the_end_of_many_sequences_in_every_form():
    times, labels = [1, 2, 0.5], ["x", "x", "a"]
    for end in ([3, 5], {"x": 5, "a": 3}, [5, 5, 3], pd.Series([5, 5, 3])):
        assert hp.Events(times, sequences=labels, start=0, end=end).end.tolist() == [3, 5]
    with pytest.warns(hp.HawkesWarning, match="last"):
        assert hp.Events(times, sequences=labels, end="last").end.tolist() == [0.5, 2]


def test_history_gaps_and_given_first():
    events = hp.Events([0, 1, 2.5, 3, 4], start=0.5, end=5, gaps=[(2, 3), (2.2, 2.8)])
    assert events.history.times.tolist() == [0, 2.5]
    assert (events.duration, events.gaps.tolist()) == (3.5, [[2, 3]])
    cascades = hp.Events([0, 1, 3, 4], sequences=[0, 0, 1, 1], end=5, given_first=True)
    assert (cascades.times.tolist(), cascades.start.tolist()) == ([1, 4], [0, 3])


@given(st.integers(0, 99), st.sampled_from([1.5, 2.0, 3.0, 3.5, 4.0, 7.0, 9.9]))
def test_the_parts_of_a_split_add_up(seed, at):
    events = direct.awkward_events(seed, n_types=2)
    model = hp.Hawkes(baseline=0.5, branching=0.3, decay=0.7, initial=[1, 2])
    train, test = events.split(at)
    assert len(train) + len(test) == len(events)
    assert model.loglik(train) + model.loglik(test) == pytest.approx(model.loglik(events))


def test_a_split_of_sequences_with_their_own_windows_adds_up():
    events = hp.Events([1, 2, 5, 6, 8], sequences=[0, 0, 1, 1, 2], start=[0, 5, 7], end=[3, 7, 9])
    for at in (2, 4, 5, 7.5):
        assert sum(map(R.loglik, events.split(at))) == pytest.approx(R.loglik(events))


@pytest.mark.parametrize("cut", [(-1, 3), (3, 6), (3, 3), (4, 2)])
def test_between_stays_inside_the_window(cut):
    with pytest.raises(hp.InputError, match="outside|empty"):
        R_EVENTS.between(*cut)


def test_select_reports_the_loss():
    events = hp.Events([1, 2, 3], marks=[2.9, 3.0, 4.1], types=["a", "b", "c"])
    kept = events.select(min_magnitude=3)
    assert kept.marks.tolist() == [3.0, 4.1]
    assert (kept.start, kept.end) == (1, 3)
    assert "1 of 3" in kept.notes[-1]
    chosen = events.select(types=["c", "a"])
    assert (chosen.type_names, chosen.types.tolist()) == (["a", "c"], [0, 1])


def test_dates_become_days_and_take_dates_and_durations():
    events = hp.Events(pd.to_datetime(["2020-01-01 12:00", "2020-01-03 00:00"]), end="2020-01-05")
    assert (events.times.tolist(), events.end, events.unit) == ([0, 1.5], 3.5, "day")
    assert len(events.split("2020-01-03")[0]) == 2
    assert (
        events.bin("36h").counts.tolist()
        == events.bin(pd.Timedelta(hours=36)).counts.tolist()
        == [1, 1]
    )
    assert "2020-01-05 00:00:00" in repr(events)
    assert hp.Events(events.to_frame()["date"], unit="hours").times.tolist() == [0, 36]
    with pytest.raises(hp.InputError, match="day or the month"):
        events.split("02/01/2020")
    for text in ("2020", "20200102"):
        with pytest.raises(hp.InputError, match="a date or a number"):
            events.split(text)


def test_zones_are_kept_and_clock_changes_do_not_move_events():
    dates = pd.to_datetime(["2021-03-13 12:00", "2021-03-14 12:00"]).tz_localize("America/New_York")
    events = hp.Events(dates, unit="h", end="2021-03-14 13:00")
    assert (events.times.tolist(), events.end) == ([0, 23], 24)


def test_nanosecond_epochs_stay_distinct():
    events = hp.Events(1_700_000_000 * 10**9 + np.array([0, 1, 2, 10**12]), unit="ns")
    assert events.times.tolist() == [0, 1, 2, 1e12]
    with pytest.raises(hp.InputError, match="less than a float"):
        hp.Events(np.array([10**18, 1_700_000_000 * 10**9, 1_700_000_000 * 10**9 + 1]))


def test_jitter_keeps_each_event_in_its_tick_and_repeats():
    ticks = np.random.default_rng(0).integers(0, 200, 500) * 0.1
    events = hp.Events(ticks, ties="jitter")
    moved = events.times - ticks[events.rows]
    assert events.n_tied == 0
    assert 0 <= moved.min() < 0.01
    assert 0.09 < moved.max() < 0.1
    assert np.array_equal(events.times, hp.Events(ticks, ties="jitter").times)
    assert not np.array_equal(events.times, hp.Events(ticks, ties="jitter", seed=5).times)


def test_merge_keeps_one_event_of_each_type_with_the_largest_mark():
    events = hp.Events([1, 1, 1, 2], types=["a", "a", "b", "a"], marks=[3, 5, 4, 3], ties="merge")
    assert events.marks.tolist() == [5, 4, 3]
    assert "Merged 1" in events.notes[-1]


def test_trading_hours_warn_and_split_by_day():
    rng = np.random.default_rng(0)
    hours = 24 * rng.integers(0, 5, 600) + rng.uniform(9.5, 16, 600)
    dates = pd.Timestamp("2024-01-08") + pd.to_timedelta(hours.round(4), "h")
    with pytest.warns(hp.HawkesWarning, match='gaps=.*sequence="day"'):
        hp.Events(dates)
    days = hp.Events(dates, sequences="day", start="09:30", end="16:00", unit="h")
    assert (len(days), days.duration) == (600, pytest.approx(5 * 6.5))
    assert days.sequence_names[0] == "2024-01-08"
    assert len(hp.Events(dates, sequences="day")) == 600
    assert not hp.Events(pd.Timestamp(0) + pd.to_timedelta(rng.uniform(0, 120, 600), "h")).warnings


@given(st.integers(0, 99))
def test_a_draw_holds_everything_that_the_likelihood_needs(seed):
    events = direct.awkward_events(seed, n_types=3)
    again = hp.Events.from_draw(events.to_draw(), like=events)
    assert np.array_equal(again.to_draw(), events.to_draw())
    assert again.gaps.tolist() == events.gaps.tolist()


def test_bins_and_tables():
    events = hp.Events([0.3, 0.35, 1.0], types=["x", "y", "x"], start=0, end=1)
    assert events.bin(0.1).counts[[2, 3, 9]].tolist() == [[0, 0], [1, 1], [1, 0]]
    assert events.to_xarray()["type"].to_numpy().tolist() == ["x", "y", "x"]
    with pytest.raises(hp.InputError, match="too many"):
        events.bin(1e-12)


def test_bundled_data():
    quakes, spikes = hp.datasets.ridgecrest(), hp.datasets.neurons()
    assert (len(quakes), quakes.history.marks.tolist(), quakes.end) == (451, [7.1], 7)
    assert (len(spikes), spikes.type_names, spikes.unit) == (21_354, ["A", "B", "C"], "s")
