"""Stores as the first release wrote them, on both databases."""

from dataclasses import asdict

import pytest
import sqlalchemy as sa

from pumphouse_host.store import schema
from pumphouse_host.store.database import open_store
from pumphouse_host.store.engine import open_backend
from tests.support.logs import DAY, HOUR, WELL, YEAR, Writer, exported

FEEDS = (
    "CREATE TABLE feeds (station VARCHAR(200), identity VARCHAR(32), next BIGINT NOT NULL,"
    " log_end BIGINT NOT NULL, heard_s BIGINT NOT NULL, status JSON NOT NULL,"
    " PRIMARY KEY (station, identity))"
)


@pytest.fixture(params=[1, 2])
def released(request, place, monkeypatch):
    """Takes a name, an identity, records and when they were heard, for each log."""
    monkeypatch.setenv("PUMPHOUSE_STORE", place)

    def write(*logs):
        with open_backend(place, True) as backend, backend.engine.begin() as connection:
            for table in (schema.versions, schema.logs, schema.records):
                table.create(connection)
            if request.param == 2:
                connection.exec_driver_sql(FEEDS)
            connection.execute(schema.versions.insert().values(version=request.param))
            for number, (name, identity, records, heard_s) in enumerate(logs, 1):
                row = {"station": name, "identity": identity, "heard_s": heard_s}
                connection.execute(schema.logs.insert().values(description=WELL, **row))
                rows = [asdict(record) | {"log": number} for record in records]
                connection.execute(schema.records.insert(), rows)

    return write


def spills(cli, here):
    rows, _ = exported(cli, here, "overflows")
    return [(row["start"][:16], row["timing"], row["doubt_s"]) for row in rows]


def test_a_wrong_setting_that_was_undone_no_longer_moves_history(released, cli, here):
    log = Writer().live(HOUR).spill(HOUR).live(DAY).set_clock(-2 * YEAR).set_clock(0)
    released(("A", "1", log.records, log.true_s))
    assert spills(cli, here) == [("2023-11-15T13:00", "clock", "")]


def test_the_last_sync_is_a_witness_to_a_late_correction(released, cli, here):
    log = Writer(error_s=-3 * DAY).live(HOUR).spill(HOUR).live(3 * HOUR).set_clock(0, "jump")
    released(("A", "1", log.live(DAY).records, log.true_s + 40))
    assert spills(cli, here) == [("2023-11-15T13:00", "uptime", "")]


@pytest.mark.parametrize("back", [False, True], ids=["renamed", "and renamed back"])
def test_a_rename_no_longer_doubles_anything(released, cli, here, back):
    log = Writer().live(HOUR).spill(HOUR).live(2 * HOUR)
    old = list(log.records)
    new = list(log.restart(20).live(HOUR).records)
    old = log.restart(20).live(HOUR).records if back else old
    released(("A", "1", old, log.true_s), ("B", "1", new[5:], log.true_s))
    [found] = cli("fleet", "--json").json["stations"]
    assert (found["name"], found["overflow_m3"], found["lost"]) == ("A" if back else "B", 3.6, 0)
    samples, _ = exported(cli, here, "samples")
    assert len(samples) == sum(record.kind == "sample" for record in log.records)


def test_a_log_with_a_hole_and_no_status_does_not_pass_for_a_healthy_station(released, cli):
    log = Writer().alarm("high-level").live(HOUR).alarm("pump-tripped:P1").live(2 * HOUR)
    released(("A", "1", log.records[:9] + log.records[25:], log.true_s + DAY))
    fleet = cli("fleet", "--json").json
    [found] = fleet["stations"]
    assert (found["alarms"], "state-unknown" in found["needs"]) == ([], True)
    assert found["age_s"] == fleet["utc_s"] - log.true_s


class Killed(BaseException):
    pass


def test_an_upgrade_that_is_cut_off_at_any_change_loses_nothing(released, place, cli, here):
    log = Writer(sample_s=60).live(HOUR).spill(HOUR).live(2 * DAY)
    old = list(log.records)
    released(("A", "1", old, log.true_s), ("B", "1", log.restart(9).live(HOUR).records, log.true_s))
    left = 0

    def kill(connection, cursor, statement, *_):
        nonlocal left
        if statement.split()[0] in ("CREATE", "ALTER", "INSERT", "UPDATE", "DELETE"):
            left -= 1
            if left < 0:
                raise Killed

    sa.event.listen(sa.Engine, "before_cursor_execute", kill)
    try:
        for tries in range(100):
            left = tries
            try:
                with open_store(place, create=False) as store:
                    found = [each.record for each in store.read("B")]
                break
            except Killed:
                pass
    finally:
        sa.event.remove(sa.Engine, "before_cursor_execute", kill)
    assert (tries > 10, found) == (True, log.records)
    assert spills(cli, here) == [("2023-11-15T13:00", "clock", "")]
