"""Each shipped device, from registers written out by their documented layout to a reading."""

import struct

import pytest

from tests.hil.stations import station_text


def floats(value, order="ABCD"):
    raw = dict(zip("ABCD", struct.pack(">f", value), strict=True))
    return list(struct.unpack(">HH", bytes(raw[letter] for letter in order)))


def read(make_board, registers, ticks=1, **station):
    board = make_board(station_text(**station))
    board.devices.silent.clear()
    for (address, function, register), words in registers.items():
        board.devices.put(address, function, register, words)
    board.boot()
    return board.tick(ticks)


QDY = 'device = "qdy30a"\nmounted_m = 0.2\nunit = '
KELLER = 'device = "keller-30"\nmounted_m = 0.0'
VEGA = 'device = "vegapuls-c21"\nmounted_m = 5.0\nunit = "m"\nmeasures = "distance"'
LOOP = 'device = "waveshare-ai8"\nchannel = 3\nrange = [0, 5]\nmeasures = "depth"\nmounted_m = 0.1'
GENERIC = 'device = "generic"\naddress = 9\nregister = 20\nmeasures = "depth"\nmounted_m = 0.0\n'


@pytest.mark.parametrize(
    ("level", "registers", "level_mm"),
    [
        (QDY + '"cm"', {(1, 3, 3): [1, 1234]}, 1434),
        (QDY + '"kPa"', {(1, 3, 3): [2, 981]}, 1200),
        (QDY + '"MPa"', {(1, 3, 3): [4, 196]}, 2199),
        (QDY + '"mm"', {(1, 3, 3): [9, 1234]}, None),
        (KELLER, {(1, 3, 2): floats(0.1)}, 1020),
        (KELLER + "\ndensity = 1020.0", {(1, 3, 2): floats(0.1)}, 1000),
        (KELLER, {(1, 3, 2): [0x7FC0, 0]}, None),
        (KELLER, {(1, 3, 2): [0xFFFF, 0xFFFF]}, None),
        (KELLER, {(1, 3, 2): [0x7F80, 0]}, None),
        (KELLER, {(1, 3, 2): [0xFF80, 0]}, None),
        (VEGA, {(246, 4, 106): floats(3.217, "CDAB")}, 1783),
        (VEGA, {(246, 4, 106): floats(3.217, "CDAB"), (246, 4, 100): [1, 0]}, None),
        (VEGA, {(246, 4, 106): floats(3.217, "CDAB"), (246, 4, 100): [2, 0]}, 1783),
        (LOOP, {(1, 4, 2): [12000]}, 2600),
        (LOOP, {(1, 4, 2): [4000]}, 100),
        (LOOP, {(1, 4, 2): [0]}, None),
        (LOOP, {(1, 4, 2): [22000]}, None),
        (GENERIC + 'type = "int32"\nunit = "mm"', {(9, 3, 20): [0xFFFF, 0xFFFB]}, -5),
        (GENERIC + 'type = "uint16"\nunit = "ft"\nscale = 0.01', {(9, 3, 20): [500]}, 1524),
        *[
            (
                GENERIC + f'type = "float32"\nunit = "psi"\norder = "{order}"',
                {(9, 3, 20): floats(2.345, order)},
                1649,
            )
            for order in ("ABCD", "CDAB", "BADC", "DCBA")
        ],
    ],
)
def test_levels(make_board, level, registers, level_mm):
    assert read(make_board, registers, level=level).level_mm == level_mm


def test_kellers_own_example(make_board):
    board = make_board(station_text(level=KELLER))
    exchanges = {bytes([1, 3, 0, 2, 0, 2, 101, 203]): bytes([1, 3, 4, 63, 117, 240, 123, 227, 222])}
    board.answer = exchanges.__getitem__
    board.boot()
    assert board.tick().level_mm == pytest.approx(0.9607 * 10197.16, abs=1)


