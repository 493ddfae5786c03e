"""Random catalogues in random layouts read back rightly, and damage to them is never misread."""

import csv
import gzip
import io
import lzma
import warnings
import zipfile
from typing import NamedTuple

import numpy as np
import pandas as pd
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from support import QUAKES, fit_near

import hawkes_pymc as hp

pytestmark = pytest.mark.filterwarnings("ignore::hawkes_pymc.HawkesWarning")

#: The columns that hold the time, as formats for `strftime`.
TIMES = [
    {"time": "%Y-%m-%dT%H:%M:%S"},
    {"Timestamp": "%Y-%m-%d %H:%M:%S.000Z"},
    {"time": "%Y/%m/%d %H:%M:%S +00:00"},
    {"datetime": "%d.%m.%Y %H:%M:%S"},
    {"Date": "%m/%d/%Y %I:%M:%S %p"},
    {"time": "%d %b %Y %H:%M:%S"},
    {"time": "%A, %B %d, %Y at %H:%M:%S"},
    {"time": "%a %b %d %H:%M:%S +0000 %Y"},
    {"time": "%Y%m%dT%H%M%S"},
    {"time": "%Y%m%d%H%M%S"},
    {"time": "%Y年%m月%d日 %H:%M:%S"},
    {"date": "%Y-%m-%d", "time": "%H:%M:%S"},
    {"date": "%d-%b-%y", "time": "%I:%M:%S %p"},
    {"date": "%Y%m%d", "time": "%H:%M:%S"},
    {"date": "%Y-%m-%d", "HRMN": "%H%M", "SEC": "%S"},
    {"year": "%Y", "month": "%m", "day": "%d", "hour": "%H", "minute": "%M", "second": "%S"},
    {"timestamp": "unix"},
]
LABELS = [("a", "b"), ("Café", "São Paulo"), ("north, high", 'the "south"'), ("007", "NA")]
PACKERS = [bytes, bytes, gzip.compress, lzma.compress]


class Case(NamedTuple):
    truth: pd.DataFrame
    rows: list  # the header, and then the cells as text
    delimiter: str


@st.composite
def cases(draw):
    rng, size = np.random.default_rng(draw(st.integers(0, 999))), draw(st.integers(6, 45))
    seconds = np.sort(rng.choice(150 * 86_400, size, replace=False))
    seconds[0] = 1  # on the 25th, so that the order of day and month shows
    truth = pd.DataFrame(
        {
            "when": pd.Timestamp("2019-11-25 00:00") + pd.to_timedelta(seconds, unit="s"),
            "mag": rng.uniform(2, 7, size).round(draw(st.integers(1, 2))),
            "lon": rng.uniform(-170, 170, size).round(4),
            "lat": rng.uniform(-80, 80, size).round(2),
            "type": np.resize(draw(st.sampled_from(LABELS)), size),
        }
    ).drop(columns=draw(st.sampled_from([[], ["type"], ["lon", "lat"], ["lon", "lat", "type"]])))
    truth = truth[:: draw(st.sampled_from([1, -1]))].reset_index(drop=True)
    delimiter, decimal = draw(st.sampled_from([",.", ",,", ";,", ";.", "\t.", "\t,", "|.", " ."]))
    columns = {
        name: truth["when"].dt.strftime(form) if form != "unix" else truth["when"].map(unix)
        for name, form in draw(st.sampled_from(TIMES)).items()
    }
    for name in truth.columns[1:]:
        columns[name] = truth[name].astype(str).str.replace(".", decimal)
    names = draw(st.permutations(list(columns)))
    return Case(truth, [names, *map(list, zip(*map(columns.get, names), strict=True))], delimiter)


def unix(when):
    return str(int(when.timestamp()))


def as_text(rows, delimiter, quoting=csv.QUOTE_MINIMAL):
    text = io.StringIO()
    csv.writer(text, delimiter=delimiter, lineterminator="\n", quoting=quoting).writerows(rows)
    return text.getvalue()


