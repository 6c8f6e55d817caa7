"""How much of a small board's heap a station needs. The costs come from `benchmarks/pico.py`."""

from pathlib import Path

from pumphouse.control.operator import SUPPLY_READINGS
from pumphouse.drive.choices import Choices
from pumphouse.station.combos import PLANNED, Combos
from pumphouse.station.settings import Settings
from pumphouse_host.errors import InputError

MOST_KB = 200  # of 238; garbage needs the rest
# Users report 163 KB free on an ESP32 with no PSRAM, and up to about 200 with its smaller blocks.
_ESP32_SEEN_KB, _ESP32_MOST_KB = 163, 175
SMALL_CHIPS = {"RP2040": ("a Pico", MOST_KB), "ESP32": ("an ESP32 with no PSRAM", _ESP32_MOST_KB)}
_CORE_KB = 144.5  # so that the benchmark's cases come out about as measured
_TANK_LESS_KB = 5  # than its code suggests
_BYTES_A_PUMP = 600
_BYTES_A_COMBINATION = 120
_BYTES_A_STATE = 48  # of the dynamic programme
_BYTES_A_SPEED = 12  # in each bin, for each further choice that drives give it
_BYTES_A_CHOICE = 480
_BYTES_A_COVARIANCE = 4
_PROGRAMME_BYTES = 12_000  # a planner's code and arrays, which cruising does without
_BYTES_A_LINE = 26  # of QRS, which keeps some for each switch that a plan may make
_BYTES_A_QRS_CHOICE = 200
_BYTES_A_POINT = 200
_BYTES_AN_OUTPUT = 96  # that a master writes: two for each pump, and five for the station
_CAPS_BYTES = 3500  # each step's cap and risk, and the usual day
_BYTES_A_CHARGE = 500  # its peaks, its history, and what raising it would cost
HEAP_PER_CODE_BYTE = 1.5

# What is loaded only when used: its modules, and a bound on their compiled size that a test holds.
CORE_CODE_BYTES = 90_700
_WRITES = "writes from SCADA"
_SENT = "prices or rain that are sent"
_PAUSES = "pauses from SCADA"
_TANK = (
    *("tank", "tank.parts", "tank.vote", "tank.reports", "tank.stretch", "tank.reserve"),
    *("tank.demand", "tank.dry_source", "tank.ledger", "tank.accounts"),
)
_DRIVES = (
    *("drive", "drive.parts", "drive.table", "drive.model", "drive.pumping", "drive.learning"),
    *("drive.governor", "drive.throttle", "drive.veto"),
)
_BILL = ("bill.rates", "bill.site", "bill.books", "bill.supply", "peak", "peak.parts")
_PEAKS = "demand_charges"
_CAPS = (
    *("peak.caps", "peak.choice", "peak.odds", "peak.room", "peak.rungs", "peak.usual"),
    *("peak.window", "peak.flood"),
)
FEATURES = {
    "drives": (_DRIVES, 11_000),
    "planning with speeds": (("drive.pilot", "drive.choices"), 1250),
    "cruising on drives": (("drive.cruise",), 2100),
    "the scour": (("drive.scour",), 800),
    "[scada]": (("scada.server", "scada.registers", "scada.serial_line"), 6450),
    _WRITES: (("scada.repeats",), 450),
    "the clock from SCADA": (("scada.clock",), 500),
    "filling a tank": ((*_TANK, "control.part"), 14_700),
    "[level] and the source's level": (("tank.gauge",), 1100),
    "the source's probe": (("tank.weak_source",), 1650),
    "the licence": (("tank.licence",), 1500),
    "the water's age": (("tank.turnover",), 1500),
    "readings from SCADA": (("io.received", "scada.readings"), 1600),
    _PAUSES: (("plan.pause", "scada.booking"), 3100),
    "forecast.model": (("forecast.published",), 450),
    "[care]": (("control.care",), 1900),
    "exercise, max_run_s and outflow_gap_s": (("control.alternation",), 950),
    "the second level sensor": (("sensing.second",), 650),
    "pump feedback and the mains input": (("control.supply",), 1350),
    "the energy meter": (("health.energy",), 650),
    "the rain gauge": (("sensing.rain",), 700),
    "room for rain": (("plan.rain_room",), 950),
    "expanders and I/O modules": (("io.expanders", "io.expander"), 3700),
    "the clock chip": (("io.clock_chip",), 1700),
    "the flow meter": (("health.flow_meter",), 850),
    _SENT: (("link.ahead", "storage.outlooks"), 1300),
    "the drives' bus": (("io.drive", "io.drives"), 3300),
    "the bill": (_BILL, 5800),
    "planning for solar or peaks": (("peak.steps",), 850),
    _PEAKS: (_CAPS, 10_000),
}
# What any station loads if it is asked to, or after an error. It comes out of the garbage's share.
ON_DEMAND = ("link.reading", "storage.orders", "station.trace", "control.part"), 2800
_SENT_BYTES = 4 * (192 + 48)  # two days of prices and of rain


