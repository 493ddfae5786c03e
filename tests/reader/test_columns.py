"""Marks, locations, types, sequences and the window."""

import numpy as np
import pandas as pd
import pytest

from hawkes_pymc import Events, HawkesWarning

CASCADES = "cascade,time,stop\na,0,9\na,2,9\na,3,9\nb,0,7\nb,1,7\n"
BLOCKS = "{},time\n1,0.1\n1,2\n1,3\n2,0.2\n2,1\n2,4\n"


def test_a_catalogue_needs_no_options(read):
    events = read(
        "time,latitude,longitude,mag,magType,updated,type,magError\n"
        "2020-01-01T00:00:00.000Z,35,-117,3.1,ml,2021-01-01T00:00:00.000Z,earthquake,\n"
        "2020-01-02T00:00:00.000Z,36,-118,4.2,mw,2021-01-01T00:00:00.000Z,earthquake,0.1\n"
    )
    assert events.locations.tolist() == [[-117, 35], [-118, 36]]
    assert (events.marks.tolist(), events.type_names) == ([3.1, 4.2], [0])
    assert events.notes == [
        "Read 2 rows from the file.",
        "Took the time from 'time', as dates in UTC.",
        "Took the mark from 'mag'.",
        "The magnitudes are on several scales, which may not agree: 'ml' and 'mw'.",
        "Took the location from 'longitude' and 'latitude'.",
    ]


def test_choices_can_be_changed_or_turned_off(read):
    content = "time,mag,x,y,type\n1,3,5,6,a\n2,4,7,8,b\n"
    events = read(content, mark="none", location="None", type="none")
    assert (events.marks, events.locations, events.type_names) == (None, None, [0])
    assert read(content, location="Y,2").locations.tolist() == [[6, 5], [8, 7]]
    assert read(content, mark="mag,x").marks.tolist() == [[3, 5], [4, 7]]


def test_unused_columns_are_pointed_out(read):
    notes = " ".join(read("time,symbol,size\n1,a,5\n2,b,6\n3,a,7\n").notes)
    assert "--type symbol" in notes
    assert "--mark size" in notes


def test_a_column_of_few_labels_is_pointed_out_whatever_its_name(read):
    rows = [f"{i**1.1},{900 + i},{('door', 'hall')[i % 3 == 0]},north" for i in range(20)]
    content = "\n".join(["time,ticket,sensor,site", *rows])
    events = read(content)
    assert events.type_names == [0]
    assert "Did not use 'sensor'. For types, pass" in events.notes[-1]
    for choice in ("sensor", "none"):
        assert not any("Did not use" in note for note in read(content, type=choice).notes)


@pytest.mark.parametrize("name", ["mc", "completeness", "size"])
def test_a_column_of_few_numbers_is_not_offered_as_types(read, name):
    rows = [f"{i**1.1},{2.5 + i % 2}" for i in range(20)]
    assert not any("For types" in note for note in read("\n".join([f"time,{name}", *rows])).notes)


def test_blanks_in_a_column_that_was_not_asked_for(read, refusal):
    content = "time,mag,lon,lat,type\n1,3,5,6,a\n2,,7,n/a,\n3,4,7,8,b\n"
    with pytest.warns(HawkesWarning, match="no marks: 'mag' on line 3.*--min-magnitude"):
        events = read(content)
    assert (len(events), events.marks, events.locations, events.type_names) == (3, None, None, [0])
    assert sum("line 3" in note for note in events.notes) == 2
    for option in ({"mark": "mag"}, {"location": "lon,lat"}, {"type": "type"}):
        assert "line 3" in refusal(content, **option)


def test_min_magnitude_reports_the_loss(read, refusal):
    content = "time,mag\n1,2.9\n2,3.0\n3,4.1\n"
    events = read(content, min_magnitude="3")
    assert (events.marks.tolist(), events.rows.tolist()) == ([3, 4.1], [1, 2])
    assert events.notes[-1] == "Left out 1 of 3 events: those below magnitude 3."
    with pytest.warns(HawkesWarning, match="1 row with no 'mag'.*line 2"):
        assert read(content.replace("2.9", ""), min_magnitude=0).rows.tolist() == [1, 2]
    assert "leaves no events" in refusal(content, min_magnitude=5)
    assert "--mark" in refusal("time\n1\n2\n", min_magnitude=3)


@pytest.mark.parametrize(
    ("labels", "names"),
    [
        (["NA", "007", "<script>", "=SUM(A1)"], ["007", "<script>", "=SUM(A1)", "NA"]),
        (["007", "7"], ["007", "7"]),
        (["10", "9", "-1"], [-1, 9, 10]),
        (["#a", "total"], ["#a", "total"]),
        (["# a", "b", "# a"], ["# a", "b"]),
        (["\xe9", "e\u0301", " b "], ["b", "\xe9"]),
    ],
)
def test_labels(read, labels, names):
    events = read("type,time\n" + "".join(f"{label},{k}\n" for k, label in enumerate(labels)))
    assert (events.type_names, len(events)) == (names, len(labels))