@pytest.mark.parametrize(
    ("device", "address", "unmeasured", "count"),
    [("urm15", 15, 0xFFFF, 3000), ("urm12", 11, 0, 300)],
)
def test_an_ultrasonic_sensor_is_triggered_and_its_first_value_ignored(
    make_board, device, address, unmeasured, count
):
    board = make_board(station_text(level=f'device = "{device}"\nmounted_m = 4.8'))
    board.show(level_mm=1800)
    board.devices.put(address, 3, 5, [count + 50])  # left from before the controller started
    board.boot()
    assert [board.tick().level_mm for _ in range(2)] == [None, 1800]
    assert (board.devices.get(address, 3, 8), board.devices.get(address, 3, 5)) == (12, count)
    board.devices.put(address, 3, 5, [unmeasured])
    assert board.tick().level_mm is None


def test_a_module_is_put_in_its_mode_once_and_again_after_it_is_replaced(make_board):
    board = make_board(station_text(level=LOOP))
    writes = []
    board.answer = lambda data: writes.extend([data] * (data[1] == 6)) or board.devices.answer(data)
    board.boot()
    board.tick(5)
    assert (board.devices.get(1, 3, 0x1002), len(writes)) == (2, 1)
    board.show(level_mm=None)
    board.tick(5)
    board.devices.put(1, 3, 0x1002, [0])
    board.show(level_mm=1500)
    assert board.tick(2).level_mm == 1500
    assert (board.devices.get(1, 3, 0x1002), len(writes)) == (2, 2)


@pytest.mark.parametrize(
    ("gauge", "registers", "count", "mm_per_count", "wrap"),
    [
        ('"xm9505"\naddress = 2', {(2, 3, 0): [65535]}, 65535, 0.1, 2**16),
        ('"rs-yl-n01"\naddress = 2', {(2, 3, 0): [7]}, 7, 0.1, 2**16),
        ('"sen0575"', {(192, 4, 8): [0x5679, 0x1234]}, 0x12345679, 0.0001, 2**32),
        ('"rainwise-mk3"\naddress = 2\nregister = 9', {(2, 3, 9): [12]}, 12, 0.254, 2**16),
        ('"rainwise-mk3"\naddress = 2\nregister = 9', {(2, 3, 9): [0x8000]}, None, 0.254, 2**16),
    ],
)
def test_rain_gauges(make_board, gauge, registers, count, mm_per_count, wrap):
    more = f"[hardware.rain]\ndevice = {gauge}"
    assert read(make_board, registers, more=more).rain_count == count
    settings = make_board(station_text(more=more)).settings
    assert (settings.rain_mm_per_count, settings.rain_wrap) == (mm_per_count, wrap)


@pytest.mark.parametrize(("meter", "register"), [("sdm630", 0x34), ("sdm120", 0x0C)])
def test_a_meters_watts_become_kilowatts(make_board, meter, register):
    more = f'[hardware.meter]\ndevice = "{meter}"\naddress = 3'
    assert read(make_board, {(3, 4, register): floats(7500)}, more=more).power_kw == 7.5


def test_pump_currents_and_a_second_level(make_board):
    more = """
    [hardware.second_level]
    device = "waveshare-ai8"
    address = 4
    range = [5, 0]
    measures = "distance"
    mounted_m = 5.0
    [hardware.pumps.P1]
    current = { device = "waveshare-ai8", address = 4, channel = 2, range = [0, 40] }
    [hardware.pumps.P2]
    current = { device = "sdm630", address = 3, channel = 2 }
    """
    registers = {(4, 4, 0): [8000, 16000], (3, 4, 8): floats(14.5)}
    readings = read(make_board, registers, more=more)
    assert readings.second_level_mm == 1250
    assert [pump.current_a for pump in readings.pumps] == pytest.approx([30, 14.5])


def test_devices_of_different_speeds_share_the_bus(make_board):
    board = make_board(station_text(more='[hardware.rain]\ndevice = "rs-yl-n01"\naddress = 2'))
    board.boot()
    board.tick(3)
    assert board.uart.bauds == [9600, 4800, 9600]