def _used(settings: Settings) -> list[str]:
    scada, tank = getattr(settings, "scada", None), (settings.tank or {}).keys()
    hardware = settings.hardware or {}
    drives, bill = settings.drives, settings.bill or {}
    plans_cost = settings.planner == "dp" and settings.weights.get("cost")
    uses = (
        drives,
        drives and settings.planner == "dp",
        drives and settings.planner != "dp",
        drives and drives["scour"],
        scada,
        scada and scada["writes"],
        scada and "clock" in scada["writes"],
        settings.fill,
        tank & {"silent_between", "friction_mm", "source_mm"},
        settings.fill and ("source_mm" in tank or settings.may_read("suction_dry")),
        tank & {"day_m3", "year_m3"},
        tank & {"max_age_s", "deep_cycle_s"},
        getattr(settings, "received", None),
        scada and "pause" in scada["writes"],
        settings.forecast_model != "adaptive",
        settings.care,
        settings.max_run_s or settings.exercise_after_s or settings.outflow_gap_s,
        settings.second_level,
        settings.may_read(*SUPPLY_READINGS),
        settings.may_read("power_kw"),
        settings.may_read("rain_count"),
        (settings.may_read("rain_count") or settings.rain_forecast) and not settings.fill,
        "expanders" in hardware,
        "clock" in hardware,
        settings.may_read("flow_m3h"),
        settings.rain_forecast or (settings.weights.get("cost") and not settings.tariff),
        "drives" in hardware,
        bill,
        plans_cost and (bill.get("demand") or "solar" in bill),
        plans_cost and bill.get("demand"),
    )
    return [name for name, used in zip(FEATURES, uses, strict=True) if used]


