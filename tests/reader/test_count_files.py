"""`read_counts`: layouts, times, the window, totals and bad input."""

import gzip
import io

import numpy as np
import pandas as pd
import pytest

from hawkes_pymc import HawkesWarning, InputError
from hawkes_pymc.data.reader import read_counts

pytestmark = pytest.mark.filterwarnings("error")
NAN = np.nan
TALL = "date,b,a\n2020-03-13,1,4\n2020-03-14,0,5\n2020-03-15,3,2\n"
LONG = "date,place,n\n" + "".join(
    f"2020-03-{day},{place},{n}\n"
    for place, counts in (("b", [1, 0, 3]), ("a", [4, 5, 2]))
    for day, n in enumerate(counts, 13)
)
WIDE = "part,place,lat,3/13/20,3/14/20,3/15/20\n,b,1.5,1,0,3\nx,a,2.5,1,5,0\ny,a,3,3,0,2\n"
FRAME = pd.read_csv(io.StringIO(TALL), parse_dates=["date"])


def read(content, **options):
    content = content.encode() if isinstance(content, str) else content
    return read_counts(io.BytesIO(content) if isinstance(content, bytes) else content, **options)


def daily(*values):
    return "date,n\n" + "".join(f"2020-03-{k:02},{v}\n" for k, v in enumerate(values, 1))


def days(counts):
    return counts.to_frame().index.strftime("%Y-%m-%d").tolist()


def noted(counts, text):
    return any(text in note for note in counts.notes)


SAME = {
    "tall": TALL,
    "long": LONG,
    "wide": WIDE,
    "wide from r": WIDE.replace(",3/", ",X3.").replace("/20", ".20"),
    "wide with no corner": FRAME.set_index("date").T.to_csv(),
    "gzip": gzip.compress(TALL.encode()),
    "utf-16": LONG.replace(",", "\t").encode("utf-16"),
    "title and total": "Cases by day\n\n" + TALL.replace(",", ";") + "Total;4;11\n",
    "newest first": FRAME[::-1].to_csv(index=False),
    "row numbers": FRAME.to_csv(),
    "floats": FRAME.to_csv(index=False).replace(",1,", ",1.0,"),
    "other columns": FRAME.assign(Week=11, rate=2, heat=1.5, total=[5, 5, 5], who="x").to_csv(),
    "calendar parts": "year,month,day,b,a\n2020,3,13,1,4\n2020,3,14,0,5\n2020,3,15,3,2\n",
    "compact dates": TALL.replace("-", ""),
    "frame": FRAME,
    "indexed frame": FRAME.set_index("date"),
    "wide frame": FRAME.set_index("date").T.rename_axis("place"),
    "parquet": FRAME.to_parquet(),
}


@pytest.mark.parametrize("name", SAME)
def test_one_table_in_many_forms(name):
    counts = read(SAME[name])
    assert (counts.type_names, counts.counts.tolist()) == (["a", "b"], [[4, 1], [5, 0], [2, 3]])
    assert days(counts) == ["2020-03-13", "2020-03-14", "2020-03-15"]
    chosen = read(SAME[name], columns="B")
    assert (chosen.type_names, chosen.counts.tolist()) == (["b"], [1, 0, 3])
    assert read(SAME[name], columns="b, a").to_frame().equals(counts.to_frame())


def test_a_workbook(tmp_path):
    FRAME.set_index("date").T.to_excel(tmp_path / "wide.xlsx")
    assert read_counts(tmp_path / "wide.xlsx").to_frame().equals(read(TALL).to_frame())


def test_notes_say_what_was_left():
    other = read(SAME["other columns"])
    assert noted(other, "Did not use '0', 'Week', 'rate', 'heat', 'total' and 'who'")
    assert noted(read(WIDE), "Added up 2 rows that share a label: 'a'")
    assert noted(read(LONG, columns="a"), "left out 3 rows")
    assert noted(read(SAME["newest first"]), "sorted")
    assert not noted(read(LONG), "sorted")


def test_labels():
    text = LONG.replace(",a,", ",NA,").replace(",b,", ',"Korea, South",')
    assert read(text, columns="Korea, South,NA").type_names == ["Korea, South", "NA"]
    assert read(LONG.replace(",a,", ",007,")).type_names == ["007", "b"]
    assert read(WIDE, columns="y").counts.tolist() == [3, 0, 2]
    assert read(WIDE, type="none").counts.tolist() == [5, 5, 5]
    frame = pd.read_csv(io.StringIO(LONG)).assign(deaths=[0, 0, 1, 2, 0, 0])
    assert read(frame, count="deaths", columns="a").counts.tolist() == [2, 0, 0]
    assert read(frame, columns="deaths").counts.tolist() == [[2, 0], [0, 0], [0, 1]]
    with pytest.raises(InputError, match="--count n"):
        read(frame)


