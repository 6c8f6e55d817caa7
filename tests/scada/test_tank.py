"""A tank's level and floats, written by a master; and a pause that it books."""

import ast
import json
import struct
from pathlib import Path

import pytest

from pumphouse.link.commands import perform
from testbed import on_bundle
from testbed.fleet.stations import tcp_table
from testbed.fleet.towers import LOST_AFTER_S, make_tower
from tests.scada.stations import commands, logged, mbpoll, run
from tests.scada.test_requests import serve, write
from tests.scada.test_rtu import frame, run_micropython

HOST = "127.0.0.1"
SENT = '[scada]\nwrites = ["level", "floats", "pause"]\n'
UNKNOWN = -(2**31)


@pytest.fixture
def tower(start, port):
    made = make_tower(Path("tower.toml"), SENT + tcp_table(port))
    server = made.runtime.services[-1]._server
    made.ask = lambda request: server.answer(request, "scada")
    yield made
    made.close()
    assert made.runtime.service_error == ""


def seen(tower):
    now = tower.runtime.readings
    return now.level_mm, now.level_age_s, now.low_float, now.high_float, now.floats_silent


def pause(from_s, minutes):
    return write(1004, *divmod(from_s, 65536), minutes)


def booking(station):
    return station.runtime.controller.status().as_dict()["pause"]


def test_mbpoll_writes_them_and_reads_the_tanks_registers(tower, port):
    assert seen(tower) == (None, 0, False, False, True)
    assert mbpoll(tower, "-p", port, "-r", 1100, HOST, 0, 2300, 40, 0, 40) == {}
    run(tower, 120)
    assert seen(tower) == (2300, 160, False, False, False)
    back = mbpoll(tower, "-p", port, "-r", 1100, "-c", 5, HOST)
    assert list(back.values()) == [0, 2300, 160, 0, 160]
    longs = mbpoll(tower, "-p", port, "-t", "4:int", "-r", 46, "-c", 7, HOST)
    assert longs[46] == pytest.approx(160, abs=2)
    assert 0 < longs[50] == pytest.approx(10 * tower.plant.pumped_m3, abs=12)
    assert (longs[54], longs[56], longs[58]) == (UNKNOWN, 0, 0)
    assert mbpoll(tower, "-p", port, "-r", 60, HOST) == {60: 1}
    assert mbpoll(tower, "-p", port, "-r", 22, HOST) == {22: 2}  # reserve-drawn
    assert mbpoll(tower, "-p", port, "-r", 1103, HOST, 1) == {}
    run(tower, 1)
    assert seen(tower)[2:] == (True, False, False)


@pytest.mark.parametrize("aged", [True, False], ids=["age", "zero"])
def test_a_master_that_repeats_each_report_runs_the_tank_and_fills_no_log(tower, aged):
    for second in range(0, 14 * 3600, 10):
        if second % 300 == 0:
            level_mm = round(1000 * tower.plant.level_m)
        age_s = second % 300 // 60 * 60 * aged  # it counts whole minutes
        assert tower.ask(write(1100, 0, level_mm, age_s))[0] == 16
        assert tower.ask(write(1103, 0, age_s))[0] == 16
        tower.step(10)
        assert seen(tower)[1] == (second % 300 + 10 if age_s else 0)
    assert 2.4 < tower.plant.lowest_m < 2.7 and 5.5 < tower.plant.highest_m < 5.85
    assert not {each.kind for each in logged(tower)} & {"command", "alarm"}
    assert tower.ask(pause(tower.utc_s() + 600, 5))[0] == 16  # no order has been used up


@pytest.mark.parametrize("ending", ["silence", "age", "unknown", "never"])
def test_readings_that_stop_are_given_up_with_an_alarm_and_come_back(tower, ending):
    alarms = tower.runtime.controller.alarms.active
    if ending != "never":
        tower.ask(write(1100, 0, 5860, 0, 2, 0))
    for second in range(0, LOST_AFTER_S + 960, 10):
        if ending == "age":
            tower.ask(write(1100, 0, 5860, second, 2, second))
        elif ending == "unknown":
            assert tower.ask(write(1100, 0x8000, 0, 0, 0xFFFF, 0))[0] == 16
        tower.step(10)
        if second < LOST_AFTER_S - 10:
            assert not [name for name in alarms if "silent" in name]
    assert {"level-silent", "level-silent:floats"} <= alarms
    assert seen(tower)[2:] == (False, False, True)
    tower.ask(write(1100, 0, 5700, 0, 0, 0))
    run(tower, 400)
    assert not [name for name in alarms if "silent" in name]


def test_a_write_of_readings_is_whole_or_nothing(tower):
    halves = [write(1100, 0), write(1101, 3000), write(1102, 5), write(1104, 5), write(1105, 0)]
    assert {tower.ask(each) for each in [*halves, write(1100, 0, 3000, 0, 0, 0, 0)]} == {b"\x90\2"}
    wrong = [write(1100, 0, 3000, 0, 4), write(1100, 200, 0)]
    assert {tower.ask(each) for each in wrong} == {b"\x90\3"}
    run(tower, 1)
    assert seen(tower) == (None, 0, False, False, True)


