"""One catalogue, saved in many ways."""

import bz2
import gzip
import lzma

import pandas as pd
import pytest

HEADER = "time,mag,place\n"
ROWS = "2021-03-13 06:00:00,3.5,Café\n2021-03-14 18:00:00,4.25,b\n2021-03-16 06:00:00,3,c\n"
PLAIN = HEADER + ROWS

SAME = {
    "plain": PLAIN,
    "crlf": PLAIN.replace("\n", "\r\n"),
    "cr": PLAIN.replace("\n", "\r"),
    "crcrlf": PLAIN.replace("\n", "\r\r\n"),
    "no final line end": PLAIN.strip(),
    "bom": PLAIN.encode("utf-8-sig"),
    "utf-16": PLAIN.replace(",", "\t").encode("utf-16"),
    "utf-16 with no bom": PLAIN.encode("utf-16-be"),
    "utf-32": PLAIN.encode("utf-32"),
    "windows-1252": PLAIN.encode("cp1252"),
    "gzip": gzip.compress(PLAIN.encode()),
    "bzip2": bz2.compress(PLAIN.encode()),
    "xz": lzma.compress(PLAIN.encode()),
    "tabs": PLAIN.replace(",", "\t"),
    "pipes under a hash": "#" + PLAIN.replace(",", " | "),
    "decimal commas": PLAIN.replace(",", ";").replace(".", ","),
    "quoted decimal commas": PLAIN.replace("3.5", '"3,5"').replace("4.25", '"4,25"'),
    "sep line": "sep=;\n" + PLAIN.replace(",", ";"),
    "spaces": "date  time   mag place\n" + ROWS.replace(",", "   "),
    "spaces with one name for two cells": PLAIN.replace(",", " "),
    "numpy header": "# date time mag place\n" + ROWS.replace(",", " "),
    "r row names": "date time mag place\n"
    + "".join(f'"{k}" {row}\n' for k, row in enumerate(ROWS.replace(",", " ").splitlines(), 1)),
    "capitals": "TIME , Mag ,Place\n" + ROWS,
    "space before a quote": PLAIN.replace(",b", ', "b, north"'),
    "line break in a cell": PLAIN.replace(",b", ',"b\nnorth"'),
    "semicolons in a cell": PLAIN.replace(",b", ",b;1;2"),
    "blank rows": PLAIN.replace("é\n", "é\n\n  \n,,\n") + ",,\n\n",
    "short row": PLAIN.replace(",b", ""),
    "trailing separator": PLAIN.replace("\n", ",\n"),
    "trailing separator below the header": HEADER + ROWS.replace("\n", ",\n"),
    "title": "Quakes, by time\n\n" + PLAIN,
    "padded title": "Quakes of 2021,,\n,,\n" + PLAIN,
    "details": "Exported,2021-04-01\nRows,3\n\n" + PLAIN,
    "groups": "Origin,Size,Where\n" + PLAIN,
    "units": HEADER + "UTC,Mw,\n" + ROWS,
    "comments": "# from a survey\n" + PLAIN.replace("é\n", "é\n# moved, twice\n"),
    "fence": "```csv\n" + PLAIN + "```\n",
    "total": PLAIN + "Total,10.75,\n",
    "footer": PLAIN + "Source: a survey\n",
    "count": "#date time mag place\n" + ROWS.replace(",", " ") + "###\nNumber of events: 3\n",
    "joined files": PLAIN.replace("é\n", "é\n" + HEADER),
}


@pytest.mark.parametrize("content", SAME.values(), ids=SAME)
def test_every_layout_gives_the_same_events(read, content):
    events = read(content)
    assert events.times.tolist() == [0, 1.5, 3]
    assert events.marks.tolist() == [3.5, 4.25, 3]
    assert events.rows.tolist() == [0, 1, 2]
    assert events.origin == pd.Timestamp("2021-03-13 06:00")


@pytest.mark.parametrize(
    ("layout", "note"),
    [
        ("utf-16", "read as UTF-16"),
        ("windows-1252", "read as Windows-1252"),
        ("decimal commas", "'mag' has decimal commas."),
        ("details", "Skipped 2 lines above the table"),
        ("units", "Skipped line 2, taken for units"),
        ("comments", "Skipped 1 comment among the rows."),
        ("total", "starts with 'Total'"),
        ("joined files", "Skipped 1 repeat of the header."),
    ],
)
def test_oddities_are_noted(read, layout, note):
    assert note in " ".join(read(SAME[layout]).notes)


