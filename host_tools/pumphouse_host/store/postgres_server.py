"""A store in PostgreSQL, with an end to every wait for a server that has fallen silent.

Keep-alives cannot tell a frozen server from a busy one, and a plain deadline would cut off long
work. So after a silence a second connection asks whether the server is working for the first.
"""

import math
import secrets
import selectors
import time
from collections.abc import Callable
from contextlib import closing
from typing import Any

import psycopg
import sqlalchemy as sa
from psycopg.conninfo import make_conninfo
from psycopg.pq import PGconn, Ping

from pumphouse_host.store.backend import Backend
from pumphouse_host.store.schema import versions

QUIET_S = 5.0  # before each question
CONNECT_S = 10
LOCK_WAIT_S = 60.0
SERVICE_WAIT_S = 30.0  # the longest that a service waits for the server, or keeps it waiting
_DOUBTS = 2  # one may be an answer that is on its way
_SERVICE = "pumphouse service"
_Selector = getattr(selectors, "PollSelector", selectors.SelectSelector)

_IS_WORKING = """SELECT count(*) > 0 FROM pg_stat_activity
    WHERE application_name = %s AND wait_event_type IS DISTINCT FROM 'Client'"""
# The server's own time-out misses a service that vanished in the middle of a batch of statements.
_END_VANISHED = """SELECT pg_terminate_backend(other.pid)
    FROM pg_stat_activity me JOIN pg_stat_activity other
        ON other.pid = ANY(pg_blocking_pids(me.pid)) AND other.usename = me.usename
    WHERE me.application_name = %s AND other.application_name LIKE %s
        AND other.wait_event_type = 'Client'
        AND other.state_change < now() - make_interval(secs => %s)"""


class _Connection(psycopg.Connection):
    keep_waiting: Callable[[float], bool] = staticmethod(lambda silent_s: False)
    doubts = 1

    def wait(self, gen: Any, *_: Any, **__: Any) -> Any:
        """Every exchange with the server passes through here."""
        try:
            wanted = next(gen)
            with _Selector() as selector:
                socket = selector.register(self.pgconn.socket, wanted).fd
                while True:
                    wanted = gen.send(self._ready(selector))
                    selector.modify(socket, wanted)
        except StopIteration as end:
            return end.value
        except (KeyboardInterrupt, SystemExit):
            self.pgconn.finish()  # to cancel politely would mean another wait
            raise

    def _ready(self, selector: selectors.BaseSelector) -> int:
        began_s, doubts = time.monotonic(), 0
        while not (ready := selector.select(QUIET_S)):
            doubts = 0 if self.keep_waiting(time.monotonic() - began_s) else doubts + 1
            if doubts >= self.doubts and not selector.select(0):
                self.pgconn.finish()
                silent_s = time.monotonic() - began_s
                raise psycopg.OperationalError(f"the server has not answered for {silent_s:.0f} s")
        return ready[0][1]


class PostgresServer(Backend):
    def __init__(self, url: sa.URL) -> None:
        self._serving = False
        super().__init__(sa.create_engine(url, pool_pre_ping=True))
        sa.event.listen(self.engine, "do_connect", self._connect)

    def read_stamp(self, connection: sa.Connection) -> object:
        table = sa.func.to_regclass(sa.literal_column(f"'{versions.name}'"))
        return connection.scalar(sa.select(sa.func.obj_description(table, "pg_class"))) or ""

    def write_stamp(self, connection: sa.Connection, stamp: int) -> None:
        connection.exec_driver_sql(f"COMMENT ON TABLE {versions.name} IS 'restore {stamp:d}'")

    def lock(self, connection: sa.Connection, tables: list[sa.Table]) -> None:
        names = ", ".join(map(connection.dialect.identifier_preparer.format_table, tables))
        end_s = time.monotonic() + LOCK_WAIT_S
        while True:
            try:
                # Let go and try again, sooner than deadlock with a writer that has one table.
                with connection.begin_nested():
                    connection.exec_driver_sql("SET LOCAL lock_timeout = 300")
                    connection.exec_driver_sql(f"LOCK TABLE {names} IN EXCLUSIVE MODE")
                    connection.exec_driver_sql(f"SET LOCAL lock_timeout = {_ms(LOCK_WAIT_S)}")
                return
            except sa.exc.OperationalError as error:
                busy = psycopg.errors.LockNotAvailable, psycopg.errors.DeadlockDetected
                if not isinstance(error.orig, busy) or time.monotonic() > end_s:
                    raise

    def serve(self, serving: bool) -> None:
        self._serving = serving
        self.engine.pool.dispose()

    def _connect(self, dialect: Any, record: Any, arguments: Any, given: dict) -> _Connection:
        serving = self._serving
        options: Any = {"connect_timeout": CONNECT_S, "keepalives_idle": 30} | given
        name = _SERVICE if serving else given.get("application_name", "pumphouse")[:40]
        name = f"{secrets.token_hex(6)} {name}"
        connection = _Connection.connect(*arguments, **options | {"application_name": name})

        def keep_waiting(silent_s: float) -> bool:
            # Without a stamp the schema is being checked, and an upgrade may take long.
            most_s = SERVICE_WAIT_S if serving and self.stamp is not None else math.inf
            return _is_working(arguments, options, name) and silent_s < most_s

        connection.keep_waiting, connection.doubts = keep_waiting, _DOUBTS
        # So that the server, too, notices when the other end has gone, and frees its locks.
        settings = {"tcp_keepalives_idle": 30, "tcp_keepalives_interval": 10}
        settings |= {"tcp_keepalives_count": 3, "lock_timeout": _ms(LOCK_WAIT_S)}
        if serving:
            settings["idle_in_transaction_session_timeout"] = _ms(SERVICE_WAIT_S)
        try:
            connection.execute(";".join(f"SET {key} = {value}" for key, value in settings.items()))
            connection.commit()
        except BaseException:
            connection.close()
            raise
        return connection


def _ms(seconds: float) -> int:
    return round(seconds * 1000)


def _is_working(arguments: Any, options: Any, name: str) -> bool:
    try:
        asking = _Connection.connect(*arguments, **options | {"autocommit": True})
    except psycopg.errors.ConnectionTimeout:
        return False
    except psycopg.Error:  # a server that has no connection to spare is still alive
        where: Any = {key: value for key, value in options.items() if isinstance(value, str | int)}
        return PGconn.ping(make_conninfo(*arguments, **where).encode()) == Ping.OK
    with closing(asking):
        try:
            asking.execute(_END_VANISHED, [name, f"% {_SERVICE}", SERVICE_WAIT_S])
            return asking.execute(_IS_WORKING, [name]).fetchall() == [(True,)]
        except psycopg.Error:
            return False
