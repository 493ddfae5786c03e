"""Which column is the time, and what it means."""

import numpy as np
import pandas as pd
import pytest

from hawkes_pymc import HawkesWarning

FIRST = pd.Timestamp("2021-03-13 06:00")


def column(*cells, name="time"):
    return "\n".join([f"{name};n", *(f"{cell};1" for cell in cells)])


@pytest.mark.parametrize(
    "cells",
    [
        ("2021-03-13T06:00:00", "2021-03-14 18:00:00.000"),
        ("2021/03/13 6:00", "2021/3/14 18:00"),
        ("13/03/2021 06:00", "14/03/2021 18:00"),
        ("13.03.2021 06:00:00,0", "14.03.2021 18:00:00,0"),
        ("3/13/21 6:00 AM", "3/14/21 6:00 PM"),
        ("13 Mar 2021 06:00", "14 March 2021 18:00"),
        ("Saturday, March 13th, 2021 at 6:00 am", "Mar 14, 2021 6:00 p.m."),
        ("Sat Mar 13 06:00:00 2021", "Sun Mar 14 18:00:00 2021"),
        ("13 mars 2021 06:00", "14 marzo 2021 18:00"),
        ("20210313T060000", "20210314T180000"),
        ("20210313060000", "20210314180000"),
        ("2021-03-13 05:59:60", "2021-03-14 18:00:00 "),
        ("2021-03-13 06:00 JST", "2021-03-14 18:00 JST"),
        ("1615615200", "1615744800"),
        ("1615615200000", "1615744800000.0"),
        ("1.6156152e15", "1.6157448e15"),
        ("1615615200000000000", "1615744800000000000"),
    ],
)
def test_spellings_of_dates(read, cells):
    events = read(column(*cells))
    assert (events.times.tolist(), events.unit, events.origin) == ([0, 1.5], "day", FIRST)


@pytest.mark.parametrize(
    "content",
    [
        "date,time\n2021-03-13,06:00:00\n2021-03-14,18:00:00",
        "Time,Day\n6:00 AM,13 Mar 2021\n6:00 PM,14 Mar 2021",
        "date,time\n44268,06:00\n44269,18:00",
        "date,time\n20210313,06:00\n20210314,18:00",
        "date,time\n20210313,060000\n20210314,180000",
        "date,hour,minute\n2021-03-13,6,0\n2021-03-14,18,0",
        "year,month,day,time\n2021,Mar,13,06:00\n2021,Mar,14,18:00",
        "sec,min,hour,day,month,year\n60,59,5,13,3,2021\n0,0,18,14,3,2021",
        "YYYY MM DD HH MM SS\n2021 3 13 5 59 60\n2021 3 14 18 0 0",
        "date,timestamp\n2021-03-13,1615615200\n2021-03-14,1615744800",
        "time,updated\n2021-03-13 06:00,2022-01-01 01:00\n2021-03-14 18:00,2022-01-01 01:00",
    ],
)
def test_times_in_several_columns(read, content):
    events = read(content)
    assert (events.times.tolist(), events.origin) == ([0, 1.5], FIRST)


@pytest.mark.parametrize("time", ["A,b", ["a", 1], "0,1", (0, 1)])
def test_columns_by_name_or_position(read, time):
    content = "a,b,c\n2021-03-13,06:00,01:00\n2021-03-14,18:00,01:00"
    assert read(content, time=time).times.tolist() == [0, 1.5]


@pytest.mark.parametrize(
    ("cells", "zone"),
    [
        (("2021-03-13T06:00:00Z", "2021-03-14T18:00:00.000Z"), "UTC"),
        (("2021-03-13 06:00:00 UTC", "2021-03-14 18:00:00 UTC"), "UTC"),
        (("2021-03-13T15:00:00+0900", "2021-03-15T03:00:00+0900"), "UTC+09:00"),
        (("13/03/2021 02:30 -03:30", "14/03/2021 14:30 -03:30"), "UTC-03:30"),
        (("2021-03-13T01:00:00-05:00", "2021-03-14T14:00:00-04:00"), "UTC"),
        (("2021-03-13 01:00 EST", "2021-03-14 14:00 EDT"), "UTC"),
    ],
)
def test_zones(read, cells, zone):
    events = read(column(*cells))
    assert events.times.tolist() == [0, 1.5]
    assert (events.origin, str(events.origin.tz)) == (FIRST.tz_localize("UTC"), zone)


