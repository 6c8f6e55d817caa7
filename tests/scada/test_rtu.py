import ast
import json
import struct
from pathlib import Path
from types import SimpleNamespace

import pytest
from pymodbus.framer import FramerRTU

from pumphouse.scada.serial_line import RtuService
from pumphouse.scada.server import Server
from testbed import on_bundle
from tests.hil.terminals import cable
from tests.scada.stations import ALL_WRITES, commands, mbpoll, run
from tests.station.tools import run_micropython

FRAMING = ("-m", "rtu", "-b", 19200, "-P", "none")


def frame(*data):
    return bytes(data) + struct.pack(">H", FramerRTU.compute_CRC(bytes(data)))


READ, ANSWER, WRITE = frame(1, 3, 0, 0, 0, 1), frame(1, 3, 2, 0, 1), frame(1, 6, 3, 242, 0, 1)


@pytest.mark.parametrize("writes", ["", ALL_WRITES])
def test_mbpoll_over_a_serial_line(start, writes):
    with cable() as (ours, theirs):
        station = start(f'{writes}[scada.rtu]\npath = "{ours}"\nparity = "N"\n')
        station.inflow_m3h = 0.0

        def ask(*options, values=()):
            return mbpoll(station, *FRAMING, *options, theirs, *values, ticking=True)

        assert ask("-t", "3:int", "-r", 10)[10] == pytest.approx(1500, abs=15)
        assert len(ask("-r", 0, "-c", 125)) == 125
        assert "timed out" in ask("-a", 2, "-o", 0.2, "-r", 0)
        for values in ([1], [0, 1]):
            said = ask("-r", 1010, values=values)
            assert said == {} if writes else "Illegal function" in said
        assert bool(commands(station)) == bool(writes)


class Wire:
    """A serial line and its clock."""

    def __init__(self, station, **table):
        self.now_ms, self.arrived, self.sent, self.echoes = 0, b"", [], False
        self.runtime = SimpleNamespace(port=self, left_ms=lambda: 1000 - self.now_ms % 1000)
        self.server = Server(station.station, {"address": 1, "writes": ["mode"], "lasts_s": 600})
        table = {"baud": 9600, "echo": False, "direction_pin": None} | table
        self.service = RtuService(self.server, table, self.runtime)

    def open_serial(self, line):
        return self

    def ticks_ms(self):
        return self.now_ms

    def ticks_diff(self, later, earlier):
        return later - earlier

    def readinto(self, buffer):
        data, self.arrived = self.arrived[: len(buffer)], self.arrived[len(buffer) :]
        buffer[: len(data)] = data
        return len(data)

    def write(self, data):
        self.sent.append(data)
        self.arrived += data * self.echoes

    def hear(self, *pieces, for_ms=40):
        for piece in pieces:
            self.arrived += piece
            for _ in range(for_ms):
                self.now_ms += 1
                self.service.work(self.runtime)
        sent, self.sent = self.sent, []
        return sent


def test_on_a_shared_line_only_the_last_frame_is_answered(start):
    wire = Wire(start(""))
    others = frame(2, 3, 0, 0, 0, 1) + frame(2, 3, 2, 1, 3)
    assert wire.hear(others * 30 + READ) == [ANSWER]
    assert wire.hear(READ + others) == []
    assert wire.hear(READ[:3], READ[3:]) == [ANSWER]
    assert wire.hear(others + frame(1, 16, 3, 242, 0, 2, 4, 0, 1, 0, 0)) == [
        frame(1, 16, 3, 242, 0, 2)
    ]
    assert wire.hear(frame(0, 6, 3, 243, 0, 2), for_ms=200) == []  # a broadcast
    assert wire.hear(frame(1, 17)) == [frame(1, 0x91, 1)]
    assert wire.hear(READ[:-1] + b"\0", for_ms=200) == []
    assert wire.server.counts == [4, 1, 0]


@pytest.mark.parametrize("declared", [True, False])
def test_an_echo_is_not_taken_for_a_request(start, declared):
    wire = Wire(start(""), echo=declared)
    wire.echoes = True
    if not declared:
        assert wire.hear(READ) == [ANSWER]
    assert wire.hear(WRITE, WRITE, READ) == [WRITE, WRITE, ANSWER]


def test_a_reply_that_holds_a_direction_pin_never_runs_into_a_tick(start):
    wire = Wire(start(""), direction_pin=22)
    wire.now_ms = 750
    assert wire.hear(READ) == [ANSWER]
    assert wire.hear(frame(1, 3, 0, 0, 0, 125)) == []
    wire.now_ms = 1000
    assert [len(each) for each in wire.hear(b"")] == [255]


def test_micropython_gives_the_same_replies(start, tmp_path):
    """Both from source, and from the shortened code that a board is given."""
    station = start(f'{ALL_WRITES}[scada.rtu]\npath = "absent"\n')
    run(station, 1)
    requests = [frame(1, 3, 0, 0, 0, 8), frame(1, 4, 0, 10, 0, 2), frame(1, 3, 0, 100, 0, 2)]
    requests += [WRITE, frame(1, 3, 3, 242, 0, 2), frame(1, 3, 0, 36, 0, 2)]
    expected = [
        frame(1, 3, 16, *struct.pack(">8H", 1, 100, 0b1011101, 0, 2, 0, 1, 2)),  # the link's alarm
        frame(1, 4, 4, *struct.pack(">i", 1500)),
        frame(1, 3, 4, 128, 0, 0, 0),
        WRITE,
        frame(1, 3, 4, 0, 1, 0, 0),
        frame(1, 3, 4, *struct.pack(">i", -5)),
    ]
    (tmp_path / "values").write_text(json.dumps(station.values))
    script, words = Path(__file__).with_name("on_micropython.py"), [r.hex() for r in requests]
    assert run_micropython(tmp_path, script, *words).split() == [each.hex() for each in expected]
    firmware, board = on_bundle.firmware(), tmp_path / "board"
    for name, source in firmware.sources.items():
        path = board / ("pumphouse/__init__" if name == "pumphouse" else name.replace(".", "/"))
        path.parent.mkdir(parents=True, exist_ok=True)
        path.with_suffix(".py").write_text(source)
    (board / "values").write_text(json.dumps(station.values))
    (board / "script.py").write_text(firmware.translate(ast.parse(script.read_text())))
    said = run_micropython(board, board / "script.py", *words, packages=False)
    assert said.split() == [each.hex() for each in expected]