@pytest.mark.parametrize(
    "source",
    ["3\n0\n1\n", "count\n3\n0\n1\n", ",0\n0,3\n1,0\n2,1\n", [3, 0, 1], pd.Series([3, 0, 1])],
)
def test_a_bare_column(source):
    counts = read(source)
    assert (counts.counts.tolist(), counts.type_names, counts.end) == ([3, 0, 1], [0], 3)


def test_a_bare_column_takes_its_dates_from_start():
    counts = read("3\n0\n1\n2\n", start="2020-01-08", end="2020-01-15", width="7d", history="1")
    assert (counts.history.tolist(), counts.counts.tolist()) == ([3], [0, 1])
    assert days(counts) == ["2020-01-08", "2020-01-15"]
    assert read("3\n0\n1\n2\n", start="1", end="2").counts.tolist() == [0, 1]
    with pytest.warns(HawkesWarning, match="Skipped 1 line"):
        read("n\n3\n\n0\n1\n")


@pytest.mark.parametrize(
    ("header", "times", "expected"),
    [
        ("month", ["2020-12", "2021-01"], ["2020-12-01", "2021-01-01"]),
        ("date", ["Dec 2020", "January 2021"], ["2020-12-01", "2021-01-01"]),
        ("month", ["202012", "202101"], ["2020-12-01", "2021-01-01"]),
        ("date", ["2020-01-31", "2020-02-29"], ["2020-01-01", "2020-02-01"]),
        ("date", ["2020-03-31", "2020-06-30"], ["2020-01-01", "2020-04-01"]),
        ("when", ["2020Q4", "2021-Q1"], ["2020-10-01", "2021-01-01"]),
        ("week", ["2020-W53", "2021-W01"], ["2020-12-28", "2021-01-04"]),
        ("year,month", ["2020,Dec", "2021,Jan"], ["2020-12-01", "2021-01-01"]),
        ("Year,Week", ["2015,53", "2016,1"], ["2015-12-28", "2016-01-04"]),
        ("Year,Week", ["2014,53", "2015,1"], ["2014-12-28", "2015-01-04"]),
        (
            "date",
            ["2020-03-29T00:00+01:00", "2020-03-30T00:00+02:00"],
            ["2020-03-29", "2020-03-30"],
        ),
        ("Date", ["43891", "43892"], ["2020-03-01", "2020-03-02"]),
        ("timestamp", ["1583020800", "1583107200"], ["2020-03-01", "2020-03-02"]),
    ],
)
def test_times(header, times, expected):
    counts = read(f"{header},cases\n{times[0]},1\n{times[1]},2\n")
    assert (days(counts), counts.counts.tolist()) == (expected, [1, 2])


def test_numbered_bins():
    years = read("year,disasters\n1851,4\n1852,5\n1853,4\n1854,1\n", start=1852, end="1853")
    assert (years.counts.tolist(), years.start, years.end, years.unit) == (
        [5, 4],
        1852,
        1854,
        "year",
    )
    assert read("10,1\n15,0\n20,2\n").width == 5
    assert read("10,1\n15,0\n20,2\n", time="none", history=1).type_names == [0, 1]
    assert read(np.array([[1, 0], [2, 1], [3, 3]])).type_names == [0, 1]
    rounded = "time,n\n" + "".join(f"{1944 + k / 52:.3f},1\n" for k in range(200))
    assert (len(read(rounded)), read(rounded).width) == (200, pytest.approx(1 / 52, rel=1e-3))
    by_year = "place,2018,2019,2020\na,1,2,3\nb,0,1,0\n"
    assert read(by_year, columns="a").to_frame()["a"].to_dict()[2019] == 2


@pytest.mark.parametrize("text", [daily(5, '"1,234"'), daily(5, "1.234").replace(",", ";")])
def test_thousands(text):
    assert read(text).counts.tolist() == [5, 1234]


