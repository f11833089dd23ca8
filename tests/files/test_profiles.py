import datetime as dt
import io
import zipfile

import numpy as np
import openpyxl
import pandas as pd
import pytest

from gridhubs.errors import InputError
from gridhubs.files.limits import MAX_TABLE_ROWS, MAX_UNZIPPED_BYTES
from gridhubs.files.profiles import read_profiles
from gridhubs.files.span import Span
from gridhubs.files.table_file import TableFile

LOAD = [[1234.5, -2.0, 0.25]]
SHEET = [["hour", "load"], [1, 1234.5], [2, -2], [3, 0.25]]


def read(content, periods=3, step=1.0, days=None, **options):
    content = content.encode() if isinstance(content, str) else content
    return read_profiles([TableFile("p.csv", content, **options)], Span(periods, step, tuple(days or ())))


def timed(times, header="time"):
    return f"{header};load\n" + "".join(f"{time};1\n" for time in times)


def workbook(**sheets):
    book = openpyxl.Workbook()
    for title, rows in sheets.items():
        sheet = book.create_sheet(title)
        for row in rows:
            sheet.append(row)
    book.save(stream := io.BytesIO())
    return stream.getvalue()


FORMS = {
    "plain": "hour,load\n1,1234.5\n2,-2\n3,0.25\n",
    "utf-16 tabs": "hour\tload\r\n1\t1234.5\r\n2\t-2\r\n3\t0.25".encode("utf-16"),
    "german": "Stunde;Wärme, MW;load\n1;0,5;1.234,5\n2;0,5;-2\n3;0,5;0,25\n".encode("cp1252"),
    "french": "hour;load\n1;1\u202f234,5\n2;−2\n3;25 %\n",
    "quoted thousands": 'hour,load\n1,"1,234.50"\n2,-2\n3,.25\n',
    "accounting": 'hour,load\n1,"$1,234.50"\n2,($2.00)\n3,$0.25\n',
    "title and gaps": "Site A,\nYear,2030\n,\nhour,load\n\n1,1234.5\n,\n2,-2\n3,0.25\n\nSource: meter\n",
    "units row": "hour,load\nh,MW\n1,1234.5\n2,-2\n3,0.25\n",
    "comments": "# made by hand\n# hour,load\n1,1234.5\n# noon\n2,-2\n3,0.25\n",
    "spaces and case": " Hour , LOAD ,\n1, 1234.5 ,\n2, -2,\n3, 0.25,\n",
    "declared delimiter": "sep=|\nhour|load\n1|1234.5\n2|-2\n3|0.25\n",
    "one column": "Site A\nload\n1234,5\n-2\n0,25\n",
    "index column": ",load\n0,1234.5\n1,-2\n2,0.25\n",
    "unused columns": "note,load,x\na;b,1234.5,\n,-2,n/a\nc;d,0.25,\n",
    "workbook": workbook(notes=[["From the meter"]], data=[["Site A"], [], *[[None, *row] for row in SHEET]]),
    "workbook text": workbook(data=[["load"], ["1.234,5"], [-2], [" 0,25 "]]),
}


@pytest.mark.parametrize("form", FORMS)
def test_forms_give_the_same_values(form):
    assert read(FORMS[form]).column(" Load").tolist() == LOAD


@pytest.mark.parametrize("values", [[1.234, 2.345, 100.125], [1e-05, 1e22, 0.1 + 0.2], [1, 2, 3], [20300101] * 3])
@pytest.mark.parametrize("names", [["load"], ["0", "1"], ["a;b", "c,d"], ["mw", "h"]])
@pytest.mark.parametrize("index", [False, True])
def test_what_pandas_writes_reads_exactly(values, names, index):
    profiles = read(pd.DataFrame(dict.fromkeys(names, values)).to_csv(index=index))
    assert profiles.names == names
    assert profiles.column(names[0]).tolist() == [values]


def test_an_ambiguous_number_needs_evidence_or_the_option():
    text = "hour;load\n1;1.234\n2;5\n"
    with pytest.raises(InputError, match=r"line 2: load.*1\.234.*1234.*decimal"):
        read(text, 2).column("load")
    assert read(text, 2, decimal=",").column("load").tolist() == [[1234, 5]]
    assert read(text, 2, decimal=".").column("load").tolist() == [[1.234, 5]]
    assert read("a;load\n0,5;1.234\n", 1).column("load").tolist() == [[1234]]
    assert read("load, MW\n1,5\n", 1, decimal=",").column("load, MW").tolist() == [[1.5]]


def test_bad_cells_are_named_only_when_used():
    profiles = read("a;b;c\n1;;1.5\n2;nan;2,5\n3;4 MW;3.5\n")
    assert profiles.column("a").tolist() == [[1, 2, 3]]
    for column, lines in (("b", [2, 3, 4]), ("c", [3])):
        with pytest.raises(InputError) as caught:
            profiles.column(column)
        assert [(f.file, f.line, f.key) for f in caught.value.faults] == [("p.csv", n, column) for n in lines]
    with pytest.raises(KeyError):
        profiles.column("d")


@pytest.mark.parametrize(
    ("text", "message"),
    [
        ("", "empty"),
        ("1\n2\n3\n", "header is missing"),
        ("load\n1\n2\n", "2 rows.*is 3"),
        ("load\n1\n2\n3\n4\n", "line 5.*4 rows"),
        ("load\n1\n\n3\n", "line 3.*empty"),
        ('load\n1\n2\n""\n', "line 4.*empty"),
        ("a,load\n1,2\n1,2,5\n1,2\n", "line 3.*3 cells"),
        ("a,load,c\n1,2,3\n1,3\n1,2,3\n", "line 3.*2 cells"),
        ("load,load\n1,2\n1,2\n1,2\n", "rename"),
        ("a,load\n1,1\na,load\n1,1\n1,1\n1,1\n", "5 rows"),
    ],
)
def test_refusals(text, message):
    with pytest.raises(InputError, match=message):
        read(text).column("load")