def test_day_or_month_first(read, refusal):
    content = "date\n03/04/2020\n05/04/2020\n"
    assert "order of day and month is ambiguous" in refusal(content)
    assert "--date-order" in refusal(content)
    assert read(content, date_order="dmy").times.tolist() == [0, 2]
    assert read(content, date_order="MDY").times.tolist() == [0, 61]
    assert read(content, date_order="dmy", end="06/04/2020").end == 3
    assert read(content + "13/04/2020\n").times.tolist() == [0, 2, 10]


@pytest.mark.parametrize(
    ("content", "message"),
    [
        (column("13/04/2020", "14/04/2020", "04/15/2020"), "is no date with the day first"),
        (column("2021-02-28", "2021-02-30", "2021-03-01"), "line 3 of the file is '2021-02-30'"),
        (column("2021-02-28 10:00", "2021-03-01 10:61"), "no time of day"),
        (column("2021-02-28 10:00", "NaT", "2021-03-01"), "line 3 of the file is 'NaT'"),
        (column("2021-02-28 10:00Z", "2021-03-01 10:00"), "only some times have a zone"),
        (column("22:35.6", "23:10.1"), "'22:35.6'"),
        ("year,month,day\n2021,2,28\n2021,2,30", "no such day"),
        ("start_time,end_time\n1,2\n3,4", "'start_time' and 'end_time'. Choose with `time=`"),
        ("time,time\n1,2\n3,4", "more than one time column"),
        ("a,b\n1,2\n3,4", "Pass `time=` (--time). The columns are 'a' and 'b'."),
        ("magnitude\n3.1\n4.2", "Pass `time=` (--time)"),
    ],
)
def test_bad_or_doubtful_times(refusal, content, message):
    assert message in refusal(content)


@pytest.mark.parametrize(
    "cells",
    [
        ("1700000000000000001", "1700000000000000002", "1700000000000000004"),
        ("1700000000.000000001", "1700000000.000000002", "1700000000.000000004"),
        tuple(f"2023-11-14T22:13:20.00000000{k}" for k in (1, 2, 4)),
        tuple(f"14/11/2023 22:13:20.00000000{k}" for k in (1, 2, 4)),
    ],
)
def test_nanoseconds_stay_distinct(read, cells):
    events = read(column(*cells), unit="ns")
    assert events.times.tolist() == [0, 1, 3]
    assert events.origin.value == 1700000000000000001


def test_numbers_that_look_like_epochs(read, refusal):
    content = column(1600000000, 1600000060)
    assert "--epoch none" in " ".join(read(content).notes)
    assert read(content, unit="min").times.tolist() == [0, 1]
    assert read(content, epoch="none").times.tolist() == [1600000000, 1600000060]
    assert read(content, unit="s", end="1600000100", start=1599999990).duration == 110
    assert "--epoch none" in refusal(content, unit="s", origin="2000-01-01")
    assert read(column(1612011210, 1612011211, 1612011215)).origin.year == 2021
    assert read(column(20200101, 20200105, 20200109)).times.tolist() == [0, 4, 8]
    assert read(column(0, 1600000060)).origin is None
    assert read(column(1600000000, 1600000060, name="time_us")).unit == "us"


def test_stated_epochs(read, refusal):
    assert read(column(-86400000, 0), epoch="ms").origin == pd.Timestamp("1969-12-31")
    assert read(column(44268.25, 44269.75), epoch="excel").origin == FIRST
    assert "is no date with" in refusal(column(1e15, 2e15), epoch="s")


def test_units_in_names(read):
    assert read(column(1, 2, name="Time (ms)")).unit == "ms"
    assert read(column(1, 2, name="days")).unit == "day"
    assert read(column(1, 2, name="time_s"), unit="min").unit == "min"
    assert read(column(1, 2)).unit is None


def test_centuries_ago(read):
    days = np.datetime64("1976-07-28") - np.datetime64("1556-01-23")
    assert read(column("23/01/1556", "28/07/1976")).times[1] == days.astype(int)


def test_times_of_day_alone(read):
    events = read(column("09:30:00", "09:30:01.5"), unit="s", end="09:31")
    assert (events.times.tolist(), events.end) == ([34200, 34201.5], 34260)
    with pytest.warns(HawkesWarning, match="passes midnight on line 5"):
        read(column("23:57", "23:58", "23:59", "00:01"))


def test_newest_first_keeps_rows_and_marks(read):
    events = read("time,mag\n4,3.1\n2,3.2\n1,3.3\n")
    assert (events.rows.tolist(), events.marks.tolist()) == ([2, 1, 0], [3.3, 3.2, 3.1])


def test_counts_in_bins_are_suspected(read):
    with pytest.warns(HawkesWarning, match="evenly spaced"):
        assert len(read(column(*range(30)))) == 30
