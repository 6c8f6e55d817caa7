"""One small record, saved in many ways."""

import datetime

import numpy as np
import openpyxl
import pytest
from hypothesis import given
from hypothesis import strategies as st

from pumphouse_host.errors import InputError
from pumphouse_host.tables.formats import delimited
from pumphouse_host.tables.options import TableOptions
from pumphouse_host.tables.series import read_series
from pumphouse_host.tables.table import read_table

TIMES = ["2024-01-31T23:00:00", "2024-02-01T00:00:00", "2024-02-01T01:00:00"]
MOMENTS = [datetime.datetime.fromisoformat(time) for time in TIMES]
FLOWS = [1234.5, 20.0, 30.25]


def rows(form, flows=FLOWS):
    return "".join(form.format(t=t, q=q) + "\n" for t, q in zip(MOMENTS, flows, strict=True))


CLEAN = rows("{t},{q}")
COMMAS = [str(flow).replace(".", ",") for flow in FLOWS]
FORMS = {
    "semicolons and decimal commas": "Zeit;Zulauf [m³/h]\n"
    + rows("{t:%d.%m.%Y %H:%M};{q}", COMMAS),
    "quoted decimal commas": "time,inflow_m3h\n" + rows('{t},"{q}"', COMMAS),
    "thousands commas": "time,inflow_m3h\n" + rows('{t},"{q:,}"'),
    "thousands points": "time;inflow_m3h\n" + rows("{t};{q}", ["1.234,5", "20", "30,25"]),
    "thousands spaces": "time;inflow_m3h\n" + rows("{t};{q}", ["1\xa0234,5", "20", "30,25"]),
    "bars": "time|inflow_m3h\n" + rows("{t}|{q}"),
    "spaces": "date  time  inflow_m3h\n" + rows(" {t:%Y-%m-%d}  {t:%H:%M}   {q}"),
    "titles": 'Report, 2024\n"Start",2024-01-31\nSerial,4711\n\ntime,inflow_m3h\n' + CLEAN,
    "a date as the title": "2024-02-02\ntime,inflow_m3h\n" + CLEAN,
    "a long preamble": "# remark; 1\n" * 150 + "time,inflow_m3h\n" + CLEAN,
    "a commented header": "# time,inflow_m3h\n" + CLEAN,
    "units below": "time,Inflow\n,m3/h\n" + CLEAN,
    "units above": ",[m3/h]\ntime,Inflow\n" + CLEAN,
    "four header rows": "TOA5,a,b\nTIMESTAMP,Q,RECORD\nTS,m^3/hr,RN\n,Avg,\n" + rows("{t},{q},1"),
    "tag, description and unit": "Tag,FT1,LT1\nName,Inflow,Well\nUnit,m3/h,m\n" + rows("{t},{q},2"),
    "groups above": ",Inflow,,Outflow,\ntime,Value (m3/h),Quality,Value (m3/h),Quality\n"
    + rows("{t},{q},Good,7,Bad"),
    "groups with a row below": "time,Inflow,,Outflow,\n,rate m3/h,level m,rate m3/h,level m\n"
    + rows("{t},{q},1,7,1"),
    "settings under the header": "time,Inflow\nUnits,m3/h\nResolution,0.01\n" + CLEAN,
    "a row of formats": "site\ttime\tinflow_m3h\n5s\t20d\t14n\n" + rows("A\t{t}\t{q}"),
    "whole lines in quotes": '"time,inflow_m3h"\n' + rows('"{t},""{q}"""'),
    "five German columns": "Tag;Monat;Jahr;Stunde;Minute;Wert [m³/h]\n"
    + rows("{t:%d;%m;%Y;%H;%M};{q}"),
    "summaries above": "time,inflow_m3h\nMaximum,1234.5\n" + CLEAN,
    "footers": "time,inflow_m3h\n" + CLEAN + "\nTotal,1284.75\nRows,3\nPrinted on 2024-02-02\n",
    "blank rows": "time,inflow_m3h\n\n" + rows("{t},{q}\n,\n  "),
    "the header on each page": rows("time,inflow_m3h\n{t},{q}"),
    "a remark over two lines": "time,inflow_m3h,note\n" + rows('{t},{q},"a, b\nc"'),
    "padding with zero bytes": "time,inflow_m3h\n" + CLEAN + "\0" * 500,
    "units in the cells": "time,Inflow\n" + rows("{t},{q} m³/h"),
    "the time last": "n,inflow_m3h,when\n" + rows("1,{q},{t}"),
    "start and end": "From,To,inflow_m3h\n" + rows("{t},{t:%Y-%m-%d %H}:59:59,{q}"),
    "a span": "time,inflow_m3h\n" + rows("{t:%d.%m.%Y %H:%M} - {t:%d.%m.%Y %H}:59,{q}"),
    "date and time apart": "Time,Date,inflow_m3h\n" + rows("{t:%H:%M},{t:%m/%d/%Y},{q}"),
    "the date once a day": "Date,Time,inflow_m3h\n2024-01-31,23:00,1234.5\n"
    "2024-02-01,00:00,20\n,01:00,30.25\n",
    "dummy halves": "Date,Time,inflow_m3h\n" + rows("{t:%Y-%m-%d} 00:00,1899-12-30 {t:%H:%M},{q}"),
    "date and hour": "Date,Hour,inflow_m3h\n" + rows("{t:%Y%m%d},{t.hour},{q}"),
    "hhmm": "Date,Time,inflow_m3h\n2024-01-31,2300,1234.5\n2024-02-01,0,20\n2024-02-01,100,30.25\n",
    "AM and PM apart": "Date,Time,,inflow_m3h\n" + rows("{t:%x},{t:%I:%M},{t:%p},{q}"),
    "five columns": "Month,Day,Year,Hour,Minute,inflow_m3h\n" + rows("{t:%m,%d,%y,%H,%M},{q}"),
    "five short names": "YYYY MM DD hh mm inflow_m3h\n" + rows("{t:%Y %m %d %H %M} {q}"),
    "four Japanese columns": "年,月,日,時,流入量(m3/h)\n" + rows("{t:%Y,%m,%d,%H},{q}"),
    "midnight as 24:00": "time,inflow_m3h\n2024-01-31 23:00,1234.5\n2024-01-31 24:00,20\n"
    "2024-02-01 01:00,30.25\n",
    "a row twice": "time,inflow_m3h\n" + rows("{t},{q}\n{t},{q}"),
    "a long table": "Tag,Timestamp,Value,Unit\n"
    + rows("Well level,{t:%Y-%m-%d %H}:30,1.5,m")
    + rows("Inflow,{t},{q},m3/h"),
    "a time for each signal": "Time,Level (m),Time,Inflow (m3/h)\n"
    + rows("{t:%Y-%m-%d %H}:10,1,{t},{q}")
    + "2024-02-01 02:10,1,,\n",
}
DATES = (
    "%d/%m/%Y %H:%M|%m/%d/%y %I:%M:%S %p|%d.%m.%y %H.%M|%d-%b-%y %H:%M:%S|%b %d %Y %I:%M%p|"
    "%a %d %B %Y %H:%M|%Y/%m/%d %H:%M:%S.000|%Y%m%d%H%M|%Y%m%dT%H%M%S|%Y年%m月%d日 %H時%M分|"
    "%H:%M %d.%m.%Y|%y/%m/%d %H:%M|%Y-%m-%d_%H-%M-%S|%d/%m/%Y %Hh%M|%Y%m%d%H|%c"
)