def test_type_names_as_text(read):
    assert read("time,type\n1,2\n2,2\n", type_names="1,2,10").type_names == [1, 2, 10]
    assert read("time,type\n1,2\n2,2\n", type_names="2,b").type_names == ["2", "b"]


def test_ids_are_not_types(read, refusal):
    content = "time,type\n" + "".join(f"{k**2},id{k}\n" for k in range(3000))
    assert read(content).type_names == [0]
    assert "3,000 labels, and the limit is 2,000" in refusal(content, type="type")


def test_a_time_that_restarts_needs_an_end(read, refusal):
    assert "restarts with each 'cascade'" in refusal(CASCADES)
    assert "`end=` (--end)" in refusal(BLOCKS.format("hour"))
    assert "`end=` (--end)" in refusal("cascade,time\na,0\nb,0\nb,1\na,2\n")
    events = read(CASCADES, end="STOP", given_first=True)
    assert (events.end.tolist(), events.times.tolist()) == ([9, 7], [2, 3, 1])
    assert read(CASCADES, end="10").sequence_names == ["a", "b"]
    assert read(CASCADES, sequence="none").sequence_names == [0]
    with pytest.warns(HawkesWarning, match="last"):
        assert read(CASCADES, end="last").end.tolist() == [3, 1]


def test_calendar_parts_and_counters_are_not_sequences(read):
    events = read("time,hour,sequence\n1,5,1\n2,6,2\n3,5,3\n4,6,4\n")
    assert events.sequence_names == [0]


def test_blocks_keep_their_structure(read):
    assert read(BLOCKS.format("neuron")).types.tolist() == [0, 1, 1, 0, 0, 1]
    with pytest.warns(HawkesWarning, match="--type rat.*--sequence rat"):
        assert len(read(BLOCKS.format("rat")).warnings) == 1
    assert read(BLOCKS.format("rat"), sequence="none").warnings == []


def test_trials_of_neurons(read):
    rows = [f"{r},{n},{t + n / 10}" for r in (1, 2) for n in (1, 2, 3) for t in (1, 2, 3)]
    events = read("\n".join(["trial,neuron,time", *rows]), end=5)
    assert (events.sequence_names, events.type_names) == ([1, 2], [1, 2, 3])


def test_a_sequence_for_each_day(read):
    content = "time\n2020-01-01 10:00\n2020-01-01 15:00\n2020-01-02 11:00\n"
    events = read(content, sequence="day", start="09:00", end="16:00", unit="h")
    assert (events.sequence_names, events.duration) == (["2020-01-01", "2020-01-02"], 14)


def test_options_as_text(read):
    content = "time\n1\n1\n2\n9\n"
    events = read(content, gaps="3..4,5..7", start="0", end="10", ties="jitter", seed="3")
    assert (events.duration, events.n_tied) == (7, 0)
    assert events.times.tolist() == read(content, end=10, ties="jitter", seed=3).times.tolist()


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"time": "when"}, "`time=` (--time) is 'when', but the file has no such column"),
        ({"mark": 7}, "no such column"),
        ({"sequence": "time,mag"}, "takes one column"),
        ({"location": "mag"}, "takes two columns"),
        ({"end": "stop"}, "no number, date or column"),
        ({"end": 3}, "the time on line 4 of the file is 4"),
        ({"gaps": "1-2"}, "FROM..TO"),
        ({"date_order": "first"}, "--date-order"),
        ({"epoch": "days"}, "--epoch"),
        ({"decimal": ";"}, "--decimal"),
        ({"delimiter": "::"}, "--delimiter"),
        ({"header": 0}, "--header"),
        ({"encoding": "klingon"}, "--encoding"),
        ({"sheet": 1}, "not a workbook"),
        ({"seed": "x"}, "--seed"),
        ({"min_magnitude": "big"}, "--min-magnitude"),
    ],
)
def test_bad_options(refusal, options, message):
    assert message in refusal("time,mag\n1,3\n2,3\n4,3\n", **options)


@pytest.mark.parametrize("clock", [{}, {"unit": "h", "origin": "2020-01-01 03:00+09:00"}])
def test_an_exported_table_reads_back(read, clock):
    rng = np.random.default_rng(1)
    events = Events(
        rng.uniform(0, 10, 40), types=rng.choice(["NA", "007"], 40), marks=rng.random((40, 2)),
        sequences=rng.integers(3, size=40), locations=rng.random((40, 2)), start=0, end=10, **clock,
    )  # fmt: skip
    again = read(events.to_frame().to_csv(index=False), start=0, end=10)
    expected = events.to_frame().drop(columns="row")
    pd.testing.assert_frame_equal(again.to_frame().drop(columns="row"), expected, check_exact=True)
    assert (again.unit, again.origin) == (events.unit, events.origin)
