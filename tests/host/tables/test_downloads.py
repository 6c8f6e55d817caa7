"""Rain, logs and sheets as weather services, panels and loggers write them."""

import zipfile

import numpy as np
import pytest

from pumphouse_host.errors import InputError
from pumphouse_host.files.text import read_text
from pumphouse_host.tables.options import TableOptions
from pumphouse_host.tables.series import read_series
from pumphouse_host.tables.table import read_table
from pumphouse_host.tables.times.ends import starts_of

HOURS = [(13 + n // 24, n % 24) for n in range(48)]
FLOWS = [100.5 + n for n in range(48)]
TIMES = [f"2024-06-{day}T{hour:02}:00:00" for day, hour in HOURS]
CLEAN = "time,inflow_m3h\n" + "".join(f"{t},{q}\n" for t, q in zip(TIMES, FLOWS, strict=True))


def lines(form, values=FLOWS):
    return [
        form.format(d=day, h=hour, end=hour + 1, q=value)
        for (day, hour), value in zip(HOURS, values, strict=True)
    ]


def by_day(title, headings):
    rows = (f"2024-06-{13 + n},{','.join(map(str, FLOWS[24 * n :][:24]))},7" for n in range(2))
    return [title, f"Day,{','.join(headings)},Total flow (m3)", *rows]


LOGS = {
    "a date beside an unheaded time": [
        "Date,,inflow_m3h",
        *lines("6/{d}/2024,2024-06-{d}T{h:02}:00:00,{q}"),
    ],
    "rows that widen": [
        "Datum\tUhrzeit\tQ [m³/h]\t",
        *lines("{d}.06.2024\t{h}:00\t{q}")[:30],
        *lines("{d}.06.2024\t{h}:00\t{q}\t0.5\t0.1\t0.2\t#-1")[30:],
    ],
    "a megabyte of blank rows": [
        "Tag;Time;Value (m3/h)",
        *[" " * 100 + ";;"] * 11_000,
        *lines('"Inflow";"{d}/06/2024 {h}:00";{q}'),
    ],
    "a bar in quotes": [
        '"Time","Site","inflow_m3h"',
        *lines('"2024-06-{d} {h}:00 - 2024-06-{d} {end}:00","A|1","{q}"'),
    ],
    "hours from 1 to 24": ["Date,Hour,inflow_m3h", *lines("2024-06-{d},{end},{q}")],
    "day numbers and hours": [
        "Date,Hour,inflow_m3h",
        *(f"{45443 + day},{hour},{q}" for (day, hour), q in zip(HOURS, FLOWS, strict=True)),
    ],
    "a lone end time": ["End time,inflow_m3h", *lines("2024-06-{d} {end}:00,{q}")],
    "days by hours from 0": by_day("Inflow (m3/h)", [f"{n:02}:00" for n in range(24)]),
    "days by hours from 1": by_day("Inflow in m3/h", [f"H{n + 1}" for n in range(24)]),
    "days by ends": by_day("Flow [m³/h]", [f"{(n + 1) % 24}:00" for n in range(24)]),
    "days by spans": by_day("Zulauf, m³/h", [f"{n:02}-{n + 1:02}" for n in range(24)]),
    "days by AM and PM": by_day(
        "Flow (m3/h)", [f"{n % 12 or 12} {'AP'[n // 12]}M" for n in range(24)]
    ),
}


def assert_is_the_record(read):
    assert read.format_times(read.time_s) == TIMES
    assert read.flow_m3h.tolist() == FLOWS


@pytest.mark.parametrize("log", LOGS)
def test_each_log_gives_the_same_record(series, log):
    assert_is_the_record(series("\n".join(LOGS[log])))


def test_one_stray_separator_is_still_refused(series):
    with pytest.raises(InputError, match=r"line 3.*3 cells"):
        series(CLEAN.replace(",", ";").replace("101.5", "101;5"))


def test_numbered_columns_beside_times_of_day_are_signals(saved):
    numbers = ",".join(map(str, range(1, 25)))
    table = read_table(saved("\n".join([f"time,{numbers}", *(f"{t},{numbers}" for t in TIMES)])))
    assert (len(table.time_s), len(table.columns)) == (48, 24)


def test_the_user_says_whether_times_end_their_rows(series):
    text = "\n".join(["time,inflow_m3h", *lines("2024-06-{d} {end}:00,{q}")])
    assert "stamped='end'" in series(text).notes[0]
    assert_is_the_record(series(text, stamped="end"))
    for log in ("hours from 1 to 24", "a lone end time"):
        assert_is_the_record(series("\n".join(LOGS[log]), stamped="end"))
        read = series("\n".join(LOGS[log]), stamped="start")
        assert read.format_times(read.time_s)[0] == TIMES[1]


def test_ends_become_starts_across_a_hole_and_a_change_of_step():
    ends = np.array([30, 60, 90, 120, 125, 130, 135, 140, 145, 300, 305, 310])
    assert starts_of(ends, 5).tolist() == [0, 30, 60, 90, 120, 125, 130, 135, 140, 295, 300, 305]


def test_a_panels_invalid_readings_and_markers(saved):
    rows = lines('"Inflow";"{d}/06/2024 {h}:00:00";{q};1')
    rows[5:7] = [row[:-1] + "0" for row in rows[5:7]]
    rows.insert(9, '"$RT_OFF$";"13/06/2024 08:07:00";0;2')
    text = "\n".join(["VarName;TimeString;VarValue;Validity", *rows, '"$RT_COUNT$";50;;'])
    (column,) = read_table(saved(text)).columns
    assert (column.name, len(column.values)) == ("Inflow", 48)
    assert np.flatnonzero(np.isnan(column.values)).tolist() == [5, 6]


def test_a_winter_time_logger_that_was_out_of_order_that_night(series):
    rows = [f"2024-03-31 {hour:02}:00,{'' if 1 <= hour <= 4 else 5}" for hour in range(9)]
    read = series("\n".join(["time,inflow_m3h", *rows]), "Europe/Rome")
    assert len(read.time_s) == 9 and "winter time" in read.notes[0]


@pytest.fixture
def rain(series, saved):
    def read(rows, flows=CLEAN, **options):
        depths = series(flows, rain_file=saved("\n".join(rows), "rain.txt"), **options).rain_mm
        return {row: round(mm, 4) for row, mm in enumerate(depths.tolist()) if mm > 0}, depths

    return read


TENTHS = [0] * 9 + [12, -1] + [0] * 37
LEGEND = [
    "HH = time (UT). Hourly division 05 runs from 04.00 UT to 5.00 UT",
    "VV = Visibility (0=under 100m, 1=100-200m, 2=200-300m, 3=300-400m, at the time, and so on)",
    "DR = Precipitation duration (in 0.1 hour)",
    "RH = Hourly precipitation amount (in 0.1 mm) (-1 for <0.05 mm)",
]


def test_a_legend_gives_the_rains_column_unit_and_zone(rain):
    rows = [
        *LEGEND,
        "# STN,YYYYMMDD, HH, VV, DR, RH",
        "",
        *lines(" 111,202406{d}, {end}, 60, 3, {q}", TENTHS),
    ]
    wet, depths = rain(rows, zone="Europe/Amsterdam")
    assert (wet, depths[12]) == ({11: 1.2}, 0)


def test_tenths_without_a_legend_need_their_unit(rain):
    rows = ["# STN,YYYYMMDD, HH, RH", *lines("111,202406{d},{end},{q}", TENTHS)]
    with pytest.raises(InputError, match=r"'RH'.*no unit"):
        rain(rows)
    assert rain(rows, units=(("rain", "0.1mm"),))[0] == {9: 1.2}
    by_number = (("rain", "4"), ("rain.date", "2"))
    assert rain(rows, units=(("rain", "1/10 mm"),), columns=by_number)[0] == {9: 1.2}


def test_a_resolution_in_the_heading_is_no_scale(rain):
    rows = ["time,Rain 0.1 mm", *lines("2024-06-{d} {h}:00,{q}", [0.3] + [0] * 47)]
    assert rain(rows)[0] == {0: 0.3}


def test_special_reports_traces_and_flags(rain):
    rows = lines(
        "2024-06-{d} {h:02}:53,{q}", ["0.00"] * 10 + ["0.30", "T", "0.10s"] + ["0.00"] * 35
    )
    rows += ["2024-06-13 10:20,0.10", "2024-06-13 10:41,0.25", "2024-06-13 23:59,"]
    _, depths = rain(["DATE,HourlyPrecipitation", *sorted(rows)], units=(("rain", "in"),))
    assert np.nansum(depths) == pytest.approx(0.4 * 25.4)
    assert depths[10] == pytest.approx(0.3 * 25.4 * 53 / 60) and not np.isnan(depths[:47]).any()


def test_a_count_of_tips_with_its_size_in_a_remark(rain):
    tips = [f"2024-06-13 09:{minute:02},{minute}," for minute in range(21)]
    assert rain(["DateTime,CumulativeTips,One tip is 0.2 mm", *tips])[0] == {9: 4.0}
    with pytest.raises(InputError, match=r"'CumulativeTips'.*no unit"):
        rain(["DateTime,CumulativeTips,Gauge in mm", *tips])


def test_a_rain_file_has_its_own_zone_and_form(rain):
    rows = ["time,rain_mm", "2024-06-12 23:00,5", "2024-06-13 00:00,0", "2024-06-13 01:00,0"]
    options = {"zone": "Europe/London", "rain_zone": "UTC"}
    assert rain(rows, **options)[0] == {0: 5}
    assert rain(rows, CLEAN.replace(",", ";"), separator=";", **options)[0] == {0: 5}
    assert rain(["time UTC,rain_mm", *rows[1:]], zone="Europe/London")[0] == {0: 5}
    with pytest.raises(InputError, match="no zone"):
        rain(rows, rain_zone="UTC")


@pytest.mark.parametrize(
    ("encoding", "text"),
    [
        *[("cp1250", text) for text in ("Čas;Průtok", "Průtok", "Přítok", "Čerpadlo 1", "Počet")],
        *[("cp1250", text) for text in ("Výška;Měření", "Výkon", "Datum a čas", "Srážky;Úroveň")],
        *[("cp1250", text) for text in ("Idő;Vízhozam", "Przepływ", "Ciśnienie", "Množství")],
        *[("cp1254", text) for text in ("Yağış (mm)", "Giriş Debisi (m³/h)", "Basınç", "Değer")],
        *[("cp1254", text) for text in ("Su Sıcaklığı °C", "İstasyon", "Pompa Akımı", "ÇIKIŞ")],
        *[("cp1252", text) for text in ("Rivière;Débit", "Tilløb", "Località;Unità", "Où", "Año")],
        *[("cp1252", text) for text in ("Vazão;Estações", "Più", "Rennsli;Hæð", "Flöde µS/cm")],
        *[("cp1252", text) for text in ("Genève;Zürich;Málaga", "Højde på", "Système", "1ère")],
    ],
)
def test_latin_code_pages(saved, encoding, text):
    assert read_text(saved(text, encoding=encoding), 100) == text


def test_a_close_call_between_code_pages_is_told(series, saved):
    path = saved(CLEAN.replace("time,inflow_m3h", "Čas,Přítok (m3/hod)"), encoding="cp1250")
    assert "cp1250, which gives 'Čas'" in read_series(path).notes[0]
    assert "cp1250" not in str(read_series(path, TableOptions(encoding="cp1250")).notes)


def ods(path, tables, styles=""):
    spaces = " ".join(
        f'xmlns:{name}="urn:oasis:names:tc:opendocument:xmlns:{name}:1.0"'
        for name in ("office", "style", "table", "text")
    )
    body = f"<office:body><office:spreadsheet>{tables}</office:spreadsheet></office:body>"
    with zipfile.ZipFile(path, "w") as archive:
        archive.writestr(
            "content.xml", f"<office:document {spaces}>{styles}{body}</office:document>"
        )
    return path


def cell(kind, value="", shown="", repeats=1):
    name = {"date": "date-value", "time": "time-value"}.get(kind, "value")
    stored = f'office:value-type="{kind}" office:{name}="{value}"' if kind else ""
    comment = "<office:annotation><text:p>Checked</text:p></office:annotation>"
    inner = f"{comment}<text:p>{shown}</text:p>"
    stored += f' table:number-columns-repeated="{repeats}"'
    return f"<table:table-cell {stored}>{inner}</table:table-cell>"


def row(*cells, repeats=1):
    inner = "".join(cells)
    return f'<table:table-row table:number-rows-repeated="{repeats}">{inner}</table:table-row>'


def test_an_opendocument_sheet(tmp_path):
    heads = [cell("string", shown=text) for text in ("Date", "Time", "Inflow<text:s/>m3/h", "x")]
    rows = [
        row(
            cell("date", time[:10], "?"),
            cell("time", f"PT{time[11:13]}H00M00S"),
            cell("float", flow, "1", 2),
            cell("", repeats=16380),
        )
        for time, flow in zip(TIMES, FLOWS, strict=True)
    ]
    blank = cell("", repeats=16384)
    table = "".join([row(blank, repeats=2), row(*heads), *rows, row(blank, repeats=1_048_000)])
    hidden = (
        '<style:style style:name="h"><style:table-properties table:display="false"/></style:style>'
    )
    tables = (
        f'<table:table table:name="Old" table:style-name="h">{row(*heads)}{rows[3]}</table:table>'
    )
    path = ods(
        tmp_path / "a", f'{tables}<table:table table:name="New">{table}</table:table>', hidden
    )
    assert_is_the_record(read_series(path))
    assert read_series(path, TableOptions(sheet="old")).flow_m3h.tolist() == [FLOWS[3]]


def test_an_opendocument_sheet_that_repeats_a_cell_without_end(tmp_path):
    table = row(cell("float", 1, repeats=16000), repeats=10**6)
    with pytest.raises(InputError, match="10,000,000 cells"):
        read_series(ods(tmp_path / "a", f'<table:table table:name="A">{table}</table:table>'))


@pytest.mark.parametrize(
    ("name", "options", "rows", "time", "price"),
    [
        ("utc-glued-to-heading", {"zone": "Europe/Copenhagen"}, 48, "2025-07-01 08:00", 108.5),
        ("blank-row-in-skipped-hour", {"zone": "Europe/Berlin"}, 71, "2025-03-31 08:00", 108),
        ("blank-row-and-autumn", {}, 9, "2025-10-26 03:00", 110),
        ("zone-label-at-change", {}, 71, "2025-03-30 03:00", 103),
        ("zone-label-autumn", {}, 73, "2025-10-26 03:00", 103),
        ("bar-in-quoted-cell", {}, 192, "2025-01-20 01:15", 1.5),
        ("hour-spans", {}, 48, "2025-01-20 00:00", 100.25),
        ("end-stamped", {"stamped": "end"}, 96, "2025-01-20 09:00", 109),
    ],
)
def test_reference_prices(shared, name, options, rows, time, price):
    table = read_table(shared / f"cases/tables/price-{name}.csv", TableOptions(**options))
    at = table.time_s == table.parse_time(time, "time")
    assert (len(table.time_s), table.columns[-1].values[at].tolist()) == (rows, [price])
