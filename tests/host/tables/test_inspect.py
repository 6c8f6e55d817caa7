import zipfile

import numpy as np
import pytest

from pumphouse_host.tables import limits
from pumphouse_host.tables.level_volume import read_level_volume
from pumphouse_host.tables.options import TableOptions
from pumphouse_host.tables.series import read_series

EXPORT = "when;FT101;[bold]x\n20.05.2024 00:00;1,5;a\n20.05.2024 00:15;2,5;b\n"


def test_it_succeeds_without_knowing_what_a_column_measures(cli, saved):
    found = cli("inspect", saved(EXPORT), "--json").json
    assert (found["rows"], found["step_s"]) == (2, 900)
    assert (found["start"], found["end"]) == ("2024-05-20T00:00:00", "2024-05-20T00:15:00")
    assert [(c["name"], c["unit"]) for c in found["columns"]] == [
        ("FT101", None),
        ("[bold]x", None),
    ]
    assert "[bold]x" in cli("inspect", saved(EXPORT)).out


def test_a_mapping_file_and_an_option_over_it(cli, saved):
    mapping = saved('[columns]\ninflow = "ft101"\n[units]\ninflow = "L/s"\n', "map.toml", "utf-16")
    arguments = ("inspect", saved(EXPORT), "--json", "--mapping", mapping)
    assert cli(*arguments).json["series"]["flow_m3h"]["mean"] == 7.2
    assert cli(*arguments, "--unit", "inflow=m3/h").json["series"]["flow_m3h"]["mean"] == 2


@pytest.mark.parametrize(
    ("option", "named"),
    [
        ("--column=inflw=FT101", "Did you mean inflow?"),
        ("--column=inflow=FT9", "FT101"),
        ("--column=inflow", "ROLE=HEADING"),
        ("--unit=FT101=buckets", "buckets"),
        ("--unit=FT9=L/s", "FT9"),
        ("--zone=Mars/Tharsis", "Europe/Rome"),
        ("--encoding=zlib", "cp1252"),
        ("--date-order=dym", "dmy"),
        ("--separator=ab", "tab"),
        ("--header-line=99", "line 99"),
        ("--rows-from=2030-01-01", "2024-05-20"),
    ],
)
def test_a_bad_option(cli, saved, option, named):
    outcome = cli("inspect", saved(EXPORT), option)
    assert (outcome.status, outcome.out) == (2, "")
    assert named in outcome.err


def test_a_file_beyond_the_limit_is_refused_unread(cli, tmp_path):
    with (tmp_path / "huge.csv").open("wb") as stream:
        stream.truncate(limits.MAX_FILE_BYTES + 1)
    assert "1,000,000,000 bytes" in cli("inspect", tmp_path / "huge.csv").err


def test_too_many_rows(cli, saved):
    assert "12,000,000 rows" in cli("inspect", saved("\n" * (limits.MAX_ROWS + 1))).err


def test_a_workbook_that_unpacks_beyond_the_limit(cli, workbook, monkeypatch):
    path = workbook(A=[["time", "inflow_m3h"], ["2024-05-20", 1]])
    monkeypatch.setattr(limits, "MAX_UNPACKED_BYTES", 1_000_000)
    assert cli("inspect", path).status == 0
    with zipfile.ZipFile(path, "a", zipfile.ZIP_DEFLATED) as archive:
        archive.writestr("xl/padding.xml", " " * 1_000_000)
    assert "when unpacked" in cli("inspect", path).err


@pytest.mark.parametrize(
    ("name", "rows", "start", "step_s", "column", "unit"),
    [
        ("exports/campbell-toa5.dat", 57, "2014-04-11T00:00", 86400, "Rain_Tot", "mm"),
        ("exports/hobo-level-logger.csv", 2976, "2017-07-26T17:00", 1800, "Sensor Depth", "ft"),
        ("exports/nivus-flow-meter.txt", 904, "2014-03-27T10:04", 120, "Füllstand", "m"),
        ("exports/sts-pressure-logger.txt", 1868, "2013-09-09T10:05", 1, "Temperature", "°C"),
        ("exports/us-flow.csv", 7195, "2008-02-16T00:00", 900, "Flow", "MGD"),
        ("exports/us-rain.csv", 6057, "2008-02-16T21:15", 900, "Rain", "in"),
        ("tunnel/log.xlsx", 1536, "2024-11-15T00:00", 900, "Inflow", "m³/15 min"),
        ("demand/districts.xlsx", 19679, "2021-01-01T00:00", 3600, "DMA 10", "L/s"),
    ],
)
def test_real_exports(cli, shared, name, rows, start, step_s, column, unit):
    found = cli("inspect", shared / "data" / name, "--json").json
    assert (found["rows"], found["start"][:16], found["step_s"]) == (rows, start, step_s)
    assert [c["unit"] for c in found["columns"] if c["name"].startswith(column)] == [unit]


def test_the_real_level_volume_table(shared):
    points = read_level_volume(shared / "data/tunnel/level-volume.xlsx")
    assert (points[0], points[3][1], len(points)) == ((0, 350), 350, 142)


def test_the_us_exports_are_the_clean_record(shared):
    data = shared / "data"
    options = TableOptions(
        rain_file=data / "exports/us-rain.csv", rows_from="2008-02-17", rows_before="2008-04-20"
    )
    raw, clean = (
        read_series(data / "exports/us-flow.csv", options),
        read_series(data / "inflow/us-sewer.csv"),
    )
    measured = ~np.isnan(clean.flow_m3h)
    assert np.array_equal(raw.time_s, clean.time_s[measured]) and raw.end_s == clean.end_s
    assert raw.flow_m3h == pytest.approx(clean.flow_m3h[measured], abs=0.051)
    assert raw.rain_mm == pytest.approx(np.nan_to_num(clean.rain_mm[measured]), abs=0.0051)
