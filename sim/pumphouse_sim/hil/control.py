"""The firmware's process as a control for the simulator."""

import json
from collections.abc import Callable
from pathlib import Path

from pumphouse.controller import Controller
from pumphouse.station.calendar import HOUR_S
from pumphouse_sim.control import Control, instruments_for, new_forecaster, teach, teach_odds
from pumphouse_sim.faults import Schedule
from pumphouse_sim.hil.devices import Devices
from pumphouse_sim.hil.drive_bank import DriveBank
from pumphouse_sim.hil.process import FirmwareProcess, link_packages
from pumphouse_sim.hil.station import forecaster_state
from pumphouse_sim.hil.wiring import contact_levels, wiring_for, with_drives
from pumphouse_sim.plant import Plant
from pumphouse_sim.pricing import Pricing
from pumphouse_sim.scenario import Scenario

_UNSET_CLOCK_S = 1_609_459_200  # where a Pico's clock starts


class ProcessControl(Control):
    """Unless `hardware` is given, the station has a plain sensor for each simulated reading.

    Copying out forecasts and plans takes heap that a station never needs: see `for_reports`.
    """

    def __init__(
        self,
        scenario: Scenario,
        pricing: Pricing,
        faults: Schedule,
        interpreter: list[str],
        hardware: dict | None = None,
        install: Callable[[Path], None] = link_packages,
        for_reports: bool = True,
    ) -> None:
        super().__init__(scenario, pricing, faults)
        settings = scenario.settings
        if hardware is None:
            sound = instruments_for(scenario, Schedule([]))
            readings = sound.read(scenario.from_s, Plant(scenario.works), None, False)
            rain_wrap = None if scenario.record.rain_mm is None else settings.rain_wrap
            mains = "mains-input" in scenario.fitted
            hardware = wiring_for(readings, rain_wrap, bool(scenario.faults), mains)
            hardware = with_drives(hardware, settings, scenario.tick_s)
        self.hardware = hardware = hardware | {"tick_ms": scenario.tick_s * 1000}
        self.pin_changes: list[tuple[int, int, int]] = []  # time, pin, level
        self.heap_bytes: list[int] = []  # each hour, under MicroPython
        self.planned_hours = 0
        self.errors: set[str] = set()
        self._instruments = instruments_for(scenario, faults)
        self._interpreter, self._install, self._for_reports = interpreter, install, for_reports
        self._cut: tuple[int, bytes] | None = None  # when the power went, and what was saved
        self._boot(scenario.from_s, _taught(scenario))

    def _boot(self, now_s: int, state: bytes) -> None:
        self._on = [False] * len(self.hardware["relays"])
        self._sent: dict = {}
        self._booted_s = self._hour_ends_s = now_s
        values = self.scenario.compiled | {"hardware": self.hardware}
        devices = Devices(self.hardware["points"])
        self.bank = DriveBank(self.scenario.settings, self.hardware, devices)
        self.firmware = FirmwareProcess(self._interpreter, values, state, devices, self._install)

    def _restart(self, now_s: int, cut_s: int, state: bytes) -> None:
        head, _, arrays = state.partition(b"\n")
        saved = json.loads(head) | {"off_s": now_s - cut_s}
        self.alarm_events += [(now_s, alarm, False) for alarm in saved["alarms"]]
        self._boot(now_s, json.dumps(saved).encode() + b"\n" + arrays)
        self._cut = None

    def tick(self, now_s: int, plant: Plant, rain_mm: float | None, gap: bool) -> list[bool]:
        if "power-cut" in self.faults.active:
            self._cut = self._cut or (now_s, self.firmware.cut_power())
            return [False] * len(self._on)
        if self._cut:
            self._restart(now_s, *self._cut)
        readings = self._instruments.read(now_s, plant, rain_mm, gap)
        self.firmware.devices.show(readings, self._instruments.rain_count, self.faults.active)
        self.bank.show(self.scenario.tick_s, readings, self.faults)
        run_s = now_s - self._booted_s
        state = {
            "clock_s": _UNSET_CLOCK_S - run_s if readings.utc_s is None else readings.utc_s - run_s,
            "contacts": contact_levels(self.hardware, readings),
            "unusual": readings.unusual,
            "crashing": "planner-crash" in self.faults.active,
        }
        orders = {key: value for key, value in state.items() if value != self._sent.get(key)}
        self._sent = state
        if now_s >= self._hour_ends_s:
            orders |= self._hourly(now_s)
        if news := self.firmware.tick(orders):
            self._take(now_s, news)
        on, self.speeds = self.bank.follow(self._on)
        return on

    def close(self) -> None:
        self.firmware.close()

    def _hourly(self, now_s: int) -> dict:
        self._hour_ends_s = now_s - now_s % HOUR_S + HOUR_S
        look = [self._for_reports, self.wants_a_plan(now_s) and self._for_reports]
        return {"look": look} | self.outlooks(now_s)

    def _take(self, now_s: int, news: dict) -> None:
        if "ended" in news:
            raise self.firmware.stopped()
        relays = self.hardware["relays"]
        for pin, level in news.get("pins", ()):
            self.pin_changes.append((now_s, pin, level))
            if pin in relays:
                self._on[relays.index(pin)] = level == self.hardware["relay_on"]
        self.take_events(now_s, news.get("events", ()))
        self.errors.update(filter(None, news.get("errors", ())))
        for key, kept in (("forecast", self.forecasts), ("plan", self.plans)):
            if news.get(key):
                kept.append(news[key])
        self.planned_hours += news.get("planning", 0)
        if "heap_bytes" in news:
            self.heap_bytes.append(news["heap_bytes"])


def _taught(scenario: Scenario) -> bytes:
    """The forecaster is taught here, where it is quick, and only its state is handed over."""
    forecaster = new_forecaster(scenario)
    teach(forecaster, scenario)
    arrays, numbers = forecaster_state(forecaster)
    parts = teach_odds(Controller(scenario.settings), scenario)
    taught = [getattr(part, name) for part, name in numbers]
    head = json.dumps({"taught": taught, "parts": parts}).encode()
    return head + b"\n" + b"".join(bytes(values) for values in arrays)