@pytest.mark.parametrize(
    ("header", "times", "step"),
    [
        ("hour", ["23", "24", "1"], 1),
        ("Hour", ["1", "1", "2"], 0.5),
        ("hour", ["0", "0,25", "0,5"], 0.25),
        ("period", ["1", "2", "3"], 0.25),
        ("time", ["23:45", "24:00", "00:15"], 0.25),
        ("time", ["11 AM", "12 PM", "1:00 PM"], 1),
        ("time", ["00:00-01:00", "01:00-02:00", "02:00-03:00"], 1),
        ("time", ["morning", "noon", "night"], 8),
        ("Time (UTC)", ["01/02/2030 23:00", "02/02/2030 00:00", "02/02/2030 01:00"], 1),
        ("timestamp", ["1/2/30 11:00 PM", "1/3/30", "1/3/30 1:00 AM"], 1),
        ("", ["2030-03-31T01:00:00+01:00", "2030-03-31T03:00:00+02:00", "2030-03-31T04:00:00+02:00"], 1),
        ("date", ["30 Jan 2030", "31 Jan 2030", "1 Feb 2030"], 24),
    ],
)
def test_times_become_labels(header, times, step):
    assert read(timed(times, header), step=step).labels == [times]


@pytest.mark.parametrize(
    ("header", "times", "message"),
    [
        ("hour", ["1", "2", "4"], "line 4.*2 h after"),
        ("hour", ["1", "", "3"], "line 3.*empty"),
        ("time", ["00:00", "00:15", "00:30"], "line 3.*0.25 h.*step_hours"),
        ("time", ["2030-03-31 01:00", "2030-03-31 03:00", "2030-03-31 04:00"], "line 3.*clock change"),
        ("time", ["27.10.2030 01:00", "27.10.2030 02:00", "27.10.2030 02:00"], "line 4.* 0 h after"),
        ("date;time", ["2030-01-01;22:00", "2030-01-01;23:00", "2030-01-03;00:00"], "line 4.*25 h"),
        ("date;hour", ["2030-01-01;23", "2030-01-01;24", "2030-01-03;1"], "line 4.*25 h"),
    ],
)
def test_times_must_agree_with_the_step(header, times, message):
    with pytest.raises(InputError, match=message):
        read(timed(times, header))


def test_days_are_taken_in_the_horizons_order():
    text = "Day,hour,load\nSummer,1,1\nwinter,1,3\nSummer,2,2\nwinter,2,4\n"
    profiles = read(text, 2, days=["winter", "summer"])
    assert profiles.column("load").tolist() == [[3, 4], [1, 2]]
    assert profiles.labels == [["1", "2"], ["1", "2"]]
    with pytest.raises(InputError, match=r"line 2.*`Summer` is not in"):
        read(text, 2, days=["winter"])
    with pytest.raises(InputError, match="`spring` has 0 rows"):
        read(text, 2, days=["winter", "summer", "spring"])
    with pytest.raises(InputError, match="`day` column"):
        read("load\n1\n2\n", 2, days=["winter"])


def test_several_files_and_none():
    files = [TableFile("a", b"hour,x,y\n1,1,5\n"), TableFile("b", b"hour,y,z\n1,6,2\n")]
    profiles = read_profiles(files, Span())
    assert profiles.names == ["hour", "x", "y", "z"]
    assert profiles.column("z").tolist() == [[2]]
    with pytest.raises(InputError, match="rename"):
        profiles.column("y")
    nothing = read_profiles([], Span(24))
    assert (nothing.names, nothing.labels) == ([], None)


def test_sheets():
    content = workbook(old=[["load"], [1], [2], [3]], new=SHEET)
    assert read(content, sheet="New").column("load").tolist() == LOAD
    with pytest.raises(InputError, match="sheet: old"):
        read(content)
    with pytest.raises(InputError, match="did you mean `new`"):
        read(content, sheet="neww")
    with pytest.raises(InputError, match=r"line 2.*formula"):
        read(workbook(data=[["hour", "load"], [1, "=1+1"]]), 1).column("load")


def test_workbook_times():
    rows = [["time", "load"], [dt.time(22, 59, 59, 990000), 1], [dt.timedelta(hours=24), 1]]
    assert read(workbook(data=rows), 2).labels == [["23:00", "24:00"]]
    rows = [["date", "hour", "load"], [dt.date(2030, 1, 1), 24, 1], [dt.date(2030, 1, 2), 1, 1]]
    assert read(workbook(data=rows), 2).labels == [["2030-01-01 24", "2030-01-02 1"]]


def test_limits():
    with pytest.raises(InputError, match="limit"):
        read("1\n" * (MAX_TABLE_ROWS + 1))
    stream = io.BytesIO()
    with zipfile.ZipFile(stream, "w") as archive:
        archive.writestr("sheet.xml", b"")
        archive.infolist()[0].file_size = MAX_UNZIPPED_BYTES + 1
    with pytest.raises(InputError, match="unzips"):
        read(stream.getvalue())


def test_a_year_of_quarter_hours():
    load = np.arange(35_040) / 8
    frame = pd.DataFrame({"load": load}, pd.date_range("2030-01-01", periods=35_040, freq="15min", tz="Europe/Berlin"))
    profiles = read(frame.to_csv(), 35_040, 0.25)
    assert np.array_equal(profiles.column("load"), [load])
    assert profiles.labels[0][-1] == "2030-12-31 23:45:00+01:00"
