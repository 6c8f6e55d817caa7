"""Reads a log a page at a time. No query lasts long, and memory does not grow with the log."""

import gc
import heapq
import json
from collections.abc import Iterator, Sequence
from contextlib import contextmanager
from typing import Any

import sqlalchemy as sa

from pumphouse_host.store.records import Record
from pumphouse_host.store.schema import records

END = 2**32  # beyond every sequence number
_FIRST_PAGE, _LARGEST_PAGE = 200, 12_800

Row = tuple[int, int, int, int | None, str, dict[str, Any]]  # the fields of a Record

_HEAD = [records.c[name] for name in ("sequence", "boot", "up_s", "clock_s", "kind")]
_RANGE = (
    sa.select(*_HEAD, sa.cast(records.c.data, sa.Text))
    .where(records.c.log == sa.bindparam("log"))
    .where(records.c.sequence.between(sa.bindparam("first"), sa.bindparam("last")))
    .limit(sa.bindparam("most"))
)
_QUERIES = {
    (by_kind, backward): (
        _RANGE.where(records.c.kind == sa.bindparam("kind")) if by_kind else _RANGE
    ).order_by(records.c.sequence.desc() if backward else records.c.sequence)
    for by_kind in (False, True)
    for backward in (False, True)
}


@contextmanager
def _no_collection() -> Iterator[None]:
    """A page holds no cycles, and looking for them would take half the time of reading it."""
    was_on = gc.isenabled()
    gc.disable()
    try:
        yield
    finally:
        if was_on:
            gc.enable()


def rows(
    engine: sa.Engine,
    log: int,
    first: int = 1,
    last: int = END,
    kind: str | None = None,
    backward: bool = False,
    most: int = _FIRST_PAGE,
) -> Iterator[Row]:
    """`most` is the size of the first page."""
    while first <= last:
        values = {"log": log, "first": first, "last": last, "kind": kind, "most": most}
        with engine.connect() as connection, _no_collection():
            found = connection.execute(_QUERIES[kind is not None, backward], values).all()
            *heads, texts = zip(*found, strict=True) if found else [()]
            page = list(zip(*heads, json.loads(f"[{','.join(texts)}]"), strict=True))
        yield from page
        if len(page) < most:
            return
        first, last = (first, page[-1][0] - 1) if backward else (page[-1][0] + 1, last)
        most = min(4 * most, _LARGEST_PAGE)


def read(
    engine: sa.Engine, log: int, first: int = 1, last: int = END, kinds: Sequence[str] | None = None
) -> Iterator[Record]:
    # A query for each kind, or the database would walk through all the samples between them.
    each = [rows(engine, log, first, last, kind) for kind in kinds or [None]]  # type: ignore[list-item]
    return (Record(*row) for row in heapq.merge(*each, key=lambda row: row[0]))


def nearest(
    engine: sa.Engine, log: int, sequence: int, kind: str | None = None, backward: bool = False
) -> Record | None:
    """At this number, or else the next one in that direction."""
    first, last = (1, sequence) if backward else (sequence, END)
    row = next(rows(engine, log, first, last, kind, backward, most=1), None)
    return Record(*row) if row else None
