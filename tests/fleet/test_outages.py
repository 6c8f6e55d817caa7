"""Whatever is killed, the store ends up with exactly what each station logged."""

import time
from concurrent.futures import ThreadPoolExecutor

import sqlalchemy as sa

from pumphouse_host.store.database import open_store
from pumphouse_host.store.schema import records
from testbed.fleet.site import NAMES, stop, telemetry
from tests.scada.stations import logged, run


def check_exact(site, place):
    ends = site.settle()
    with open_store(place) as store:
        for station, end in zip(site.stations, ends, strict=True):
            stored = [each.record for each in store.read(station.values["name"])]
            assert [record.sequence for record in stored] == list(range(1, len(stored) + 1))
            assert len(stored) >= end - 1
            assert stored == logged(station)[: len(stored)]


def test_killing_the_broker_a_collector_and_the_database_loses_and_repeats_nothing(site, postgres):
    place = postgres.new_database()
    collectors = [site.collector(place), site.collector(place)]
    stations = [site.station(name, sample_s=10) for name in NAMES]

    def in_flight():
        return any(telemetry(each)._unanswered for each in stations)

    def carry_on(seconds):
        until_s = stations[0].utc_s() + seconds
        site.play_until(lambda: stations[0].utc_s() >= until_s and in_flight(), step_s=5)

    site.settle()
    carry_on(300)
    site.broker.kill()
    for station in stations:
        run(station, 1800)
    site.broker.start()
    site.settle()
    carry_on(300)
    collectors[0].kill()
    carry_on(300)
    site.settle()  # the other carries the whole load
    assert "broker is back" in collectors[1].said()
    collectors[0] = site.collector(place)
    carry_on(300)
    postgres.crash()
    site.play_until(lambda: all("database is away" in each.said() for each in collectors), step_s=5)
    carry_on(1500)
    assert all(telemetry(s).stored < s.station.recorder.ring.end - 100 for s in stations)
    postgres.start()
    carry_on(300)
    stations[0].close()  # and a power cut
    stations[0].boot()
    check_exact(site, place)
    counts = [stop(collectors[1])]
    carry_on(300)
    check_exact(site, place)  # and now the new one does
    counts.append(stop(collectors[0]))
    assert all(each["stored"] and each["deferred"] for each in counts)
    assert all(station.plant.overflow_m3 == 0 for station in stations)


def test_collect_and_sync_fill_one_store_and_a_new_store_is_filled_afresh(site, cli):
    station = site.station(sample_s=10)
    run(station, 3 * 3600)  # more than one message holds
    with ThreadPoolExecutor(1) as pool:
        syncing = pool.submit(cli, "sync", "0/link", "--no-set-clock", "--json")
        for _ in range(30_000):
            if syncing.done():
                break
            station.step() if station.station.recorder.ring.is_waiting() else station.work()
            time.sleep(0.001)
    synced = syncing.result().json["added"]
    assert synced > 1000
    collector = site.collector("pumphouse.db")
    check_exact(site, "pumphouse.db")
    assert stop(collector)["repeated"] < 100  # it carries on from where the sync ended

    site.collector("new.db")
    site.play_until(lambda: count("new.db") > synced)
    check_exact(site, "new.db")


def count(place):
    with open_store(place) as store, store.engine.connect() as connection:
        return connection.scalar(sa.select(sa.func.count()).select_from(records))


def test_what_the_ring_overwrote_is_a_known_gap_and_holds_nothing_up(site):
    station = site.station(sample_s=10, size_kb=16)
    run(station, 3 * 3600)
    site.collector("fleet.db")
    site.settle()
    ring = station.station.recorder.ring
    with open_store("fleet.db") as store:
        [gap] = store.missing(NAMES[0], ring.identity)
        assert gap.start == 1
        assert 500 < gap.stop <= ring.oldest()
        assert store.stations()[0].description["fail_mm"] == 4500
