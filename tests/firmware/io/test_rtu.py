"""Our own Modbus client, on a bad line."""

import random

import pytest
from hypothesis import given
from hypothesis import strategies as st
from pymodbus.framer import FramerRTU

from pumphouse.io.rtu import crc16
from tests.hil.stations import station_text


@given(st.binary(max_size=256))
def test_the_checksum_is_pymodbuss(data):
    assert crc16(data).to_bytes(2, "little") == FramerRTU.compute_CRC(data).to_bytes(2, "big")


def test_random_bytes_give_no_false_level_and_no_long_wait(make_board):
    board, chance = make_board(station_text()), random.Random(1)
    runtime = board.boot()
    board.tick()

    def spoil(request):
        reply = bytearray(board.devices.answer(request))
        kind = chance.randrange(4)
        if kind == 0:
            reply[chance.randrange(len(reply))] ^= chance.randrange(1, 256)
        elif kind == 1:
            del reply[chance.randrange(len(reply)) :]
        else:
            reply[(kind - 2) * 2 :] = chance.randbytes(chance.choice([1, 5, 9, 300]))
        return reply

    board.answer = spoil
    for _ in range(500):
        began_us = board.now_us
        runtime.tick()
        assert runtime.readings.level_mm is None
        assert board.now_us - began_us < 170_000
        board.now_us = began_us + 1_000_000
    board.answer = board.devices.answer
    assert board.tick().level_mm == 1500


def test_a_device_that_babbles_without_end_cannot_hold_the_guard(make_board):
    board = make_board(station_text())
    board.uart.arriving = [(at * 1042, at * 7 % 256) for at in range(3000)]
    board.answer = lambda request: b""
    board.now_us = 500_000
    board.boot().tick()
    assert board.now_us < 670_000


def test_an_echoing_adapter(make_board):
    for echo, level_mm in (("true", 1500), ("false", None)):
        board = make_board(station_text(more=f"[hardware.bus]\necho = {echo}"))
        board.answer = lambda request, board=board: request + board.devices.answer(request)
        board.boot()
        assert board.tick(2).level_mm == level_mm


def test_an_echo_does_not_pass_for_a_confirmed_write(make_board):
    board = make_board(station_text(more="[hardware.bus]\necho = true"))
    board.answer = lambda request: request
    bus = board.port.open_bus(board.hardware["bus"])
    with pytest.raises(OSError, match="no reply"):
        bus.write(board.hardware["points"][0], 8, 12)


def test_a_false_byte_at_turnaround_is_passed_over_and_a_neighbours_reply_is_not(make_board):
    board = make_board(station_text())
    board.answer = lambda request: b"\0" + board.devices.answer(request)
    board.boot()
    assert board.tick().level_mm == 1500
    board.answer = lambda request: FramerRTU(None).encode(b"\3\2\0\5", 2, 0)
    assert board.tick().level_mm is None