def test_what_is_not_listed_is_refused(start, port):
    station, answer = serve(start, port)
    asked = [write(1100, 0, 3000), write(1103, 1), pause(station.utc_s() + 600, 5)]
    assert {answer(each) for each in asked} == {b"\x90\2"}
    assert answer(struct.pack(">BHH", 3, 46, 2))[2:] == struct.pack(">i", UNKNOWN)
    pins = "[hardware.inputs]\nlow_float = 17\nhigh_float = 27\n"
    tower = make_tower(
        Path("t.toml"), pins + '[scada]\nwrites = ["level"]\n[scada.rtu]\npath = "x"'
    )
    server = tower.runtime.services[-1]._server
    assert server.answer(write(1100, 0, 3000, 0, 1), "scada") == b"\x90\2"
    assert server.answer(write(1100, 0, 3000, 0), "scada")[0] == 16


def test_mbpoll_books_a_pause_once_however_often_it_is_written(start, port):
    station, answer = serve(start, port, '[scada]\nwrites = ["pause"]\n')
    from_s = station.utc_s() + 600
    assert mbpoll(station, "-p", port, "-r", 1004, HOST, *divmod(from_s, 65536), 5) == {}
    assert mbpoll(station, "-p", port, "-t", "4:int", "-r", 1004, HOST) == {1004: from_s}
    flags, running = [], []
    for _ in range(1000):
        assert answer(pause(from_s, 5))[0] == 16
        station.step()
        flags.append(answer(struct.pack(">BHH", 3, 60, 1))[-1])
        running.append(any(station.plant.on))
    assert flags == [2] * 599 + [6] * 300 + [0] * 101
    assert any(running[:599]) and not any(running[599:900])
    assert commands(station) == [("scada 127.0.0.1", "pause", "for 300 s, in 600 s")]


def test_a_masters_repeats_do_not_undo_what_is_done_on_site(start, port):
    station, answer = serve(start, port, '[scada]\nwrites = ["pause", "clock"]\n')
    from_s = station.utc_s() + 6000
    on_site = {"from_s": from_s + 1, "for_s": 90}
    answer(pause(from_s, 5))
    perform(station.station, "link", {"ask": "pause"} | on_site)
    for request in (pause(from_s, 5), pause(0, 0), pause(from_s + 1, 2), pause(from_s - 9000, 5)):
        assert (answer(request)[0], booking(station)) == (16, on_site)
    for request in (pause(from_s, 1441), pause(from_s + 31 * 86400, 5), pause(0, 5)):
        assert (answer(request), booking(station)) == (b"\x90\3", on_site)
    assert {answer(write(1006, 0)), answer(write(1004, 1, 1))} == {b"\x90\2"}
    answer(pause(from_s + 1, 0))
    assert booking(station) is None
    answer(pause(from_s, 5))
    answer(pause(0, 0))
    assert booking(station) is None
    station.set_clock(None)
    assert answer(pause(from_s, 5)) == b"\x90\3"
    answer(write(1002, *divmod(from_s - 60, 65536), *divmod(from_s, 65536), 5))
    assert booking(station) == {"from_s": from_s, "for_s": 300}


def test_a_boards_shortened_code_takes_every_kind_of_write_over_rtu(start, tmp_path):
    sent = SENT.replace('"pause"', '"pause", "clock", "mode"')
    tower = make_tower(Path("tower.toml"), sent + '[scada.rtu]\npath = "absent"\n')
    writes = [write(1100, 0xFFFF, 0xFFFE, 7, 2, 9), pause(1_800_003_600, 90)]
    reads = [struct.pack(">BHH", 3, 1100, 5), struct.pack(">BHH", 3, 56, 5)]
    expected = [frame(1, *each[:5]) for each in writes]
    expected.append(frame(1, 3, 10, *struct.pack(">iHHH", -2, 7, 2, 9)))
    expected.append(frame(1, 3, 10, *struct.pack(">IIH", 1_800_003_600, 5400, 2)))
    ahead = divmod(1_800_001_000, 65536)
    orders = [write(1010, 1), write(1010, 1), write(1008, *ahead)]
    reads += [write(1002, *ahead), *orders, write(1002, *ahead)]
    expected.append(frame(1, 0x90, 3))  # held back, until the same time has been forced
    expected += [frame(1, *each[:5]) for each in reads[-4:]]
    firmware, board = on_bundle.firmware(), tmp_path / "board"
    for name, source in firmware.sources.items():
        path = board / ("pumphouse/__init__" if name == "pumphouse" else name.replace(".", "/"))
        path.parent.mkdir(parents=True, exist_ok=True)
        path.with_suffix(".py").write_text(source)
    (board / "values").write_text(json.dumps(tower.values))
    script = Path(__file__).with_name("on_micropython.py").read_text()
    (board / "script.py").write_text(firmware.translate(ast.parse(script)))
    words = [frame(1, *each).hex() for each in writes + reads]
    said = run_micropython(board, board / "script.py", *words, packages=False)
    assert said.split() == [each.hex() for each in expected]
