"""What the sensors show of the plant. This is all that a controller is given."""

import random
from collections.abc import Iterator

import numpy as np

from pumphouse.station.readings import Readings
from pumphouse.station.settings import Settings
from pumphouse_sim.faults import Schedule
from pumphouse_sim.plant import Plant

RAIN_POLL_S = 60
SPIKE_SHARE = 0.1
NOISY_BUS_LOSS = 0.3  # share of replies that fail their checksum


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
    ) -> None:
        self.faults = faults
        self.readings = Readings(len(settings.pump_names))
        self.rain_count = 0  # the gauge's register, whether or not it is asked
        self._settings, self._fitted = settings, fitted
        self._noise = _noise(seed, noise_mm)
        self._chance = random.Random(seed)
        self._rain_mm = 0.0
        self._polled_s = -(2**62)
        self._frozen: dict[str, int | bool | None] = {}
        self._spoilt = False

    def read(self, now_s: int, plant: Plant, rain_mm: float | None, gap: bool) -> Readings:
        """`rain_mm` fell since the last reading; None means that there is no gauge."""
        readings, works, level_m = self.readings, plant.works, plant.level_m
        readings.utc_s = now_s
        readings.level_mm = round(level_m * 1000 + next(self._noise))
        readings.low_float = works.low_float_m is not None and level_m <= works.low_float_m
        readings.high_float = works.high_float_m is not None and level_m >= works.high_float_m
        readings.unusual = gap
        readings.rain_count = None
        if self._settings.second_level:
            readings.second_level_mm = round(level_m * 1000 + next(self._noise))
        if "meter" in self._fitted:
            readings.power_kw = plant.power_kw * self._chance.gauss(1, 0.01)
        if "contactors" in self._fitted:
            for inputs, on in zip(readings.pumps, plant.on, strict=True):
                inputs.contactor = on
        if rain_mm is not None:
            self._rain_mm += rain_mm
            if now_s - self._polled_s >= RAIN_POLL_S:
                self._polled_s = now_s
                counts = int(self._rain_mm / self._settings.rain_mm_per_count + 1e-6)
                readings.rain_count = self.rain_count = counts % self._settings.rain_wrap
        if self.faults.active or self.faults.begun or self._spoilt:
            self._spoilt = bool(self.faults.active)
            self._spoil(readings, now_s)
        return readings

    def _spoil(self, readings: Readings, now_s: int) -> None:
        faults, active = self.faults, self.faults.active
        if "rain-reset" in faults.begun:
            self._rain_mm = 0.0
        faults.begun = set()
        readings.level_mm = self._spoil_level(0, readings.level_mm or 0, now_s)
        if self._settings.second_level:
            readings.second_level_mm = self._spoil_level(1, readings.second_level_mm or 0, now_s)
        if "bus-noise" in active and self._chance.random() < NOISY_BUS_LOSS:
            readings.rain_count = None
        if "clock-lost" in active:
            readings.utc_s = None
        readings.suction_dry = "suction-dry" in active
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
        if drift := faults.find("level-drift", sensor):
            band_mm = abs(settings.start_mm - settings.stop_mm)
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
