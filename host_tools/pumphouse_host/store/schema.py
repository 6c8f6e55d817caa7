"""The tables, and the steps that bring an older database up to them."""

from collections.abc import Callable

import sqlalchemy as sa

metadata = sa.MetaData()

versions = sa.Table("pumphouse_schema", metadata, sa.Column("version", sa.Integer, nullable=False))

# A station has one log for each board that it has had.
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

# Rows are never changed. True times are worked out when they are read; see `timeline`.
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

# Logs that arrive by MQTT: see `pumphouse_host.fleet.feeds`.
feeds = sa.Table(
    "feeds",
    metadata,
    sa.Column("station", sa.String(200), primary_key=True),
    sa.Column("identity", sa.String(32), primary_key=True),
    sa.Column("next", sa.BigInteger, nullable=False),  # all that the station had before it is here
    sa.Column("log_end", sa.BigInteger, nullable=False),  # of the station's log, when last heard
    sa.Column("heard_s", sa.BigInteger, nullable=False),
    sa.Column("status", sa.JSON, nullable=False),
)

# MIGRATIONS[n] takes version n + 1 to n + 2, inside the transaction that records it.
MIGRATIONS: list[Callable[[sa.Connection], None]] = [feeds.create]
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
