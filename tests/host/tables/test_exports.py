"""Three days of one record, as historians and spreadsheets export them."""

import datetime
import zipfile

import numpy as np
import pytest

from pumphouse_host.errors import InputError
from pumphouse_host.files.text import read_text
from pumphouse_host.tables.level_volume import read_level_volume
from pumphouse_host.tables.options import TableOptions
from pumphouse_host.tables.series import read_series
from pumphouse_host.tables.table import read_table

TIMES = [datetime.datetime(2024, 11, 11) + datetime.timedelta(hours=n) for n in range(72)]
FLOWS = [round(900 + 300 * np.sin(n / 3.8)) + 0.5 for n in range(72)]
RAIN = [0] * 5 + [0.2, 1.4, 3, 0.6, 0, 0.4, 0.2] + [0] * 18 + [1, 2.2, 0.8, 0.4] + [0] * 38
HEADER = "time,inflow_m3h\n"


def rows(form, values=FLOWS):
    hour = datetime.timedelta(hours=1)
    return [
        form.format(t=t, q=q, end=t + hour, ending=t.hour + 1) + "\n"
        for t, q in zip(TIMES, values, strict=True)
    ]


def text(header, form, values=FLOWS):
    return header + "\n" + "".join(rows(form, values))


def assert_is_the_record(read):
    assert read.format_times(read.time_s) == [time.isoformat() for time in TIMES]
    assert read.flow_m3h.tolist() == FLOWS


ROWS = rows("{t},{q}")
LONG = "{t},Inflow,{q},m3/h\n{t},Level,1.5,m"
EXPORTS = {
    "newest first": HEADER + "".join(ROWS[::-1]),
    "newest day first": HEADER + "".join(ROWS[48:] + ROWS[24:48] + ROWS[:24]),
    "exports that overlap": "".join([HEADER, *ROWS[:40], HEADER, *ROWS[30:]]),
    "a row that came late": HEADER + "".join(ROWS[:20] + ROWS[21:25] + ROWS[20:21] + ROWS[25:]),
    "long, newest first": "Time,Tag,Value,Unit\n" + "".join(rows(LONG)[::-1]),
    "long, in French": text("Horodatage,Libellé,Valeur,Unité", LONG),
    "long, in Chinese": text("时间,测点名称,数值,单位", LONG),
    "long, in Russian": text("Время,Параметр,Значение,Ед. изм.", LONG),
    "long, with the query's range": text(
        "result,_start,_time,_value,_field",
        ",2024-11-01 08:13,{t},{q},inflow_m3h\n,2024-11-01 08:13,{t},1,level_m",
    ),
    "long, named once": f"Time,Value,Tag,Unit\n{ROWS[0].strip()},Inflow,m3/h\n" + "".join(ROWS[1:]),
    "a remark": text("Time,Value (m3/h),Description", "{t},{q},").replace(",\n", ",wet\n", 1),
    "one site": text("Site,time,inflow_m3h", "North,{t},{q}"),
    "the time of the export": text("Export date,Time,inflow_m3h", "2024-12-01 09:13,{t},{q}"),
    "the end before the start": text("End time,Start time,inflow_m3h", "{end},{t},{q}"),
    "hour ending": text("Date,Hour ending,inflow_m3h", "{t:%F},{ending},{q}"),
    "spans of the day": text("Date,Time,inflow_m3h", "{t:%F},{t:%R}-{ending:02}:00,{q}"),
    "spans with the date": text("Time,inflow_m3h", "{t:%F %R}-{ending:02}:00,{q}"),
    "a setpoint": text("time,Inflow setpoint (m3/h),FT101 (m3/h)", "{t},500,{q}"),
    "a forecast too": text("time,Inflow forecast (m3/h),Flow (m3/h)", "{t},500,{q}"),
    "a forecast alone": text("time,Inflow forecast (m3/h)", "{t},{q}"),
    "a totaliser's gains": text("time,Inflow totalizer delta (m3)", "{t},{q}"),
    "nanoseconds": HEADER
    + "".join(f"{1731283200 + 3600 * n}000000000,{q}\n" for n, q in enumerate(FLOWS)),
}


