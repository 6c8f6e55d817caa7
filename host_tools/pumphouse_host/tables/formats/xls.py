"""The pages of an xls workbook, which older SCADA systems still write."""

import datetime
import io
from collections.abc import Iterator
from functools import partial
from pathlib import Path
from typing import Any

import xlrd

from pumphouse_host.tables import limits
from pumphouse_host.tables.formats.workbook import Page, cell_text

_LAST_DAY = 2_958_465  # of the year 9999


def read_pages(path: Path, data: bytes) -> list[Page]:
    limits.check_size(path, len(data), limits.MAX_XLS_BYTES, "bytes")
    book = xlrd.open_workbook(
        file_contents=data,
        logfile=io.StringIO(),  # or its warnings go to standard output
        formatting_info=True,
        ragged_rows=True,
        on_demand=True,
    )
    pages, cells = [], 0
    for index in range(book.nsheets):
        page = book.sheet_by_index(index)
        cells += page.nrows * page.ncols
        limits.check_size(path, cells, limits.MAX_CELLS, "cells")
        pages.append(Page(page.name, not page.visibility, partial(_rows, page)))
    return pages


def _rows(page: Any, first: int, width: int | None) -> Iterator[list[str]]:
    for row in range(first - 1, page.nrows):
        yield [_text(page.book, cell) for cell in page.row(row)[:width]]


def _text(book: Any, cell: Any) -> str:
    value = cell.value
    if cell.ctype == xlrd.XL_CELL_ERROR:
        return xlrd.error_text_from_code.get(value, "#N/A")
    if cell.ctype == xlrd.XL_CELL_BOOLEAN:
        return cell_text(bool(value), "")
    if cell.ctype == xlrd.XL_CELL_DATE and 0 <= value < 60:  # a time of day, or a span
        return cell_text(datetime.timedelta(days=value), "")
    if cell.ctype == xlrd.XL_CELL_DATE and 0 <= value < _LAST_DAY:
        return cell_text(xlrd.xldate_as_datetime(value, book.datemode), "")
    styled = book.format_map.get(book.xf_list[cell.xf_index].format_key)
    return cell_text(value, (styled and styled.format_str) or "")
