"""The commented station file that `init` writes."""

import json
from pathlib import Path

from pumphouse_host.boards.profiles import Board, Device, Quantity, load_profile
from pumphouse_host.boards.serial_names import can_change
from pumphouse_host.design.template_drives import drive_profile, pump_lines, wiring_lines
from pumphouse_host.files.settings import SettingError

_STATION = """\
# A Pumphouse station. Every figure here is an example: replace it with your own,
# then run `pumphouse check` on this file. Levels are {lengths} above one datum, such as the floor.
version = 1
name = {name}
duty = "{duty}"  # "drain" a wet well, or "fill" a tank
# timezone = "Europe/London"  # the clock of the tariff and of daily patterns; UTC unless given
units = "{units}"  # of what is shown, "metric" or "us"; each key's name gives its own unit
# currency = "{currency}"

[well]
{shape}
{band}
overflow_level_{m} = {overflow}

[floats]  # they back up the level sensor; remove any that is not fitted, here and under inputs
low_{m} = {low_float}
high_{m} = {high_float}
{tank}
[[pumps]]  # one block for each kind of pump; these are {pump_names}
name = "P"
count = {count}
{pumping}
[limits]  # from the motor's data sheet
min_run_s = {min_run_s}
min_rest_s = {min_rest_s}
start_gap_s = 10  # between any two starts, to spare the supply
max_starts_per_hour = 6  # for each pump

# [tariff]  # the price of a kWh from each time of day; with one, pumping seeks the cheap hours
# "00:00" = 0.12
# "07:00" = 0.25

# [[demand_charges]]  # if the bill charges for each month's highest 15-minute mean power
# price_per_kw = 10.0
# from = "17:00"  # leave these two out for a charge on all hours
# until = "21:00"

[hardware]
board = {board}  # {board_title}
{alarm_relay}{clock}
[hardware.bus]
{bus}# echo = true  # if the adapter hears its own requests; `pumphouse scan` tells
{direction}
[hardware.level]
{level}
{rain}
# [hardware.flow]  # a meter in the discharge main; copy these from its manual
# device = "generic"
# address = 20
# register = 0
# type = "float32"
# unit = "{flow_unit}"

# For more relays or isolated inputs. Name them as "panel.1", in place of a relay or a pin.
# [hardware.expanders.panel]
# device = "waveshare-relay-d"
# address = 30

[hardware.inputs]  # {free}
low_float = {low_pin}  # closed while the water is below it
high_float = {high_pin}  # closed while the water is above it
# normally_closed = ["high_float"]  # contacts that open instead
# suction_dry, mains_failed and acknowledge take a pin each too.

{pump_wiring}"""
_FIXED = """\
{flow}  # of each pump, or a list of totals with 1, 2, 3 running
power_kw = {kw}  # drawn from the supply; measure it, since the motor's plate gives another figure
"""
_RELAYS = """\
# Pumps take relays 1, 2, 3 in order. A pump's table may name another, and its own contacts:
# hand, off, tripped, hot, seal_wet and contactor.
# [hardware.pumps.P1]
# relay = 1
{tripped}"""
_LASTING_NAME = """\
# That name can change. Replace it with the adapter's own, which is in /dev/serial/by-id on the Pi
# and which `pumphouse scan` prints, such as "/dev/serial/by-id/usb-FTDI_FT232R_A5028-if00-port0".
"""
_WELL_BAND = """\
low_level_{m} = {low}  # pumps stop here
high_level_{m} = {high}  # and start here"""
_TANK_BAND = """\
low_level_{m} = {low}  # with no reserve, pumps would start here
reserve_level_{m} = {reserve}  # the water below is kept for fires, so pumps start just above it
high_level_{m} = {high}  # and stop here"""
_TANK = """
# For a level that comes by radio. A wired sensor needs none of this.
# [level]
# period_s = 300  # between two reports
# silent_between = false  # true if the gateway answers nothing between them
# lost_after_s = 900  # a report older than this is given up
# when_lost = "forecast"  # pumps follow the usual demand; or "stop", or "run" to the high float
# For a wired gauge at the pump house, leave those four out, and give what the main's friction
# adds with the smallest pump running: friction_{m} = {friction}

# [water_source]
# rest_s = 1200  # after the source's probe has stopped the pumps
# daily_licence_{m3} = {daily}  # passed only to protect the reserve
# yearly_licence_{m3} = {yearly}
# licence_year_starts = "04-01"  # month and day
# licence_margin_pct = 5  # kept in hand, since volumes are counted from run time and not metered
# A level sensor in the source goes under hardware.source_level. It needs two more keys here:
# the level at which pumps stop, stop_level_{m}, and that at which they may run, restart_level_{m}.

# [care]  # keeps the water fresh
# max_age_h = 72
# deep_cycle_every_days = 7  # the level is let down to the bottom of the working band
"""
_SIZES = {
    "drain": {"kw": 7.5, "min_run_s": 60, "min_rest_s": 120},
    "fill": {"kw": 15.0, "min_run_s": 300, "min_rest_s": 300},
}
_TANK_EXAMPLES = {
    "metric": {
        "shape": "level_volume = [[0.0, 0.0], [4.0, 450.0]]  # [m, m³] from the bottom up; "
        "or give diameter_m",
        "flow": "flow_m3h = 60.0",
        **{"low": 0.6, "reserve": 1.5, "high": 3.6, "low_float": 1.5, "high_float": 3.8},
        **{"friction": 1.0, "m3": "m3", "daily": 1000, "yearly": 300_000},
    },
    "us": {
        "shape": "diameter_ft = 40.0  # or length_ft and width_ft; or level_volume_ft_gal",
        "flow": "flow_gpm = 260.0",
        **{"low": 2.0, "reserve": 5.0, "high": 11.5, "low_float": 5.0, "high_float": 12.3},
        **{"friction": 3.0, "m3": "gal", "daily": 260_000, "yearly": 80_000_000},
    },
}
_EXAMPLES = {
    "metric": {
        "shape": "level_volume = [[0.0, 0.0], [4.0, 28.0]]  # [m, m³] from the bottom up; "
        "or give diameter_m",
        "flow": "flow_m3h = 100.0",
        **{"lengths": "metres", "m": "m", "currency": "EUR", "flow_unit": "m3/h"},
        **{"low": 0.8, "high": 2.5, "overflow": 4.0, "low_float": 0.6, "high_float": 2.8},
        **{"range": "range_m = [0.0, 5.0]", "distance": 4.8, "depth": 0.1},
    },
    "us": {
        "shape": "diameter_ft = 10.0  # or length_ft and width_ft; or level_volume_ft_gal",
        "flow": "flow_gpm = 440.0",
        **{"lengths": "feet", "m": "ft", "currency": "USD", "flow_unit": "gpm"},
        **{"low": 2.5, "high": 8.0, "overflow": 13.0, "low_float": 2.0, "high_float": 9.0},
        **{"range": "range_ft = [0.0, 16.0]", "distance": 15.7, "depth": 0.3},
    },
}


