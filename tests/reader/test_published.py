"""Kinds of file that people publish, and that are easy to misread."""

import io
import json

import numpy as np
import pandas as pd
import pytest
from support import fit_near

import hawkes_pymc as hp
from hawkes_pymc.data.reader.count_reading import read_covariates

QUAKES = [
    ("2019-07-01T06:00:00", 10.0, 45.0, 2.5, "earthquake"),
    ("2019-07-03T18:00:00", 11.0, 46.0, 4.0, "earthquake"),
]


def counts(content, **options):
    return hp.read_counts(io.StringIO(content), **options)


def dates(events):
    return events.to_frame()["date"].dt.strftime("%d %H:%M:%S.%f").str[:-5].tolist()


@pytest.mark.parametrize(
    ("times", "width", "expected", "short"),
    [
        (["2023-02-06", "2023-02-08", "2023-02-09", "2023-02-09"], "1d", [1, 0, 1, 2], 0),
        (["2023-02-06", "2023-02-12", "2023-02-13"], "7d", [2, 1], 0),
        (["2023-02-06 22:00", "2023-02-07 02:00", "2023-02-07 23:00"], "1d", [1, 2], 0),
        (["2023-02-06 22:40", "2023-02-06 23:10", "2023-02-06 23:50"], "1h", [1, 2], 0),
        (pd.date_range("2023-02-06 18:00", "2023-02-09 05:30", freq="30min"), "1d", [48, 48], 2),
        ([3, 4, 6, 6], 1, [1, 1, 0, 2], 0),
    ],
)
def test_bins_follow_the_clock_and_hold_the_last_day(times, width, expected, short):
    binned = hp.Events(times).bin(width)
    assert binned.counts.tolist() == expected
    assert sum("of it was observed" in note for note in binned.notes) == short


def test_bins_are_local_days_and_keep_a_start_that_was_given():
    times = pd.DatetimeIndex(["2023-03-25 23:30", "2023-03-26 23:30", "2023-03-27 00:30"])
    binned = hp.Events(times.tz_localize("Europe/Rome")).bin("1d")
    assert binned.counts.tolist() == [1, 1, 1]
    assert binned.to_frame().index[0] == pd.Timestamp("2023-03-25")
    assert hp.Events(times, start="2023-03-25 06:00").bin("1d").counts.tolist() == [1, 2]


def test_a_clock_with_no_colon(read):
    events = read("yr,mo,da,hrmn,sec\n1998,4,2,7,0.5\n1998,4,2,1105,0.2\n1998,4,3,2340,0.9\n")
    assert dates(events) == ["02 00:07:00.5", "02 11:05:00.2", "03 23:40:00.9"]
    assert dates(read("date,hhmm\n1998-04-02,930\n1998-04-03,5\n")) == [
        "02 09:30:00.0",
        "03 00:05:00.0",
    ]
    with pytest.warns(hp.HawkesWarning, match="no time of day, and 'local clock' was not used"):
        read("date,local clock\n1998-04-02,930\n1998-04-03,5\n")


def test_a_clock_that_overflows(read):
    events = read("year,month,day,hour,min,sec\n1960,1,5,23,59,75.5\n1960,1,7,24,60,0\n")
    assert dates(events) == ["06 00:00:15.5", "08 01:00:00.0"]
    assert sum("carried over" in note for note in events.notes) == 3


def test_a_repeated_hour_names_both_instants():
    times = pd.DatetimeIndex(["2023-10-28 12:00", "2023-10-28 13:00"], tz="Europe/Rome")
    with pytest.raises(hp.InputError, match=r"02:30:00\+02:00.*02:30:00\+01:00"):
        hp.Events(times, end="2023-10-29 02:30")
    with pytest.raises(hp.InputError, match="never came"):
        hp.Events(times, end="2024-03-31 02:30")


@pytest.mark.parametrize(
    "source",
    [
        {4: [0.2, 0.6, 1.4], 9: [0.3, 0.5]},
        {"4": np.array([0.2, 0.6, 1.4]), "9": np.array([0.3, 0.5])},
        pd.Series([4, 9, 9, 4, 4], index=[0.2, 0.3, 0.5, 0.6, 1.4]),
    ],
)
def test_spike_trains(source):
    events = hp.read_events(source)
    assert events.times.tolist() == [0.2, 0.3, 0.5, 0.6, 1.4]
    assert events.types.tolist() == [0, 1, 1, 0, 0]
    assert list(map(int, events.type_names)) == [4, 9]


def test_a_dict_of_columns_is_still_a_table():
    assert hp.read_events({"time": [1, 2], "mag": [3, 4]}).marks.tolist() == [3, 4]
    assert hp.read_events({1: [1.0, 3.0], 2: [2.0, 4.0]}).types.tolist() == [0, 1, 0, 1]
    with pytest.raises(hp.InputError, match="not a table"):
        hp.read_events({"time": [1, 2], "mag": [3]})


