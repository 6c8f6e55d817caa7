"""The connection to a store: SQLite by file name, PostgreSQL by URL."""

from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path

import sqlalchemy as sa

from pumphouse_host.errors import InputError, ParameterError
from pumphouse_host.store.schema import SchemaError, prepare

_LOCK_WAIT_S = 30


@contextmanager
def open_engine(place: str | Path, create: bool = True) -> Iterator[sa.Engine]:
    """A database error that escapes the block becomes an InputError, without the password."""
    url = _url(str(place))
    is_file = url.drivername == "sqlite"
    shown = str(url.database) if is_file else url.set(query={}).render_as_string()
    if is_file and not create and not Path(shown).is_file():
        raise InputError(shown, "there is no such store", "Run `pumphouse sync`, or give `store`.")
    try:
        options = {"timeout": _LOCK_WAIT_S} if is_file else {"connect_timeout": 10}
        engine = sa.create_engine(url, connect_args=options, pool_pre_ping=not is_file)
    except ImportError as error:
        remedy = 'Install it with: pip install "psycopg[binary]"'
        raise InputError(shown, "PostgreSQL's driver is missing", remedy) from error
    try:
        prepare(engine, create)
        yield engine
    except SchemaError as error:
        raise InputError(shown, str(error), "Give another `store`, or upgrade.") from error
    except sa.exc.DBAPIError as error:
        cause = str(error.orig).strip().partition("\n")[0]
        remedy = "Check `store`, and that it can be reached and written."
        raise InputError(shown, cause, remedy) from error
    finally:
        engine.dispose()


def _url(place: str) -> sa.URL:
    remedy = "Give a file name, or postgresql://USER@HOST/DATABASE."
    if "://" not in place:
        return sa.URL.create("sqlite", database=str(Path(place).absolute()))
    try:
        url = sa.make_url(place)
    except (sa.exc.ArgumentError, ValueError):
        raise ParameterError("store", "this is not a database URL", remedy) from None
    if url.get_backend_name() in ("postgres", "postgresql"):
        return url.set(drivername="postgresql+psycopg")
    if url.drivername != "sqlite" or not url.database:
        raise ParameterError("store", f"a {url.drivername} URL of this form is not usable", remedy)
    return url
