"""The station file as a whole."""

import math
from collections.abc import Mapping
from os import PathLike
from pathlib import Path
from typing import Any, Literal, Self

from pydantic import Field, model_validator

from pumphouse_host.errors import InputError
from pumphouse_host.files.bill import Billed
from pumphouse_host.files.document import load_document
from pumphouse_host.files.settings import Section, SettingError, read_settings
from pumphouse_host.station.hardware import Hardware, Inputs
from pumphouse_host.station.network import Mqtt, Scada
from pumphouse_host.station.operation import Alarms, Care, Protection
from pumphouse_host.station.planning import Forecast, Objective, Planner
from pumphouse_host.station.pumps import MOST_PUMPS, Main, Pumps
from pumphouse_host.station.tank import LevelSignal, WaterSource
from pumphouse_host.station.well import Floats, Well
from pumphouse_host.units.measures import LENGTH

MOST_COMBINATIONS = 256
MOST_WITH_DRIVES = 64


class Limits(Section):
    min_run_s: int = Field(0, ge=0, le=86_400)
    min_rest_s: int = Field(0, ge=0, le=86_400)
    start_gap_s: int = Field(5, ge=0, le=3600)
    max_starts_per_hour: int | None = Field(None, ge=1, le=120)
    max_run_s: int | None = Field(None, ge=60, le=2_592_000)
    outflow_gap_s: int = Field(0, ge=0, le=86_400)  # between changes, each of one pump
    min_running: int = Field(0, ge=0, le=MOST_PUMPS)
    max_running: int | None = Field(None, ge=1, le=MOST_PUMPS)
    max_power_kw: float | None = Field(None, gt=0)
    never_together: list[list[str]] = Field([], max_length=120)  # names of blocks


