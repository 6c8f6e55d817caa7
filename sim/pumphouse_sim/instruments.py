"""What the sensors show of the plant. This is all that a controller is given."""

import math
import random
from collections.abc import Iterator

import numpy as np

from pumphouse.bill.rates import is_holiday
from pumphouse.bill.tariff import tariff_step
from pumphouse.station.calendar import Zone
from pumphouse.station.readings import Readings
from pumphouse.station.settings import Settings
from pumphouse_sim.faults import Schedule
from pumphouse_sim.imperfections import Imperfections
from pumphouse_sim.plant import Plant, Works
from pumphouse_sim.radio import Radio

RAIN_POLL_S = 60
SPIKE_SHARE = 0.1
ECHO_JITTER_MM = 2.5
FLICKER_SHARE = 0.04  # of readings, for a chafed cable
NOISY_BUS_LOSS = 0.3  # share of replies that fail their checksum
_FRICTION_POWER = 1.85  # of the flow, by Hazen and Williams
_AMPS_PER_KW = 1.7  # three phases at 400 V, with a power factor of 0.85
_RESTART_SHARE = 0.2  # of a source's store lies between its stop level and its restart level


def _noise(seed: int, deviation_mm: float) -> Iterator[float]:
    generator = np.random.default_rng(seed)
    while True:
        yield from generator.normal(0, deviation_mm, 8192).tolist()


