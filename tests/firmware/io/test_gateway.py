"""A tank's level through a radio gateway, and its source's level."""

import tomllib

import pytest

from pumphouse_host.errors import InputError
from pumphouse_host.station.compile import compile_station
from pumphouse_host.station.model import load_station
from testbed.fleet.stations import WELL
from testbed.fleet.towers import TOWER

PINS = "[hardware.inputs]\nlow_float = 8\nhigh_float = 9\n"
TANK = TOWER.replace("rpi-relay", "pico-relay-b")
GATEWAY = """[hardware.level]
device = "generic"
address = 1
register = 0
type = "uint16"
unit = "mm"
measures = "depth"
mounted_m = 0.0
"""
WIRED = TANK + PINS + GATEWAY
SILENT = WIRED.replace("period_s = 300", "period_s = 300\nsilent_between = true")
PROBE = '[hardware.source_level]\ndevice = "qdy30a"\naddress = 4\nunit = "mm"\nmounted_m = -62.0\n'
SOURCE = "[water_source]\nstop_level_m = -58.0\nrestart_level_m = -50.0\n"
RTU = "[scada]\nwrites = {}\n[scada.rtu]\nuart = 0\ntx = 0\nrx = 1\n"


def test_a_reports_age_is_read_and_an_old_one_is_given_up(make_board):
    second = GATEWAY.replace("level]", "second_level]").replace("address = 1", "address = 2")
    second += 'age_register = 6\nage_type = "uint32"\nage_unit_s = 0.1\norder = "CDAB"\n'
    board = make_board(WIRED + "age_register = 1\nage_unit_s = 60\n" + second)
    vote = board.boot().controller.vote
    board.show(level_mm=4000, level_age_s=130, second_level_mm=4010, second_level_age_s=7)
    board.devices.put(2, 3, 6, [70, 0])
    now = board.tick(10)
    assert (now.level_mm, now.level_age_s, now.second_level_age_s, vote.sensor) == (4000, 120, 7, 0)
    board.show(level_age_s=1000)
    board.tick(70)
    assert (vote.checks[0].fault, vote.sensor) == ("silent", 1)


def test_a_report_that_comes_between_two_requests_is_not_mixed_with_the_last(make_board):
    board = make_board(WIRED + "age_register = 1\n")
    board.boot()
    board.show(level_mm=4000, level_age_s=299)
    board.tick()

    def answer(request):
        reply = board.devices.answer(request)
        board.show(level_mm=3950, level_age_s=0)
        return reply

    board.answer = answer
    now = board.tick()
    assert (now.level_mm, now.level_age_s) == (3950, 0)


def test_a_gateway_that_answers_for_one_tick_loses_no_report_and_delays_none(make_board):
    board = make_board(SILENT + "decimals_register = 5\n")
    runtime = board.boot()
    for level_mm in (4000, 3970, 3940):
        board.show(level_mm=level_mm)
        assert board.tick().level_mm == level_mm
        board.show(level_mm=None)
        board.tick(299)
        assert runtime.controller.vote.reports[0].report_mm == level_mm
    assert (runtime.worst_delay_ms, runtime.controller.alarms.unacknowledged) == (0, set())


def test_the_sources_level_stops_the_pumps(make_board):
    board = make_board(WIRED + PROBE + SOURCE)
    board.boot()
    board.show(level_mm=2300, source_level_mm=-45_000)
    assert board.tick(10).source_level_mm == -45_000
    assert any(board.pumping())
    board.show(source_level_mm=-58_100)
    board.tick(10)
    assert not any(board.pumping())


def compile_text(text):
    return compile_station(load_station(tomllib.loads(text)), "x.toml").values


def test_a_tank_with_no_sensor_may_give_its_only_line_to_scada():
    values = compile_text(TANK + RTU.format('["level", "floats"]'))
    assert (values["has_level"], values["hardware"]["points"]) == (True, [])
    assert values["received"] == {"level": "scada", "floats": "scada"}


@pytest.mark.parametrize(
    ("text", "said"),
    [
        (WIRED + PROBE, "water_source.stop_level_m: this is missing"),
        (WIRED + SOURCE, "hardware.source_level: this is missing"),
        (WIRED + PROBE.replace("62", "55") + SOURCE, "does not cover the source's"),
        (WIRED + PROBE + "age_register = 1\n" + SOURCE, "unknown key"),
        (WIRED + "age_unit_s = 60\n", "age_register: this is missing"),
        (WIRED + "age_register = 0\n", "overlaps"),
        (WIRED + 'age_register = 65535\nage_type = "uint32"\n', "past register 65535"),
        (SILENT.replace('board = "', 'tick_ms = 500\nboard = "') + "timeout_ms = 300", "half of"),
        (WIRED + RTU.format('["level"]'), "hardware.level gives the level too"),
        (WIRED + RTU.format('["floats"]'), "low_float gives the floats too"),
        (TANK + RTU.format('["level"]'), "hardware.inputs.low_float: this is missing"),
        (TANK + RTU.format('["level"]') + '[mqtt]\nlogin = "x"\nreadings = ["level"]', "too"),
        (TANK.replace("low_m = 2.0\nhigh_m = 5.85", "") + RTU.format('["floats"]'), "no low or"),
        (TANK.replace("period_s", "friction_m = 1 #") + RTU.format('["level"]'), "is sent"),
        (WELL + RTU.format('["level"]'), "only a tank"),
    ],
    ids=lambda given: "" if "\n" in given else given,
)
def test_a_clash_is_refused_by_name(text, said):
    with pytest.raises(InputError, match=said):
        compile_text(text)
