"""From the `[hardware]` table to the firmware's, with every clash refused."""

from dataclasses import dataclass
from pathlib import Path

from pumphouse_host.boards.profiles import Board, Serial, load_profile
from pumphouse_host.files.settings import SettingError
from pumphouse_host.station.hardware import PUMP_CONTACTS, STATION_CONTACTS, Hardware, PumpWiring
from pumphouse_host.station.model import Station
from pumphouse_host.station.points import Fitted, fit
from pumphouse_host.units.measures import LENGTH
from pumphouse_host.units.style import say

_FRAMING = {"baud": 9600, "parity": "N", "stop_bits": 1}  # as on a line with no device


class Pins:
    """Hands out each of a board's pins once."""

    def __init__(self, board: Board) -> None:
        self._board = board
        self.owners = {pin: use for use, pins in board.taken.items() for pin in pins}
        self.owners |= {pin: f"relay {number}" for number, pin in enumerate(board.relays, 1)}

    def claim(self, pin: int, key: str, serial: bool = False) -> int:
        usable = self._board.free_pins + (self._board.serial_pins if serial else [])
        if pin in self.owners or pin not in usable:
            free = [str(each) for each in sorted(usable) if each not in self.owners]
            owner = self.owners.get(pin)
            cause = f"pin {pin} is " + (f"used by {owner}" if owner else "not free on this board")
            remedy = f"The free pins are {', '.join(free)}." if free else "No pin is left."
            raise SettingError(key, cause, remedy)
        self.owners[pin] = key
        return pin


@dataclass(frozen=True)
class Wiring:
    board: Board
    pins: Pins
    sensors: list[Fitted]
    table: dict  # see pumphouse.io


def hardware_settings(station: Station, source: Path | str) -> dict:
    """The firmware's settings that the table decides. Profiles are looked for beside `source`."""
    if station.hardware is None:
        return {}
    wiring = wire(station, station.hardware, Path(source).parent)
    values = {"hardware": wiring.table, "second_level": station.hardware.second_level is not None}
    if station.received:
        values["received"] = station.received
    for fitted in wiring.sensors:
        if fitted.point["reading"] == "rain_count":
            values |= {"rain_mm_per_count": fitted.point["scale"], "rain_wrap": fitted.wrap}
    return values


def wire(station: Station, hardware: Hardware, beside: Path) -> Wiring:
    board = load_profile(Board, hardware.board, beside, "hardware.board")
    for name in hardware.pumps:
        if name not in station.pump_names:
            remedy = f"The pumps are {', '.join(station.pump_names)}."
            raise SettingError("hardware.pumps", f"there is no pump {name!r:.60}", remedy)
    pumps = {name: hardware.pumps.get(name, PumpWiring()) for name in station.pump_names}
    pins, sensors = Pins(board), _sensors(hardware, pumps, beside)
    # With no device the line is never opened, so SCADA may have its pins.
    bus = serial_line(board, hardware.bus, pins if sensors else Pins(board), "hardware.bus")
    table = {
        "board": Path(hardware.board).stem.lower(),
        "platform": board.platform,
        "chip": board.chip,
        "tick_ms": hardware.tick_ms,
        **_relays(board, hardware, pumps),
        "bus": bus | {name: (sensors[0].point if sensors else _FRAMING)[name] for name in _FRAMING},
        "contacts": _contacts(hardware, pumps, pins),
        "points": [fitted.point for fitted in sensors],
    }
    _check_floats(station, hardware)
    _check_mounting(station, sensors)
    _check_silence(station, hardware, sensors)
    return Wiring(board, pins, sensors, table)


def serial_line(board: Board, given: Serial, pins: Pins, key: str) -> dict:
    line = board.bus.model_dump() | given.model_dump(exclude_none=True)
    needed = ["path"] if board.platform == "linux" else ["uart", "tx", "rx"]
    for name in ("path", "uart", "tx", "rx"):
        if name in needed and line[name] is None:
            raise SettingError(f"{key}.{name}", "this is missing", "Add it.")
        if name not in needed and getattr(given, name) is not None:
            remedy = f"This board's line is given by {', '.join(needed)}."
            raise SettingError(f"{key}.{name}", "it does not apply here", remedy)
    if board.platform != "linux":
        if board.uart_pins and [line[name] for name in needed] not in board.uart_pins:
            known = "; ".join("uart {}, tx {}, rx {}".format(*each) for each in board.uart_pins)
            raise SettingError(key, "that UART cannot use those pins", f"Use {known}.")
        for name in ("tx", "rx"):
            pins.claim(line[name], f"{key}.{name}", serial=True)
    if line["direction_pin"] is not None:
        pins.claim(line["direction_pin"], f"{key}.direction_pin")
    return {name: line[name] for name in [*needed, "direction_pin"]} | {"echo": bool(line["echo"])}


def _relays(board: Board, hardware: Hardware, pumps: dict[str, PumpWiring]) -> dict:
    """Unless it names another, the first pump has relay 1, the second relay 2, and so on."""
    if board.platform == "linux" and {14, 15} & set(board.relays):
        cause = "it has a relay on pin 14 or 15, which the serial port drives while a Pi boots"
        raise SettingError("hardware.board", cause, "Move that relay to another pin.")
    wanted = {
        f"hardware.pumps.{name}.relay": wiring.relay or number
        for number, (name, wiring) in enumerate(pumps.items(), 1)
    }
    if hardware.alarm_relay:
        wanted["hardware.alarm_relay"] = hardware.alarm_relay
    owners: dict[int, str] = {}
    for key, relay in wanted.items():
        if relay > len(board.relays):
            cause = f"it needs relay {relay}, but the board has {len(board.relays)}"
            raise SettingError(key, cause, "Choose another relay, or a larger board.")
        if relay in owners:
            raise SettingError(key, f"relay {relay} is used by {owners[relay]}", "Choose another.")
        owners[relay] = key
    used = [board.relays[relay - 1] for relay in wanted.values()]
    return {
        "relays": used[: len(pumps)],
        "alarm_relay": used[-1] if hardware.alarm_relay else None,
        "alarm_opens": hardware.alarm_opens,
        "spare_relays": [pin for pin in board.relays if pin not in used],
        "relay_on": int(board.relay_on == "high"),
    }


