"""The tables, and the steps that bring an older database up to them."""

from collections.abc import Callable
from typing import Any

import sqlalchemy as sa
from sqlalchemy.dialects import postgresql, sqlite

metadata = sa.MetaData()

versions = sa.Table("pumphouse_schema", metadata, sa.Column("version", sa.Integer, nullable=False))

# One board's records under one name. `stations` says which logs make a station.
logs = sa.Table(
    "logs",
    metadata,
    sa.Column("id", sa.Integer, primary_key=True),
    sa.Column("station", sa.String(200), nullable=False),
    sa.Column("identity", sa.String(32), nullable=False),
    sa.Column("heard_s", sa.BigInteger, nullable=False),  # by the host's clock
    sa.Column("description", sa.JSON),
    sa.Column("described_at", sa.BigInteger, nullable=False, default=0),  # a sequence number
    sa.UniqueConstraint("station", "identity"),
)

# Rows are never edited. True times are worked out when they are read; see `timeline`.
records = sa.Table(
    "records",
    metadata,
    sa.Column("log", sa.ForeignKey("logs.id"), primary_key=True),
    sa.Column("sequence", sa.BigInteger, primary_key=True),
    sa.Column("boot", sa.BigInteger, nullable=False),
    sa.Column("up_s", sa.BigInteger, nullable=False),
    sa.Column("clock_s", sa.BigInteger),
    sa.Column("kind", sa.String(16), nullable=False),
    sa.Column("data", sa.JSON, nullable=False),
    sa.Index("records_by_kind", "log", "kind", "sequence"),
)

# What each log's station last said of itself, by MQTT or to `sync`.
feeds = sa.Table(
    "feeds",
    metadata,
    sa.Column("station", sa.String(200), primary_key=True),
    sa.Column("identity", sa.String(32), primary_key=True),
    sa.Column("next", sa.BigInteger, nullable=False),  # all that the station had before it is here
    sa.Column("log_end", sa.BigInteger, nullable=False),  # of the station's log, when last heard
    sa.Column("heard_s", sa.BigInteger, nullable=False),
    sa.Column("status", sa.JSON, nullable=False),
    sa.Column("by_mqtt", sa.Boolean, nullable=False, server_default=sa.true()),  # ever
)

# The release's `sync` kept no status, but described the station as of its log's last record.
LOG_END = sa.func.coalesce(feeds.c.log_end, logs.c.described_at + 1)

# How a log stands to the others. See `lineage`.
boards = sa.Table(
    "boards",
    metadata,
    sa.Column("log", sa.ForeignKey("logs.id"), primary_key=True, autoincrement=False),
    sa.Column("settled", sa.Boolean, nullable=False, server_default=sa.false()),
    sa.Column("first", sa.BigInteger, nullable=False, server_default="1"),  # its own records
    sa.Column("follows", sa.Integer),  # the log that it carries on
    sa.Column("station", sa.String(200)),  # if a user has moved it to one
    sa.Column("retired_s", sa.BigInteger),
)

# Names that users have given to stations in place of those in their station files.
aliases = sa.Table(
    "aliases",
    metadata,
    sa.Column("name", sa.String(200), primary_key=True),
    sa.Column("station", sa.String(200), nullable=False),
)

# A host's clock beside a station's. See `witnesses.Sighting`.
sightings = sa.Table(
    "sightings",
    metadata,
    sa.Column("log", sa.ForeignKey("logs.id"), primary_key=True),
    sa.Column("sequence", sa.BigInteger, primary_key=True),
    sa.Column("source", sa.String(16), primary_key=True),
    sa.Column("heard_s", sa.BigInteger, primary_key=True),
    sa.Column("up_s", sa.BigInteger),
    sa.Column("clock_s", sa.BigInteger),
    sa.Column("exact", sa.Boolean, nullable=False, server_default=sa.true()),
)

