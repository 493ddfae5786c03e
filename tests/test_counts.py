import pickle

import numpy as np
import pandas as pd
import pytest

from hawkes_pymc import HawkesWarning, InputError, datasets, limits
from hawkes_pymc.data.counts import Counts, continuing_counts

pytestmark = pytest.mark.filterwarnings("error")
NAN = np.nan


def days(counts):
    return counts.to_frame().index.strftime("%Y-%m-%d").tolist()


def weekly(values=(1, 0, 4, 2, 3), start="2020-01-06", **options):
    return Counts(values, start=start, width="7d", **options)


def test_one_plain_series():
    counts = Counts([1, 0, 4, 2], width=0.5, start=10, history=1)
    assert (len(counts), counts.counts.tolist(), counts.history.tolist()) == (3, [0, 4, 2], [1])
    assert (counts.start, counts.end, counts.duration, counts.width) == (10.5, 12, 1.5, 0.5)
    assert (counts.unit, counts.origin, counts.parameters) == (None, None, None)
    assert (counts.type_names, counts.counts.dtype) == ([0], np.int64)
    frame = counts.to_frame()
    assert (frame.index.name, frame["count"].to_dict()) == ("bin", {10.5: 0, 11: 4, 11.5: 2})


def test_types_are_sorted_with_their_columns():
    counts = Counts([[1, 2, 3], [4, 5, 6]], types=["b", "007", "NA"], history=1)
    assert counts.type_names == ["007", "NA", "b"]
    assert (counts.history.tolist(), counts.counts.tolist()) == ([[2, 3, 1]], [[5, 6, 4]])
    chosen = counts.select(types=["b", "007"])
    assert (chosen.type_names, chosen.counts.tolist()) == (["007", "b"], [[5, 4]])
    assert chosen.notes == ["Left out 1 of 3 types, with 9 events."]
    assert counts.select(types="b").history.tolist() == [1]
    with pytest.raises(InputError, match="must be some of"):
        counts.select(types="c")


def test_immutable_also_after_a_pickle():
    source = np.array([1.0, 2.0, 0.0])
    counts = weekly(source, history=1)
    source[1] = 9
    for each in (counts, pickle.loads(pickle.dumps(counts))):
        assert (each.counts.tolist(), days(each)) == ([2, 0], ["2020-01-13", "2020-01-20"])
        assert not any(a.flags.writeable for a in (each.counts, each.history, each._record.table))
        with pytest.raises(AttributeError, match="immutable"):
            each.width = 2


def test_units():
    counts = weekly(unit="weeks")
    assert (counts.width, counts.end, counts.unit) == (1, 5, "week")
    assert counts.origin == pd.Timestamp("2020-01-06")
    assert (Counts([1], width="12h").width, Counts([1], width="12h").unit) == (0.5, "day")
    assert Counts([1], width=pd.Timedelta(minutes=2), unit="s").width == 120
    hourly = Counts([1], start="2000-01-01", width="1h")
    assert hourly._labels([24 * 73_049])[0] == pd.Timestamp("2200-01-01")


@pytest.mark.parametrize(
    ("index", "start", "width"),
    [
        (pd.RangeIndex(3), 0, 1),
        (pd.Index([1990, 1995, 2000]), 1990, 5),
        (pd.Index([0.1, 0.2, 0.3]), 0.1, 0.1),
        (pd.date_range("2020-01-01", periods=3, freq="6h", tz="UTC"), 0, 0.25),
        (pd.date_range("2020-03-28", periods=3, tz="Europe/Rome"), 0, 1),
        (pd.timedelta_range("1D", periods=3, freq="2D"), 1, 2),
        (pd.date_range("2020-01-01", periods=3, freq="QS"), 0, 365.25 / 4),
    ],
)
def test_an_index_gives_the_bins(index, start, width):
    counts = Counts(pd.DataFrame({"b": [1, 2, 3], "a": [0, 1, 0]}, index))
    assert (counts.start, counts.width) == pytest.approx((start, width))
    assert counts.counts.tolist() == [[0, 1], [1, 2], [0, 3]]
    assert len(counts.split(index[2])[0]) == 2
    assert Counts(counts.to_frame()).to_frame().equals(counts.to_frame())


def test_keywords_come_before_the_index():
    series = pd.Series([1, 2, 0], ["2020-01-01", "2020-01-08", "2020-01-15"], name="cases")
    assert (Counts(series).type_names, Counts(series).width) == (["cases"], 7)
    assert days(Counts(series, start="2021-01-01"))[1] == "2021-01-08"
    assert Counts(series, start=0, width=2).end == 6
    assert Counts(pd.Series([1, 2]), width=7).end == 14
    assert Counts(Counts([1, 2]).to_frame()).type_names == [0]
    assert "not used" in Counts(pd.Series([1, 2], ["x", "y"])).notes[0]


