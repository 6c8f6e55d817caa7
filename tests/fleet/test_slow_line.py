"""A station and a collector in simulated time, over a line that is slower than a station's wait."""

from types import SimpleNamespace

import pytest

from pumphouse.telemetry.service import Telemetry
from pumphouse_host.fleet.collector import Collector
from pumphouse_host.store.database import open_store
from testbed.fleet.stations import make_station
from tests.scada.stations import run


class Line:
    """The station's channel. Messages arrive in order, as their bytes get through."""

    session, dropped = 1, 0

    def __init__(self, bytes_s):
        self.bytes_s, self.queue, self.inbox, self.passed_bytes = bytes_s, [], [], 0

    def send(self, leaf, payload, retain=False):
        self.queue += [payload] * (leaf == "log")

    def take(self):
        return self.inbox.pop(0) if self.inbox else None

    def take_trouble(self):
        return ""

    def publish(self, topic, receipt):
        self.inbox.append(("stored", receipt.encode()))

    def carry_a_second(self, collector):
        self.passed_bytes = self.passed_bytes + self.bytes_s if self.queue else 0
        while self.queue and len(self.queue[0]) <= self.passed_bytes:
            payload = self.queue.pop(0)
            self.passed_bytes -= len(payload)
            arrival = SimpleNamespace(topic="pumphouse/1/A/log", payload=payload)
            collector._arrived(None, None, arrival)


@pytest.mark.parametrize(
    ("bytes_s", "collector_every_s"), [(2500, 1), (500, 1), (10**6, 20), (10**6, 90)]
)
def test_a_backlog_arrives_once_however_late_the_receipts(here, bytes_s, collector_every_s):
    station, line = make_station(here / "a.toml", "", sample_s=10), Line(bytes_s)
    for _ in range(3000):
        station.step(10)
    backlog_end, service = station.station.recorder.ring.end, Telemetry(station.station, line)
    station.runtime.services.append(service)
    with open_store("fleet.db") as store:
        collector = Collector(store, print)
        for second in range(5000):
            if (service.stored or 0) >= backlog_end:
                break
            run(station, 1)
            line.carry_a_second(collector)
            if second % collector_every_s == 0:
                collector._deliver(collector._take(), line)
    assert service.stored >= backlog_end > 3000
    assert collector.counts.repeated == 0
