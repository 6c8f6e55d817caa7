"""The sheets of an xlsx workbook as rows of text."""

import datetime
import io
import re
import warnings
import zipfile
from collections.abc import Iterator
from contextlib import contextmanager
from functools import partial
from itertools import islice
from pathlib import Path
from typing import Any

import openpyxl

from pumphouse_host.errors import InputError
from pumphouse_host.tables import limits
from pumphouse_host.tables.cells import STORED_NUMBER
from pumphouse_host.tables.sheet import Block, Row, Sheet, gather

_MAX_SHEET_ROWS = 1_048_576  # the format's own limit
_OTHER_WORKBOOKS = {
    "content.xml": "an ods",
    "xl/workbook.bin": "an xlsb",
    "Index/Document.iwa": "a Numbers",
}
_HALF_SECOND = datetime.timedelta(seconds=0.5)


def open_workbook(path: Path, data: bytes, wanted: str | None) -> list[Sheet]:
    """The wanted sheet, or else the visible ones."""
    with _damage_reported(path):
        with zipfile.ZipFile(io.BytesIO(data)) as archive:
            # zipfile never unpacks more than an entry declares, so the sum can be trusted.
            unpacked = sum(entry.file_size for entry in archive.infolist())
            entries = archive.namelist()
        limits.check_size(path, unpacked, limits.MAX_UNPACKED_BYTES, "bytes when unpacked")
        _check_format(path, entries)
        book = openpyxl.load_workbook(
            io.BytesIO(data), read_only=True, data_only=True, keep_links=False
        )
    if wanted:
        pages = [_find_page(path, book.worksheets, wanted)]
    else:
        pages = [page for page in book.worksheets if page.sheet_state == "visible"]
    if len(pages) > limits.MAX_SHEETS:
        raise InputError(path, f"it has over {limits.MAX_SHEETS} sheets", "Pick one with --sheet.")
    return [_sheet(path, page) for page in pages]


def _check_format(path: Path, entries: list[str]) -> None:
    save_as = "Open it in a spreadsheet, and use Save As to make an xlsx or CSV file."
    for entry, what in _OTHER_WORKBOOKS.items():
        if entry in entries:
            raise InputError(path, f"it is {what} workbook, which is not read", save_as)
    if entries and "[Content_Types].xml" not in entries:
        raise InputError(path, "it is a zip archive", "Unpack it, and give the table inside.")


@contextmanager
def _damage_reported(path: Path) -> Iterator[None]:
    try:
        with warnings.catch_warnings(action="ignore"):  # about styles and extensions
            yield
    except InputError:
        raise
    except Exception as error:  # openpyxl lets through whatever its parsers raise
        cause = "it is damaged, or a zip file that is not an xlsx workbook"
        raise InputError(path, cause, "Save it again as xlsx or CSV.") from error


def _find_page(path: Path, pages: list[Any], wanted: str) -> Any:
    for page in pages:
        if page.title.strip().casefold() == wanted.strip().casefold():
            return page
    if re.fullmatch("[0-9]{1,4}", wanted) and 1 <= int(wanted) <= len(pages):
        return pages[int(wanted) - 1]
    names = ", ".join(repr(page.title) for page in pages[:20])
    raise InputError(path, f"it has no sheet {wanted!r}", f"Give --sheet one of {names}.")


def _sheet(path: Path, page: Any) -> Sheet:
    page.reset_dimensions()  # many programs write the wrong size
    with _damage_reported(path):
        rows = islice(_rows(path, page, 1), limits.MAX_HEAD_ROWS // 4)
        head = [Row(line, [cell.strip() for cell in cells]) for line, cells in rows]
    return Sheet(path, head, partial(_blocks, path, page), name=page.title)


def _blocks(path: Path, page: Any, first: int, width: int) -> Iterator[Block]:
    # Cells never move in a workbook, so whatever lies right of the table is not part of it.
    blocks = gather(path, _rows(path, page, first, width), width)
    while True:
        with _damage_reported(path):
            block = next(blocks, None)
        if block is None:
            return
        yield block


def _rows(path: Path, page: Any, first: int, width: int | None = None) -> Iterator[Row]:
    for line, cells in enumerate(page.iter_rows(min_row=first, max_col=width), first):
        limits.check_size(path, line, _MAX_SHEET_ROWS, "rows in a sheet")
        limits.check_size(path, line * (width or 1), limits.MAX_CELLS, "cells")
        texts = ["" if cell.value is None else _text(cell) for cell in cells]
        if "".join(texts).strip():
            yield Row(line, texts)


def _text(cell: Any) -> str:
    value = cell.value
    if isinstance(value, str):
        return value
    if isinstance(value, bool):
        return str(value)
    if isinstance(value, int | float):
        if cell.has_style and re.search(r'(?<!["\\])%$', cell.number_format):
            return f"{STORED_NUMBER}{value * 100:.12g}%"
        return (
            str(int(value)) if value % 1 == 0 and abs(value) < 1e15 else f"{STORED_NUMBER}{value}"
        )
    # Times are stored as fractions of a day, so 10:00 may come back as 09:59:59.999.
    if isinstance(value, datetime.datetime):
        if value.year > 1904:
            return (value + _HALF_SECOND).isoformat(" ", "seconds")
        value = datetime.timedelta(days=1) if value.time() == datetime.time() else value.time()
    if isinstance(value, datetime.time):
        value = datetime.datetime.combine(datetime.date.min, value) - datetime.datetime.min
    if isinstance(value, datetime.timedelta):
        minutes, seconds = divmod(round(value.total_seconds()), 60)
        return f"{minutes // 60:02}:{minutes % 60:02}:{seconds:02}"
    return str(value)