@pytest.mark.parametrize(
    "index",
    [
        pd.date_range("2020-01-01", periods=4, freq="MS"),
        pd.date_range("2020-01-31", periods=4, freq="ME"),
        pd.period_range("2020-01", periods=4, freq="M"),
    ],
)
def test_calendar_months(index):
    counts = Counts(pd.Series([1, 2, 3, 0], index))
    assert days(counts) == ["2020-01-01", "2020-02-01", "2020-03-01", "2020-04-01"]
    assert (counts.width, counts._record.calendar) == (365.25 / 12, "MS")
    assert "mean length" in counts.notes[-1]
    # By the mean length, February would end a day into March.
    assert [len(counts.split(at)[0]) for at in ("2020-02-29", "2020-03-01")] == [1, 2]
    assert counts._labels([-1, 14]).tolist() == pd.to_datetime(["2019-12", "2021-03"]).tolist()
    assert [counts._bins(horizon) for horizon in ("1y", "3 months", 2)] == [12, 3, 2]
    assert counts.describe()["window"].startswith("2020-01-01 to 2020-05-01")


@pytest.mark.parametrize(
    ("width", "second"), [("month", "2019-08-15"), ("2mo", "2019-09-15"), ("1y", "2020-07-15")]
)
def test_calendar_widths(width, second):
    assert days(Counts([1, 2], start="2019-07-15", width=width))[1] == second


@pytest.mark.parametrize(
    ("values", "options", "message"),
    [
        ([1, -2, 3], {}, r'counts\[1\] is -2.*negative="zero"'),
        ([[1, 2.5]], {"types": ["a", "b"]}, r"whole.*counts\[0, 'b'\] is 2.5"),
        ([1, np.inf], {}, r"finite.*counts\[1\] is inf"),
        ([1, None], {"start": "2020-01-01"}, r'counts\[1\] \(2020-01-02\).*missing="keep"'),
        ([NAN] * 5, {}, r"counts\[2\]; and 2 more"),
        ([1, NAN], {"missing": "keep", "history": 1}, "nothing to score"),
        ([1], {"missing": "drop"}, "missing must be"),
        ([], {}, "shape"),
        ("cases.csv", {}, "read_counts"),
        (np.zeros((2, 2, 2)), {}, "shape"),
        ([[1, 2], [3]], {}, "each row"),
        (["a"], {}, "must be numbers"),
        (pd.date_range("2020", periods=2), {}, "must be numbers"),
        (np.zeros((2, limits.MAX_TYPES + 1)), {}, "limit is 200"),
        ([1, 2], {"history": 2}, "leaves none"),
        ([1, 2], {"history": -1}, "history must be"),
        ([1, 2], {"history": 0.5}, "history must be"),
        ([1, 2], {"width": 0}, "positive"),
        ([1, 2], {"width": 1e9, "start": "2020-01-01"}, "too long"),
        ([1, 2], {"width": "wide"}, "not a length"),
        ([1, 2], {"start": "soon"}, "neither a number nor a date"),
        ([1, 2], {"start": "2020-01-31", "width": "month"}, "some months lack"),
        ([[1, 2]], {"types": ["a"]}, "1 labels"),
        ([[1, 2]], {"types": ["a", "a"]}, "'a' is there more than once"),
        (pd.Series([1, 2, 3], [0, 1, 3]), {}, "row 2 is 3, after 1"),
        (pd.Series([1, 2, 3], [2, 1, 0]), {}, "must rise"),
        (pd.Series([1, 2], pd.date_range("2020", periods=2)), {"width": "7d"}, "steps of 7 days"),
    ],
)
def test_bad_input(values, options, message):
    with pytest.raises(InputError, match=message):
        Counts(values, **options)


@pytest.mark.parametrize(
    "values",
    [[1, NAN, 2], pd.Series([1, None, 2], dtype="Int64"), np.ma.array([1, 7, 2], mask=[0, 1, 0])],
)
def test_missing(values):
    kept, filled = Counts(values, missing="keep"), Counts(values, missing="zero")
    np.testing.assert_array_equal(kept.counts, [1, NAN, 2])
    assert (filled.counts.tolist(), filled.counts.dtype) == ([1, 0, 2], np.int64)
    assert all("counts[1]" in each.notes[0] for each in (kept, filled))
    assert kept.describe()["missing"] == "1 (33.3%)"


def test_warnings():
    with pytest.warns(HawkesWarning, match="cumulative=") as caught:
        counts = Counts(np.cumsum([30, 2, 0, 5, 1, 3, 2]))
    assert (counts.warnings, caught[0].filename) == ([str(caught[0].message)], __file__)
    assert Counts([80, 95, 70]).warnings == []


@pytest.mark.parametrize("mean", [0.05, 0.5, 3])
def test_low_counts_raise_no_warning(mean):
    rng = np.random.default_rng(0)
    for bins in (3, 8, 50):
        assert Counts(rng.poisson(mean, (bins, 200))).warnings == []


