import re
import struct
from pathlib import Path

from hypothesis import HealthCheck, given, settings
from hypothesis import strategies as st

from pumphouse.control.operator import FAULTS
from pumphouse.health.alarms import KINDS
from pumphouse.scada.registers import ALARM_BITS, END
from testbed.fleet.stations import tcp_table
from tests.scada.stations import ALL_WRITES, commands, logged, run

MANUAL = (Path(__file__).parents[2] / "docs/scada.md").read_text("utf-8")


def serve(start, port, tables=ALL_WRITES):
    station = start(tables + tcp_table(port))
    server = station.runtime.services[-1]._server
    return station, lambda request: server.answer(request, "scada")


def write(register, *values):
    return struct.pack(f">BHHB{len(values)}H", 16, register, len(values), 2 * len(values), *values)


def test_every_alarm_and_fault_has_the_number_that_the_manual_gives():
    documented = {name: int(bit) for bit, name in re.findall(r"\| (\d\d?) \| `([a-z-]+)`", MANUAL)}
    assert documented == {name: bit for bit, name in enumerate(ALARM_BITS.split())}
    assert set(KINDS) <= set(documented), "add it at the end of ALARM_BITS, and to the manual"
    assert all(f"{code} `{name}`" in MANUAL for code, name in enumerate(FAULTS, 1))


def test_any_request_gets_a_sound_reply_and_any_window_agrees(start, port):
    station, answer = serve(start, port)
    run(station, 900)
    whole = b"".join(answer(struct.pack(">BHH", 3, at, 20))[2:] for at in range(0, END, 20))
    near = st.integers(0, 1100) | st.integers(995, 1050)
    plausible = st.builds(
        struct.pack, st.just(">BHH"), st.sampled_from([3, 4, 6]), near, st.integers(0, 130)
    )
    heads = st.sampled_from([b"\x03", b"\x06", b"\x10", b"\x10\x03\xf2\x00\x01"])

    @settings(max_examples=400, suppress_health_check=list(HealthCheck))
    @given(plausible | st.binary(min_size=1) | st.builds(bytes.__add__, heads, st.binary()))
    def check(request):
        reply = answer(request)
        assert reply[0] & 0x7F == request[0] & 0x7F
        assert 2 <= len(reply) <= 253

    @given(st.integers(46, END - 125), st.integers(1, 125))
    def windows(first, count):
        assert answer(struct.pack(">BHH", 4, first, count))[2:] == whole[2 * first :][: 2 * count]

    windows()
    check()


def test_a_write_is_whole_or_nothing_and_only_what_is_permitted(start, port):
    station, answer = serve(start, port, '[scada]\nwrites = ["mode"]\n')
    assert answer(write(1010, 1, 4)) == b"\x90\x03"
    assert answer(write(1010, 1, 1, 1)) == b"\x90\x02"  # there is no third pump
    assert answer(write(1001, 5)) == answer(write(10, 5)) == b"\x90\x02"
    assert commands(station) == []


def test_a_master_that_writes_at_every_poll_does_not_fill_the_log(start, port):
    station, answer = serve(start, port)
    for _ in range(150):
        for request in (write(1000, 1, 0), write(1010, 1, 0), write(1030, 1, 1)):
            assert answer(request) == request[:5]
        station.step()
    assert commands(station) == [("scada", "mode", "P1 off for 600 s")] * 3
    replies = [answer(write(1011, 2 + turn % 2)) for turn in range(100)]
    assert replies.index(b"\x90\x06") == 20
    assert len(commands(station)) == 23
    assert station.station.recorder.ring.dropped == 0


def test_switching_off_the_last_pump_needs_confirming(start, port):
    station, answer = serve(start, port)
    assert answer(write(1010, 1, 1)) == b"\x90\x03"
    assert commands(station) == []
    assert answer(write(1010, 1))[0] == 16
    assert answer(write(1011, 1)) == b"\x90\x03"
    assert answer(write(1010, 0, 1))[0] == 16  # the first comes back as the second goes
    assert answer(write(1010, 3))[0] == 16
    run(station, 60)
    assert "no-pump-available" in station.runtime.controller.alarms.active
    assert answer(struct.pack(">BHH", 3, 1010, 2))[2:] == bytes([0, 1, 0, 1])


def write_time(utc_s):
    return write(1002, *divmod(utc_s, 65536))


def test_the_clock_takes_only_a_whole_and_possible_time_where_permitted(start, port):
    station, answer = serve(start, port)
    now_s = station.utc_s()
    high, low = divmod(now_s + 600, 65536)
    assert answer(write(1002, high)) == answer(write(1003, low)) == b"\x90\x02"
    for wrong_s in (1, 86400, 2**32 - 1):
        assert answer(write_time(wrong_s)) == b"\x90\x03"
    assert answer(write(1001, 9999, high, low)) == b"\x90\x03"
    assert answer(write(1000, 0, 0, 0, 0))[0] == 16
    assert station.utc_s() == now_s
    assert answer(write(1000, 0, 0, high, low))[0] == 16
    assert station.utc_s() == now_s + 600


def test_the_clock_needs_its_own_permission(start, port):
    station, answer = serve(start, port, '[scada]\nwrites = ["mode"]\n')
    assert answer(write_time(station.utc_s() + 3600)) == b"\x90\x02"


def test_a_time_written_at_every_poll_neither_stops_the_clock_nor_fills_the_log(start, port):
    station, answer = serve(start, port)
    true_s = station.utc_s() + 500
    for second in range(300):  # the master refreshes its value once a minute
        assert answer(write_time(true_s + second // 60 * 60))[0] == 16
        station.step()
    assert station.utc_s() == true_s + 300
    changes = [tuple(each.data.values()) for each in logged(station) if each.kind == "clock"]
    assert changes == [("scada", 500)]