def assert_is_the_record(read):
    assert read.format_times(read.time_s) == TIMES
    assert read.flow_m3h.tolist() == FLOWS
    assert read.step_s == 3600


@pytest.mark.parametrize("form", FORMS)
def test_each_form_gives_the_same_record(series, form):
    assert_is_the_record(series(FORMS[form]))


@pytest.mark.parametrize("spelling", DATES.split("|"))
def test_each_spelling_of_a_date(series, spelling):
    assert_is_the_record(series("time,inflow_m3h\n" + rows("{t:" + spelling + "},{q}")))


@pytest.mark.parametrize(
    "times",
    [(45322.958333, 45323, 45323.041667), (1706742000, 1706745600, 1706749200)],
    ids=["spreadsheet days", "unix"],
)
def test_times_as_numbers(series, times):
    text = "".join(f"{time},{flow}\n" for time, flow in zip(times, FLOWS, strict=True))
    assert_is_the_record(series("time,inflow_m3h\n" + text))


@pytest.mark.parametrize(
    ("encoding", "heading"),
    [
        *[(name, "Inflow m³/h") for name in ("utf-8-sig", "utf-16", "utf-16-le", "utf-16-be")],
        *[(name, "Inflow m³/h") for name in ("utf-32", "utf-32-le", "cp1252")],
        ("cp1252", "Débit d’entrée (m³/h)"),
        ("cp850", "Zufluß Süd (m3/h)"),
        ("cp1250", "Dopływ ścieków (m3/h)"),
        ("cp1251", "Приток (м3/ч)"),
        ("cp932", "流入量（m3/h）"),
        ("cp932", "ポンプ場 Q (m3/h)"),
        ("gbk", "进水流量(m3/h)"),
        ("gbk", "流量(m3/h)"),
        ("cp949", "유입 유량(㎥/h)"),
    ],
)
def test_encodings(saved, encoding, heading):
    read = read_series(saved(f"time,{heading}\n{CLEAN}".replace("\n", "\r\n"), encoding=encoding))
    assert_is_the_record(read)
    assert heading in read.sources.values()


