"""A pandas DataFrame as rows of text, so that it is read by the same rules as a file."""

from collections import Counter
from collections.abc import Iterator
from functools import partial
from typing import Any

import numpy as np
import pandas as pd

from pumphouse_host.errors import InputError
from pumphouse_host.tables import limits
from pumphouse_host.tables.formats.sheet import FRAME_LINES, Block, Row, Sheet
from pumphouse_host.tables.formats.workbook import cell_text
from pumphouse_host.tables.options import Frame

_BLOCK_CELLS = 100_000


def open_frame(source: Frame) -> Sheet:
    data = source.data
    limits.check_size(source, len(data), limits.MAX_ROWS, "rows")
    limits.check_size(source, len(data.columns), limits.MAX_COLUMNS, "columns")
    limits.check_size(source, data.size, limits.MAX_CELLS, "cells")
    if not len(data):
        raise InputError(source, "it has no rows", "Check how the DataFrame was made.")
    named = [*_index_columns(source), *((_heading(name), cells) for name, cells in data.items())]
    if not named:
        raise InputError(source, "it has no columns", "Check how the DataFrame was made.")
    headings, columns = [name for name, _ in named], [cells for _, cells in named]
    if twice := [name for name, count in Counter(headings).items() if count > 1]:
        raise InputError(source, f"two columns are headed {twice[0]!r:.60}", "Drop or rename one.")
    first = [_texts(cells.iloc[: limits.MAX_HEAD_ROWS // 4]) for cells in columns]
    rows = (
        Row(n, [*map(str.strip, row)])
        for n, row in enumerate(zip(*first, strict=True), FRAME_LINES)
    )
    zones = (getattr(getattr(cells.dtype, "tz", None), "key", None) for cells in columns)
    head = [Row(1, headings), *(row for row in rows if any(row.cells))]
    return Sheet(source, head, partial(_blocks, columns), zone=next(filter(None, zones), None))


def _heading(name: object) -> str:
    return " ".join(map(str, name if isinstance(name, tuple) else [name])).strip()


def _index_columns(source: Frame) -> Iterator[tuple[str, Any]]:
    """An index that only numbers the rows is no column."""
    index, taken = source.data.index, set(map(_heading, source.data.columns))
    for level, name in enumerate(index.names):
        values = index.get_level_values(level)
        if isinstance(values, pd.PeriodIndex):
            values = values.to_timestamp()
        if isinstance(values, pd.DatetimeIndex) and values.hasnans:
            place = f"row {values.isna().argmax()}"
            raise InputError(source, "its time is missing", "Drop the row, or give it one.", place)
        heading = "time" if name is None else _heading(name)
        if heading not in taken and (name is not None or values.dtype.kind not in "iuf"):
            yield heading, pd.Series(values)


def _blocks(columns: list[Any], first_line: int, width: int) -> Iterator[Block]:
    count, size = len(columns[0]), max(_BLOCK_CELLS // width, 200)
    for start in range(max(first_line - FRAME_LINES, 0), count, size):
        lines = np.arange(start, min(start + size, count), dtype=np.int32) + FRAME_LINES
        yield Block(lines, [_texts(cells.iloc[start : start + size]) for cells in columns])


def _texts(cells: Any) -> list[str]:
    missing = cells.isna().tolist()
    if cells.dtype.kind == "M":
        texts = _times(cells)
    else:
        values = (each.item() if isinstance(each, np.generic) else each for each in cells.tolist())
        texts = ["" if gap else cell_text(v, "") for v, gap in zip(values, missing, strict=True)]
    return ["" if gap else text for text, gap in zip(texts, missing, strict=True)]


def _times(cells: Any) -> list[str]:
    wall = cells.dt.tz_localize(None)
    texts = np.datetime_as_string(wall.dt.round("s").to_numpy(), "s").tolist()
    if cells.dt.tz is None:
        return texts
    offsets_min = ((wall - cells.dt.tz_convert(None)).dt.total_seconds() // 60).fillna(0)
    return [
        f"{text}{'-' if offset < 0 else '+'}{abs(offset) // 60:02}:{abs(offset) % 60:02}"
        for text, offset in zip(texts, offsets_min.astype(int).tolist(), strict=True)
    ]