@pytest.mark.parametrize(
    ("content", "times"),
    [
        ("0\n1.5\n4\n", [0, 1.5, 4]),
        ("arrivals\n0\n1.5\n4\n", [0, 1.5, 4]),
        ("time\n0,5\n1,5\n4,25\n", [0.5, 1.5, 4.25]),
        ("time|n\n0,5|3,1\n1,25|4,0\n4,0|2,55\n", [0.5, 1.25, 4]),
        ("13 Mar 2021,a\n15 March 2021,b\nTues 16 Mar 2021,c\n", [0, 2, 3]),
        (",0\n0,0.5\n1,1.5\n2,4\n", [0.5, 1.5, 4]),
        ("2020-01-01 00:00:00\n2020-01-02 12:00:00\n", [0, 1.5]),
        ("a,2020-01-01\nb,2020-01-03\n", [0, 2]),
        ("time,2019,2020\n1,5,6\n2,7,8\n", [1, 2]),
        ("time\tplace\n1\t5 km N of 3 Oaks\n2\t7 km S of 3 Oaks\n", [1, 2]),
    ],
)
def test_small_files(read, content, times):
    assert read(content).times.tolist() == times


def test_no_header_asks_for_the_time(read, refusal):
    content = " a title\n 1  3.5  0.25\n 2  4.0  1.75\n"
    assert "no header" in refusal(content)
    assert "`time=` (--time)" in refusal(content)
    events = read(content, time="2", mark=1)
    assert (events.times.tolist(), events.marks.tolist()) == ([0.25, 1.75], [3.5, 4])


def test_the_layout_can_be_stated(read):
    assert read("0,1\n5,2.5\n6,3.5\n", header="1", time=1).times.tolist() == [2.5, 3.5]
    assert read("time~mag\n1~3\n2~4\n", delimiter="~").marks.tolist() == [3, 4]
    assert read("1,5\n2,5\n", delimiter=";", header="none").times.tolist() == [1.5, 2.5]
    content = "time,type\n1,地震\n2,発破\n".encode("shift_jis")
    assert read(content, encoding="shift_jis").type_names == ["地震", "発破"]


@pytest.mark.parametrize(
    ("content", "message"),
    [
        ("Title\n\ntime,mag\n1,3\n\n,\noops,4\n5,3\n", "'time' on line 7 of the file is 'oops'"),
        ("time,mag\noops,3\n2,4\n5,3\n", "line 2 of the file is 'oops'"),
        ("time\noops\n2\n5\n6\n", "line 2 of the file is 'oops'"),
        ("type,time\na,1\nb,oops\na,3\nb,4\na,5\n", "line 3 of the file is 'oops'"),
        ("type,time\na,1\nb,no time\na,3\nb,4\na,5\n", "line 3 of the file is 'no time'"),
        ('time,note\n1,"a\nb"\n,c\n4,d\n', "line 4 of the file is blank"),
        ("time,mag\n1,3\ninf,4\n3,3\n", "line 3 of the file is 'inf'"),
        ("time,mag\n1,3\n2,4,5\n3,3\n4,3\n", "Line 3 of the file has 3 cells"),
        ("time,mag\n1,5,3,1\n2,5,4,2\n", "Line 2 of the file has 4 cells"),
        ("time depth mag\n1 9 3\n2 4\n3 9 3\n4 9 3\n", "Line 3 of the file has 2 cells"),
        ('time,note\n1,a\n2,a\n3,"b\n4,c\n5,d\n', "line 4 of the file does not end"),
    ],
)
def test_errors_name_the_line(refusal, content, message):
    assert message in refusal(content)


@pytest.mark.parametrize(
    ("cells", "values"),
    [
        (["1,234.5", "7"], [1234.5, 7]),
        (["1.234,5", "7"], [1234.5, 7]),
        (["1\xa0234,5", "1 000"], [1234.5, 1000]),
        (["1'234.5", "+7"], [1234.5, 7]),
        (["\u22121.5", "(2.5)"], [-1.5, -2.5]),
        (["1.5-", "\uff13.\uff15"], [-1.5, 3.5]),
        (["1.5D+02", "2E-1"], [150, 0.2]),
    ],
)
def test_spellings_of_numbers(read, cells, values):
    assert read("time;mark\n1;{}\n2;{}\n".format(*cells)).marks.tolist() == values


def test_a_mark_that_may_be_decimal_or_thousands(read, refusal):
    content = "time;n\n1.234;1\n2.345;2\n"
    assert '`decimal=","` (--decimal ,)' in refusal(content)
    assert read(content, decimal=",").times.tolist() == [1234, 2345]
    assert read(content, decimal=".").times.tolist() == [1.234, 2.345]
    assert read("time;n\n1.234;1,5\n2.345;2\n").times.tolist() == [1234, 2345]
    assert read(content.replace(";", ",")).times.tolist() == [1.234, 2.345]
