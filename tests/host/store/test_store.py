import csv
import json
import sqlite3
import struct
from concurrent.futures import ThreadPoolExecutor

import pytest
import sqlalchemy as sa
from hypothesis import given
from hypothesis import strategies as st

from pumphouse.storage import records as wire
from pumphouse_host.errors import InputError
from pumphouse_host.store import schema
from pumphouse_host.store.database import Batch, open_store
from pumphouse_host.store.records import DamagedRecordError, Record, decode

NOON = 1_673_784_000  # 2023-01-15 12:00 UTC


def log(*entries):
    """Each is (uptime, clock, kind, data). A boot record begins a run."""
    made, boot = [], 1
    for sequence, (up_s, clock_s, kind, data) in enumerate(entries, 1):
        boot = sequence if kind == "boot" else boot
        made.append(Record(sequence, boot, up_s, clock_s, kind, data))
    return made


def boot(clock_s=None, **description):
    return 0, clock_s, "boot", {"cause": "start", "description": description}


def alarm(up_s, clock_s=None, name="overflow", raised=True):
    return up_s, clock_s, "alarm", {"alarm": name, "raised": raised}


def told(up_s, clock_s, source="link"):
    return up_s, clock_s, "clock", {"source": source, "step_s": None}


def times(store, *entries):
    store.add([Batch("A", "1", log(*entries))])
    return [(each.utc_s and each.utc_s - NOON, each.timing) for each in store.read("A")]


def test_one_known_time_places_its_whole_run(store):
    placed = times(store, boot(), alarm(100), told(1000, NOON), alarm(1010, NOON + 10))
    assert placed == [(-1000, "uptime"), (-900, "uptime"), (0, "clock"), (10, "clock")]


def test_a_run_that_never_knew_the_time_is_estimated_from_the_next(store):
    placed = times(store, boot(NOON - 9000), boot(), alarm(500), boot(), told(1000, NOON))
    assert placed[1:4] == [(-1500, "estimated"), (-1000, "estimated"), (-1000, "uptime")]


def test_with_no_time_at_all_none_is_invented(store):
    assert times(store, boot(), alarm(5)) == [(None, "unknown")] * 2


def test_a_wrong_clock_is_put_right_but_drift_and_a_wild_jump_move_nothing(store):
    stale, drifted = (
        [boot(NOON - 86400), told(100, NOON)],
        [boot(NOON + 510), told(100, NOON + 600)],
    )
    placed = times(store, *stale, *drifted, told(200, NOON + 10**7, "jump"))
    assert placed[:4] == [(-100, "uptime"), (0, "clock"), (510, "clock"), (600, "clock")]


@given(parts=st.lists(st.sets(st.integers(1, 40)), max_size=5))
def test_any_order_and_overlap_stores_each_record_once(tmp_path_factory, parts):
    whole, given_ever = log(*[alarm(n) for n in range(40)]), set().union(*parts)
    with open_store(tmp_path_factory.mktemp("store") / "store.db") as store:
        added = sum(store.add([Batch("A", "1", [whole[n - 1] for n in part])]) for part in parts)
        assert added == len(given_ever)
        assert [each.record.sequence for each in store.read("A")] == sorted(given_ever)
        missing = [number for gap in store.missing("A", "1", 31) for number in gap]
        assert missing == sorted(set(range(1, 31)) - given_ever)


def test_stations_and_their_boards_are_kept_apart(store):
    records = log(boot(pump_names=["P1"]), alarm(1))
    names = ["A", "A'; DROP TABLE records; --"]
    assert store.add([Batch(name, board, records) for name in names for board in "12"]) == 8
    assert [(each.name, each.description) for each in store.stations()] == [
        (name, {"pump_names": ["P1"]}) for name in names
    ]


def test_several_writers_may_create_and_fill_one_store(tmp_path):
    records = log(*[alarm(n) for n in range(300)])

    def write(_):
        with open_store(tmp_path / "store.db") as store:
            return sum(store.add([Batch("A", "1", records[:n])]) for n in (100, 200, 300))

    with ThreadPoolExecutor(4) as pool:
        assert sum(pool.map(write, range(4))) == 300


