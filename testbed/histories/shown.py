"""What users are shown, and what each figure claims. Columns that the release lacks claim all."""

import csv
from dataclasses import dataclass
from datetime import UTC, datetime

from pumphouse_host.fleet.visits import survey
from pumphouse_host.store import export
from pumphouse_host.store.history import select_history
from testbed.histories.hosts import host_clock

_SILENT_S = 86400


def _number(text):
    return float(text) if text else None


class Row:
    """Of `overflows` or `gaps`."""

    def __init__(self, cells, identities=None):
        """`identities` gives the log of each board's number."""
        self.cells = cells
        self.from_s, self.to_s = (
            datetime.fromisoformat(cells[key]).timestamp() if cells[key] else None
            for key in ("start", "end")
        )
        self.duration_s = _number(cells["duration_s"])
        self.volume_m3 = _number(cells.get("volume_m3"))
        self.board = (identities or {}).get(cells.get("board"), cells.get("board", ""))
        self.ending, self.basis = cells.get("ending"), cells.get("volume_basis", "logged")
        found = cells.get("found_at_start") == "1"
        self.beginning = cells.get("beginning", "restart" if found else "seen")
        self.unseen = _number(cells.get("unseen_s", "0")) != 0
        self.placed = None not in (self.from_s, self.to_s)
        self.sure_time = cells["timing"] in ("clock", "uptime") and not cells.get("doubt_s")
        self.sure_duration = self.beginning == self.ending == "seen" and not self.unseen
        self.sure_volume = self.sure_duration and self.basis == "logged"
        self.is_hole = self.beginning == self.ending == "records lost" and self.duration_s is None

    def __str__(self):
        return " ".join(f"{key}={cell}" for key, cell in self.cells.items() if cell)


@dataclass
class Shown:
    spills: list[Row]
    gaps: list[Row]
    stations: list[dict]
    period: tuple[Row, list[Row]] | None  # a spill, and the export of an hour either side of it


def look(store, folder, now_s):
    """Under every name in the fleet, as one would who reports on all stations."""

    with store.engine.connect() as connection:
        logs = connection.exec_driver_sql("SELECT id, identity FROM logs")
        identities = {str(number): identity.partition("-")[0] for number, identity in logs}

    def rows(kind, name, *period_s):
        period = [datetime.fromtimestamp(s, UTC).isoformat() for s in period_s] or [None, None]
        path = folder / "shown.csv"
        export.write_csv(path, kind, select_history(store, name, *period, "UTC"))
        with path.open(encoding="utf-8-sig", newline="") as file:
            return [Row(cells, identities) for cells in csv.DictReader(file)]

    with host_clock(now_s):
        shown = Shown([], [], survey(store, now_s, _SILENT_S).as_json()["stations"], None)
        for name in sorted({station["name"] for station in shown.stations}):
            spills = rows("overflows", name)
            shown.spills += spills
            try:
                shown.gaps += rows("gaps", name)
            except KeyError as error:  # the release has no such export
                if error.args != ("gaps",):
                    raise
            if sure := [row for row in spills if row.sure_time and row.placed]:
                row = sure[len(sure) // 2]
                shown.period = row, rows("overflows", name, row.from_s - 3600, row.to_s + 3600)
    return shown
