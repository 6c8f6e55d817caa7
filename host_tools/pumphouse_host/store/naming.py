"""What users say of their stations: a new name, that two are one, or that one is gone.

None of it touches a record, so each order can be taken back.
"""

import sqlalchemy as sa

from pumphouse_host.errors import ParameterError
from pumphouse_host.store.database import Store
from pumphouse_host.store.lineage import note
from pumphouse_host.store.schema import aliases, insert
from pumphouse_host.store.stations import Log, StationEntry, choose

_LONGEST_NAME = 200


def rename(store: Store, old: str, new: str, board: int | None = None) -> StationEntry:
    """With `board`, only that board's records go, and `new` may be a station that exists."""
    stations = store.stations()
    station = choose(stations, old, "OLD")
    if not new.strip() or len(new) > _LONGEST_NAME or not new.isprintable():
        remedy = f"Give up to {_LONGEST_NAME} printable characters."
        raise ParameterError("NEW", f"{new!r:.60} cannot be a name", remedy)
    if board is not None:
        with store.engine.begin() as connection:
            log = _board(station, board)
            note(connection, log.id, station=new)
            if new == log.name:  # a merge is undone, for later boards too
                connection.execute(aliases.delete().where(aliases.c.name == new))
    elif any(each.name == new for each in stations if each is not station):
        remedy = "If the two are one station, use `pumphouse stations merge`."
        raise ParameterError("NEW", f"another station is called {new!r}", remedy)
    else:
        _move(store, stations, station, new)
    return station


def merge(store: Store, source: str, into: str) -> tuple[StationEntry, StationEntry]:
    stations = store.stations()
    one, other = choose(stations, source, "FROM"), choose(stations, into, "INTO")
    if one is other:
        raise ParameterError("INTO", "the two are one station already", "Nothing was changed.")
    if bool(one.description.get("fill")) != bool(other.description.get("fill")):
        cause = "one drains a well and the other fills a tank"
        raise ParameterError("INTO", cause, "Their records cannot be one history.")
    _move(store, stations, one, other.name)
    return one, other


def retire(store: Store, name: str, board: int | None, at_s: int | None) -> StationEntry:
    """`at_s` is the time now, or None to take it back."""
    station = choose(store.stations(), name, "NAME")
    with store.engine.begin() as connection:
        for log in station.logs if board is None else [_board(station, board)]:
            note(connection, log.id, retired_s=at_s)
    return station


def _board(station: StationEntry, number: int) -> Log:
    for log in station.logs:
        if log.id == number:
            return log
    numbers = ", ".join(str(log.id) for log in station.logs[:50])
    raise ParameterError("board", f"{station.name} has no board {number}", f"It has {numbers}.")


def _move(store: Store, stations: list[StationEntry], station: StationEntry, name: str) -> None:
    """Boards that come later with one of its station files go the same way."""
    others = (log for each in stations if each is not station for log in each.logs)
    shared = {log.name for log in others if not log.moved_to}
    with store.engine.begin() as connection:
        mine = aliases.c.station == station.name
        connection.execute(aliases.update().where(mine).values(station=name))
        for log in station.logs:
            if log.moved_to or log.name in shared:
                note(connection, log.id, station=name)
            else:
                _alias(connection, log.name, name)


def _alias(connection: sa.Connection, name: str, station: str) -> None:
    row = insert(connection, aliases).values(name=name, station=station)
    connection.execute(
        row.on_conflict_do_update(index_elements=["name"], set_={"station": station})
    )