@pytest.mark.parametrize("export", EXPORTS)
def test_each_export_gives_the_same_record(series, export):
    assert_is_the_record(series(EXPORTS[export]))


@pytest.mark.parametrize(
    "spelling",
    [
        "%d. marraskuuta %Y klo %H.%M",
        "%d. marras %Y %H:%M",
        "%d listopada %Y r. %H:%M",
        "%d ноября %Y г. %H:%M",
        "%d Kasım %Y %H:%M",
        "segunda-feira, %d de novembro de %Y às %H:%M",
        "%d nov. %Y à %H:%M",
        "%Y-%m-%d %p %I:%M",
        '="%Y-%m-%d %H:%M"',
        "[%Y-%m-%d %H:%M:%S]",
    ],
)
def test_dates_in_words(series, spelling):
    assert_is_the_record(series(text("time;inflow_m3h", "{t:" + spelling + "};{q}")))


@pytest.mark.parametrize(
    ("export", "named"),
    [
        (HEADER + "".join(ROWS).replace("2024-11-12 10", "2023-11-12 10"), "line 36.*backwards"),
        (HEADER + "".join(ROWS).replace("2024-11-13 23", "2023-11-13 23"), "line 73.*backwards"),
        (HEADER + "".join(ROWS).replace("2024-11-12", "2024-12-11"), "line 50.*backwards"),
        (text("time,inflow_m3h", "{t},5").replace("11-12 10", "11-11 10"), "line 36.*backwards"),
        (HEADER + "".join(ROWS + rows("{t},5")), "line 74.*backwards"),
        (text("time,inflow_m3h", "{t:%F %I:%M},{q}"), "AM and PM"),
        (text("Time,What,How much", "{t},1,{q}\n{t},2,7"), "columns=.'tag'"),
        (text("Site,time,inflow_m3h", "A,{t},{q}\nB,{t:%F %H}:01,7"), "'inflow': 'A inflow_m3h'"),
        (text("time,Inflow (m3/h) x 1000", "{t},{q}"), "x 1000.*units="),
        (text("time,inflow_m3h,Lluvia acumulada (mm)", "{t},5,{q}", RAIN), "rain_kind"),
        (text("time,inflow_m3h,Rain last 24h (mm)", "{t},5,{q}", RAIN), "'rain': 'none'"),
    ],
    ids=lambda value: value if len(value) < 30 else "",
)
def test_what_cannot_be_settled_is_refused(series, export, named):
    with pytest.raises(InputError, match=named):
        series(export)


def test_a_long_tables_columns_can_be_named(saved):
    path = saved(text("Time,What,How much,Unit", LONG))
    options = TableOptions(columns=(("tag", "What"), ("value", "How much")))
    assert_is_the_record(read_series(path, options))
    assert [column.name for column in read_table(path, options).columns] == ["Inflow", "Level"]


def test_a_renamed_site_can_be_read_as_one(series):
    export = text("Site,time,inflow_m3h", "Day {t.day},{t},{q}")
    assert_is_the_record(series(export, columns=(("tag", "none"),)))


def test_signals_of_one_name_are_kept_apart(saved):
    form = "A,Pump,{t},1,\nA,Pump,{t},30,kW\nB,Pump,{t},0,"
    table = read_table(saved(text("Device,Tag,Time,Value,Unit", form)))
    found = {column.name: set(column.values) for column in table.columns}
    assert found == {"A Pump": {1}, "A Pump (kW)": {30}, "B Pump": {0}}


def test_a_signal_with_one_row_takes_the_tables_date_order(saved):
    export = text("Time,Tag,Value", "{t:%m/%d/%Y %R},Inflow,{q}") + "11/12/2024 05:00,Alarm,1\n"
    assert np.isnan(read_table(saved(export)).find("Alarm").values).sum() == 29


