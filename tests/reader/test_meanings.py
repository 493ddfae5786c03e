"""Files that mean something else than they seem are read rightly, or the advice leads there."""

import gzip
import io
import json
import re
import warnings

import numpy as np
import pandas as pd
import pyarrow as pa
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from pyarrow import parquet

import hawkes_pymc as hp
from hawkes_pymc import limits
from hawkes_pymc.data.reader import cells, delimited


def counts_of(text, **options):
    return hp.read_counts(io.StringIO(text), **options)


def dates_of(events):
    return events._clock.dates(events.times).round("ms").strftime("%Y-%m-%d %H:%M:%S").tolist()


def advised(read, text, **options):
    """Read a file, and take the first option that each refusal offers, as a hurried user would."""
    for _ in range(4):
        try:
            with warnings.catch_warnings(action="ignore", category=hp.HawkesWarning):
                found = read(io.StringIO(text), **options)
            if not found._record.refusals:
                return found
            message = found._record.refusals[0]
        except hp.InputError as error:
            message = str(error)
        keyword, value = re.search(r'`(\w+)="([^"]*)"`', message).groups()
        options[keyword] = value
    raise AssertionError(f"The advice goes round in circles: {options}")


@pytest.mark.parametrize("digits", [0, 3, 9])
def test_a_packed_clock_is_a_time_of_day(read, digits):
    seconds = 9 * 3600 + np.array([3598, 3599, 3601, 7199, 7200])
    packed = [f"{x // 3600:02}{x // 60 % 60:02}{x % 60:02}" + "250000000"[:digits] for x in seconds]
    events = read("Time,Size\n" + "".join(f"{x},7\n" for x in packed), unit="s")
    np.testing.assert_allclose(events.times, seconds + 0.25 * bool(digits))


def test_a_packed_clock_that_passes_midnight_warns_as_any_clock_does(read):
    with pytest.warns(hp.HawkesWarning, match="passes midnight on line 5"):
        read("time\n230000\n233000\n235900\n000100\n003000\n")


