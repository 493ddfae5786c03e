"""Paths, workbooks, Parquet, frames and arrays, and the limits on them."""

import datetime as dt
import gzip
import io
import tracemalloc
import zipfile

import numpy as np
import openpyxl
import pandas as pd
import pytest

from hawkes_pymc import InputError, limits, read_events
from hawkes_pymc.data.reader import content

DATES = pd.DatetimeIndex(["2021-03-13 06:00", "2021-03-14 18:00", "2021-03-16 06:00"])
FRAME = pd.DataFrame({"time": DATES, "mag": [3.1, 4.25, 3.0]})


def workbook(**sheets):
    book, file = openpyxl.Workbook(), io.BytesIO()
    book.remove(book.active)
    for title, rows in sheets.items():
        page = book.create_sheet(title)
        for row in rows:
            page.append(row)
    book.save(file)
    return file.getvalue()


def archive(**files):
    file = io.BytesIO()
    with zipfile.ZipFile(file, "w", zipfile.ZIP_DEFLATED) as packed:
        for name, text in files.items():
            packed.writestr(name, text)
    return file.getvalue()


def test_paths_and_open_files(tmp_path):
    path = tmp_path / "Quakes (1).CSV"
    FRAME.to_csv(path)
    with path.open() as text, path.open("rb") as binary:
        for source in (path, str(path), text, binary):
            events = read_events(source)
            assert events.times.tolist() == [0, 1.5, 3]
            assert events.notes[0] == "Read 3 rows from Quakes (1).CSV."


@pytest.mark.parametrize(
    "source",
    [
        FRAME,
        FRAME.set_index("time"),
        FRAME.set_index(DATES).drop(columns="time"),
        FRAME.set_axis([7, 7, 2]),
        FRAME.astype(str),
        FRAME.astype(object),
        FRAME.astype({"mag": "float32"}),
        FRAME.convert_dtypes(),
        FRAME.convert_dtypes(dtype_backend="pyarrow"),
        FRAME.assign(time=DATES.tz_localize("Asia/Tokyo"), tags=[[1], [2], []]),
        FRAME.assign(time=DATES.time, date=DATES.date),
        FRAME.assign(time=DATES.as_unit("ns").asi8),
        FRAME.set_index("time")["mag"],
        FRAME.to_dict("list"),
        FRAME.to_dict("records"),
        FRAME.to_records(index=False),
    ],
)
def test_tables_in_memory(source):
    events = read_events(source)
    assert (events.times.tolist(), events.marks.tolist()) == ([0, 1.5, 3], [3.1, 4.25, 3])


@pytest.mark.parametrize(
    "source", [[0, 1.5, 3], np.array([0, 1.5, 3]), pd.Series(DATES), DATES, DATES - DATES[0]]
)
def test_times_alone(source):
    assert read_events(source).times.tolist() == [0, 1.5, 3]


def test_an_error_names_the_row_of_a_frame():
    with pytest.raises(InputError, match="'time' on row 1 of the DataFrame is blank"):
        read_events(pd.DataFrame({"time": [1, np.nan, 3]}))


def test_an_array_for_each_type():
    arrays = [np.array([1.0, 3.0]), np.array([]), np.array([2.0])]
    events = read_events(arrays)
    assert (events.types.tolist(), events.type_names) == ([0, 2, 0], [0, 1, 2])
    events = read_events(arrays, type_names=["z", "y", "x"])
    assert [events.type_names[k] for k in events.types] == ["z", "x", "z"]
    with pytest.raises(InputError, match=r"item \[1\]\[1\]"):
        read_events([[1.0], [2.0, np.nan]])


def test_realisations():
    runs = [[np.array([1.0, 3.0]), np.array([2.0])], [np.array([0.5]), np.array([])]]
    events = read_events(runs, start=0, end=[4, 5])
    assert (events.sequences.tolist(), events.duration) == ([0, 0, 0, 1], 9)
    with pytest.raises(InputError, match="--end"):
        read_events(runs)
    with pytest.raises(InputError, match="list of 2 arrays"):
        read_events([runs[0], runs[1][:1]], end=5)