def test_the_trains_of_neo_and_pynapple():
    neo, nap = pytest.importorskip("neo"), pytest.importorskip("pynapple")
    trains = [neo.SpikeTrain([200, 600], 900, "ms"), neo.SpikeTrain([0.3, 0.5], 0.9, "s")]
    group = nap.TsGroup({4: nap.Ts(np.array([0.2, 0.6])), 9: nap.Ts(np.array([0.3, 0.5]))})
    for events in map(hp.read_events, (trains, group)):
        assert events.times == pytest.approx([0.2, 0.3, 0.5, 0.6])
        assert (events.types.tolist(), events.unit) == ([0, 1, 1, 0], "s")


def test_a_train_on_each_line(read, refusal):
    events = read("# one cell a line\n0.5 1.5 2.5 4.5\n1.0 2.0\n0.1 3.0 3.5\n")
    assert events.types.tolist() == [2, 0, 1, 0, 1, 0, 2, 2, 0]
    assert "Line 4" in refusal("1 2 3 4\n2 3 4 5\n3 4 5 6\n4 5 6\n", time=0)


def test_a_type_in_two_columns(read):
    events = read("time,kind,side\n1,add,bid\n2,cut,ask\n3,add,ask\n4,add,bid\n", type="kind,side")
    assert events.type_names == ["add ask", "add bid", "cut ask"]
    assert events.types.tolist() == [1, 2, 0, 1]


def test_a_type_that_is_spelled_in_two_ways(read):
    with pytest.warns(hp.HawkesWarning, match="'buy' and 'Buy' in 'type' were kept apart"):
        assert len(read("time,type\n1,buy\n2,sell\n3,Buy\n").type_names) == 3


def test_the_advice_skips_an_empty_magnitude(read):
    notes = " ".join(read("time,Md,ML,Mw\n1,0.0,3.5,3.6\n2,0.0,4.1,4.0\n").notes)
    assert "--mark ML" in notes


@pytest.mark.parametrize("value", [-9.9, 99, 999, 0])
def test_a_stand_in_for_no_magnitude(read, value):
    events = read(f"time,mag\n1,3.2\n2,2.8\n3,{value}\n4,4.1\n")
    assert f"is {value} on line 4" in " ".join(events.notes)
    assert hp.ETAS()._process.suited(events).marks.tolist() == [3.2, 2.8, 4.1]
    assert len(hp.ETAS()._process.suited(read("time,mag\n1,0.2\n2,-0.4\n3,0\n4,1.1\n"))) == 4


def test_a_mistyped_year(read):
    days = [f"2019-06-{day:02} 0{day % 7}:10" for day in range(1, 29)]
    assert not read("time\n" + "\n".join(days)).warnings
    days[9] = "2091" + days[9][4:]
    with pytest.warns(hp.HawkesWarning, match="line 11 .*2091-06-10"):
        read("time\n" + "\n".join(days))


def test_blank_rows_can_be_left_out(read, refusal):
    content = "time,mag,lon,lat\n1,3,5,6\n2,3,,\n,3,5,6\n4,,5,6\n5,4,7,8\n"
    assert "--blank drop" in refusal(content)
    events = read(content, blank="drop")
    assert (events.rows.tolist(), events.locations.tolist()) == ([0, 4], [[5, 6], [7, 8]])
    assert any("3 rows" in note and "line 3" in note for note in events.notes)
    assert len(read(content, blank="drop", mark="none", location="none")) == 4


def test_the_end_of_a_web_page(read):
    events = read("time mag\n1.5 3.0\n2.5 3.4\n</PRE>\n</body></html>\n")
    assert events.marks.tolist() == [3.0, 3.4]
    assert any("web page" in note for note in events.notes)


def obspy_catalogue():
    kinds = pytest.importorskip("obspy.core.event")
    catalogue = kinds.Catalog()
    for time, x, y, size, kind in QUAKES:
        origins = [kinds.Origin(time=t, longitude=x, latitude=y) for t in ("2001-01-01", time)]
        sizes = [kinds.Magnitude(mag=m) for m in (7.0, size)]
        event = kinds.Event(origins=origins, magnitudes=sizes, event_type=kind)
        event.preferred_origin_id = origins[1].resource_id
        event.preferred_magnitude_id = sizes[1].resource_id
        catalogue.append(event)
    return catalogue


def quakeml():
    obspy_catalogue().write(file := io.BytesIO(), "QUAKEML")
    return io.BytesIO(file.getvalue())


