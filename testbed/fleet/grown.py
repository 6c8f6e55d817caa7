"""Years of one station's log, grown from a day of the real firmware with a storm in it."""

import json
import sqlite3
import tempfile
from contextlib import closing
from dataclasses import dataclass
from pathlib import Path
from unittest import mock

import psycopg

from pumphouse_host.fleet.simulated import SimulatedStation
from pumphouse_host.store.records import Record, decode
from testbed.histories.board import STATION

NAME, DAY_S = "Old Wharf", 86400
_TICK_S = 20
_STORM_S = range(10 * 3600, 12 * 3600)
_COLUMNS = "log, sequence, boot, up_s, clock_s, kind, data"


@dataclass(frozen=True)
class Day:
    identity: str
    opening: list[Record]  # from the station's start to that of the day
    records: list[Record]
    from_s: int  # by uptime
    gains: dict  # of each counter in a `totals` record, over the day


def _counters(station):
    status = station.runtime.controller.status()
    pumps = {key: [getattr(pump, key) for pump in status.pumps] for key in ("starts", "run_s")}
    return status.totals.as_dict() | pumps


def _plus(value, gain, times):
    if isinstance(gain, list):
        return [each + times * more for each, more in zip(value, gain, strict=True)]
    return value + times * gain


def simulate_day():
    """The day begins and ends with the pumps at rest, so that it can follow itself."""
    with tempfile.TemporaryDirectory() as folder, mock.patch("os.fsync", lambda handle: None):
        path = Path(folder, "day.toml")
        path.write_text(STATION.format(name=NAME), "utf-8")
        station, resting = SimulatedStation(path, 1_800_000_000), {}
        station.boot()
        station.runtime.controller.work = lambda: False  # no forecast and no plan
        for up_s in range(_TICK_S, DAY_S + 6 * 3600, _TICK_S):
            station.inflow_m3h = 1300.0 if up_s in _STORM_S else 150.0
            station.step(_TICK_S)
            if up_s > 120 and not any(station.runtime.controller.outputs.run):
                resting[up_s] = _counters(station)
        ring, records, at = station.station.recorder.ring, [], 1
        while at < ring.end:
            data, at = ring.read(at, 32768)
            records += decode(data)
        station.close()
    from_s = next(up_s for up_s in resting if up_s + DAY_S in resting)
    before, after = resting[from_s], resting[from_s + DAY_S]
    return Day(
        ring.identity,
        [each for each in records if each.up_s <= from_s],
        [each for each in records if from_s < each.up_s <= from_s + DAY_S],
        from_s,
        {key: _plus(after[key], before[key], -1) for key in after},
    )


def _rows(day, days, log, end_s):
    start_s, sequence = end_s - days * DAY_S - day.from_s, 0
    texts = {each.sequence: json.dumps(each.data) for each in day.opening + day.records}
    for number in range(days):
        for each in day.records if number else day.opening + day.records:
            sequence, up_s, text = sequence + 1, each.up_s + number * DAY_S, texts[each.sequence]
            if each.kind == "totals":
                text = json.dumps(
                    {
                        part: {
                            key: _plus(value, day.gains[key], number) if key in day.gains else value
                            for key, value in counters.items()
                        }
                        for part, counters in each.data.items()
                    }
                )
            yield log, sequence, 1, up_s, start_s + up_s, each.kind, text


def grow(place, day, days, end_s):
    """Into a store that exists, past the product. Returns how many records there are."""
    is_file = "://" not in str(place)
    add_log = "INSERT INTO logs (station, identity, heard_s, description, described_at) "
    add_log += "VALUES (?, ?, ?, ?, 1) RETURNING id"
    values = (NAME, day.identity, end_s, json.dumps(day.opening[0].data["description"]))
    with closing(sqlite3.connect(place) if is_file else psycopg.connect(place)) as connection:
        if is_file:
            [(log,)] = connection.execute(add_log, values)
            add = f"INSERT INTO records ({_COLUMNS}) VALUES (?, ?, ?, ?, ?, ?, ?)"
            connection.executemany(add, _rows(day, days, log, end_s))
        else:
            [(log,)] = connection.execute(add_log.replace("?", "%s"), values)
            with connection.cursor().copy(f"COPY records ({_COLUMNS}) FROM STDIN") as copy:
                for row in _rows(day, days, log, end_s):
                    copy.write_row(row)
            connection.execute("ANALYZE")  # as the server would have done long since
        connection.commit()
    return len(day.opening) + days * len(day.records)