@st.composite
def files(draw, case):
    form = draw(st.sampled_from(["text"] * 8 + ["xlsx", "parquet", "zip"]))
    frame, file = pd.DataFrame(case.rows[1:], columns=case.rows[0]), io.BytesIO()
    if form == "parquet":
        return frame.to_parquet()
    if form == "xlsx":
        frame.to_excel(file, index=False, startrow=draw(st.integers(0, 2)))
        return file.getvalue()
    text = as_text(case.rows, case.delimiter, draw(st.sampled_from([0, 0, csv.QUOTE_ALL])))
    above = draw(st.sampled_from(["", "", "A catalogue\n\n", "# made up, for a test\n"]))
    below = draw(st.sampled_from(["", "", "\n\n", "# the end\n"]))
    text = (above + text + below).replace("\n", draw(st.sampled_from(["\n", "\r\n", "\r"])))
    encodings = ["utf-8", "utf-8-sig", "utf-16", "utf-32"] + ["cp1252"] * ("年" not in text)
    data = text.encode(draw(st.sampled_from(encodings)))
    if form == "zip":
        with zipfile.ZipFile(file, "w") as archive:
            archive.writestr("catalogue.csv", data)
        return file.getvalue()
    return draw(st.sampled_from(PACKERS))(data)


def assert_right(events, truth, *, whole=True):
    """Unless it must be `whole`, a column may be missing if the notes say why."""
    found, expected = events.to_frame().set_index("row").sort_index(), truth
    assert len(found) == len(expected)
    dates = pd.DatetimeIndex(found["date"]).tz_localize(None)
    assert (abs(dates - pd.DatetimeIndex(expected["when"])) < pd.Timedelta("1ms")).all()
    columns = {"mag": "mark", "lon": "longitude", "lat": "latitude", "type": "type"}
    for name in expected.columns[1:]:
        if whole or columns[name] in found:
            assert found[columns[name]].tolist() == expected[name].tolist()
        else:
            said = " ".join([*events.notes, *events.warnings])
            assert ("no marks" if name == "mag" else "no locations") in said


@settings(max_examples=300)
@given(cases(), st.data())
def test_every_layout_reads_back(case, data):
    assert_right(hp.read_events(io.BytesIO(data.draw(files(case)))), case.truth)


@settings(max_examples=300)
@given(cases(), st.data())
def test_a_damaged_cell_is_never_misread(case, data):
    rows = [list(row) for row in case.rows]
    row = rows[data.draw(st.integers(1, len(rows) - 1))]
    at = data.draw(st.sampled_from([k for k, name in enumerate(rows[0]) if name != "type"]))
    junk = ["", "NaN", "inf", "#VALUE!", "unknown", f"about {row[at]}", f"{row[at]}?", "1e999"]
    row[at] = data.draw(st.sampled_from(junk))
    try:
        events = hp.read_events(io.StringIO(as_text(rows, case.delimiter)))
    except hp.InputError:
        return
    assert_right(events, case.truth, whole=False)


@st.composite
def damaged(draw, content):
    at = draw(st.integers(0, 999)) * len(content) // 1000
    kept = content[at + draw(st.sampled_from([0, 1, 7, len(content)])) :]
    return content[:at] + draw(st.binary(max_size=3)) + kept


@settings(max_examples=300)
@given(cases(), st.data())
def test_damaged_bytes_raise_only_input_errors(case, data):
    """A changed digit in plain text makes another valid file. Packed files have checksums."""
    whole = data.draw(files(case))
    content = data.draw(damaged(whole))
    try:
        events = hp.read_events(io.BytesIO(content))
    except hp.InputError:
        return
    assert np.isfinite(events.times).all()
    if whole.startswith((b"\x1f\x8b", b"\xfd7zXZ", b"PK")):
        assert_right(events, case.truth)


@pytest.fixture(scope="module")
def saved(tmp_path_factory):
    with warnings.catch_warnings(action="ignore"):
        fit = fit_near(QUAKES, QUAKES.simulate(100, seed=1), 0.05)
    return fit, fit.save(tmp_path_factory.mktemp("damage") / "fit.nc")


@settings(max_examples=200)
@given(st.integers(0, 9999), st.integers(0, 255))
def test_a_damaged_fit_opens_whole_or_not_at_all(saved, place, flip):
    fit, path = saved
    content = bytearray(path.read_bytes())
    at = place * len(content) // 10_000
    content[at] ^= flip
    (copy := path.with_name("copy.nc")).write_bytes(content if flip else content[:at])
    try:
        opened = hp.load(copy)
    except hp.InputError:
        return
    assert opened.events.to_frame().equals(fit.events.to_frame())
    assert repr(opened.events) == repr(fit.events)
    assert opened.idata.posterior.equals(fit.idata.posterior)
    assert repr(opened.model) == repr(fit.model)