def test_one_windows_letter_in_a_utf8_file(saved):
    path = saved("time,Süd m³/h,caf".encode() + b"\xe9\n" + rows("{t},{q},1").encode())
    assert [column.name for column in read_table(path).columns] == ["Süd m³/h", "café"]


def test_a_workbook_with_notes_first_and_the_table_set_in(workbook):
    data = [[None, t.date(), t.time(), q] for t, q in zip(MOMENTS, FLOWS, strict=True)]
    heads = [["Station 4"], [], [None, "Date", "Time", "Inflow"], [None, None, None, "m³/h"]]
    path = workbook(Notes=[["Exported", MOMENTS[0]], ["By", "SCADA"]], Data=heads + data)
    assert_is_the_record(read_series(path))


def test_a_workbooks_own_numbers_are_never_taken_for_thousands(workbook):
    data = list(zip(MOMENTS, [1.234, "2,5", 950], strict=True))
    assert read_series(workbook(A=[["time", "inflow_m3h"], *data])).flow_m3h[0] == 1.234


def test_a_stray_cell_in_the_far_corner_of_a_workbook(workbook):
    path = workbook(A=[["time", "inflow_m3h"], *zip(MOMENTS, FLOWS, strict=True)])
    book = openpyxl.load_workbook(path)
    book.active["XFD50000"] = "x"
    book.save(path)
    assert_is_the_record(read_series(path))


def test_another_sheet_is_mentioned_and_can_be_chosen(workbook):
    sheets = {
        n: [["time", "inflow_m3h"], *[[t, q] for t in MOMENTS]] for n, q in (("A", 1), ("B", 2))
    }
    path = workbook(**sheets)
    assert "'B'" in read_series(path).notes[0]
    assert read_series(path, TableOptions(sheet="b")).flow_m3h[0] == 2


@pytest.mark.parametrize(
    "marker", ["Bad", "NAN", "#-1", "#N/A", "", "---", "-9999", "Comm Fail", "Fault"]
)
def test_markers_are_gaps(series, marker):
    read = series("time,inflow_m3h\n" + rows("{t},{q}", [marker, 20, 30]))
    assert np.array_equal(read.flow_m3h, [np.nan, 20, 30], equal_nan=True)


@pytest.mark.parametrize("flags", [("Good", "Bad", "Good"), (192, 0, 192), ("", "M", "")])
def test_a_quality_column_voids_its_own_reading(series, flags):
    text = "".join(f"{t},5,{flag},1\n" for t, flag in zip(TIMES, flags, strict=True))
    read = series("time,inflow_m3h,Quality,rain_mm\n" + text)
    assert np.isnan(read.flow_m3h).tolist() == [False, True, False]
    assert read.rain_mm.tolist() == [1, 1, 1]


@pytest.mark.parametrize(
    ("text", "named"),
    [
        ("time,inflow_m3h\n01/02/2024 00:00,1\n01/02/2024 01:00,1\n", ["line 2", "date_order="]),
        ("time,inflow_m3h\n01/02/2024,1\n01/03/2024,1\n01/04/2024,1\n", ["date_order="]),
        ("time,inflow_m3h\n" + CLEAN + "2024-02-30 00:00,1\n", ["line 5", "2024-02-30"]),
        ("time,inflow_m3h\n" + CLEAN + "2024-02-01 00:30,1\n", ["line 5", "backwards"]),
        ("time,inflow_m3h\n" + CLEAN + "2024-02-01 01:00,1\n", ["line 5", "twice"]),
        ("time,inflow_m3h\n" + CLEAN + "2024-02-01 25:00,1\n", ["line 5", "25:00"]),
        ("time,inflow_m3h\n" + CLEAN + "2042-02-01 02:00,1\n", ["line 5", "leaps"]),
        ("time,inflow_m3h\n2024-01-3x 22:00,5\n" + CLEAN, ["line 2", "3x"]),
        ("time,inflow_m3h\n" + rows("{t},{q}\nlater,5"), ["line 3", "later"]),
        ("time,inflow_m3h\n" + rows("{t},{q}\n,7"), ["line 3", "no time"]),
        ("time,inflow_m3h\n" + rows("{t},{q}", COMMAS), ["line 2", "3 cells"]),
        ("time;inflow_m3h\n" + rows("{t};{q}", ["950", "1.020", "990"]), ["line 3", "decimal="]),
        ("time,inflow_m3h\n" + rows('{t},"{q}"', ["1,950", "1,020", "1,990"]), ["decimal="]),
        ("time,inflow_m3h\n" + rows("{t},{q}", [1, "<0.5", 2]), ["line 3", "<0.5", "`missing`"]),
        ("time,inflow_m3h,x\n" + rows('{t},{q},"open', FLOWS), ["line 2", "quotation"]),
        ("time,Inflow\n" + CLEAN, ["no unit", "units={'inflow'"]),
        ("time,Inflow (L/s)\n,m3/h\n" + CLEAN, ["both as L/s and as m³/h"]),
        ("time,Flow (L/s),Flow (L/s)\n" + rows("{t},{q},1"), ["Flow (L/s) #2", "columns="]),
        (
            "time,inflow_m3h\n" + CLEAN + "time,inflow_ls\n2024-02-02,1\n",
            ["line 5", "second table"],
        ),
        ("time,inflow_m3h\n0,1\n3600,2\n", ["'0' is not a date"]),
        ("time,inflow_m3h\n" + rows("{t},-{q}"), ["below zero"]),
        ("time,inflow_m3h\n", ["no rows"]),
        ("", ["empty"]),
        (b"\xd0\xcf\x11\xe0\xa1\xb1", ["xls"]),
        (b"PK\x03\x04 cut short", ["damaged"]),
        (bytes(range(256)) * 9, ["not text"]),
    ],
)
def test_doubts_and_faults_name_their_cause(series, text, named):
    with pytest.raises(InputError) as refusal:
        series(text)
    assert all(part in str(refusal.value) for part in named), refusal.value


