"""Opens a file by what it holds, whatever its name ends in, and finds the table in it."""

from collections.abc import Callable, Iterator
from dataclasses import replace

from pumphouse_host.errors import InputError
from pumphouse_host.files.text import read_bytes
from pumphouse_host.tables import limits
from pumphouse_host.tables.formats.delimited import open_delimited
from pumphouse_host.tables.formats.sheet import SHEET_LINES, Block, Sheet
from pumphouse_host.tables.formats.workbook import open_workbook
from pumphouse_host.tables.options import Frame, Source, TableOptions
from pumphouse_host.tables.structure.layout import Layout, list_names
from pumphouse_host.tables.text import words

_OTHER_FORMATS = {
    b"\x1f\x8b": ("compressed", "Unpack it first."),
    b"%PDF": ("a PDF document", "Export the table as CSV or xlsx."),
}


def open_table(
    path: Source,
    options: TableOptions,
    find: Callable[[Sheet], Layout | tuple[Sheet, Layout]],
    notes: list[str],
    first_time: Callable[[Sheet, Layout], str] | None = None,
) -> tuple[Sheet, Layout]:
    """`find` gives a sheet's layout, or raises InputError if it holds no suitable table.
    If it must rearrange the sheet, it gives that too.

    With `first_time`, sheets that have the same headings and start at different times are joined.
    """
    sheets = [sheet for sheet in _open_sheets(path, options) if sheet.head]
    if not sheets:
        raise InputError(path, "it is empty", "Export it again.")
    found, refusals = [], []
    for sheet in sheets:
        try:
            own = find(sheet)
            found.append(own if isinstance(own, tuple) else (sheet, own))
        except InputError as refusal:
            refusals.append((len(sheet.head), refusal))
    if not found:
        raise max(refusals, key=lambda each: each[0])[1]
    sheet, layout = chosen = max(found, key=lambda each: (each[1].merit, len(each[0].head)))
    notes += sheet.notes
    parts = [each for each in found if _headings(each[1]) == _headings(layout)]
    if not first_time or len({first_time(*each) for each in parts}) < len(parts):
        parts = [chosen]
    names = [str(each.name) for each, _ in parts]
    others = [str(each.name) for each, own in found if str(each.name) not in names and own.merit[1]]
    if len(parts) > 1:
        notes.append(f"The sheets {list_names(names)} were read as one record. `sheet` picks one.")
        sheet = replace(sheet, blocks=lambda _, width: _chain(parts, width), joined=tuple(names))
    if others:
        notes.append(
            f"Sheet {sheet.name!r} was read, and not {list_names(others)}. `sheet` picks another."
        )
    return sheet, layout


def _headings(layout: Layout) -> list[str]:
    return [words.plain(text) for text in layout.names + layout.units]


def _chain(parts: list[tuple[Sheet, Layout]], width: int) -> Iterator[Block]:
    cells = 0
    for index, (sheet, layout) in enumerate(parts):
        for lines, columns in sheet.blocks(layout.first_line, width):
            cells += len(lines) * width
            limits.check_size(sheet.path, cells, limits.MAX_CELLS, "cells")
            yield Block(lines + index * SHEET_LINES, columns)


def _open_sheets(path: Source, options: TableOptions) -> list[Sheet]:
    if isinstance(path, Frame):
        from pumphouse_host.tables.formats.frame import open_frame

        return [open_frame(path)]
    data = read_bytes(path, limits.MAX_FILE_BYTES, limits.SPLIT_REMEDY)
    for start, (what, remedy) in _OTHER_FORMATS.items():
        if data.startswith(start):
            raise InputError(path, f"it is {what}", remedy)
    # The workbook libraries are slow to import, and text needs neither.
    if data.startswith((b"PK\x03\x04", b"PK\x05\x06")):
        from pumphouse_host.tables.formats import zipped

        return open_workbook(path, lambda: zipped.read_pages(path, data), options.sheet)
    if data.startswith(b"\xd0\xcf\x11\xe0"):
        from pumphouse_host.tables.formats import xls

        return open_workbook(path, lambda: xls.read_pages(path, data), options.sheet)
    return [open_delimited(path, data, options)]