class Station(Billed):
    name: str = Field("Station", max_length=200)
    duty: Literal["drain", "fill"] = "drain"
    well: Well
    floats: Floats = Floats()
    level: LevelSignal = LevelSignal()
    pumps: list[Pumps] = Field(min_length=1, max_length=MOST_PUMPS)
    main: Main | None = None
    water_source: WaterSource = WaterSource()
    limits: Limits = Limits()
    protection: Protection = Protection()
    care: Care = Care()
    alarms: Alarms = Alarms()
    objective: Objective = Objective()
    planner: Planner = Planner()
    forecast: Forecast = Forecast()
    hardware: Hardware | None = None
    scada: Scada | None = None
    mqtt: Mqtt | None = None

    @property
    def fill(self) -> bool:
        return self.duty == "fill"

    @property
    def received(self) -> dict[str, str]:
        """Which of "level" and "floats" are sent to the station, each by "scada" or "mqtt"."""
        written = self.scada.writes if self.scada else []
        routes: dict[str, str] = {name: "scada" for name in ("level", "floats") if name in written}
        return routes | dict.fromkeys(self.mqtt.readings if self.mqtt else [], "mqtt")

    @property
    def has_level(self) -> bool:
        if "level" in self.received:
            return True
        if self.hardware:
            return self.hardware.level is not None
        return not self.floats.only and (self.floats.lead_m, self.floats.lag_m) == (None, None)

    @property
    def has_drives(self) -> bool:
        return any(block.drive for block in self.pumps)

    @property
    def pump_names(self) -> list[str]:
        return [name for block in self.pumps for name in block.names]

    @property
    def lower_level_m(self) -> float:
        """The bottom of the working band."""
        reserve_m = self.well.reserve_level_m
        return self.well.low_level_m if reserve_m is None else reserve_m

    @property
    def band_m3(self) -> float:
        return self.well.volume_m3(self.well.high_level_m) - self.well.volume_m3(self.lower_level_m)

    @model_validator(mode="after")
    def _check(self) -> Self:
        self.floats.check(self.well)
        self._check_received()
        self._check_sensing()
        self._check_source_level()
        self._check_tank()
        self._check_pumps()
        self._check_limits()
        self.care.check(self.fill, self.well.high_level_m - self.lower_level_m)
        if self.well.reserve_level_m is not None and not self.fill:
            raise SettingError("well.reserve_level_m", "only a tank has a reserve", "Remove it.")
        if self.objective.pump is not None and self.objective.pump not in self.pump_names:
            remedy = f"The pumps are {', '.join(self.pump_names)}."
            raise SettingError("objective.pump", f"there is no {self.objective.pump!r:.60}", remedy)
        target_m = self.planner.target_level_m
        if target_m is not None and not self.lower_level_m <= target_m <= self.well.high_level_m:
            cause = LENGTH(target_m) + " is outside the working band"
            raise SettingError("planner.target_level_m", cause, "Choose a level inside it.")
        return self

    def _check_received(self) -> None:
        hardware, floats = self.hardware, self.floats
        inputs = hardware.inputs if hardware else Inputs()
        others: dict[str, dict[str, object]] = {
            "level": {"hardware.level": hardware and hardware.level},
            "floats": {
                "hardware.inputs.low_float": inputs.low_float,
                "hardware.inputs.high_float": inputs.high_float,
            },
        }
        for name, route in self.received.items():
            key = "scada.writes" if route == "scada" else "mqtt.readings"
            if not self.fill:
                cause = f"only a tank may be sent its {name}, as a wet well fills too fast to wait"
                raise SettingError(key, cause, f'Remove "{name}", and wire the {name}.')
            given = [other for other, value in others[name].items() if value is not None]
            if route == "mqtt" and self.scada and name in self.scada.writes:
                given.append("scada.writes")
            if given:
                cause = f"{given[0]} gives the {name} too"
                raise SettingError(key, cause, "A reading has one source. Remove one or the other.")
            if name == "floats" and (floats.low_m, floats.high_m) == (None, None):
                cause = "it names the floats, but the station has no low or high float"
                raise SettingError(key, cause, "Give floats.low_m, floats.high_m or both.")
        aged = hardware and hardware.level and hardware.level.age_register is not None
        if self.level.friction_m and (aged or "level" in self.received):
            cause = "a gauge at the pump house is wired, but this level is sent"
            raise SettingError("level.friction_m", cause, "Remove it.")
        if self.level.friction_m and self.has_drives:
            cause = "with drives, every change of speed would look like a change of level"
            raise SettingError("level.friction_m", cause, "Measure the level at the tank.")

    def _check_source_level(self) -> None:
        if self.hardware is None:
            return
        sensor, stop_m = self.hardware.source_level, self.water_source.stop_level_m
        if sensor and not self.fill:
            raise SettingError("hardware.source_level", "only a tank has a source", "Remove it.")
        if sensor and stop_m is None:
            cause = "this is missing, though hardware.source_level measures the source"
            remedy = "Give the levels at which pumps stop and restart."
            raise SettingError("water_source.stop_level_m", cause, remedy)
        if self.fill and not sensor and stop_m is not None:
            cause = "this is missing, though water_source.stop_level_m needs it"
            raise SettingError("hardware.source_level", cause, "Add the sensor in the borehole.")

    def _check_sensing(self) -> None:
        floats, hardware = self.floats, self.hardware
        if self.well.storm_freeboard_m is not None and self.fill:
            raise SettingError("well.storm_freeboard_m", "rain does not fill a tank", "Remove it.")
        if self.has_level:
            for key in ("lead_m", "lag_m", "only"):
                if key in floats.model_fields_set and getattr(floats, key) is not False:
                    cause = "this is for a station with no level sensor, and "
                    cause += (
                        "its level is sent" if "level" in self.received else "hardware.level is one"
                    )
                    raise SettingError(f"floats.{key}", cause, "Remove one or the other.")
            return
        if hardware and (hardware.second_level or None in (floats.low_m, floats.high_m)):
            remedy = "Add it. A station can do without only if it has a low and a high float."
            if self.fill:
                remedy += ' Or list "level" in scada.writes or mqtt.readings.'
            raise SettingError("hardware.level", "this is missing", remedy)
        floats.check_alone(self.fill)
        if self.care.compiled()["care"] or self.well.storm_freeboard_m is not None:
            key = "care" if self.well.storm_freeboard_m is None else "well.storm_freeboard_m"
            raise SettingError(key, "this needs a level sensor", "Remove it, or fit one.")

    def _check_tank(self) -> None:
        for key, table in (("level", self.level), ("water_source", self.water_source)):
            if not self.fill and table != type(table)():
                raise SettingError(key, "this table is for a tank, not a wet well", "Remove it.")
        if self.has_level:
            self.level.check(self.floats)
            return
        unusable = {
            "level": self.level != LevelSignal(),
            "care": self.care.max_age_h or self.care.deep_cycle_every_days,
        }
        if key := next((name for name, given in unusable.items() if given), ""):
            raise SettingError(key, "this needs a level sensor", "Remove it, or fit one.")

    def _check_pumps(self) -> None:
        names = self.pump_names
        if len(names) > MOST_PUMPS:
            raise SettingError("pumps", f"there are {len(names)}", f"The most is {MOST_PUMPS}.")
        if twice := next((name for name in names if names.count(name) > 1), None):
            raise SettingError("pumps", f"two pumps are named {twice}", "Rename a block.")
        most = MOST_WITH_DRIVES if self.has_drives else MOST_COMBINATIONS
        if (count := math.prod(block.count + 1 for block in self.pumps)) > most:
            cause = f"they make {count} combinations, and the most is {most}"
            raise SettingError("pumps", cause, "Put pumps that are alike in one block.")
        if all(block.standby >= block.count for block in self.pumps):
            raise SettingError("pumps", "every pump is a standby", "Leave at least one on duty.")
        curves = {block.curve is not None for block in self.pumps}
        if len(curves) > 1:
            raise SettingError("pumps", "only some blocks have a curve", "Give all one, or none.")
        if (True in curves) != (self.main is not None):
            cause = "pump curves and a [main] table go together"
            raise SettingError("main", cause, "Give both, or neither.")
        if self.main and self.main.scour_every_h and not self.has_drives:
            cause = "pumps with no drive always run at full speed"
            raise SettingError("main.scour_every_h", cause, "Remove it.")

    def _check_limits(self) -> None:
        limits, blocks = self.limits, [block.name for block in self.pumps]
        most = min(limits.max_running or MOST_PUMPS, len(self.pump_names))
        if limits.min_running > most:
            cause = f"it is {limits.min_running}, but only {most} may run"
            raise SettingError("limits.min_running", cause, "Lower it.")
        if limits.max_run_s is not None and limits.max_run_s < limits.min_run_s:
            raise SettingError("limits.max_run_s", "it is below min_run_s", "Raise it.")
        for names in limits.never_together:
            if len(set(names)) < 2 or not set(names) <= set(blocks):
                cause = f"{names!r:.60} is not two or more names of blocks"
                raise SettingError("limits.never_together", cause, f"They are {', '.join(blocks)}.")


