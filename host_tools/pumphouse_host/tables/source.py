"""Opens a file by what it holds, whatever its name ends in, and finds the table in it."""

from collections.abc import Callable
from pathlib import Path

from pumphouse_host.errors import InputError
from pumphouse_host.files.text import read_bytes
from pumphouse_host.tables import limits
from pumphouse_host.tables.delimited import open_delimited
from pumphouse_host.tables.layout import Layout
from pumphouse_host.tables.options import TableOptions
from pumphouse_host.tables.sheet import Sheet

_OTHER_FORMATS = {
    b"\xd0\xcf\x11\xe0": (
        "an old xls workbook, or has a password",
        "Save it as plain xlsx or CSV.",
    ),
    b"\x1f\x8b": ("compressed", "Unpack it first."),
    b"%PDF": ("a PDF document", "Export the table as CSV or xlsx."),
}


def open_table(
    path: Path, options: TableOptions, find: Callable[[Sheet], Layout], notes: list[str]
) -> tuple[Sheet, Layout]:
    """`find` gives a sheet's layout, or raises InputError if it holds no suitable table."""
    sheets = [sheet for sheet in _open_sheets(path, options) if sheet.head]
    if not sheets:
        raise InputError(path, "it is empty", "Export it again.")
    found, refusals = [], []
    for sheet in sheets:
        try:
            found.append((sheet, find(sheet)))
        except InputError as refusal:
            refusals.append((len(sheet.head), refusal))
    if not found:
        raise max(refusals, key=lambda each: each[0])[1]
    chosen = max(found, key=lambda each: each[1].merit)
    others = [
        repr(sheet.name) for sheet, layout in found if sheet is not chosen[0] and layout.merit[1]
    ]
    if others:
        notes.append(
            f"Sheet {chosen[0].name!r} was read, and not {', '.join(others)}. "
            "--sheet picks another."
        )
    return chosen


def _open_sheets(path: Path, options: TableOptions) -> list[Sheet]:
    data = read_bytes(path, limits.MAX_FILE_BYTES, limits.SPLIT_REMEDY)
    for start, (what, remedy) in _OTHER_FORMATS.items():
        if data.startswith(start):
            raise InputError(path, f"it is {what}", remedy)
    if data.startswith((b"PK\x03\x04", b"PK\x05\x06")):
        from pumphouse_host.tables.workbook import open_workbook  # openpyxl is slow to import

        return open_workbook(path, data, options.sheet)
    return [open_delimited(path, data, options)]