class Instruments:
    def __init__(
        self,
        settings: Settings,
        faults: Schedule,
        noise_mm: float,
        seed: int,
        fitted: tuple[str, ...] = (),
        imperfections: Imperfections | None = None,
    ) -> None:
        self._untidy = imperfections or Imperfections()
        self._damped: tuple[int, float] | None = None  # when, and what, the sensor last showed
        self._made = [False] * 4  # the low, high, lead and lag floats themselves
        self.faults = faults
        self.readings = Readings(len(settings.pump_names))
        self.rain_count = 0  # the gauge's register, whether or not it is asked
        self._settings, self._fitted = settings, fitted
        self._zone = Zone(settings.zone)
        self._has_flow_meter = bool(settings.hardware) and settings.may_read("flow_m3h")
        self._drives_report = bool(settings.drives) and "no-drive-feedback" not in fitted
        self._noise = _noise(seed, noise_mm)
        self._chance = random.Random(seed)
        self._rain_mm = 0.0
        self._polled_s = -(2**62)
        self._frozen: dict[str, int | bool | None] = {}
        self._spoilt = False
        self._tank = tank = settings.tank or {}
        self._radios: dict[str, Radio] = {}
        if period_s := tank.get("period_s") or self._untidy.report_s:
            names = ("level_mm", "second_level_mm")[: settings.has_level + settings.second_level]
            for name in names:
                silent = "silent_between" in tank and name == "level_mm"
                self._radios[name] = Radio(period_s, silent, self._untidy, f"{name} {seed}")

    def read(self, now_s: int, plant: Plant, rain_mm: float | None, gap: bool) -> Readings:
        """`rain_mm` fell since the last reading; None means that there is no gauge."""
        readings, untidy, surface_m = self.readings, self._untidy, plant.level_m
        if untidy.wave_mm:
            # Two sloshes that never quite repeat.
            turn = math.tau * (now_s % 1_000_000) / untidy.wave_s
            surface_m += untidy.wave_mm / 1000 * (2 * math.sin(turn) + math.sin(0.43 * turn)) / 3
        level_mm = 1000 * (self._damp(now_s, surface_m) if untidy.damping_s else surface_m)
        step_mm = untidy.step_mm
        readings.utc_s, readings.unusual, readings.rain_count = now_s, gap, None
        if self._settings.has_level:
            gauged_mm = level_mm + self._friction_mm(plant)
            readings.level_mm = round((gauged_mm + next(self._noise)) / step_mm) * step_mm
        if self._settings.second_level:
            readings.second_level_mm = round((level_mm + next(self._noise)) / step_mm) * step_mm
        self._read_floats(plant.works, surface_m)
        if "meter" in self._fitted:
            supply_kw = plant.power_kw + self._beside_kw(now_s)
            readings.power_kw = supply_kw * self._chance.gauss(1, 0.01)
        if self._has_flow_meter:
            readings.flow_m3h = plant.flow_m3h * self._chance.gauss(1, 0.01)
        if "contactors" in self._fitted:
            for inputs, on in zip(readings.pumps, plant.on, strict=True):
                inputs.contactor = on
        if "currents" in self._fitted:
            each_a = _AMPS_PER_KW * plant.power_kw / max(1, sum(plant.on))
            for inputs, on in zip(readings.pumps, plant.on, strict=True):
                inputs.current_a = on * each_a * self._chance.gauss(1, 0.01)
        if self._drives_report:
            self._read_drives(plant)
        if rain_mm is not None:
            self._rain_mm += rain_mm
            if now_s - self._polled_s >= RAIN_POLL_S:
                self._polled_s = now_s
                counts = int(self._rain_mm / self._settings.rain_mm_per_count + 1e-6)
                readings.rain_count = self.rain_count = counts % self._settings.rain_wrap
        if self.faults.active or self.faults.begun or self._spoilt:
            self._spoilt = bool(self.faults.active)
            self._spoil(readings, now_s)
        if self._tank:
            self._read_source(plant)
        for name, radio in self._radios.items():
            setattr(readings, name, radio.pass_on(now_s, getattr(readings, name), self.faults))
        return readings

    def date_reports(self, now_s: int) -> None:
        """For a gateway or a sender that says how old its report is."""
        for name, radio in self._radios.items():
            setattr(self.readings, name.removesuffix("mm") + "age_s", now_s - radio.measured_s)

    def _beside_kw(self, now_s: int) -> float:
        """What else is on the meter: other load, less solar."""
        if not (bill := self._settings.bill):
            return 0.0
        local_s = self._zone.local_s(now_s)
        other_kw, solar_kw = (
            tariff_step(bill[key], local_s, is_holiday(bill, local_s))[1] if key in bill else 0.0
            for key in ("other", "solar")
        )
        return other_kw - solar_kw

    def _read_drives(self, plant: Plant) -> None:
        """Each reports its speed, and its motor's power to within a percent or so."""
        rules = self._settings.drives or {}
        for pump, inputs in enumerate(self.readings.pumps):
            if efficiency := rules["driven"][plant.works.pump_blocks[pump]]:
                inputs.speed = inputs.drive_kw = 0.0
                if plant.on[pump]:
                    inputs.speed = plant.speeds[pump]
                    inputs.drive_kw = efficiency * plant.pump_kw(pump) * self._chance.gauss(1, 0.01)

    def _friction_mm(self, plant: Plant) -> float:
        if "friction_mm" not in self._tank or "source-dry" in self.faults.active:
            return 0.0
        share = (plant.flow_m3h / plant.works.least_flow_m3h) ** _FRICTION_POWER
        return self._tank["friction_mm"] * self._untidy.friction_share * share

    def _read_source(self, plant: Plant) -> None:
        """A weak source has a probe, unless it has a level sensor."""
        readings, active = self.readings, self.faults.active
        if "source_mm" in self._tank:
            stop_mm, restart_mm = self._tank["source_mm"]
            above_mm = (restart_mm - stop_mm) * plant.source_share / _RESTART_SHARE
            readings.source_level_mm = round(stop_mm + above_mm)
        elif "source-weak" in active:
            readings.suction_dry = readings.suction_dry or plant.probe_dry

    def _damp(self, now_s: int, surface_m: float) -> float:
        then_s, shown_m = self._damped or (now_s, surface_m)
        shown_m += (surface_m - shown_m) * -math.expm1((then_s - now_s) / self._untidy.damping_s)
        self._damped = now_s, shown_m
        return shown_m

    def _read_floats(self, works: Works, surface_m: float) -> None:
        made, slack_m, readings = self._made, self._untidy.float_differential_m, self.readings
        if works.low_float_m is not None:
            made[0] = surface_m <= works.low_float_m + slack_m * made[0]
        if works.high_float_m is not None:
            made[1] = surface_m >= works.high_float_m - slack_m * made[1]
        if works.lead_float_m is not None:
            sign = -1 if works.fill else 1
            for at, level_m in ((2, works.lead_float_m), (3, works.lag_float_m)):
                made[at] = (
                    level_m is not None and sign * (level_m - surface_m) <= slack_m * made[at]
                )
        readings.low_float, readings.high_float, readings.lead_float, readings.lag_float = made

    def _spoil(self, readings: Readings, now_s: int) -> None:
        faults, active = self.faults, self.faults.active
        if "rain-reset" in faults.begun:
            self._rain_mm = 0.0
        faults.begun = set()
        if self._settings.has_level:
            readings.level_mm = self._spoil_level(0, readings.level_mm or 0, now_s)
        if self._settings.second_level:
            readings.second_level_mm = self._spoil_level(1, readings.second_level_mm or 0, now_s)
        if "bus-noise" in active and self._chance.random() < NOISY_BUS_LOSS:
            readings.rain_count = None
        if "clock-lost" in active:
            readings.utc_s = None
        readings.suction_dry = "suction-dry" in active or "suction-stuck" in active
        readings.mains_failed = "mains-dip" in active and "mains-input" in self._fitted
        for end in ("low", "high"):
            if f"{end}-float-flicker" in active and self._chance.random() < FLICKER_SHARE:
                setattr(readings, f"{end}_float", True)
        high = self._freeze("float", "float-stuck" in active, readings.high_float)
        readings.high_float = (
            bool(high or "high-float-on" in active) and "high-float-off" not in active
        )
        readings.low_float = (
            readings.low_float or "low-float-on" in active
        ) and "low-float-off" not in active
        for pump, inputs in enumerate(readings.pumps):
            inputs.tripped = bool(faults.find("pump-trip", pump))
            inputs.hot = bool(faults.find("pump-hot", pump))
            inputs.seal_wet = bool(faults.find("pump-seal", pump))

    def _spoil_level(self, sensor: int, level_mm: int, now_s: int) -> int | None:
        faults, chance, settings = self.faults, self._chance, self._settings
        band_mm = abs(settings.start_mm - settings.stop_mm)
        if foam := faults.find("level-foam", sensor):
            level_mm += round(foam.size * band_mm)
        # A false level still jitters, as anything on a 4 to 20 mA loop does.
        held = bool(faults.find("level-held", sensor))
        level_mm = self._freeze(f"held {sensor}", held, level_mm) or 0
        if echo := faults.find("level-echo", sensor):
            floor_mm = settings.level_mm[0]
            top_mm = settings.level_mm[-1] if settings.fill else settings.fail_mm
            level_mm = round(floor_mm + echo.size * (top_mm - floor_mm))
        if held or echo:
            level_mm += round(chance.gauss(0, ECHO_JITTER_MM))
        if drift := faults.find("level-drift", sensor):
            level_mm += round(drift.size * band_mm * (now_s - drift.from_s) / 3600)
        shown_mm = self._freeze(
            f"level {sensor}", bool(faults.find("level-stuck", sensor)), level_mm
        )
        if faults.find("level-spikes", sensor) and chance.random() < SPIKE_SHARE:
            shown_mm = chance.randint(settings.level_mm[0], settings.level_mm[-1])
        lost = "bus-noise" in faults.active and chance.random() < NOISY_BUS_LOSS
        return None if lost or faults.find("level-silent", sensor) else shown_mm

    def _freeze(self, name: str, stuck: bool, value: int | bool) -> int | bool | None:
        if stuck:
            return self._frozen.setdefault(name, value)
        self._frozen.pop(name, None)
        return value