@pytest.mark.parametrize("at", ["2020-01-27", "2020-02-02", 21, "3w", np.datetime64("2020-01-28")])
def test_split(at):
    train, test = weekly(history=1).split(at)
    assert (train.history.tolist(), train.counts.tolist()) == ([1], [0, 4])
    assert (test.history.tolist(), test.counts.tolist()) == ([1, 0, 4], [2, 3])
    assert train.end == test.start == 21


def test_between_and_its_limits():
    counts = Counts([1, 0, 4, 2, 3], width=0.1, history=1)
    part = counts.between(0.2, 0.3)
    assert (part.history.tolist(), part.counts.tolist()) == ([1, 0], [4])
    assert counts.between(counts.start, counts.end).counts.tolist() == [0, 4, 2, 3]
    for call, message in [
        (lambda: counts.between(0, 0.3), "outside"),
        (lambda: counts.between(0.2, 0.6), "outside"),
        (lambda: counts.between(0.21, 0.29), "empty"),
        (lambda: counts.split(0.15), "each side"),
        (lambda: counts.split(0.5), "each side"),
        (lambda: counts.split("2020-01-01"), "is a date"),
    ]:
        with pytest.raises(InputError, match=message):
            call()


def test_horizons():
    assert [weekly()._bins(h) for h in (3, "3", 2.0, "14d", pd.Timedelta(days=7))] == [
        3,
        3,
        2,
        2,
        1,
    ]
    for horizon in (0, -1, 1.5, "10d", NAN, True, "1 month"):
        with pytest.raises(InputError, match="whole number of bins"):
            weekly()._bins(horizon)
    with pytest.raises(InputError, match="no unit"):
        Counts([1])._bins("7d")


def test_xarray_and_repr():
    counts = weekly([[1, 2], [3, 4]], "2020-01-06T00:00+09:00", types=["b", "a"])
    data = counts.to_xarray()
    assert data["count"].sel(type="b").values.tolist() == [1, 3]
    assert (data.bin.values[0], data.attrs["end"]) == (np.datetime64("2020-01-05T15"), 14)
    assert weekly().to_xarray()["count"].dims == ("bin",)
    assert "a (6), b (4)" in repr(counts)


def test_continuing_leaves_a_split_as_it_is():
    train, test = weekly(history=1).split(21)
    for old in (train, weekly()):
        joined = continuing_counts(test, old)
        assert (joined.history.tolist(), joined.counts.tolist()) == ([1, 0, 4], [2, 3])
        assert (joined.start, joined.origin) == (test.start, test.origin)


def test_continuing_converts_the_clock_and_the_labels():
    old = weekly([[1, 2], [3, 4]], types=[2, 10])
    new = weekly([[5, 6], [7, 8]], "2020-01-20", types=["2", "10"], unit="h", history=1)
    joined = continuing_counts(new, old)
    assert (joined.type_names, joined.unit, joined.start) == ([2, 10], "day", 21)
    assert joined.history.tolist() == [[1, 2], [3, 4], [5, 6]]
    assert joined.counts.tolist() == [[7, 8]]
    assert continuing_counts(Counts([3], start=1), Counts([1], types="a")).type_names == ["a"]


def test_continuing_over_a_hole_and_from_an_earlier_history():
    old = Counts([1, 2], start="2020-01-01", width="month")
    with pytest.warns(HawkesWarning, match="2020-03-01 to 2020-05-01"):
        joined = continuing_counts(Counts([5], start="2020-05-01", width="month"), old)
    np.testing.assert_array_equal(joined.history, [1, 2, NAN, NAN])
    assert days(joined) == ["2020-05-01"]
    joined = continuing_counts(Counts([9, 8, 7], start=-1, history=2), Counts([1, 2]))
    assert (joined.history.tolist(), joined.counts.tolist(), joined.start) == ([8], [7], 1)


@pytest.mark.parametrize(
    ("new", "message"),
    [
        (Counts([1], start="2020-02-10"), "width of 1 day"),
        (weekly(start="2020-02-11"), "off the grid"),
        (weekly(start="2019-12-30"), "later `start`"),
        (weekly(types="b"), r"types \['b'\]"),
        (weekly([[1, 2]]), "types"),
        (Counts([1], width=7), "plain numbers.*dates"),
    ],
)
def test_continuing_refuses(new, message):
    with pytest.raises(InputError, match=message):
        continuing_counts(new, weekly(types="a"))


def test_measles():
    counts = datasets.measles()
    assert (len(counts), counts.width, counts.history.tolist()) == (1104, 7, [82, 98, 118, 153])
    assert (counts.counts.max(), days(counts)[-1]) == (4103, "1965-03-26")
    assert datasets.path("measles").name == "london_measles.csv"
