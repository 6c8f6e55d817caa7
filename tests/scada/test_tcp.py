import contextlib
import random
import socket
import struct

import pytest

from pumphouse.health.status import status
from pumphouse.scada.linux_tcp import MOST_MASTERS
from testbed.fleet.stations import TRIP_PIN, tcp_table
from tests.scada.stations import ALL_WRITES, commands, mbpoll, run

HOST = "127.0.0.1"
READ = struct.pack(">HHHBBHH", 7, 0, 6, 1, 3, 0, 125)


def test_mbpoll_reads_a_running_station(start, port):
    station = start(tcp_table(port))
    run(station, 3 * 3600)
    while not any(station.plant.on):
        station.step()
    run(station, 30)
    now = status(station.runtime.controller)
    words = mbpoll(station, "-p", port, "-r", 0, "-c", 8, HOST)
    running = sum(on << pump for pump, on in enumerate(station.plant.on))
    assert list(words.values()) == [1, station.runtime.ticks, 0b101, 0, 2, running, 0, 0]
    longs = mbpoll(station, "-p", port, "-t", "3:int", "-r", 8, "-c", 16, HOST)
    assert longs[8] == station.utc_s()
    assert longs[10] == pytest.approx(station.plant.level_m * 1000, abs=15)
    assert longs[12] == pytest.approx(1500, rel=0.1)
    assert longs[14] == pytest.approx(6000, rel=0.05)
    assert longs[16] == pytest.approx((90 - station.plant.volume_m3) / 150 * 3600, rel=0.1)
    assert longs[30] == pytest.approx(station.plant.pumped_m3, rel=0.03)
    assert longs[32] == pytest.approx(station.plant.energy_kwh, abs=1.5)
    assert longs[34] == pytest.approx(0.2 * station.plant.energy_kwh, abs=1.1)
    for at, pump in zip((200, 220), now["pumps"], strict=True):
        words = list(mbpoll(station, "-p", port, "-r", at, "-c", 8, HOST).values())
        capacity = round(1000 * pump["capacity"])
        assert words == [pump["on"], 0, 0, capacity, 0, pump["starts"], 0, pump["run_s"]]
    assert mbpoll(station, "-p", port, "-t", "4:int", "-r", 100, HOST) == {100: -(2**31)}
    assert mbpoll(station, "-p", port, "-r", 0, HOST, ticking=True) == {0: 1}


def test_the_forecast_is_served_once_learned(start, port):
    station = start(tcp_table(port))
    for _ in range(27 * 360):
        station.step(10)
    found = mbpoll(station, "-p", port, "-t", "4:int", "-r", 100, "-c", 24, HOST)
    assert list(found.values()) == pytest.approx([1500] * 24, rel=0.1)


def test_writes_are_refused_by_default(start, port):
    station = start(tcp_table(port))
    for options, values in [(["-r", 1010], [2]), (["-r", 1010], [1, 1]), (["-t", 0, "-r", 0], [1])]:
        assert "Illegal function" in mbpoll(station, "-p", port, *options, HOST, *values)
    assert commands(station) == []
    assert [pump.mode for pump in station.runtime.controller.operator.pumps] == ["auto", "auto"]
    assert mbpoll(station, "-p", port, "-t", "4:int", "-r", 44, HOST) == {44: 3}


def test_nothing_is_loaded_unless_the_station_file_says_so(start):
    modules = {type(service).__module__ for service in start("").runtime.services}
    assert not [name for name in modules if "scada" in name or "telemetry" in name]


def test_a_written_mode_passes_the_guard_expires_and_is_logged(start, port):
    station = start(ALL_WRITES + tcp_table(port))
    run(station, 10)
    assert mbpoll(station, "-p", port, "-r", 1010, HOST, 1, 2) == {}
    run(station, 10)
    assert station.plant.on == [False, True]
    assert mbpoll(station, "-p", port, "-r", 1010, "-c", 2, HOST) == {1010: 1, 1011: 2}
    run(station, 400)
    assert station.plant.on == [False, False]  # the guard stopped it at the low level
    assert station.plant.lowest_m > 0.55
    run(station, 200)
    assert mbpoll(station, "-p", port, "-r", 201, HOST) == {201: 0}
    assert commands(station) == [
        ("scada 127.0.0.1", "mode", "P1 off for 600 s"),
        ("scada 127.0.0.1", "mode", "P2 hand for 600 s"),
    ]


