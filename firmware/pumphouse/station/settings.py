"""The station as the host compiled it. The board parses no TOML and checks no design."""

import json
from binascii import crc32

FORMAT_VERSION = 1


class SettingsError(Exception):
    pass


class Settings:
    """Levels are named by what pumps do there, so that draining and filling share one logic."""

    name: str
    fill: bool
    level_mm: list  # with volume_m3, the well's curve
    volume_m3: list
    stop_mm: int  # pumps stop here: a well's low level, a tank's high level
    start_mm: int  # pumps start here
    fail_mm: int  # a well spills here; a tank is empty
    stop_float_mm: "int | None"
    start_float_mm: "int | None"
    pump_names: list
    pump_blocks: list  # the block of each pump
    combos: list  # see pumphouse.station.combos
    min_run_s: int
    min_rest_s: int
    start_gap_s: int
    max_starts_per_hour: int  # 0 is no limit
    min_running: int
    max_run_s: int  # 0 is no limit
    outflow_gap_s: int  # between changes of outflow, each of one pump
    standby_pumps: list
    exercise_after_s: int  # 0 is never
    exercise_for_s: int
    auto_resets: int
    reset_after_s: int
    start_check_s: int
    seal_stops: bool
    least_capacity: float  # alarm thresholds, as shares of a pump's rating
    most_energy: float
    care: "dict | None"  # see pumphouse.control.care
    alarm_rules: dict  # changes to pumphouse.health.alarms.KINDS
    relay_priority: int
    spill_warning_s: int
    weir_width_m: "float | None"
    second_level: bool
    tariff: "list | None"  # see pumphouse.bill.tariff
    zone: list  # see pumphouse.station.calendar.Zone
    weights: dict  # see pumphouse.plan.objective
    spared_pump: "int | None"
    planner: str
    plan_step_s: int
    plan_bins: int
    min_segment_s: int
    max_switches: int
    target_mm: "int | None"
    error_margin: float
    replan_share: float
    forecast_model: str
    rain_forecast: bool
    rain_mm_per_count: float
    rain_wrap: int
    hardware: "dict | None"
    # Settings from the first release have none of these.
    has_level = True
    lead_float_mm: "int | None" = None
    lag_float_mm: "int | None" = None
    spin_up_s = 20  # these four are the most that is allowed for
    damping_s = 15
    float_differential_mm = 300
    contact_delay_s = 3
    storm_start_mm: "int | None" = None  # the start level in rain
    tank: "dict | None" = None  # see pumphouse.tank
    bill: "dict | None" = None  # see pumphouse.bill.rates
    drives: "dict | None" = None  # see pumphouse.drive.table

    def __init__(self, values: dict) -> None:
        for key in values:
            setattr(self, key, values[key])

    def may_read(self, *readings: str) -> bool:
        """Whether any of these is wired. With no hardware table, a caller may supply them all."""
        hardware = self.hardware
        if not hardware:
            return True
        wired = [row[0] for row in hardware.get("contacts", ())]
        wired += [point["reading"] for point in hardware.get("points", ())]
        wired += ["tripped"] * ("drives" in hardware)
        return any(reading in wired for reading in readings)


def pack(values: dict) -> bytes:
    body = json.dumps(values, separators=(",", ":")).encode()
    return f"pumphouse-settings {FORMAT_VERSION} {crc32(body):08x}\n".encode() + body


def unpack(data: bytes) -> Settings:
    cut = data.find(b"\n")
    words, body = data[: max(cut, 0)].split(), data[cut + 1 :]
    if len(words) != 3 or words[0] != b"pumphouse-settings":
        raise SettingsError("not a settings file")
    if words[1] != str(FORMAT_VERSION).encode():
        raise SettingsError("the settings need newer firmware")
    if words[2] != f"{crc32(body):08x}".encode():
        raise SettingsError("the settings are damaged")
    return Settings(json.loads(body))
