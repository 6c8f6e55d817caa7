"""The sheets of a workbook, of any format, as rows of text."""

import datetime
import re
import warnings
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from functools import partial
from itertools import islice
from pathlib import Path
from typing import NamedTuple

from pumphouse_host.errors import InputError
from pumphouse_host.tables import limits
from pumphouse_host.tables.formats.sheet import Block, Row, Sheet, gather
from pumphouse_host.tables.text.cells import STORED_NUMBER

_MAX_SHEET_ROWS = 1_048_576  # a spreadsheet's own limit
_HALF_SECOND = datetime.timedelta(seconds=0.5)


class Page(NamedTuple):
    title: str
    visible: bool
    rows: Callable[[int, int | None], Iterator[list[str]]]  # takes the first line and the width


def open_workbook(
    path: Path, read_pages: Callable[[], list[Page]], wanted: str | None
) -> list[Sheet]:
    """The wanted sheet, or else the visible ones."""
    with _damage_reported(path):
        pages = read_pages()
    pages = [_find_page(path, pages, wanted)] if wanted else [p for p in pages if p.visible]
    if len(pages) > limits.MAX_SHEETS:
        raise InputError(path, f"it has over {limits.MAX_SHEETS} sheets", "Pick one with `sheet`.")
    return [_sheet(path, page) for page in pages]


@contextmanager
def _damage_reported(path: Path) -> Iterator[None]:
    try:
        with warnings.catch_warnings(action="ignore"):  # about styles and extensions
            yield
    except (InputError, MemoryError):
        raise
    except Exception as error:  # the libraries let through whatever their parsers raise
        cause = "it is damaged, has a password, or is not an xlsx, xls or ods workbook"
        raise InputError(path, cause, "Save it again as xlsx or CSV, with no password.") from error


def _find_page(path: Path, pages: list[Page], wanted: str) -> Page:
    for page in pages:
        if page.title.strip().casefold() == wanted.strip().casefold():
            return page
    if re.fullmatch("[0-9]{1,4}", wanted) and 1 <= int(wanted) <= len(pages):
        return pages[int(wanted) - 1]
    names = ", ".join(repr(page.title) for page in pages[:20])
    raise InputError(path, f"it has no sheet {wanted!r}", f"Give `sheet` one of {names}.")


def _sheet(path: Path, page: Page) -> Sheet:
    with _damage_reported(path):
        rows = islice(_rows(path, page, 1), limits.MAX_HEAD_ROWS // 4)
        head = [Row(line, [cell.strip() for cell in cells]) for line, cells in rows]
    return Sheet(path, head, partial(_blocks, path, page), name=page.title)


def _blocks(path: Path, page: Page, first: int, width: int) -> Iterator[Block]:
    # Cells never move in a workbook, so whatever lies right of the table is not part of it.
    blocks = gather(path, _rows(path, page, first, width), width)
    while True:
        with _damage_reported(path):
            block = next(blocks, None)
        if block is None:
            return
        yield block


def _rows(path: Path, page: Page, first: int, width: int | None = None) -> Iterator[Row]:
    for line, texts in enumerate(page.rows(first, width), first):
        limits.check_size(path, line, _MAX_SHEET_ROWS, "rows in a sheet")
        limits.check_size(path, line * (width or 1), limits.MAX_CELLS, "cells")
        if "".join(texts).strip():
            yield Row(line, texts)


def cell_text(value: object, number_format: str) -> str:
    if isinstance(value, str):
        return value
    if isinstance(value, bool):
        return str(value)
    if isinstance(value, int | float):
        if number_format and re.search(r'(?<!["\\])%$', number_format):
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