def _text(text: str) -> str:
    """JSON's strings are TOML's too, but for this one character."""
    return json.dumps(text, ensure_ascii=False).replace("\x7f", "\\u007f")


def _comment(text: str) -> str:
    return "".join(letter if letter.isprintable() else " " for letter in text)


def station_text(
    name: str,
    duty: str,
    count: int,
    board_name: str,
    level: str,
    rain: str | None,
    beside: Path,
    units: str = "metric",
    drive: str | None = None,
) -> str:
    board = load_profile(Board, board_name, beside, "board")
    driven = drive_profile(drive, beside)
    relays = 0 if driven and driven.control else count
    if relays > len(board.relays):
        cause = f"{count} pumps need more relays than this board's {len(board.relays)}"
        raise SettingError("pumps", cause, "Choose a larger `board`.")
    addresses: list[int] = []
    level_lines = _sensor(level, "level", beside, addresses, units)
    rain_lines = '# [hardware.rain]\n# device = "xm9505"\n# address = 2\n'
    if rain:
        rain_lines = "[hardware.rain]\n" + _sensor(rain, "rain", beside, addresses, units)
    alarm = f"alarm_relay = {len(board.relays)}  # closes for an alarm: wire a lamp or a dialler\n"
    alarm += "# alarm_opens = true  # it opens instead, so a dead controller is an alarm too\n"
    path = f"path = {_text(board.bus.path)}  # the RS-485 adapter\n" if board.bus.path else ""
    if can_change(board.bus.path):
        path += _LASTING_NAME
    fill = duty == "fill"
    example = _EXAMPLES[units] | _SIZES[duty] | (_TANK_EXAMPLES[units] if fill else {})
    places = _places(board)
    pump_wiring = _RELAYS.format(**places) if relays else ""
    if drive and driven:
        pump_wiring += "\n" * bool(relays) + wiring_lines(_text(drive), driven, count, addresses)
    return _STATION.format(
        pumping=pump_lines(duty, units) if driven else _FIXED.format(**example),
        pump_wiring=pump_wiring,
        **example,
        band=(_TANK_BAND if fill else _WELL_BAND).format(**example),
        tank=_TANK.format(**example) if fill else "",
        units=units,
        name=_text(name),
        duty=duty,
        count=count,
        pump_names="P1" if count == 1 else f"P1 to P{count}",
        board=_text(board_name),
        board_title=_comment(board.title),
        alarm_relay=alarm if relays < len(board.relays) else "",
        bus=path,
        level=level_lines,
        rain=rain_lines,
        **places,
    )