# The index, which can be made again from the records, except for hours that were thinned.
stretches = sa.Table(
    "stretches",
    metadata,
    sa.Column("log", sa.ForeignKey("logs.id"), primary_key=True),
    sa.Column("first", sa.BigInteger, primary_key=True),
    sa.Column("last", sa.BigInteger, nullable=False),
    sa.Column("figures", sa.JSON, nullable=False),
)
hours = sa.Table(
    "hours",
    metadata,
    sa.Column("log", sa.ForeignKey("logs.id"), primary_key=True),
    sa.Column("first", sa.BigInteger, primary_key=True),
    sa.Column("last", sa.BigInteger, nullable=False),
    sa.Column("boot", sa.BigInteger, nullable=False),
    sa.Column("last_up_s", sa.BigInteger, nullable=False),
    sa.Column("blind", sa.Boolean, nullable=False),
    sa.Column("thinned", sa.Boolean, nullable=False),
    sa.Column("figures", sa.JSON, nullable=False),
    sa.Index("hours_by_uptime", "log", "boot", "last_up_s"),
    sa.Index("hours_by_thinning", "log", "thinned", "first"),
)

options = sa.Table(
    "options",
    metadata,
    sa.Column("name", sa.String(40), primary_key=True),
    sa.Column("value", sa.BigInteger, nullable=False),
)


def insert(connection: sa.Connection, table: sa.Table) -> Any:
    """One that can say what to do on a conflict."""
    return (sqlite if connection.dialect.name == "sqlite" else postgresql).insert(table)


def _to_version_3(connection: sa.Connection) -> None:
    """Touches no record. The index is made later, in steps that an interruption cannot spoil."""
    if "by_mqtt" not in {each["name"] for each in sa.inspect(connection).get_columns(feeds.name)}:
        column = "by_mqtt BOOLEAN NOT NULL DEFAULT TRUE"
        connection.exec_driver_sql(f"ALTER TABLE feeds ADD COLUMN {column}")
    metadata.create_all(connection)
    # When each log was last heard is the only witness to the time that the older stores hold.
    every = records.alias()
    last = sa.select(sa.func.max(every.c.sequence)).where(every.c.log == logs.c.id).correlate(logs)
    fed = sa.exists().where(
        feeds.c.station == logs.c.station,
        feeds.c.identity == logs.c.identity,
        feeds.c.heard_s + 60 >= logs.c.heard_s,
    )
    source = sa.case((fed, "collector"), else_="link")
    found = []
    for log, sequence, by, heard_s in connection.execute(
        sa.select(logs.c.id, last.scalar_subquery(), source, logs.c.heard_s)
    ).all():
        query = sa.select(records.c.up_s).where(
            records.c.log == log, records.c.sequence == sequence
        )
        if sequence:
            seen = {"log": log, "sequence": sequence, "up_s": connection.scalar(query)}
            found.append(seen | {"source": by, "heard_s": heard_s})
    if found:
        loose = insert(connection, sightings).values(exact=False)
        connection.execute(loose.on_conflict_do_nothing(), found)


# MIGRATIONS[n] takes version n + 1 to n + 2, inside the transaction that records it.
MIGRATIONS: list[Callable[[sa.Connection], None]] = [feeds.create, _to_version_3]
_LOCK = 0x70756D70


class SchemaError(Exception):
    pass


def _version(connection: sa.Connection) -> int | None:
    if not sa.inspect(connection).has_table(versions.name):
        return None
    return connection.scalar(sa.select(versions.c.version))


def prepare(engine: sa.Engine, create: bool) -> None:
    """Several programs may start at once, so changes are made under a lock."""
    latest = len(MIGRATIONS) + 1
    with engine.connect() as connection:
        if _version(connection) == latest:
            return
    with engine.begin() as connection:
        if engine.dialect.name == "sqlite":
            connection.exec_driver_sql("BEGIN IMMEDIATE")
        else:
            connection.execute(sa.select(sa.func.pg_advisory_xact_lock(_LOCK)))
        version = _version(connection)
        if version is None:
            if not create or set(sa.inspect(connection).get_table_names()) & set(metadata.tables):
                raise SchemaError("it is not a Pumphouse store")
            metadata.create_all(connection)
            connection.execute(versions.insert().values(version=latest))
        elif version > latest:
            raise SchemaError(f"a newer Pumphouse wrote it (schema {version})")
        else:
            for migrate in MIGRATIONS[version - 1 :]:
                migrate(connection)
            connection.execute(versions.update().values(version=latest))
