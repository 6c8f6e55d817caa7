"""What the sensors show of the plant. This is all that a controller is given."""

import random
from collections.abc import Iterator

import numpy as np

from pumphouse.readings import Readings
from pumphouse.settings import Settings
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
    def __init__(self, settings: Settings, faults: Schedule, noise_mm: float, seed: int) -> None:
        self.faults = faults
        self.readings = Readings(len(settings.pump_names))
        self.rain_count = 0  # the gauge's register, whether or not it is asked
        self._settings = settings
        self._noise = _noise(seed, noise_mm)
        self._chance = random.Random(seed)
        self._rain_mm = 0.0
        self._polled_s = -(2**62)
        self._stuck_mm: int | None = None

    def read(self, now_s: int, plant: Plant, rain_mm: float | None, gap: bool) -> Readings:
        """`rain_mm` fell since the last reading; None means that there is no gauge."""
        readings, works, level_m = self.readings, plant.works, plant.level_m
        readings.utc_s = now_s
        readings.level_mm = round(level_m * 1000 + next(self._noise))
        readings.low_float = works.low_float_m is not None and level_m <= works.low_float_m
        readings.high_float = works.high_float_m is not None and level_m >= works.high_float_m
        readings.unusual = gap
        readings.rain_count = None
        if rain_mm is not None:
            self._rain_mm += rain_mm
            if now_s - self._polled_s >= RAIN_POLL_S:
                self._polled_s = now_s
                counts = int(self._rain_mm / self._settings.rain_mm_per_count + 1e-6)
                readings.rain_count = self.rain_count = counts % self._settings.rain_wrap
        if self.faults.active or self.faults.begun or self._stuck_mm is not None:
            self._spoil(readings, works.overflow_level_m)
        return readings

    def _spoil(self, readings: Readings, depth_m: float) -> None:
        active, chance = self.faults.active, self._chance
        if "rain-reset" in self.faults.begun:
            self._rain_mm = 0.0
        self.faults.begun = set()
        if "level-stuck" not in active:
            self._stuck_mm = None
        elif self._stuck_mm is None:
            self._stuck_mm = readings.level_mm
        else:
            readings.level_mm = self._stuck_mm
        if "level-spikes" in active and chance.random() < SPIKE_SHARE:
            readings.level_mm = round(chance.uniform(0, depth_m * 1000))
        if "level-silent" in active:
            readings.level_mm = None
        if "bus-noise" in active:
            if chance.random() < NOISY_BUS_LOSS:
                readings.level_mm = None
            if chance.random() < NOISY_BUS_LOSS:
                readings.rain_count = None
        if "clock-lost" in active:
            readings.utc_s = None
