"""A file as rows of text, whatever its format."""

from collections.abc import Callable, Iterable, Iterator, Sequence
from dataclasses import dataclass, field
from itertools import islice
from pathlib import Path
from typing import NamedTuple

import numpy as np

from pumphouse_host.errors import InputError
from pumphouse_host.tables.options import Frame, Source

_BLOCK_CELLS = 100_000
SHEET_LINES = 1 << 21  # where sheets are joined, each takes this many line numbers
FRAME_LINES = 2  # the line of a DataFrame's first row, after its headings


class Row(NamedTuple):
    line: int
    cells: list[str]


class Block(NamedTuple):
    """Some thousand rows, by column. Large files are read one block at a time."""

    lines: np.ndarray
    columns: Sequence[Sequence[str]]


@dataclass(frozen=True)
class Sheet:
    path: Source
    head: list[Row]  # the first rows that are not blank, trimmed
    blocks: Callable[[int, int], Iterator[Block]]  # takes the first line wanted and the width
    name: str | None = None  # in a workbook
    encoding: str | None = None
    separator: str | None = None
    joined: tuple[str, ...] = ()  # the names of the sheets that were read as one
    zone: str | None = None  # of a DataFrame's times
    notes: list[str] = field(default_factory=list)  # reading the blocks may add to them

    @property
    def is_frame(self) -> bool:
        return isinstance(self.path, Frame)

    def place(self, line: int, heading: str = "") -> str:
        name = self.name
        if self.joined:
            name, line = self.joined[line // SHEET_LINES], line % SHEET_LINES
        row = f"line {line}" if name is None else f"sheet {name!r}, row {line}"
        row = f"row {line - FRAME_LINES}" if self.is_frame else row
        return f"{row}, column {heading!r:.80}" if heading else row

    def error(self, line: int, cause: str, remedy: str, heading: str = "") -> InputError:
        return InputError(self.path, cause, remedy, self.place(int(line), heading))

    def refusal(self, lines: np.ndarray) -> Callable[[int, str, str], InputError]:
        """For errors about the order of times, by the row's index in `lines`."""
        other = " If the sheets are not one record, give `sheet`." if self.joined else ""
        return lambda row, cause, remedy: self.error(lines[row], cause, remedy + other)


def gather(path: Path, rows: Iterable[Row], width: int) -> Iterator[Block]:
    """Rows of any length as blocks of one width."""
    rows = iter(rows)
    while batch := list(islice(rows, max(_BLOCK_CELLS // width, 200))):
        batch = [row for row in batch if any(row.cells)]
        cells = [row.cells if len(row.cells) == width else _fit(path, row, width) for row in batch]
        if batch:
            lines = np.array([row.line for row in batch], np.int32)
            yield Block(lines, list(zip(*cells, strict=True)))


def _fit(path: Path, row: Row, width: int) -> list[str]:
    spare = [cell.strip() for cell in row.cells[width:]]
    # A spare number means that cells have moved. Spare words are only a remark.
    moved = any(cell.lstrip("-")[:1].isdigit() for cell in spare)
    if moved and not row.cells[0].lstrip().startswith(("#", "//")):
        raise InputError(
            path,
            f"it has {len(row.cells)} cells, but there are {width} headings",
            "Give each column a heading. If numbers hold commas, quote them or use semicolons.",
            f"line {row.line}",
        )
    return row.cells[:width] + [""] * (width - len(row.cells))