def test_only_many_numbers_that_all_skip_the_sixties_are_a_clock_with_no_zero():
    seconds = np.sort(np.random.default_rng(0).integers(36_000, 57_600, 200))
    packed = seconds // 3600 * 10_000 + seconds // 60 % 60 * 100 + seconds % 60
    np.testing.assert_allclose(hp.read_events(packed, unit="s").times, seconds)
    for plain in (seconds + 100_000, packed[:10], seconds // 100 * 100):
        assert hp.read_events(plain).times.tolist() == plain.tolist()


def test_waits_are_added_up_within_each_sequence(read):
    assert read("inter_event_time\n1\n0.5\n2\n").times.tolist() == [1, 1.5, 3.5]
    text = "trial,ISI\na,1\na,0.5\nb,2\nb,0.25\n"
    assert read(text, end=9).times.tolist() == [1, 1.5, 2, 2.25]
    cells = read("neuron,ISI\na,1\na,0.5\nb,0.75\nb,2\n")
    assert (cells.times.tolist(), cells.types.tolist()) == ([0.75, 1, 1.5, 2.75], [1, 0, 0, 1])
    assert read("type,wait\na,1\nb,0.5\na,0.75\nb,2\n").times.tolist() == [1, 1.5, 2.25, 4.25]
    assert read("time,time_since_last\n1,1\n3,2\n3.5,0.5\n").times.tolist() == [1, 3, 3.5]


@pytest.mark.parametrize(
    "text",
    [
        "Date Rptd,DATE OCC,TIME OCC\n"
        "2021-06-30,2021-05-13,07:05\n2021-05-20,2021-05-14,00:07\n2021-05-29,2021-05-14,21:40\n",
        "DATE OCC,TIME OCC\n05/13/2021 12:00:00 AM,0705\n"
        "05/14/2021 12:00:00 AM,0007\n05/14/2021 12:00:00 AM,2140\n",
        "date,time\n20210513,070500\n20210514,000700\n20210514,214000\n",
    ],
)
def test_a_clock_joins_the_date_that_is_named_like_it(read, text):
    wanted = ["2021-05-13 07:05:00", "2021-05-14 00:07:00", "2021-05-14 21:40:00"]
    assert dates_of(read(text)) == wanted


def test_a_clock_may_lack_its_zeros(read):
    found = read("day,at\n2021-05-13,705\n2021-05-14,7\n", time="day,at")
    assert dates_of(found) == ["2021-05-13 07:05:00", "2021-05-14 00:07:00"]
    found = read("date,time\n20210513,70501\n20210514,214059\n", time="date,time")
    assert dates_of(found) == ["2021-05-13 07:05:01", "2021-05-14 21:40:59"]
    found = read("date,time\n2021-05-13,000705\n2021-05-14,000007\n")
    assert dates_of(found) == ["2021-05-13 00:07:05", "2021-05-14 00:00:07"]


def test_a_time_that_counts_days_beside_their_dates_is_no_clock(read):
    days = [0, 3, 104, 110, 215]
    table = pd.DataFrame({"time": days, "date": pd.to_datetime(days, unit="D")})
    assert read(table.to_csv(index=False)).times.tolist() == days


def test_only_a_clock_that_reads_is_advised(read):
    assert not read("date,time_precision,time_note\n2021-05-13,1,a\n2021-05-17,3,b\n").warnings


def test_an_unknown_day_is_blank(read, refusal):
    text = "year,month,day\n1990,4,2\n1990,4,0\n1990,0,0\n1990,5,1\n"
    assert 'blank="drop"' in refusal(text)
    assert read(text, blank="drop").times.tolist() == [0, 29]


def test_a_type_with_blanks_that_was_not_asked_for_is_left_out(read):
    events = read("time,region\n1,a\n2,a\n3,a\n1,b\n2.5,b\n4,b\n0.5,\n3.5,\n")
    assert (len(events), events.type_names) == (8, [0])
    assert any(note.startswith("Took no type") for note in events.notes)


def test_further_magnitudes_at_the_end_of_a_row_are_left(read, refusal):
    text = "time,lat,by,mag\n1.5,10,AA,4.5,BB,4.1\n2,11,AA,3.5\n4,12,BB,5.0,AA,4.8,CC,4.7\n"
    assert read(text).marks.tolist() == [4.5, 3.5, 5.0]
    assert "has 5 cells" in refusal("time,by,mag\n1,AA,4.5\n2,A,B,C,3\n3,AA,4\n4,AA,4\n")


RECORDS = [
    {"seq_idx": 7, "time_since_start": [0.5, 2.0], "type_event": [1, 0], "tags": ["x"]},
    {"seq_idx": 8, "time_since_start": [], "type_event": [], "tags": ["y"]},
    {"seq_idx": 9, "time_since_start": [3.0, 3.5, 4.0], "type_event": [0, 0, 1], "tags": []},
]


@pytest.mark.parametrize(
    "source",
    [json.dumps(RECORDS, indent=1), "\n".join(map(json.dumps, RECORDS)), pd.DataFrame(RECORDS)],
    ids=["json", "lines", "frame"],
)
def test_a_row_of_lists_is_a_sequence(source):
    events = hp.read_events(
        io.StringIO(source) if isinstance(source, str) else source, start=0, end=5
    )
    assert events.times.tolist() == [0.5, 2, 3, 3.5, 4]
    assert events.types.tolist() == [1, 0, 0, 0, 1]
    assert (events.sequence_names, events.duration) == ([7, 8, 9], 15)  # the quiet one counts


def test_lists_of_two_lengths_are_refused():
    table = pd.DataFrame({"times": [[1, 2], [3], [4]], "types": [[0, 1], [0], [0, 1]]})
    with pytest.raises(hp.InputError, match="'types' on row 2 .* length is not that of 'times'"):
        hp.read_events(table, end=5)


def test_a_few_short_trains(read, refusal):
    assert read("0.5,1.5,2.5\n1.0,2.0\n").types.tolist() == [0, 1, 0, 1, 0]
    assert "each line holds a train" in refusal("0.5,1.5,2.5\n1.0,2.0\n0.1,3,4\n")


def test_old_dates_in_parquet_and_serials_from_1904(read):
    import openpyxl

    dates = pa.array(np.array(["1556-02-02", "1976-07-28"], "M8[us]"))
    parquet.write_table(
        pa.table({"time": dates}), file := io.BytesIO(), use_deprecated_int96_timestamps=True
    )
    assert dates_of(read(file.getvalue())) == ["1556-02-02 00:00:00", "1976-07-28 00:00:00"]

    book = openpyxl.Workbook()
    book.epoch = openpyxl.utils.datetime.CALENDAR_MAC_1904
    for row in (["time"], [42_004.25], [42_005]):
        book.active.append(row)
    book.save(file := io.BytesIO())
    assert dates_of(read(file.getvalue(), epoch="excel"))[0] == "2019-01-01 06:00:00"


def test_a_sixtieth_second_in_zmap_is_carried_over(read):
    rows = [f"140.1 35.2 2011 3 {day} 4.5 10 5 59 {s}\n" for day, s in ((11, 60.0), (12, 1.0))]
    assert dates_of(read("".join(rows))) == ["2011-03-11 06:00:00", "2011-03-12 05:59:01"]


def test_obspy_reads_other_formats_and_tells_what_it_skipped(read):
    obspy = pytest.importorskip("obspy")
    catalogue = obspy.read_events()
    catalogue.write(file := io.BytesIO(), "QUAKEML")
    odd = file.getvalue().replace(b"<type>not reported</type>", b"<type>a rumour</type>", 1)
    with pytest.warns(hp.HawkesWarning, match="ObsPy skipped 1 of the 3 events"):
        assert len(read(odd)) == 2
    names = "multiple_events.ndk CMTSOLUTION select.out nlloc.hyp 19670130012028.isf"
    for path in map(obspy.core.util.get_example_file, names.split()):
        events = hp.read_events(path, start="1900-01-01", end="2030-01-01")
        assert len(events) == len(obspy.read_events(path))


@pytest.mark.parametrize(
    ("header", "dates", "first"),
    [
        ("Week ending", ["2022-01-08", "2022-01-15", "2022-01-22"], "2022-01-02"),
        ("hour_ending", ["2022-01-08 01:00", "2022-01-08 02:00", "2022-01-08 03:00"], "2022-01-08"),
        ("weekend_flag_date", ["2022-01-08", "2022-01-15", "2022-01-22"], "2022-01-08"),
        ("iso_week", ["2014-W52", "2015-W01", "2015-W02"], "2014-12-22"),
        ("iso_week", ["2015-W01", "2015-W02", "2015-W03"], "2014-12-29"),
        ("mmwr_week", ["2015-W01", "2015-W02", "2015-W03"], "2015-01-04"),
    ],
)
def test_a_name_says_what_its_dates_mean(header, dates, first):
    counts = counts_of(f"{header},n\n" + "".join(f"{x},{k}\n" for k, x in enumerate(dates)))
    assert (counts.origin, counts.counts.tolist()) == (pd.Timestamp(first), [0, 1, 2])


def test_new_counts_are_never_differenced():
    new = np.array([2, 9, 3, 8, 1, 7, 2, 6, 4])
    table = pd.DataFrame({"day": range(9), "a": new, "b": new.cumsum()})
    for options in ({}, {"cumulative": True}):
        assert hp.read_counts(table, **options).counts.tolist() == new.tolist()
    with pytest.raises(hp.InputError, match="'a' fall 4 times and rise 4, so they are no running"):
        hp.read_counts(table, columns="a,b", cumulative=True, negative="zero")


def test_a_row_with_no_date_is_left_out_on_request():
    counts = advised(hp.read_counts, "date,n\n2020-01-01,1\n2020-01-02,3\nNA,40\n")
    assert counts.counts.tolist() == [1, 3]
    assert any("They held 40 of 'n'" in note for note in counts.notes)


@pytest.mark.parametrize("last", ["2020-01-01 00:00:00,3,4", "oops,3", "2020-01-01 00:00:00,x"])
def test_a_bad_last_line_sends_only_its_block_the_slow_way(refusal, monkeypatch, last):
    monkeypatch.setattr(delimited, "_BLOCK", 2000)
    monkeypatch.setattr(cells, "_BLOCK", 100)
    slow, checked, plain = [], delimited._checked, cells.pc.string_is_ascii
    monkeypatch.setattr(delimited, "_checked", lambda *x: slow.append(1) or checked(*x))
    monkeypatch.setattr(cells.pc, "string_is_ascii", lambda x: slow.append(len(x)) or plain(x))
    dates = pd.Timestamp("2019-01-01") + pd.to_timedelta(np.arange(5000) ** 2, "s")
    text = "time,size\n" + "".join(f"{x},2\n" for x in dates) + last
    assert "ine 5002" in refusal(text, mark="size")
    assert sum(slow) < 500


def test_a_cell_may_span_two_blocks(read, monkeypatch):
    monkeypatch.setattr(delimited, "_BLOCK", 10)
    text = "time,type\n" + "".join(f'{k}.5,"a\n""b""\nc"\n' for k in range(9))
    assert read(text, type="type").type_names == ['a\n"b"\nc']


def test_packed_rows_are_counted_as_they_are_unpacked(refusal, monkeypatch):
    monkeypatch.setattr(limits, "MAX_ROWS", 100)
    monkeypatch.setattr("hawkes_pymc.data.reader.sources.as_utf8", None)
    assert "100 rows" in refusal(gzip.compress(b"time\n" + b"1\n" * 5000))


def _events_as(form, seconds):
    dates = pd.Timestamp("2021-03-15") + pd.to_timedelta(seconds, "s")
    days, clock = dates.strftime("%Y-%m-%d"), dates.strftime("%H%M%S")
    waits = np.diff(seconds, prepend=0)
    return {
        "packed": {"Time": clock + "000000000"},
        "unpadded": {"date": dates.strftime("%Y%m%d"), "time": clock.astype(int)},
        "named waits": {"waiting_time": waits},
        "plain waits": {"time": waits},
        "reported": {"Date Rptd": days[::-1], "DATE OCC": days, "TIME OCC": dates.time},
        "as of": {"as of": "2022-01-01 09:00", "when": dates},
        "undated row": {"time": [*dates, None], "size": 1.5},
    }[form]


@settings(max_examples=60, derandomize=True, deadline=None)
@given(
    st.sampled_from(
        ["packed", "unpadded", "named waits", "plain waits", "reported", "as of", "undated row"]
    ),
    st.integers(0, 1000),
)
def test_following_the_advice_gives_the_tidy_events(form, seed):
    waits = 1 + np.random.default_rng(seed).exponential(200, 100).astype(int)
    seconds = waits.cumsum() + 8 * 3600 * ("waits" not in form)
    text = pd.DataFrame(_events_as(form, seconds)).to_csv(index=False)
    np.testing.assert_allclose(np.diff(advised(hp.read_events, text, unit="s").times), waits[1:])


@settings(max_examples=60, derandomize=True, deadline=None)
@given(
    st.sets(st.sampled_from(["as of", "ending", "totals", "undated row"])),
    st.booleans(),
    st.integers(0, 1000),
)
def test_following_the_advice_gives_the_tidy_counts(damage, is_long, seed):
    tidy = np.random.default_rng(seed).poisson(6, (12, 4 if is_long else 1))
    starts = pd.date_range("2022-01-02", periods=12, freq="7D")
    name, dates = "date", starts
    if "ending" in damage:
        name, dates = "week_ending", starts + pd.Timedelta(days=6)
    table = pd.DataFrame({name: dates.repeat(tidy.shape[1]), "newCases": tidy.ravel()})
    if "totals" in damage:
        table["cumCases"] = tidy.cumsum(axis=0).ravel()
    if is_long:
        table["country"], table["indicator"] = [*"aabb"] * 12, [*"xyxy"] * 12
    if "undated row" in damage:
        table = pd.concat([table, table.tail(1).assign(**{name: pd.NaT})])
    if "as of" in damage:
        table.insert(0, "Data as of", "2022-06-01")
    counts = advised(hp.read_counts, table.to_csv(index=False))
    assert (counts.origin, counts.counts.ravel().tolist()) == (starts[0], tidy.ravel().tolist())
