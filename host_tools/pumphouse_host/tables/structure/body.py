"""Reads the rows under the headings, and tells data from remarks and footers."""

import re
from collections.abc import Sequence
from itertools import compress

import numpy as np

from pumphouse_host.errors import InputError
from pumphouse_host.tables import limits
from pumphouse_host.tables.formats.sheet import Block, Sheet
from pumphouse_host.tables.structure.labels import Labels
from pumphouse_host.tables.structure.layout import Layout
from pumphouse_host.tables.structure.numbers import NumberReader
from pumphouse_host.tables.structure.time_columns import TimeColumns
from pumphouse_host.tables.text import words
from pumphouse_host.tables.text.cells import Kind, kind_of
from pumphouse_host.tables.text.stamps import Stamps, read_stamps
from pumphouse_host.tables.text.units import parse_unit


class Body:
    """The rows of one time column and its value columns, taken block by block."""

    def __init__(
        self,
        sheet: Sheet,
        layout: Layout,
        time: TimeColumns,
        columns: Sequence[int],
        labels: Labels | None,
        missing: Sequence[str],
    ) -> None:
        self.sheet, self.layout, self.time = sheet, layout, time
        self.readers = {index: NumberReader(frozenset(missing)) for index in columns}
        self.labels = labels
        self.skipped: list[int] = []
        self._stamps: list[Stamps] = []
        self._lines: list[np.ndarray] = []
        self._unless_footer: InputError | None = None
        self._unless_footer_line = 0
        self._first_timed_line = np.inf

    def add(self, block: Block) -> None:
        stamps = read_stamps(self.time.join(block.columns))
        timed = stamps.date != 0
        lines, columns = block
        if timed.any():
            self._first_timed_line = min(self._first_timed_line, lines[np.argmax(timed)])
        if not timed.all():
            for row in np.flatnonzero(~timed).tolist():
                self._judge_untimed(int(lines[row]), [column[row].strip() for column in columns])
            kept = timed.tolist()
            lines, columns = lines[timed], [list(compress(column, kept)) for column in columns]
            stamps = stamps.take(timed)
        if not len(lines):
            return
        if self._unless_footer and lines[-1] > self._unless_footer_line:
            raise self._unless_footer
        self._stamps.append(stamps)
        self._lines.append(lines)
        for index, reader in self.readers.items():
            reader.add(columns[index], lines)
        if self.labels:
            self.labels.add(columns)
            limits.check_size(self.sheet.path, len(self.labels.seen), limits.MAX_COLUMNS, "signals")

    def _judge_untimed(self, line: int, cells: list[str]) -> None:
        """A row without a time is passed over only if no reading is lost with it."""
        time = " ".join(cells[index] for index in self.time.columns).strip()
        values = [cells[index] for index in self.readers]
        if not time and not any(values):
            return
        self.skipped.append(line)
        first = next(filter(None, cells))
        if time and time == " ".join(self.layout.headings[i] for i in self.time.columns):
            if any(cells[i] != self.layout.headings[i] for i in self.readers):
                cause = "a second table with other headings starts here"
                raise self.sheet.error(line, cause, "Save each table in a file of its own.")
            return
        if any(
            parse_unit(cells[i])
            and parse_unit(self.layout.units[i]) not in (None, parse_unit(cells[i]))
            for i in self.readers
        ):
            raise self.sheet.error(line, "the units change here", "Split the file at this line.")
        labelled = any(kind_of(c) == Kind.WORD and words.TOTAL.within(c) for c in (time, *cells))
        numbers = any(kind_of(cell) == Kind.NUMBER for cell in values)
        if first.startswith(("#", "//")) and first.strip("#") and kind_of(first) != Kind.EMPTY:
            return
        if labelled or not numbers:
            return
        cause = f"{time!r:.60} is not a date and time" if time else "this row has no time"
        error = self.sheet.error(line, cause, "Write it like the others, or remove the row.")
        if len(re.findall("[0-9]", time)) > 3:  # a damaged date, and not a label
            raise error
        # Labelled rows may lie above the data or below it, but not inside it.
        if not self._unless_footer and (line > self._first_timed_line or not time):
            self._unless_footer, self._unless_footer_line = error, line

    def finish(self) -> tuple[Stamps, np.ndarray]:
        """The times, and their lines."""
        if not self._stamps:
            raise self._unless_footer or InputError(
                self.sheet.path, "no row has a date that can be read", "Write 2024-01-31 13:00."
            )
        parts, self._stamps = self._stamps, []
        stamps = Stamps(
            np.concatenate([part.date for part in parts]),
            np.concatenate([part.seconds for part in parts]),
            np.concatenate([part.offset_s for part in parts]),
            any(part.dotted for part in parts),
            any(part.subsecond for part in parts),
        )
        lines, self._lines = np.concatenate(self._lines), []
        return stamps, lines