@pytest.mark.parametrize(
    ("options", "history", "scored"),
    [
        ({"start": "2020-03-03", "end": "2020-03-04"}, [1, 2], [3, 4]),
        ({"start": "2020-03-04", "history": "1"}, [3], [4, 0]),
        ({"start": "2020-03-04", "history": 0}, [], [4, 0]),
        ({"start": "2020-03-02", "history": 5, "end": "2020-03-02"}, [1], [2]),
        ({"history": 3}, [1, 2, 3], [4, 0]),
        ({"start": "04/03/2020", "date_order": "dmy"}, [1, 2, 3], [4, 0]),
        ({"start": pd.Timestamp("2020-03-03 12:00")}, [1, 2, 3], [4, 0]),
    ],
)
def test_the_window(options, history, scored):
    counts = read(daily(1, 2, 3, 4, 0), **options)
    assert (counts.history.tolist(), counts.counts.tolist()) == (history, scored)
    assert days(counts)[0] == f"2020-03-0{scored[0]}"


def test_an_end_includes_its_whole_day_or_month():
    hours = pd.Series(1, pd.date_range("2020-02-28", periods=96, freq="h"))
    assert len(read(hours, end="2020-02-28")) == 24
    assert len(read(hours, end="2020-02-28 05:00")) == 6
    assert len(read(hours, end="2020-02")) == 48
    ends = pd.Series(1, pd.date_range("2020-01-31", periods=5, freq="ME"))
    assert days(read(ends, start="2020-02-29", end="2020-03-31")) == ["2020-02-01", "2020-03-01"]


def test_only_kept_bins_are_checked():
    text = daily("x", 1, 2, -1, 2.5, "") + "2020-03-06,1\n2020-03-09,1\n"
    counts = read(text, start="2020-03-02", end="2020-03-03", history=0)
    assert counts.counts.tolist() == [1, 2]
    assert noted(counts, "Left out 6 bins after 2020-03-03")
    with pytest.warns(HawkesWarning, match="window is shorter"):
        assert len(read(daily(1, 2), end="2021-01-01")) == 2


def test_absent_bins():
    text = daily(1, 2, 3, 4, "NA").replace("2020-03-03,3\n", "")
    assert read(text, missing="zero").counts.tolist() == [1, 2, 0, 4, 0]
    np.testing.assert_array_equal(read(text, missing="keep").counts, [1, 2, NAN, 4, NAN])
    with pytest.raises(
        InputError, match=r"03-03 \(not in the table.*03-05 \(line 5.*--missing zero"
    ):
        read(text)
    short = LONG.replace("2020-03-14,a,5\n", "")
    assert read(short, missing="zero").counts.tolist() == [[4, 1], [0, 0], [2, 3]]
    sparse = "date,n\n2020-03-01,1\n2020-03-03,2\n"
    assert read(sparse, width="1d", missing="zero").counts.tolist() == [1, 0, 2]


@pytest.mark.parametrize(
    ("totals", "options", "expected"),
    [
        ([1, 4, 4, 9], {}, [1, 3, 0, 5]),
        ([500, 504, 504, 509], {}, [4, 0, 5]),
        ([500, 504, 504, 509], {"start": "2020-03-03", "history": 0}, [0, 5]),
        ([0, 4, 3, 9], {"negative": "zero"}, [0, 4, 0, 6]),
        ([0, 4, 3, 9], {"negative": "missing"}, [0, 4, NAN, 6]),
        ([0, 4, "", 9, 10], {"missing": "zero"}, [0, 4, 0, 5, 1]),
        ([0, 4, "", 9, 10], {"missing": "keep"}, [0, 4, NAN, NAN, 1]),
        (["", 500, 503], {"missing": "zero"}, [0, 3]),
    ],
)
def test_totals(totals, options, expected):
    counts = read(daily(*totals), cumulative="yes", **options)
    np.testing.assert_array_equal(counts.counts, expected)
    assert days(counts)[-1] == f"2020-03-0{len(totals)}"
    assert noted(counts, "Left out") == (len(expected) < len(totals))


def test_warnings():
    text = daily(0, 2, 5, 6, 9, 14, 15)
    with pytest.warns(HawkesWarning, match="--cumulative yes"):
        assert len(read(text).warnings) == 1
    assert read(text, cumulative="no").warnings == []
    with pytest.warns(HawkesWarning, match="'a' and 'A'.*kept apart"):
        assert read(WIDE.replace("y,a", "y,A"), columns="a").counts.tolist() == [1, 5, 0]