def test_an_inhibit_cannot_cause_a_spill(start, port):
    station = start(ALL_WRITES + tcp_table(port))
    station.inflow_m3h = 500.0
    assert "Illegal data value" in mbpoll(station, "-p", port, "-r", 1001, HOST, 11)
    assert mbpoll(station, "-p", port, "-r", 1001, HOST, 10) == {}
    run(station, 590)
    assert 3.2 < station.plant.highest_m < 4.5


def test_an_alarm_is_shown_acknowledged_and_reset(start, port):
    station = start(ALL_WRITES + tcp_table(port))
    station.closed_contacts.add(TRIP_PIN)
    run(station, 40)
    words = mbpoll(station, "-p", port, "-r", 0, "-c", 28, HOST)
    assert [words[at] for at in (6, 7, 20, 21, 25)] == [1, 1, 0, 1, 1]  # bit 16
    words = mbpoll(station, "-p", port, "-r", 200, "-c", 40, HOST)
    assert [words[at] for at in (202, 211, 222, 231)] == [1, 1, 0, 0]
    station.closed_contacts.clear()
    run(station, 5)
    for register in (1000, 1030):
        assert mbpoll(station, "-p", port, "-r", register, HOST, 1) == {}
    run(station, 40)
    assert not any(mbpoll(station, "-p", port, "-r", 20, "-c", 8, HOST).values())
    assert [each[1:] for each in commands(station)] == [("acknowledge", ""), ("reset", "P1")]


def test_only_listed_addresses_are_served(start, port):
    station = start(tcp_table(port, allow="192.0.2.0/24"))
    assert "failed" in mbpoll(station, "-p", port, "-r", 0, HOST)


def test_a_port_in_use_is_reported_and_tried_again(start, port):
    with socket.create_server((HOST, port)):
        station = start(tcp_table(port))
    assert "Modbus TCP: Address already in use" in station.runtime.service_error
    run(station, 6)
    assert mbpoll(station, "-p", port, "-r", 0, HOST) == {0: 1}


def test_dead_slow_and_flooding_masters_get_one_bounded_slice_each(start, port):
    """All in one thread, so a call that waited for any of them would never return."""
    station = start(tcp_table(port))
    service, chance = station.runtime.services[-1], random.Random(1)
    counts = service._server.counts
    with contextlib.ExitStack() as stack:

        def connect():
            peer = stack.enter_context(socket.create_connection((HOST, port), 5))
            station.runtime.work()
            return peer

        flooder, slow = connect(), connect()
        flooder.setblocking(False)  # and it never reads
        flooder.setsockopt(socket.SOL_SOCKET, socket.SO_RCVBUF, 65536)
        service._masters[0].peer.setsockopt(socket.SOL_SOCKET, socket.SO_SNDBUF, 4096)
        for at in range(100_000):
            with contextlib.suppress(BlockingIOError):
                flooder.send(READ * 10)
            if at < len(READ):
                slow.send(READ[at : at + 1])
            before = counts[0]
            station.runtime.work()
            assert counts[0] - before <= 2
            if at > 100 and service._masters[0]._unsent:
                break
        assert len(slow.recv(300)) == 259
        assert service._masters[0]._unsent
        assert len(service._masters[0]._heard) < 1024
        for _ in range(3 * MOST_MASTERS):
            connect()
        for junk in (chance.randbytes(900), READ[:4] + b"\xff\xff" + bytes(5000), bytes(7)):
            connect().sendall(junk)
            station.work()
        assert counts[1] == 3
        slow.sendall(READ)
        run(station, 900)
        assert len(slow.recv(300)) == 259  # idle connections did not displace it
        assert station.plant.pumped_m3 > 0
        assert mbpoll(station, "-p", port, "-r", 0, HOST) == {0: 1}
    assert station.runtime.service_error == ""


def test_mbpoll_sets_a_lost_clock(start, port):
    station = start(ALL_WRITES + tcp_table(port))
    now_s, alarms = station.utc_s(), station.runtime.controller.alarms
    station.set_clock(0)
    station.utc_s = lambda count=station.utc_s: count() if count() > 1e9 else None
    run(station, 900)
    assert "clock-lost" in alarms.active
    assert mbpoll(station, "-p", port, "-t", "4:int", "-r", 1002, HOST, now_s) == {}
    run(station, 900)
    assert mbpoll(station, "-p", port, "-t", "4:int", "-r", 8, HOST) == {8: now_s + 900}
    assert "clock-lost" not in alarms.active