def test_parquet_and_zip(read):
    for data in (FRAME.to_parquet(), archive(a=FRAME.to_csv())):
        assert read(data).times.tolist() == [0, 1.5, 3]


def test_workbooks(read, refusal):
    data = workbook(
        About=[["A survey"]],
        Quakes=[
            ["Quakes"],
            [],
            [None, "Date", "Time", "Mag", "Type"],
            [None, dt.date(2021, 3, 13), dt.time(6), 3.125, "007"],
            [None, dt.date(2021, 3, 14), dt.time(18), 4, "NA"],
        ],
        Bad=[["time"], [1], [], ["oops"], [3]],
    )
    events = read(data)
    assert (events.times.tolist(), events.marks.tolist()) == ([0, 1.5], [3.125, 4])
    assert events.type_names == ["007", "NA"]
    assert "Took the sheet 'Quakes'" in events.notes[1]
    assert "row 4 of the file is 'oops'" in refusal(data, sheet="bad")
    assert "row 4" in refusal(data, sheet="2")
    assert "'About', 'Quakes' and 'Bad'" in refusal(data, sheet="other")


@pytest.mark.parametrize(
    ("data", "message"),
    [
        (b"", "is empty"),
        (b" \r\n\n", "is empty"),
        (b"\xef\xbb\xbf", "is empty"),
        (b"time,mag\n", "no data rows"),
        (b"Dear reader,\nhello\n", "no rows with numbers or dates"),
        (np.random.default_rng(0).bytes(3000), "not a table"),
        (b'{"time": 1, "type": 2}', "JSON"),
        (b"<!DOCTYPE html>\n<p>404</p>", "HTML"),
        (b"\xd0\xcf\x11\xe0abc", "Save it as .xlsx"),
        (gzip.compress(b"time\n1\n2\n")[:-9], "cut short"),
        (FRAME.to_parquet()[:-20], "not a readable Parquet"),
        (workbook(A=[[1]])[:-30], "cut short"),
        (archive(**{"[Content_Types].xml": "x"}), "not a readable .xlsx"),
        (archive(a="1", b="2"), "holds 'a' and 'b'"),
    ],
    ids=lambda value: value if isinstance(value, str) else "",
)
def test_files_that_are_not_tables(refusal, data, message):
    assert message in refusal(data)


def test_sources_that_are_not_files(tmp_path):
    for source, message in [
        (tmp_path / "absent.csv", "does not exist"),
        (tmp_path, "is a directory"),
        (f"file://{tmp_path}/quakes.csv", "is a URL"),
        (None, "of type NoneType"),
        ([], "no data rows"),
    ]:
        with pytest.raises(InputError, match=message):
            read_events(source)


@pytest.mark.parametrize("limit", ["MAX_ROWS", "MAX_BYTES", "MAX_CELLS"])
def test_limits_hold_for_every_format(refusal, monkeypatch, limit):
    frame = pd.DataFrame({"time": np.arange(500.0)})
    text = frame.to_csv()
    files = [text, gzip.compress(text.encode()), archive(a=text), frame.to_parquet()]
    files.append(workbook(A=frame.to_numpy().tolist()))
    monkeypatch.setattr(limits, limit, 100)
    for data in files:
        assert "over the limit of 100" in refusal(data)


def test_a_file_that_unpacks_too_far_is_never_held(read, refusal, monkeypatch):
    monkeypatch.setattr(content, "_CHUNK", 2**14)
    monkeypatch.setattr(content, "_UNCHECKED", 2**15)
    monkeypatch.setattr(limits, "MAX_BYTES", 2**23)
    large = gzip.compress((b"1" * 1023 + b"\n") * 2**14, 1)
    tracemalloc.start()
    message = refusal(large)
    peak = tracemalloc.get_traced_memory()[1]
    tracemalloc.stop()
    assert "bytes when unpacked" in message
    assert peak < 2**21
    assert "no line end" in refusal(gzip.compress(bytes(2**20)))
    assert len(read(gzip.compress(b"1\n2\n" * 2**14))) == 2**15
