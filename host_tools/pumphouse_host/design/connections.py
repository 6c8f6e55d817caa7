"""A station's wiring as a list for whoever connects it."""

from pumphouse.telemetry.topics import READINGS, topic
from pumphouse_host.boards.profiles import Profile
from pumphouse_host.station.logins import user_name
from pumphouse_host.station.model import Station
from pumphouse_host.station.wiring import Wiring

_WHEN = {
    "low_float": "while the water is below it",
    "high_float": "while the water is above it",
    "lead_float": "while the water is past it and it calls for a pump",
    "lag_float": "while the water is past it and it calls for a second pump",
    "mains_failed": "while the pumps' supply is off",
    "suction_dry": "while the suction is dry",
    "acknowledge": "while pressed",
    "hand": "with the selector at hand",
    "off": "with the selector at off",
    "tripped": "while tripped",
    "hot": "while the motor is too hot",
    "seal_wet": "while the seal leaks",
    "contactor": "while the contactor is in",
}
_WRITTEN = {
    "level": "from SCADA, in registers 1100–1102",
    "floats": "from SCADA, in registers 1103–1104",
}
_FRAMING = "address {address}, {baud} 8{parity}{stop_bits}"


def connections(station: Station, wiring: Wiring) -> list[tuple[str, str]]:
    table, names, relays = wiring.table, station.pump_names, wiring.board.relays
    outputs = [*zip(names, table["relays"], strict=True), ("alarm", table["alarm_relay"])]
    rows = [
        (name, f"relay {relays.index(pin) + 1} (pin {pin})")
        for name, pin in outputs
        if pin is not None
    ]
    for name, pump, pin, level in table["contacts"]:
        label = name if pump is None else f"{names[pump]} {name}"
        rows.append((label, f"pin {pin}, {'open' if level else 'closed'} {_WHEN[name]}"))
    if wiring.sensors:
        rows.append(("RS-485", _line(table["bus"])))
    for fitted in wiring.sensors:
        where = f"{fitted.sensor.device}, {_FRAMING.format(**fitted.point)}"
        if age := fitted.point.get("age"):
            where += f", age in register {age[0]}"
        rows.append((fitted.key.removeprefix("hardware."), where))
    for name, route in station.received.items():
        rows.append((name, _WRITTEN[name] if route == "scada" else _published(station)))
    if (scada := station.scada) and scada.rtu:
        line = scada.rtu.model_dump() | {"address": scada.address}
        rows.append(("SCADA, RTU", f"{_line(line)}, {_FRAMING.format(**line)}"))
    if scada and scada.tcp:
        rows.append(("SCADA, TCP", f"{scada.tcp.listen}, port {scada.tcp.port}"))
    return rows


def _published(station: Station) -> str:
    return "by MQTT, on " + topic(user_name(station.name), READINGS)


def _line(line: dict) -> str:
    where = line.get("path") or "uart {uart}, tx {tx}, rx {rx}".format(**line)
    pin = line["direction_pin"]
    return where if pin is None else f"{where}, direction pin {pin}"


def remarks(wiring: Wiring, kind: str) -> list[str]:
    """The profiles' `notes` or `unverified` facts, each once."""
    profiles: dict[str, Profile] = {wiring.table["board"]: wiring.board}
    profiles |= {fitted.sensor.device: fitted.profile for fitted in wiring.sensors}
    return [f"{name}: {text}" for name, each in profiles.items() for text in getattr(each, kind)]
