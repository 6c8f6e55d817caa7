"""What the simulator asks of any control, and the firmware as one."""

import json
from collections.abc import Iterable, Sequence

from pumphouse.bill.prices import PRICE_STEP_S
from pumphouse.controller import Controller
from pumphouse.forecast.forecaster import Forecaster
from pumphouse.station.calendar import DAY_S, HOUR_S, Zone
from pumphouse.station.readings import Readings
from pumphouse.storage.state import recall, remember
from pumphouse_sim import probe
from pumphouse_sim.faults import Schedule
from pumphouse_sim.instruments import Instruments
from pumphouse_sim.plant import Plant
from pumphouse_sim.pricing import Pricing
from pumphouse_sim.record import Record
from pumphouse_sim.scenario import Scenario


class Control:
    def __init__(self, scenario: Scenario, pricing: Pricing, faults: Schedule) -> None:
        self.scenario, self.pricing, self.faults = scenario, pricing, faults
        self.alarm_events: list[tuple[int, str, bool]] = []  # time, alarm, raised
        self.spills: list[tuple[int, float, int]] = []  # as estimated: seconds, m³, peak mm
        self.forecasts: list[dict] = []
        self.plans: list[dict] = []
        self.planned_s = 0  # with a plan in force
        self.speeds = [1.0] * len(scenario.works.pump_blocks)  # for drives, as of the last tick

    def tick(self, now_s: int, plant: Plant, rain_mm: float | None, gap: bool) -> list[bool]:
        """Each pump's relay state, from now until the next tick."""
        raise NotImplementedError

    def outlooks(self, now_s: int) -> dict:
        """What a station is sent each hour: [from_s, values] for prices and rain, if known."""
        hour_s, slot_s = now_s - now_s % HOUR_S, now_s - now_s % PRICE_STEP_S
        found: dict = {}
        if prices := self.pricing.day_ahead(slot_s):
            found["prices"] = [slot_s, prices]
        if self.scenario.record.rain_forecast_mm is not None:
            found["rain"] = [hour_s, self.scenario.record.rain_ahead_mm(hour_s)]
        return found

    def wants_a_plan(self, now_s: int) -> bool:
        """The report keeps one a day."""
        return not self.plans or now_s - self.plans[-1]["utc_s"] >= DAY_S

    def take_events(self, now_s: int, events: Iterable[Sequence]) -> None:
        for kind, *details in events:
            if kind == "alarm":
                self.alarm_events.append((now_s, details[0], details[1]))
            elif kind == "overflow":
                self.spills.append((details[0], details[1], details[2]))

    def close(self) -> None:
        """Called once, however the run ends."""


def instruments_for(scenario: Scenario, faults: Schedule) -> Instruments:
    sensors = scenario.noise_mm, scenario.seed, scenario.fitted, scenario.imperfections
    return Instruments(scenario.settings, faults, *sensors)


class WiredControl(Control):
    """A control that sees only its instruments, and loses its memory in a power cut."""

    def __init__(self, scenario: Scenario, pricing: Pricing, faults: Schedule) -> None:
        super().__init__(scenario, pricing, faults)
        self._instruments = instruments_for(scenario, faults)
        self._cut_s: int | None = None

    def tick(self, now_s: int, plant: Plant, rain_mm: float | None, gap: bool) -> list[bool]:
        if "power-cut" in self.faults.active:
            self._cut_s = self._cut_s or now_s
            return [False] * len(plant.on)
        if self._cut_s is not None:
            self.restart(now_s, now_s - self._cut_s)
            self._cut_s = None
        return self.decide(now_s, self._instruments.read(now_s, plant, rain_mm, gap))

    def decide(self, now_s: int, readings: Readings) -> list[bool]:
        raise NotImplementedError

    def restart(self, now_s: int, off_s: int) -> None:
        raise NotImplementedError


def feed_hour(
    forecaster: Forecaster, record: Record, hour: tuple[int, float | None, float]
) -> None:
    if record.rain_forecast_mm is not None:
        for ahead, rain_mm in enumerate(record.rain_ahead_mm(hour[0] + HOUR_S)):
            forecaster.rain_ahead_mm[ahead] = rain_mm
    for _ in forecaster.observe(*hour):
        pass


def teach(forecaster: Forecaster, scenario: Scenario) -> None:
    """The rows before the run begins."""
    record = scenario.record
    for hour in record.hours(record.start_s + -record.start_s % HOUR_S, scenario.from_s):
        feed_hour(forecaster, record, hour)


def teach_odds(controller: Controller, scenario: Scenario) -> dict:
    """A station with demand charges also forecasts its storms. Returns that, as it is saved."""
    site, record = controller.pilot.problem.site, scenario.record
    if not (site and site.caps):
        return {}
    for hour in record.hours(record.start_s + -record.start_s % HOUR_S, scenario.from_s):
        site.caps.learn(*hour)
    return {site.caps.name: site.caps.remember()}


def new_forecaster(scenario: Scenario) -> Forecaster:
    settings = scenario.settings
    return Forecaster(Zone(settings.zone), settings.forecast_model, settings.rain_forecast)


class FirmwareControl(WiredControl):
    """The firmware in this process, given the readings that its sensors would return."""

    def __init__(self, scenario: Scenario, pricing: Pricing, faults: Schedule) -> None:
        super().__init__(scenario, pricing, faults)
        self.controller = Controller(scenario.settings)
        self._last_s = scenario.from_s
        self._hour_ends_s = scenario.from_s
        teach(self.controller.forecaster, scenario)
        teach_odds(self.controller, scenario)

    def decide(self, now_s: int, readings: Readings) -> list[bool]:
        controller = self.controller
        new_hour = now_s >= self._hour_ends_s
        if new_hour:
            self._send_outlooks(now_s)
        if controller.pilot.active:
            self.planned_s += now_s - self._last_s
        on = controller.step(readings, (now_s - self._last_s) * 1000)
        self._last_s, self.speeds = now_s, controller.outputs.speed
        if "planner-crash" in self.faults.active:
            probe.crash_planner(controller)
        while controller.work():
            pass
        if controller.events:
            self.take_events(now_s, controller.events)
            controller.events.clear()
        if new_hour:
            self._look(now_s)
        return on

    def restart(self, now_s: int, off_s: int) -> None:
        """Only what a station saves comes through a power cut."""
        old, self.controller = self.controller, Controller(self.scenario.settings)
        recall(self.controller, json.loads(json.dumps(remember(old))), off_s)
        for new, saved in zip(
            self.controller.forecaster.learned(), old.forecaster.learned(), strict=True
        ):
            new[:] = saved
        self.controller.forecaster.resume(old.forecaster.summary())
        self.alarm_events += [(now_s, alarm, False) for alarm in sorted(old.alarms.active)]
        self._last_s = self._hour_ends_s = now_s

    def _send_outlooks(self, now_s: int) -> None:
        self._hour_ends_s = now_s - now_s % HOUR_S + HOUR_S
        outlooks = self.outlooks(now_s)
        if "prices" in outlooks:
            self.controller.prices.day_ahead.set(*outlooks["prices"])
        if "rain" in outlooks:
            self.controller.rain_ahead.set(*outlooks["rain"])

    def _look(self, now_s: int) -> None:
        if forecast := probe.forecast_of(self.controller):
            self.forecasts.append(forecast)
        if self.wants_a_plan(now_s) and (plan := probe.plan_of(self.controller)):
            self.plans.append(plan)
