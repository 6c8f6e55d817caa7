"""The pages of an OpenDocument spreadsheet.

The format writes "this cell, a million times" in a few bytes. The libraries for it expand such
repeats before any limit can be checked, so the XML is read here, and the repeats stay counts.
"""

import datetime
import io
import re
import zipfile
from collections.abc import Iterator
from functools import partial
from itertools import chain, islice, repeat
from pathlib import Path
from xml.parsers import expat

from pumphouse_host.tables import limits
from pumphouse_host.tables.formats.workbook import Page, cell_text

_OFFICE, _STYLE, _TABLE, _TEXT = (
    f"urn:oasis:names:tc:opendocument:xmlns:{name}:1.0 "
    for name in ("office", "style", "table", "text")
)
_CELLS = (_TABLE + "table-cell", _TABLE + "covered-table-cell")
_SPACES = {_TEXT + "s": " ", _TEXT + "tab": " ", _TEXT + "line-break": "\n"}
_DURATION = re.compile(r"P(?:([0-9]+)D)?T?(?:([0-9]+)H)?(?:([0-9]+)M)?(?:([0-9.]+)S)?")
_DEEPEST = 100

Cells = list[tuple[str, int]]  # each with the times that it repeats
Rows = list[tuple[Cells, int]]


def read_pages(path: Path, data: bytes) -> list[Page]:
    content = _Content(path)
    parser = expat.ParserCreate(namespace_separator=" ")
    parser.buffer_text = True
    parser.StartElementHandler, parser.EndElementHandler = content.start, content.end
    parser.CharacterDataHandler = content.text
    parser.StartDoctypeDeclHandler = _refuse_entities
    with zipfile.ZipFile(io.BytesIO(data)) as archive, archive.open("content.xml") as stream:
        parser.ParseFile(stream)
    if not content.is_spreadsheet:
        raise ValueError("another kind of document")
    return content.pages


def _refuse_entities(*_declaration: object) -> None:
    raise ValueError("no spreadsheet declares entities")


class _Content:
    """Takes the elements of content.xml as they come."""

    def __init__(self, path: Path) -> None:
        self.pages: list[Page] = []
        self.is_spreadsheet = False
        self._path = path
        self._open: list[tuple[str, dict[str, str]]] = []
        self._hidden_styles: set[str] = set()
        self._rows: Rows = []
        self._cells: Cells = []
        self._texts: list[str] = []
        self._cell_depth = self._count = 0

    def start(self, name: str, attributes: dict[str, str]) -> None:
        self._open.append((name, attributes))
        if len(self._open) > _DEEPEST:
            raise ValueError("nested too deeply")
        if self._cell_depth:
            self.text("\n" if name == _TEXT + "p" and self._texts else _SPACES.get(name, ""))
        elif name in _CELLS:
            self._cell_depth, self._texts = len(self._open), []
        elif name == _TABLE + "table":
            self._rows = []
            if title := attributes.get(_TABLE + "name"):
                visible = attributes.get(_TABLE + "style-name") not in self._hidden_styles
                self.pages.append(Page(title, visible, partial(_rows, self._rows)))
        elif name == _STYLE + "table-properties" and attributes.get(_TABLE + "display") == "false":
            self._hidden_styles.add(self._open[-2][1].get(_STYLE + "name", ""))
        elif name == _OFFICE + "spreadsheet":
            self.is_spreadsheet = True

    def text(self, text: str) -> None:
        # Only the cell's own paragraphs count: not a comment on it, nor a drawing over it.
        inside = self._open[self._cell_depth : self._cell_depth + 1]
        if text and self._cell_depth and inside and inside[0][0] == _TEXT + "p":
            self._texts.append(text)

    def end(self, name: str) -> None:
        is_cell = len(self._open) == self._cell_depth
        attributes = self._open.pop()[1]
        if is_cell:
            self._cell_depth = 0
            self._cells.append(
                (_value(attributes, "".join(self._texts)), _repeats(attributes, "columns"))
            )
        elif name == _TABLE + "table-row" and not self._cell_depth:
            cells, self._cells = self._cells, []
            while cells and not cells[-1][0]:
                cells.pop()
            width, rows = sum(count for _, count in cells), _repeats(attributes, "rows")
            self._count += width * rows
            limits.check_size(self._path, width, limits.MAX_COLUMNS, "columns")
            limits.check_size(self._path, self._count, limits.MAX_ODS_CELLS, "cells")
            self._rows.append((cells, rows))
        elif name == _TABLE + "table" and not self._cell_depth:
            while self._rows and not self._rows[-1][0]:
                self._rows.pop()
            self._count += sum(rows for cells, rows in self._rows if not cells)
            limits.check_size(self._path, self._count, limits.MAX_ODS_CELLS, "cells")


def _repeats(attributes: dict[str, str], what: str) -> int:
    return max(int(attributes.get(f"{_TABLE}number-{what}-repeated", 1)), 1)


def _value(attributes: dict[str, str], shown: str) -> str:
    """What is stored, and not what is shown, which may be rounded or in any language."""
    kind = attributes.get(_OFFICE + "value-type")
    if re.match("#[A-Z]|Err:", shown):  # a failed formula is stored as nought
        return shown
    if kind in ("float", "currency", "percentage"):
        return cell_text(float(attributes[_OFFICE + "value"]), "0%" * (kind == "percentage"))
    if kind == "date":
        return cell_text(datetime.datetime.fromisoformat(attributes[_OFFICE + "date-value"]), "")
    if kind == "time" and (match := _DURATION.fullmatch(attributes[_OFFICE + "time-value"])):
        days, hours, minutes, seconds = (float(part or 0) for part in match.groups())
        span = datetime.timedelta(days=days, hours=hours, minutes=minutes, seconds=seconds)
        # A date that is only shown as a time of day is stored as the hours since 1899.
        return cell_text(datetime.datetime(1899, 12, 30) + span if span.days > 1826 else span, "")
    if kind == "boolean":
        return cell_text(attributes[_OFFICE + "boolean-value"].lower() == "true", "")
    return shown


def _rows(rows: Rows, first: int, width: int | None) -> Iterator[list[str]]:
    def spelt(cells: Cells) -> list[str]:
        return list(islice(chain.from_iterable(repeat(*cell) for cell in cells), width))

    every = chain.from_iterable(repeat(spelt(cells), count) for cells, count in rows)
    return islice(every, first - 1, None)
