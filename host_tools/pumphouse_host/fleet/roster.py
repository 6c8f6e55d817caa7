"""The store's stations and their boards, as `pumphouse stations list` shows them."""

from datetime import UTC, datetime
from typing import Any

from pumphouse_host.progress import Progress, quiet
from pumphouse_host.store.boards import Board, load_boards
from pumphouse_host.store.database import Store
from pumphouse_host.store.stations import Log
from pumphouse_host.summary import Rows, plain


def roster(store: Store, now_s: int, progress: Progress = quiet) -> list[dict[str, Any]]:
    """A row for each log. The keys are public."""
    found = load_boards(store.engine, store.stations(), now_s, progress)
    return [
        _row(name, board, log)
        for name, boards in found.items()
        for board in boards
        for log in board.logs
    ]


def _row(station: str, board: Board, log: Log) -> dict[str, Any]:
    mine = [each for each in board.placings if each.stretch.log == log.id]
    state = "retired" if board.retired else "in service" if board.current else "replaced"
    return {
        "station": station,
        "board": log.id,
        "name": log.name,
        "log": log.identity,
        "from_s": mine[0].from_s if mine else None,
        "to_s": mine[-1].to_s if mine else None,
        "state": state if log is board.log else "renamed",
    }


def as_table(rows: list[dict[str, Any]]) -> Rows:
    def day(utc_s: int | None) -> str:
        return "unknown" if utc_s is None else f"{datetime.fromtimestamp(max(0, utc_s), UTC):%F}"

    cells = [
        [
            *(plain(row["station"]), row["board"]),
            "" if row["name"] == row["station"] else plain(row["name"]),
            *(day(row["from_s"]), day(row["to_s"]), row["state"]),
        ]
        for row in rows
    ]
    header = ["Station", "Board", "Calls itself", "From", "To", "State"]
    return Rows("Stations and their boards", header, cells)