def load_station(
    path: str | PathLike[str] | Mapping[str, Any] | Station,
    changes: Mapping[str, Any] | None = None,
) -> Station:
    """Read and check a station file, or a dict with the same keys.

    `changes` replace keys first, as in `{"well.high_level_ft": 7, "pumps[1].count": 3}`. None
    removes a key. They may also be applied to a station that is already loaded.
    """
    return load_document(path, Station, "station", changes, _read_named_table)


def station_files(path: Path | None) -> list[Path | None]:
    """A station file, with its record and its table of volumes. No output may replace them."""
    from pumphouse_host.tables.level_volume import named_table

    if path is None or not path.is_file():
        return [path]
    try:
        record = read_settings(path).get("tariff")
    except InputError:
        return [path]  # loading the station will say what is wrong
    return [path, named_table(path), path.parent / record if isinstance(record, str) else None]


def _read_named_table(content: dict[str, Any], path: Path) -> None:
    well = content.get("well")
    keys = [key for key in well if key.startswith("level_volume")] if isinstance(well, dict) else []
    if not well or len(keys) != 1 or not isinstance(well[keys[0]], str):
        return
    from pumphouse_host.tables.level_volume import read_level_volume

    spelling = Well.spellings().get(keys[0].lower())
    if spelling or keys[0] == "level_volume":
        factors = spelling.factors if spelling else (1.0, 1.0)
        points = read_level_volume(path.parent / well.pop(keys[0]), factors)
        well["level_volume"] = [list(point) for point in points]