def test_options_settle_the_doubts(series):
    text = "01/02/2024 01:00;1.020;x1\n01/02/2024 00:00;950;0,5\n"
    read = series(
        text,
        date_order="mdy",
        decimal="comma",
        newest_first=True,
        missing=("x1",),
        columns=(("demand", "2"), ("rain", "column 3")),
        units=(("demand", "L/s"), ("column 3", "in")),
    )
    assert read.format_times(read.time_s) == ["2024-01-02T00:00:00", "2024-01-02T01:00:00"]
    assert (read.flow_name, read.flow_m3h.tolist()) == ("demand", [3420, 3672])
    assert np.array_equal(read.rain_mm, [12.7, np.nan], equal_nan=True)


def test_the_day_comes_first_if_the_record_then_runs_on(series):
    read = series("time,inflow_m3h\n01/02/2024 22:00,1\n01/02/2024 23:00,1\n02/02/2024 00:00,1\n")
    assert read.format_times(read.time_s)[0] == "2024-02-01T22:00:00"


def test_what_comes_late_in_a_long_file_counts(series, monkeypatch):
    monkeypatch.setattr(delimited, "_CHUNK_CHARS", 2000)
    start = datetime.datetime(2024, 1, 1)
    lines = [f"{start + datetime.timedelta(hours=n):%m/%d/%Y %H:%M};1.500" for n in range(900)]
    lines[800] = lines[800].replace("1.500", "2,5")
    read = series("time;inflow_m3h\n" + "\n".join(lines))
    assert read.flow_m3h[[0, 800, 899]].tolist() == [1500, 2.5, 1500]
    lines[700] = lines[600]
    with pytest.raises(InputError, match="line 702"):
        series("time;inflow_m3h\n" + "\n".join(lines))


@pytest.fixture(scope="module")
def scratch(tmp_path_factory):
    return tmp_path_factory.mktemp("tables") / "table.csv"


@given(
    flows=st.lists(st.integers(0, 10**8).map(lambda n: n / 100), min_size=3, max_size=3),
    spelling=st.sampled_from(DATES.split("|")),
    separator=st.sampled_from(";\t|"),
    decimal=st.sampled_from(".,"),
    thousands=st.sampled_from(["", " ", "'"]),
    ending=st.sampled_from(["\n", "\r\n", "\r"]),
)
def test_forms_combine(scratch, flows, spelling, separator, decimal, thousands, ending):
    cells = [f"{flow:_.2f}".replace(".", decimal).replace("_", thousands) for flow in flows]
    text = f"time{separator}inflow_m3h\n" + rows("{t:" + spelling + "}" + separator + "{q}", cells)
    scratch.write_bytes(text.replace("\n", ending).encode())
    read = read_series(scratch)
    assert (read.format_times(read.time_s), read.flow_m3h.tolist()) == (TIMES, flows)


@given(
    form=st.sampled_from(sorted(FORMS)),
    at=st.floats(0, 1),
    junk=st.text('0,;"\n.-:e é', max_size=4),
)
def test_a_damaged_file_is_read_or_refused_but_never_crashes(scratch, form, at, junk):
    place = int(at * len(FORMS[form]))
    scratch.write_text(FORMS[form][:place] + junk + FORMS[form][place + 2 :], encoding="utf-8")
    try:
        read = read_series(scratch)
    except InputError as refusal:
        assert refusal.remedy
    else:
        assert (np.diff(read.time_s) > 0).all() and len(read.flow_m3h) == len(read.time_s)