def test_a_migration_runs_once_and_a_failed_one_changes_nothing(tmp_path, monkeypatch):
    path = tmp_path / "store.db"
    with open_store(path) as store:
        store.add([Batch("A", "1", log(alarm(1)))])

    def migration(*statements):
        return lambda connection: [connection.execute(sa.text(each)) for each in statements]

    known, adding = schema.MIGRATIONS, "ALTER TABLE logs ADD COLUMN more INTEGER"
    monkeypatch.setattr(schema, "MIGRATIONS", [*known, migration(adding, "nonsense")])
    with pytest.raises(InputError), open_store(path):
        pass
    monkeypatch.setattr(schema, "MIGRATIONS", [*known, migration(adding)])
    for _ in range(2):
        with open_store(path) as store:
            assert len(list(store.read("A"))) == 1
    monkeypatch.undo()
    with pytest.raises(InputError, match="newer Pumphouse"), open_store(path):
        pass


def test_other_files_are_refused_and_left_alone(tmp_path, cli):
    (tmp_path / "text").write_text("not a database, but long enough to be read as one " * 9)
    sqlite3.connect(tmp_path / "other").execute("CREATE TABLE logs (x)").connection.close()
    for name, cause in (("text", "not a database"), ("other", "not a Pumph"), ("none", "no such")):
        done = cli("export", "samples", "--store", tmp_path / name, "--out", tmp_path / "out.csv")
        assert (done.status, cause in done.err) == (2, True)
    assert sorted(path.name for path in tmp_path.iterdir()) == ["other", "text"]


@given(kind=st.integers(0, 12), body=st.binary(max_size=30) | st.just(b"[NaN,1e999,3]"))
def test_any_sound_record_decodes_to_plain_json(kind, body):
    data = wire.pack(kind, 1, 1, 0, 0, body)
    json.dumps(decode(data)[0].data, allow_nan=False)
    with pytest.raises(DamagedRecordError):
        decode(data[:-1])


def test_a_sample_of_the_first_format_keeps_its_meaning():
    body = struct.pack("<ifHHB", -25, 12.5, 30, 0b101, 1)
    assert decode(wire.pack(1, 1, 1, 0, 0, body + b"later fields"))[0].data == {
        "level_mm": -25, "inflow_m3h": 12.5, "rain_mm": 0.3, "running": [0, 2], "mode": "plan",
    }  # fmt: skip


@pytest.fixture
def spills(tmp_path):
    measured = {"duration_s": 1800, "volume_m3": 42.5, "peak_mm": 5510, "ended_ago_s": 600}
    records = log(
        boot(NOON, timezone="Europe/Copenhagen", pump_names=["<b>P1"]),
        alarm(600, NOON + 600),
        alarm(3000, NOON + 3000, raised=False),
        (3000, NOON + 3000, "overflow", measured),
        alarm(90_000, NOON + 90_000),
        alarm(90_200, NOON + 90_200, "high-level"),
        boot(NOON + 95_000, timezone="Europe/Copenhagen", pump_names=["<b>P1"]),
    )
    with open_store(tmp_path / "store.db") as store:
        store.add([Batch("=<i>Mill", "1", records)])
    return ["--store", tmp_path / "store.db", "--out", tmp_path / "out"]


def test_the_overflow_table_lists_one_that_a_power_cut_interrupted(cli, spills):
    assert cli("export", "overflows", *spills).status == 0
    rows = list(csv.reader(spills[-1].read_text().splitlines()))[1:]
    assert [row[8:11] for row in rows] == [["0", "seen", "logged"], ["0", "seen", "unknown"]]
    assert [",".join(row[:8]) for row in rows] == [
        "'=<i>Mill,2023-01-15T13:10:00+01:00,2023-01-15T13:40:00+01:00,1800,42.5,5.51,seen,clock",
        "'=<i>Mill,2023-01-16T14:00:00+01:00,2023-01-16T14:03:20+01:00,200,,,restart,clock",
    ]
    assert "1 rows" in cli("export", "overflows", *spills, "--before", "2023-01-15T13:20").out
    assert "1 rows" in cli("export", "overflows", *spills, "--from", "2023-01-15T13:41").out


def test_the_report_marks_totals_that_are_only_lower_bounds_and_keeps_names_as_text(cli, spills):
    assert cli("report", *spills).status == 0
    page = spills[-1].read_text()
    assert "<td>≥ 0:33:20</td><td>≥ 42.5</td>" in page
    assert "&lt;i&gt;Mill" in page
    assert "<b>P1" not in page


@pytest.mark.parametrize(
    "options",
    [["--station", "B"], ["--from", "soon"], ["--zone", "Mars"], ["--from", "2030-01-01"]],
)
def test_a_bad_choice_writes_nothing(cli, spills, options):
    assert cli("report", *spills, *options).status == 2
    assert not spills[-1].exists()