def _places(board: Board) -> dict[str, str]:
    """Isolated terminals come first. An example that has no pin left is not given."""
    places = board.contact_places
    if len(places) < 2:
        raise SettingError("board", "it has no inputs for two floats", "List more in its profile.")
    bare = [place for place in places if isinstance(place, int)]
    spare = [pin for pin in bare if pin not in places[:3]]
    free = "dry contacts between a pin and ground; free pins: " + ", ".join(map(str, sorted(bare)))
    if board.terminals:
        free = "dry contacts, on the isolated terminals " + ", ".join(board.terminals)
    clock = ""
    if board.clock is None and (board.platform == "linux" or board.i2c.sda or len(spare) > 2):
        clock = '# clock = "ds3231"  # a chip that keeps the time through a power cut\n'
        if board.platform != "linux" and board.i2c.sda is None:
            clock += f"# i2c = {{ sda = {spare[-2]}, scl = {spare[-1]} }}  # that chip's pins\n"
    direction = "# direction_pin = {}  # if the RS-485 driver does not turn round by itself\n"
    return {
        "free": free,
        "low_pin": json.dumps(places[0]),
        "high_pin": json.dumps(places[1]),
        "tripped": "".join(f"# tripped = {json.dumps(place)}\n" for place in places[2:3]),
        "direction": "".join(map(direction.format, spare[:1])),
        "clock": clock,
    }


def _sensor(name: str, quantity: Quantity, beside: Path, addresses: list[int], units: str) -> str:
    device = load_profile(Device, name, beside, quantity)
    value = device.values.get(quantity) or (quantity == "level" and device.values.get("signal"))
    if not value:
        raise SettingError(
            quantity, f"{name} does not measure {quantity}", "See the list of profiles."
        )
    address, remark = device.address or len(addresses) + 1, "as the device is set"
    if address in addresses:
        address, remark = address % 247 + 1, f"change it in the device: {address} is taken"
    addresses.append(address)
    lines = [f"device = {_text(name)}  # {_comment(device.title)}"]
    lines += [f"address = {address}  # {remark}", f"baud = {device.baud}"]
    unknown: dict[str, tuple[object, str]] = {
        "register": (value.register_, "0"),
        "type": (value.type, '"uint16"'),
    }
    unknown["unit"] = (value.unit, '"mm"')
    if quantity == "level":
        unknown["measures"] = (value.measures, '"depth"')
    remarks = {"measures": 'of water above it, or "distance" down to the water'}
    lines += [
        f"{key} = {example}  # {remarks.get(key, 'check this against the device and its manual')}"
        for key, (known, example) in unknown.items()
        if known is None
    ]
    example = _EXAMPLES[units]
    if value.unit in ("mA", "uA"):
        lines += ["channel = 1", f"{example['range']}  # what it measures at 4 mA and at 20 mA"]
    if quantity == "level":
        mounted = example[value.measures or "depth"]
        zero = "of the sensor itself" if value.measures else "at which it reads zero"
        lines.append(f"mounted_{example['m']} = {mounted}  # the level {zero}")
    return "\n".join(lines) + "\n"