def _contacts(hardware: Hardware, pumps: dict[str, PumpWiring], pins: Pins) -> list[list]:
    wired: list[tuple[str, int | None, int | None, str]] = [
        (name, None, getattr(hardware.inputs, name), "hardware.inputs") for name in STATION_CONTACTS
    ]
    for pump, (pump_name, wiring) in enumerate(pumps.items()):
        table = f"hardware.pumps.{pump_name}"
        wired += [(name, pump, getattr(wiring, name), table) for name in PUMP_CONTACTS]
    # A closed contact pulls its pin low.
    return [
        [name, pump, pins.claim(pin, f"{key}.{name}"), int(name in hardware.inputs.normally_closed)]
        for name, pump, pin, key in wired
        if pin is not None
    ]


def _sensors(hardware: Hardware, pumps: dict[str, PumpWiring], beside: Path) -> list[Fitted]:
    readings = {"level": "level_mm", "second_level": "second_level_mm"}
    readings |= {"source_level": "source_level_mm", "rain": "rain_count", "meter": "power_kw"}
    sensors = [
        fit(f"hardware.{name}", getattr(hardware, name), reading, beside)
        for name, reading in readings.items()
        if getattr(hardware, name)
    ]
    sensors += [
        fit(f"hardware.pumps.{name}.current", wiring.current, "current_a", beside, pump)
        for pump, (name, wiring) in enumerate(pumps.items())
        if wiring.current
    ]
    for index, later in enumerate(sensors):
        for earlier in sensors[:index]:
            _check_address(earlier, later)
    return sensors


def _check_address(earlier: Fitted, later: Fitted) -> None:
    """One device may give several values, but two devices may not share an address."""
    one, other = earlier.point, later.point
    if one["address"] != other["address"]:
        return
    alike = earlier.profile == later.profile and all(one[n] == other[n] for n in _FRAMING)
    if not alike or all(one[name] == other[name] for name in ("function", "register")):
        cause = f"address {one['address']} is used by {earlier.key}"
        remedy = "Give one device a new address, with its maker's tool, and write it here."
        if alike and later.value.model_dump().get("channels", 1) > 1:
            remedy = "Give each signal its own channel."
        raise SettingError(f"{later.key}.address", cause, remedy)


def _check_floats(station: Station, hardware: Hardware) -> None:
    """The controller relies on a float that has a level, and ignores one that has none."""
    for end in ("lead", "lag") if "floats" in station.received else ("low", "high", "lead", "lag"):
        pin, level_m = getattr(hardware.inputs, f"{end}_float"), getattr(station.floats, f"{end}_m")
        if pin is None and level_m is not None:
            cause = f"this is missing, though floats.{end}_m says that there is such a float"
            raise SettingError(f"hardware.inputs.{end}_float", cause, "Give its pin.")
        if pin is not None and level_m is None:
            cause = f"this is missing, though hardware.inputs.{end}_float has a pin"
            raise SettingError(f"floats.{end}_m", cause, "Give the level at which it switches.")


def _check_mounting(station: Station, sensors: list[Fitted]) -> None:
    for fitted in sensors:
        if fitted.point["reading"] == "source_level_mm":
            _check_source_mounting(station, fitted)
        if not fitted.in_the_well:
            continue
        ends_m = fitted.reach_m
        if ends_m[0] >= station.lower_level_m or ends_m[1] <= station.well.high_level_m:
            band = LENGTH.bare(station.lower_level_m) + " to " + LENGTH(station.well.high_level_m)
            cause = say(
                "it reads {}, which does not cover the working band, {}", fitted.reach, band
            )
            raise SettingError(fitted.key, cause, "Check mounted_m, and the sensor's range.")


def _check_source_mounting(station: Station, fitted: Fitted) -> None:
    stop_m, restart_m = station.water_source.stop_level_m, station.water_source.restart_level_m
    low_m, high_m = fitted.reach_m
    if stop_m is not None and restart_m is not None and (low_m >= stop_m or high_m <= restart_m):
        levels = LENGTH.bare(stop_m) + " to " + LENGTH(restart_m)
        cause = say("it reads {}, which does not cover the source's {}", fitted.reach, levels)
        raise SettingError(fitted.key, cause, "Check mounted_m, and the sensor's range.")


def _check_silence(station: Station, hardware: Hardware, sensors: list[Fitted]) -> None:
    """A gateway is asked at every tick, so as to miss no report, and so most ticks wait for it."""
    if not (station.level.silent_between and hardware.level):
        return
    level = sensors[0]
    if 2 * level.point["timeout_ms"] > hardware.tick_ms:
        cause = "with level.silent_between, this wait would take over half of every tick"
        remedy = f"Use at most {hardware.tick_ms // 2}, or raise tick_ms."
        raise SettingError(f"{level.key}.timeout_ms", cause, remedy)
    if "trigger" in level.point:
        cause = "this device measures when asked, so it has no reports to be silent between"
        raise SettingError("level.silent_between", cause, "Remove it.")
