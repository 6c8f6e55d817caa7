"""An xls workbook reads as the same table in xlsx does."""

import datetime
import random

import numpy as np
import pytest
import xlwt

from pumphouse_host.errors import InputError
from pumphouse_host.tables.options import TableOptions
from pumphouse_host.tables.series import read_series
from pumphouse_host.tables.table import load_table

TIMES = [datetime.datetime(2024, 2, 28) + datetime.timedelta(minutes=10 * n) for n in range(300)]
FLOWS = [1000.125 + n for n in range(300)]
FORMATS = {datetime.datetime: "dd/mm/yy hh:mm", datetime.date: "mm-dd-yy", datetime.time: "hh:mm"}
STYLES = {kind: xlwt.easyxf(num_format_str=text) for kind, text in FORMATS.items()}
FORMS = {
    "one column": [["time", "inflow_m3h"], *zip(TIMES, FLOWS, strict=True)],
    "date and time, under a title": [
        ["Pumpwerk Süd"],
        [],
        ["Datum", "Uhrzeit", "Zufluss [m³/h]"],
        *((time.date(), time.time(), flow) for time, flow in zip(TIMES, FLOWS, strict=True)),
    ],
}


def fill(book, name, rows):
    sheet = book.add_sheet(name, cell_overwrite_ok=True)
    for line, row in enumerate(rows):
        for column, value in enumerate(row):
            sheet.write(line, column, value, STYLES.get(type(value), xlwt.Style.default_style))
    return sheet


@pytest.mark.parametrize("from_1904", [False, True])
@pytest.mark.parametrize("form", FORMS)
def test_times_and_flows_are_as_written(tmp_path, workbook, form, from_1904):
    book = xlwt.Workbook()
    book.dates_1904 = from_1904
    fill(book, "Data", FORMS[form])
    book.save(tmp_path / "export.xls")
    for path in (tmp_path / "export.xls", workbook(Data=FORMS[form])):
        read = read_series(path)
        assert read.format_times(read.time_s) == [time.isoformat() for time in TIMES]
        assert read.flow_m3h.tolist() == FLOWS


def test_errors_truths_percentages_and_hidden_sheets(tmp_path):
    book = xlwt.Workbook()
    fill(book, "Old", FORMS["one column"]).visibility = 1
    rows = [["time", "inflow_m3h", "P1", "Level"], *([time, 5, True] for time in TIMES[:3])]
    sheet = fill(book, "Data", rows)
    sheet.row(2).set_cell_error(1, "#DIV/0!")
    for line in (1, 2, 3):
        sheet.write(line, 3, line / 8, xlwt.easyxf(num_format_str="0.0%"))
    book.save(tmp_path / "export.xls")
    flow, state, level = load_table(tmp_path / "export.xls", TableOptions(), None).columns
    np.testing.assert_array_equal(flow.values, [5, np.nan, 5])
    assert (state.holds, state.values.tolist()) == ("states", [1, 1, 1])
    assert (level.unit, level.values.tolist()) == ("%", [12.5, 25, 37.5])
    assert len(read_series(tmp_path / "export.xls", TableOptions(sheet="old")).time_s) == 300


def test_a_damaged_file_is_read_or_refused_and_nothing_is_printed(tmp_path, capsys):
    book, path, draw = xlwt.Workbook(), tmp_path / "export.xls", random.Random(1)
    fill(book, "Data", FORMS["one column"][:20])
    book.save(path)
    whole, refused = path.read_bytes(), 0
    for _ in range(200):
        data = bytearray(whole[: draw.choice([len(whole), draw.randrange(9, len(whole))])])
        for _ in range(3):
            data[draw.randrange(8, len(data))] = draw.randrange(256)
        path.write_bytes(data)
        try:
            read_series(path)
        except InputError:
            refused += 1
    assert refused > 50
    assert capsys.readouterr().out == ""