@pytest.mark.parametrize(
    ("text", "options", "message"),
    [
        (daily(1, -2), {}, r'2020-03-02 \(line 3 .* is -2.*`negative="zero"` \(--negative zero\)'),
        (daily(1, 5, 4), {"cumulative": True}, "totals fall 1 time.*2020-03-03.* is -1"),
        (daily(1, 2.5, 3), {}, "whole numbers.*line 3"),
        (daily(0.5, 2.5), {}, "whole numbers"),
        (daily(1, "<5", 3), {}, "line 3.*'<5'.*--missing"),
        (daily(1, "inf", 3), {}, "line 3.*finite"),
        (daily(1, 2) + "2020-03-02,4\n", {}, "2020-03-02 is repeated, on line 3.*line 4"),
        (LONG + "2020-03-15,a,1\n", {}, "2020-03-15 is repeated for 'a'"),
        (WIDE.replace("3/15", "3/14"), {}, "2020-03-14 is repeated"),
        ("day,n\n0,1\n7,1\n14,1\n20,1\n", {}, "not evenly spaced.*line 5.*--width"),
        ("t,n\n0,1\n1,1\n2,1\n1e12,1\n", {"epoch": "none"}, "limit"),
        ("date\n2020-01-01\n2020-01-02\n", {}, "read_events"),
        ("date,n\n01/02/2020,1\n01/03/2020,2\n", {}, "--date-order"),
        ("year,week,n\n2019,53,1\n2020,1,1\n", {}, "line 2.*only 52"),
        ("month,n\n2020-01,1\n2020-02,1\nsoon,1\n", {}, "line 4.*not a month"),
        ("a,1,2\nb,0,1\n", {}, "--header"),
        ("cases\nabout 17\n0\n3\n1\n", {}, "'about 17'.*--header"),
        (WIDE.splitlines()[0], {}, "no data rows"),
        (TALL, {"columns": "c"}, "no such column"),
        (TALL, {"columns": "date"}, "is the time"),
        (WIDE, {"columns": "a,c"}, "'c'.*no such label"),
        (LONG, {"columns": "c"}, "'c'.*no such label"),
        (TALL, {"start": "2021-01-01"}, "--start.*2020-03-13 to 2020-03-15"),
        (TALL, {"end": "2019-01-01"}, "--end"),
        (TALL, {"start": "2020-03-15", "end": "2020-03-13"}, "No bin is left"),
        (TALL, {"start": "soon"}, "--start"),
        (TALL, {"history": 3}, "No bin is left.*--history"),
        (TALL, {"history": "-1"}, "--history"),
        (TALL, {"cumulative": "maybe"}, "--cumulative"),
        (TALL, {"negative": "drop"}, "--negative"),
        (TALL, {"missing": "drop"}, "--missing"),
        (pd.DataFrame(np.ones((3, 31))), {}, "31 series.*--columns"),
    ],
)
def test_refusals(text, options, message):
    with pytest.raises(InputError, match=message) as caught:
        read(text, **options)
    assert "\n" not in str(caught.value)


def test_tokyo_measles(real_data):
    path = real_data / "counts_measles_tokyo_weekly.csv"
    counts, frame = read_counts(path), pd.read_csv(path)
    assert (len(counts), counts.width, counts.type_names) == (393, 7, ["Count"])
    assert (counts.counts.tolist(), days(counts)) == (list(frame["Count"]), list(frame["Date"]))


def test_covid_cases(real_data):
    path = real_data / "counts_covid_cases_8_countries.csv"
    window = {"columns": "Italy", "start": "2020-03-01", "end": "2020-12-31", "cumulative": True}
    counts = read_counts(path, negative="missing", **window)
    rises = pd.read_csv(path, index_col=0)["Italy"].diff()["2020-03-01":"2020-12-31"]
    assert (len(counts), len(counts.history)) == (306, 39)
    np.testing.assert_array_equal(counts.counts, rises.where(rises >= 0))
    with pytest.raises(InputError, match="2020-06-19.*-148"):
        read_counts(path, **window)
    with pytest.warns(HawkesWarning, match="and 5 more.*cumulative"):
        assert read_counts(path).counts.shape == (816, 8)


def test_covid_deaths(real_data):
    path = real_data / "counts_covid_deaths_jhu_2020.csv"
    counts = read_counts(path, columns="Italy,China", cumulative=True, negative="zero")
    totals = pd.read_csv(path).groupby("Country/Region").sum(numeric_only=True).iloc[:, 2:]
    rises = totals.loc[["China", "Italy"]].T.diff().clip(lower=0)[1:]
    np.testing.assert_array_equal(counts.counts, rises)
    assert (days(counts)[0], noted(counts, "Added up 33 rows")) == ("2020-01-23", True)
    with pytest.raises(InputError, match="188 series.*--columns"):
        read_counts(path)