def _bytes(value: object) -> int:
    """As MicroPython holds parsed JSON, in blocks of 16 bytes."""
    if isinstance(value, dict):
        return 32 + 10 * len(value) + sum(map(_bytes, value.values()))
    if isinstance(value, list):
        return 16 + 16 * (len(value) // 4 + 1) + sum(map(_bytes, value))
    if isinstance(value, str):
        return 32 + len(value) // 16 * 16
    if isinstance(value, int) and abs(value) >= 1 << 30:
        return 32
    return 16 * isinstance(value, float)


def heap_parts_kb(values: dict) -> dict[str, float]:
    """What a station could do with less of, by name, and "the rest"."""
    settings = Settings(values)
    choices = sum(row[1] == PLANNED for row in settings.combos)
    tables = {"pump combinations": "combos", "[tariff]": "tariff", "level_volume": "volume_m3"}
    parts = {name: float(_bytes(values[key])) for name, key in tables.items()}
    rest = _bytes(values) - sum(parts.values())
    rest += len(settings.pump_names) * (_BYTES_A_PUMP + 4 * settings.max_starts_per_hour)
    rest += _BYTES_A_POINT * len((settings.hardware or {}).get("points", ()))
    parts["pump combinations"] += _BYTES_A_COMBINATION * len(settings.combos)
    if settings.drives:
        rest += _BYTES_A_COVARIANCE * (3 * len(settings.pump_names)) ** 2
    if settings.planner == "dp":
        parts["planner.bins"] = _BYTES_A_STATE * choices * settings.plan_bins
        if settings.drives:
            speeds = len(Choices(settings, Combos(settings)).sets) - len(settings.combos)
            parts["planner.bins"] += _BYTES_A_SPEED * speeds * settings.plan_bins
            rest += _BYTES_A_CHOICE * (speeds + len(settings.combos))
    elif settings.drives:
        rest -= _PROGRAMME_BYTES
    else:
        parts["planner.max_switches"] = _BYTES_A_LINE * settings.max_switches * min(4 * choices, 48)
        rest += _BYTES_A_QRS_CHOICE * choices
    parts |= {name: HEAP_PER_CODE_BYTE * FEATURES[name][1] for name in _used(settings)}
    if _SENT in parts:
        parts[_SENT] += _SENT_BYTES
    if _PEAKS in parts:
        parts[_PEAKS] += _CAPS_BYTES + _BYTES_A_CHARGE * len((settings.bill or {})["demand"])
    if _WRITES in parts:
        parts[_WRITES] += _BYTES_AN_OUTPUT * (2 * len(settings.pump_names) + 5)
    return {name: size / 1024 for name, size in parts.items()} | {
        "the rest": _CORE_KB - _TANK_LESS_KB * settings.fill + rest / 1024
    }


def on_demand_kb(values: dict) -> float:
    """More than `heap_parts_kb`, once it has been sent prices, booked a pause and so on."""
    used = _used(Settings(values))
    code_bytes = ON_DEMAND[1] + sum(FEATURES[name][1] for name in {_SENT, _PAUSES} - set(used))
    return (HEAP_PER_CODE_BYTE * code_bytes + _SENT_BYTES * (_SENT not in used)) / 1024


def _chip(values: dict) -> str:
    return (values["hardware"] or {}).get("chip", "")


def heap_kb(values: dict) -> float | None:
    """None for a board with memory to spare."""
    return sum(heap_parts_kb(values).values()) if _chip(values) in SMALL_CHIPS else None


def heap_notes(values: dict) -> list[str]:
    if (needed_kb := heap_kb(values)) is None:
        return []
    more = f"Sent prices, a pause and commissioning load up to {on_demand_kb(values):.0f} KB more"
    if _chip(values) == "RP2040":
        spare = f"It needs about {needed_kb:.0f} KB of the {MOST_KB} KB a Pico can spare."
        return [f"{spare} {more}, for which a Pico keeps room."]
    return [
        f"It may not fit: it needs about {needed_kb:.0f} KB of memory, and an ESP32 with no PSRAM "
        f"has from {_ESP32_SEEN_KB} to about 200 KB. That is unverified, and comes from users' "
        f"reports. {more}. Try it all on the bench first, or use an ESP32-S3."
    ]


def check_heap(values: dict, source: Path) -> None:
    if (needed_kb := heap_kb(values)) is None:
        return
    board, most_kb = SMALL_CHIPS[_chip(values)]
    if needed_kb > most_kb:
        parts = heap_parts_kb(values)
        largest = sorted(set(parts) - {"the rest"}, key=lambda name: -parts[name])[:3]
        cause = f"it needs about {needed_kb:.0f} KB of memory, and {board} can spare {most_kb} KB"
        cause += " at best, by unverified reports" if _chip(values) == "ESP32" else ""
        listed = ", ".join(f"{name} ({parts[name]:.0f} KB)" for name in largest)
        remedy = f"Cut down {listed}; or use an RP2350, an ESP32-S3 or a Pi. "
        remedy += "`force=True` goes on anyway."
        raise InputError(source, cause, remedy)
