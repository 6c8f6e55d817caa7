import openpyxl
import pytest

from pumphouse_host.tables.options import TableOptions
from pumphouse_host.tables.series import read_series


@pytest.fixture
def saved(tmp_path):
    def save(text, name="export.csv", encoding="utf-8"):
        path = tmp_path / name
        path.write_bytes(text if isinstance(text, bytes) else text.encode(encoding))
        return path

    return save


@pytest.fixture
def series(saved):
    def read(text, station_zone=None, **options):
        return read_series(saved(text), TableOptions(**options), station_zone)

    return read


@pytest.fixture
def workbook(tmp_path):
    def save(**sheets):
        book = openpyxl.Workbook()
        book.remove(book.active)
        for name, rows in sheets.items():
            sheet = book.create_sheet(name)
            for row in rows:
                sheet.append(row)
        book.save(tmp_path / "export.xlsx")
        return tmp_path / "export.xlsx"

    return save
