"""The pages of an xlsx workbook."""

import io
from collections.abc import Iterator
from functools import partial
from pathlib import Path
from typing import Any

import openpyxl

from pumphouse_host.tables.formats.workbook import Page, cell_text


def read_pages(path: Path, data: bytes) -> list[Page]:
    book = openpyxl.load_workbook(
        io.BytesIO(data), read_only=True, data_only=True, keep_links=False
    )
    return [
        Page(page.title, page.sheet_state == "visible", partial(_rows, page))
        for page in book.worksheets
    ]


def _rows(page: Any, first: int, width: int | None) -> Iterator[list[str]]:
    page.reset_dimensions()  # many programs write the wrong size
    for cells in page.iter_rows(min_row=first, max_col=width):
        yield [
            ""
            if cell.value is None
            else cell_text(cell.value, cell.number_format if cell.has_style else "")
            for cell in cells
        ]
