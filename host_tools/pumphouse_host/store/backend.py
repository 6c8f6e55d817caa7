"""What a kind of database must do so that programs can share it, and outlive its troubles."""

import sqlalchemy as sa

CHANGED = "it was replaced or restored while this ran"


def failure(cause: str) -> sa.exc.OperationalError:
    return sa.exc.OperationalError(None, None, Exception(cause))


class Backend:
    """Every restore stamps the store anew. A program that began under another stamp commits
    nothing more, since what it read earlier, such as how far a log has come, is no longer so."""

    def __init__(self, engine: sa.Engine) -> None:
        self.engine = engine
        self.stamp: object = None  # None while any will do
        sa.event.listen(engine, "commit", self._before_commit)

    def read_stamp(self, connection: sa.Connection) -> object:
        return None

    def write_stamp(self, connection: sa.Connection, stamp: int) -> None:
        raise NotImplementedError

    def lock(self, connection: sa.Connection, tables: list[sa.Table]) -> None:
        """Begins a transaction that keeps out every other writer, and no reader."""
        raise NotImplementedError

    def follow(self) -> bool:
        """Turns to whatever now has the store's name. Returns whether that is another file."""
        return False

    def adopt(self) -> None:
        """Called once it is known to be a store of ours."""

    def serve(self, serving: bool) -> None:
        """A service does only short work, for ever."""

    def rest(self) -> None:
        """Between a service's turns."""

    def check(self) -> None:
        """Raises if what has been read cannot be trusted."""

    def close(self) -> None:
        self.engine.dispose()

    def _before_commit(self, connection: sa.Connection) -> None:
        if self.stamp is not None and self.read_stamp(connection) != self.stamp:
            connection.connection.rollback()
            raise failure(CHANGED)