def test_a_sheet_for_each_day(workbook):
    data = [list(row) for row in zip(TIMES, FLOWS, strict=True)]
    days = {f"Day {n}": [["time", "inflow_m3h"], *data[24 * n : 24 * n + 24]] for n in range(3)}
    days["Day 1"].insert(0, ["A title"])
    assert_is_the_record(read_series(workbook(**days)))
    assert_is_the_record(read_series(workbook(**dict(reversed(days.items())))))
    assert len(read_series(workbook(**days), TableOptions(sheet="Day 2")).time_s) == 24
    days["Day 2"][3] = [TIMES[5], 1]
    with pytest.raises(InputError, match=r"sheet 'Day 2', row 4.*`sheet`"):
        read_series(workbook(**days))


@pytest.mark.parametrize(
    ("entry", "named"),
    [("content.xml", "damaged"), ("xl/workbook.bin", "xlsb.*Save As"), ("a.csv", "Unpack")],
)
def test_other_formats_say_how_to_save_them(tmp_path, entry, named):
    with zipfile.ZipFile(tmp_path / "export", "w") as archive:
        archive.writestr(entry, "")
    with pytest.raises(InputError, match=named):
        read_series(tmp_path / "export")


@pytest.mark.parametrize(
    ("rows_hit", "change"),
    [
        (slice(20, 23), lambda totals: 0),
        (slice(0, 2), lambda totals: 0),
        (slice(30, 31), lambda totals: totals + 5000),
        (slice(30, 31), lambda totals: totals - 5000),
        (slice(30, None), lambda totals: totals - 20000),
        (slice(30, None), lambda totals: totals - 60000),
    ],
    ids=["dropout", "late start", "spike", "dip", "new meter", "far lower meter"],
)
def test_a_totalisers_faults_add_and_lose_no_flow(series, rows_hit, change):
    totals = 90000 + 10.0 * np.arange(72)
    totals[rows_hit] = change(totals[rows_hit])
    flow_m3h = series(text("time,Inflow counter (m3)", "{t},{q}", totals)).flow_m3h
    assert set(flow_m3h[~np.isnan(flow_m3h)]) == {10}
    assert np.isnan(flow_m3h).sum() <= 3


def test_a_full_register_is_a_gap_only_far_above_the_rest(series):
    read = series(text("time,inflow_m3h", "{t},{q}", [65535, 999, *FLOWS[2:]]))
    assert np.isnan(read.flow_m3h[0]) and read.flow_m3h[1] == 999


def test_repeated_rows_of_a_rain_file_count_once(series, saved):
    rain = saved(text("time,rain_mm", "{t},{q}\n{t},{q}", RAIN), "rain.csv")
    assert series(HEADER + "".join(ROWS), rain_file=rain).rain_mm.tolist() == RAIN


@pytest.mark.parametrize("volume", ["2,300", "2.300"])
def test_a_level_volume_table_settles_its_own_thousands(saved, volume):
    path = saved(f"Level (m);Volume (m3)\n0;0\n1;450\n5;{volume}\n")
    assert read_level_volume(path) == [(0, 0), (1, 450), (5, 2300)]


def test_a_windows_zone_name_does_not_fix_the_offset(series):
    title = "Time zone: (UTC+01:00) Amsterdam\n"
    read = series(title + HEADER + "2024-07-01 12:00,1\n2024-07-01 13:00,1\n", "Europe/Amsterdam")
    assert read.format_times(read.time_s)[0] == "2024-07-01T12:00:00"


@pytest.mark.parametrize(
    ("encoding", "name"),
    [
        *[("gbk", name) for name in ("城东", "北京路", "滨江", "南湖", "东门", "开发区", "邯郸")],
        *[("cp949", name) for name in ("중랑", "서울", "강남 펌프장", "난지", "부산 수영")],
    ],
)
def test_short_chinese_and_korean_names(saved, encoding, name):
    assert read_text(saved(f'name = "{name}"', encoding=encoding), 100) == f'name = "{name}"'
