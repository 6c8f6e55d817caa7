"""The pages of an xlsx workbook."""

import io
import zipfile
from collections.abc import Iterator
from functools import partial
from pathlib import Path
from typing import Any

import openpyxl

from pumphouse_host.errors import InputError
from pumphouse_host.tables import limits
from pumphouse_host.tables.formats.workbook import Page, cell_text

_OTHER_WORKBOOKS = {
    "content.xml": "an ods",
    "xl/workbook.bin": "an xlsb",
    "Index/Document.iwa": "a Numbers",
}


def read_pages(path: Path, data: bytes) -> list[Page]:
    with zipfile.ZipFile(io.BytesIO(data)) as archive:
        # zipfile never unpacks more than an entry declares, so the sum can be trusted.
        unpacked = sum(entry.file_size for entry in archive.infolist())
        entries = archive.namelist()
    limits.check_size(path, unpacked, limits.MAX_UNPACKED_BYTES, "bytes when unpacked")
    _check_format(path, entries)
    book = openpyxl.load_workbook(
        io.BytesIO(data), read_only=True, data_only=True, keep_links=False
    )
    return [
        Page(page.title, page.sheet_state == "visible", partial(_rows, page))
        for page in book.worksheets
    ]


def _check_format(path: Path, entries: list[str]) -> None:
    save_as = "Open it in a spreadsheet, and use Save As to make an xlsx or CSV file."
    for entry, what in _OTHER_WORKBOOKS.items():
        if entry in entries:
            raise InputError(path, f"it is {what} workbook, which is not read", save_as)
    if entries and "[Content_Types].xml" not in entries:
        raise InputError(path, "it is a zip archive", "Unpack it, and give the table inside.")


def _rows(page: Any, first: int, width: int | None) -> Iterator[list[str]]:
    page.reset_dimensions()  # many programs write the wrong size
    for cells in page.iter_rows(min_row=first, max_col=width):
        yield [
            ""
            if cell.value is None
            else cell_text(cell.value, cell.number_format if cell.has_style else "")
            for cell in cells
        ]