def feed():
    features = [
        {
            "properties": {"time": pd.Timestamp(time).value // 10**6, "mag": size, "type": kind},
            "geometry": {"type": "Point", "coordinates": [x, y, 8]},
        }
        for time, x, y, size, kind in QUAKES[::-1]
    ]
    return io.StringIO(json.dumps({"type": "FeatureCollection", "features": features}))


def csep_catalogue():
    rows = [(t, pd.Timestamp(t).value // 10**6, y, x, 8, m) for t, x, y, m, _ in QUAKES]
    return pytest.importorskip("csep.core.catalogs").CSEPCatalog(data=rows)


@pytest.mark.parametrize("source", [obspy_catalogue, quakeml, feed, csep_catalogue])
def test_the_catalogues_of_seismology(source):
    events = hp.read_events(source())
    assert (events.times.tolist(), events.marks.tolist()) == ([0, 2.5], [2.5, 4.0])
    assert events.locations.tolist() == [[10, 45], [11, 46]]
    assert events.origin == pd.Timestamp(QUAKES[0][0], tz="UTC")


@pytest.mark.parametrize("years", [(2010, 2011), (2011.0, 2011.01)])
def test_zmap(read, years):
    pytest.importorskip("obspy")
    lines = "10.5 45 {} 12 31 2.5 8 23 30 0\n11 46.5 {} 1 3 4.0 9 11 30 0.0\n".format(*years)
    events = read(lines)
    assert (events.times.tolist(), events.marks.tolist()) == ([0, 2.5], [2.5, 4.0])
    assert events.locations.tolist() == [[10.5, 45], [11, 46.5]]
    assert events.origin == pd.Timestamp("2010-12-31 23:30", tz="UTC")
    assert read(lines, time=6).times.tolist() == [8, 9]


def test_parents_are_named_by_their_ids(read, tmp_path):
    events = read("time,id\n5.001,震 c\n0,a\n5,b\n", start=0, end=9)
    fit = fit_near(hp.Hawkes(baseline=0.1, branching=0.5, decay=50), events, 0.01)
    table = hp.load(fit.save(tmp_path / "fit.nc")).parents()
    assert table["id"].tolist() == ["a", "b", "震 c"]
    assert table["parent_id"].isna().iloc[0]
    assert table["parent_id"].iloc[2] == "b"
    catalogue = obspy_catalogue()
    ids = [str(event.resource_id) for event in catalogue]
    assert hp.read_events(catalogue).to_frame()["id"].tolist() == ids


def test_each_event_has_its_own_completeness(read, tmp_path):
    text = "time,mag,mc_current\n1,3.4,3.0\n2,2.8,3.0\n4,3.1,3.0\n6,2.4,2.3\n9,2.9,2.3\n"
    events = read(text, start=0, end=10)
    values = {"baseline": 1, "productivity": 0.02, "alpha": 1, "c": 0.01, "p": 1.2, "b_value": 1}
    column, steps = (
        hp.ETAS(**values, min_magnitude=2.3, completeness=choice)
        for choice in ("mc_current", {-1: 3.0, 4: 2.3})
    )
    assert column.prepare(events).marks.tolist() == [3.4, 3.1, 2.4, 2.9]
    assert column.loglik(events) == pytest.approx(steps.loglik(events), rel=1e-12)
    # The fitted part never saw the lower threshold.
    train, test = events.split(5)
    fits = [fit_near(model, train, 0.01) for model in (column, steps)]
    saved = hp.load(fits[0].save(tmp_path / "fit.nc"))
    assert saved.score(test) == pytest.approx(fits[1].score(test), rel=1e-9)
    assert saved.check().verdict == fits[1].check().verdict
    with pytest.raises(hp.InputError, match="'mc_old'.*kept 'mc_current'"):
        hp.ETAS(completeness="mc_old").fit(events)


def test_a_total_under_any_label():
    content = "day,east,west,nation\n1,2,3,5\n2,1,1,2\n3,4,2,6\n4,3,5,8\n"
    assert counts(content).type_names == ["east", "west"]
    assert any("'nation'" in note and "sum" in note for note in counts(content).notes)
    assert len(counts(content, columns="east,west,nation").type_names) == 3
    assert len(counts(content.replace("5,8", "5,9")).type_names) == 3


@pytest.mark.parametrize("marker", ["X", "*", "suppressed", "<5", "[c]"])
def test_a_count_that_is_withheld(marker):
    content = f"day,cases\n1,12\n2,{marker}\n3,9\n"
    assert counts(content, missing="zero").counts.tolist() == [12, 0, 9]
    assert np.isnan(counts(content, missing="keep").to_frame().to_numpy()[1, 0])
    with pytest.raises(hp.InputError, match="--missing"):
        counts(content)


def test_a_short_bin_is_named():
    with pytest.raises(hp.InputError, match="bin of 2021-01-18 short"):
        counts("date,n\n2021-01-04,1\n2021-01-11,2\n2021-01-18,3\n2021-01-20,1\n2021-01-27,2\n")


def test_covariates_whose_lines_end_in_a_comma():
    table = read_covariates(io.StringIO("time,rain,\n0,1.5,\n1,0.5,\n2,0,\n"))
    assert table.to_dict("list") == {"rain": [1.5, 0.5, 0]}
