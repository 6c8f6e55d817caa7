"""Whole tables from one database to another, a few thousand rows at a time."""

from collections.abc import Iterable, Iterator, Sequence
from typing import Any

import sqlalchemy as sa

from pumphouse_host.progress import Progress

_ROWS_AT_ONCE = 5000
Rows = Iterable[Sequence[Sequence[Any]]]


def count_rows(connection: sa.Connection, tables: Iterable[sa.Table]) -> dict[str, int]:
    count = sa.select(sa.func.count())
    return {each.name: connection.execute(count.select_from(each)).scalar_one() for each in tables}


def copy_tables(
    source: sa.Connection, target: sa.Connection, tables: Sequence[sa.Table], progress: Progress
) -> None:
    """Into empty tables, within the transactions that both have open. Parents come first."""
    total, done = sum(count_rows(source, tables).values()), 0

    def read(table: sa.Table) -> Iterator[list[tuple]]:
        nonlocal done
        # JSON travels as its text, which is quicker, and keeps null apart from no value.
        columns = [sa.cast(c, sa.Text) if isinstance(c.type, sa.JSON) else c for c in table.c]
        query = sa.select(*columns).execution_options(yield_per=_ROWS_AT_ONCE)
        with source.execute(query) as result:
            for rows in result.partitions():
                yield [*map(tuple, rows)]
                done += len(rows)
                progress(done / total)

    for table in tables:
        quote = target.dialect.identifier_preparer
        into = f"{quote.format_table(table)} ({', '.join(quote.quote(c.name) for c in table.c)})"
        if target.dialect.name == "sqlite":
            marks = ", ".join("?" * len(table.c))
            for rows in read(table):
                target.exec_driver_sql(f"INSERT INTO {into} VALUES ({marks})", rows)
        else:
            _copy_to_postgres(target, into, read(table))
            _move_sequence(target, table)


def _copy_to_postgres(target: sa.Connection, into: str, parts: Rows) -> None:
    import psycopg

    raw: Any = target.connection.dbapi_connection
    try:
        with raw.cursor() as cursor, cursor.copy(f"COPY {into} FROM STDIN") as copy:
            for rows in parts:
                for row in rows:
                    copy.write_row(row)
    except BaseException as error:
        if raw.closed:
            target.invalidate()
        if isinstance(error, psycopg.Error):
            raise sa.exc.OperationalError(None, None, error) from error
        raise


def _move_sequence(target: sa.Connection, table: sa.Table) -> None:
    """Past the ids that were copied. Never back, because no rollback would undo that."""
    if (column := table.autoincrement_column) is not None:
        sequence = sa.func.pg_get_serial_sequence(table.name, column.name)
        highest = sa.select(sa.func.max(column)).scalar_subquery()
        following = sa.func.greatest(highest, sa.func.nextval(sequence))
        target.execute(sa.select(sa.func.setval(sequence, following)))
