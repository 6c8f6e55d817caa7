import pytest

from pumphouse_host.station.compile import compile_station
from pumphouse_host.station.model import load_station
from testbed.fleet.stations import station_text

PI, PICO = "rpi-relay", "pico-relay-b"
TCP = '[scada.tcp]\nlisten = "0.0.0.0"\n'


def save(folder, board, tables):
    path = folder / "station.toml"
    path.write_text(station_text(tables).replace(PI, board).replace("= 17", "= 22"))
    return path


@pytest.mark.parametrize(
    ("board", "tables", "said"),
    [
        (PI, "[scada]\n", "names no line"),
        (PI, '[scada]\nwrites = ["mode"]\n' + TCP, "scada.tcp.allow: Modbus has no password"),
        (PI, '[scada]\nwrites = ["relay"]\n' + TCP, "scada.writes[1]"),
        (PI, '[scada.tcp]\nlisten = "eth0"\n', "no IP address"),
        (PI, TCP + 'allow = ["10.0.0.300"]\n', "no IPv4 address"),
        (PI, TCP + 'allow = ["::1"]\n', "no IPv4 address"),
        (PI, "[scada.rtu]\n", "scada.rtu.path: this is missing"),
        (PI, '[scada.rtu]\npath = "/dev/ttyUSB0"\n', "the sensors' line"),
        (PI, '[scada.rtu]\npath = "x"\ndirection_pin = 22\n', "pin 22 is used by"),
        (PI, '[scada.rtu]\npath = "x"\ndirection_pin = 23\nbaud = 1200\n', "between two ticks"),
        (PI, '[mqtt]\nlogin = "x"\npassword = "hunter2"\n', "mqtt.password: unknown key"),
        (PICO, TCP, "only a Raspberry Pi"),
        (PICO, '[mqtt]\nlogin = "x"\n', "only a Raspberry Pi"),
        (PICO, "[scada.rtu]\nuart = 0\ntx = 0\nrx = 1\n", "the sensors' line"),
        (PICO, "[scada.rtu]\nuart = 1\ntx = 4\nrx = 9\n", "cannot use those pins"),
    ],
)
def test_a_clash_or_a_danger_is_refused_by_name(tmp_path, cli, board, tables, said):
    done = cli("check", save(tmp_path, board, tables))
    assert done.status == 2
    assert said in done.err
    assert "hunter2" not in done.err


def test_a_pico_serves_on_its_second_uart_read_only(tmp_path):
    path = save(tmp_path, PICO, "[scada.rtu]\nuart = 1\ntx = 4\nrx = 5\n")
    line = {"uart": 1, "tx": 4, "rx": 5, "direction_pin": None, "echo": False}
    line |= {"baud": 19200, "parity": "E", "stop_bits": 1}
    table = compile_station(load_station(path), path).values["scada"]
    assert table == {"address": 1, "writes": [], "lasts_s": 3600, "rtu": line, "tcp": None}


def test_check_lists_the_lines_to_wire(tmp_path, cli):
    path = save(tmp_path, PI, f'[scada.rtu]\npath = "/dev/x"\ndirection_pin = 23\n{TCP}')
    wiring = cli("check", path, "--json").json["wiring"]
    assert wiring["SCADA, RTU"] == "/dev/x, direction pin 23, address 1, 19200 8E1"
    assert wiring["SCADA, TCP"] == "0.0.0.0, port 1502"
