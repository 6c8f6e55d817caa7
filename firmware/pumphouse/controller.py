"""The whole controller, with no input or output: readings in, relay states out.

Call `step` every tick, and `work` in the time between. Whatever happens in `work`, `step` pumps.
"""

from pumphouse.bill.prices import Outlook, Prices
from pumphouse.control.guard import Guard, Request
from pumphouse.control.operator import Operator
from pumphouse.forecast.forecaster import Forecaster
from pumphouse.health.accounts import Accounts
from pumphouse.health.alarms import Alarms
from pumphouse.health.conditions import Conditions
from pumphouse.health.diagnosis import Capacities
from pumphouse.plan.pilot import Pilot
from pumphouse.sensing.hours import Hours
from pumphouse.sensing.rain import RainCounter
from pumphouse.sensing.senses import Senses
from pumphouse.station.calendar import HOUR_S, Zone
from pumphouse.station.combos import Combos
from pumphouse.station.readings import Readings
from pumphouse.station.settings import Settings
from pumphouse.station.well import Well

TYPE_CHECKING = False
if TYPE_CHECKING:
    from collections.abc import Iterator

_REVIEW_MS = 30_000
_MOST_EVENTS = 64
_SET_OUTSIDE = ("storage-failed", "firmware-failed")
_PROVEN_HOURS = 60 * 24
_AMPLE = 6  # times the mean flow: pumps that few storms outrun
_WET_MM = 1.0  # in this hour and the last
_TIMED_TOP = 0.6  # of the band: a count of inflow needs room to be wrong


class Controller:
    def __init__(self, settings: Settings) -> None:
        self.settings = settings
        self.events: list[tuple] = []  # the caller drains this each tick
        self.well = well = Well(settings)
        self.combos = combos = Combos(settings)
        zone = Zone(settings.zone)
        self.senses = Senses(settings, well, combos)
        self.guard = guard = Guard(settings, well, combos, self.events)
        self.alarms = Alarms(settings.alarm_rules, settings.relay_priority, self.events)
        self.operator = Operator(settings, guard, self.alarms)
        self.capacities = Capacities(well, combos, guard.duty)
        self.accounts = Accounts(well, settings.weir_width_m, self.events)
        self.care = self.alternation = None
        if settings.care:
            from pumphouse.control.care import Care

            self.care = Care(settings, well, combos, guard)
        if settings.max_run_s or settings.exercise_after_s or settings.outflow_gap_s:
            from pumphouse.control.alternation import Alternation

            self.alternation = Alternation(settings, combos, guard.duty)
        self.forecaster = Forecaster(zone, settings.forecast_model, settings.rain_forecast)
        self.prices = Prices(settings.tariff, zone)
        self.rain_ahead = Outlook(HOUR_S, 48)
        self.pilot = Pilot(settings, well, combos, guard, self.forecaster, self.prices)
        self.pilot.care = self.care
        self.rain = RainCounter(settings.rain_mm_per_count, settings.rain_wrap)
        self.now_ms = 0
        self.utc_s: int | None = None
        self.last_hour: tuple | None = None  # (hour_s, flow_m3h or None, rain_mm)
        self.crash = ""  # the planner's last error
        self._conditions = Conditions(self)
        self._hours = Hours()
        self._unlearned: tuple | None = None
        self._request = Request()
        self._job: Iterator[None] | None = None
        self._clock: tuple | None = None  # (utc_s, now_ms) when the clock was last read
        self._reviewed_ms = 0
        self._review_due = True

    def step(self, readings: Readings, tick_ms: int) -> list:
        """Returns each pump's relay state; `guard.reasons` says why."""
        self.now_ms = now_ms = self.now_ms + tick_ms
        senses, guard, request = self.senses, self.guard, self._request
        duty, view, combo = guard.duty, senses.view, guard.duty.combo
        senses.update(readings, tick_ms, combo, self.capacities.running_share)
        self.operator.update(readings, now_ms, request)
        try:
            self._learn(readings, tick_ms)
            self._advise(tick_ms)
        except Exception as error:
            self._fail(error)
            request = self._request = Request()
        guard.step(now_ms, tick_ms, view, request)
        try:
            self.capacities.follow(senses.deviation_m3)
            urgent = duty.combo != combo or view.start_float or view.stop_float or self._review_due
            if urgent or now_ms - self._reviewed_ms >= _REVIEW_MS:
                self._review(readings, combo)
        except Exception as error:
            self._fail(error)
        return duty.on

    def work(self) -> bool:
        """Do one slice of forecasting or planning. Returns whether more is waiting."""
        if self._job is None:
            return False
        try:
            next(self._job)
            return True
        except StopIteration:
            pass
        except Exception as error:
            self._fail(error)
        self._job = None
        return False

    def mode(self) -> str:
        if self.senses.sighted:
            return "plan" if self.pilot.active else "level"
        return "floats" if self.senses.floats.start.works() else "timed"

    def _fail(self, error: Exception) -> None:
        """Whatever went wrong outside the senses and the guard, those two carry on alone."""
        self.crash = repr(error)[:80]
        self.pilot.active = False
        self.alarms.set("planner-crash", True, self.now_ms)

    def _advise(self, tick_ms: int) -> None:
        senses, request, now_ms = self.senses, self._request, self.now_ms
        self.pilot.advise(now_ms, request, self._job is not None or self._unlearned is not None)
        request.top_m3, request.run_on_ms = self.well.band_m3, 0
        if not senses.sighted:
            if not senses.floats.start.works():
                request.top_m3 *= _TIMED_TOP
        elif self.care:
            self.care.ask(now_ms, tick_ms, senses.view, request, self.pilot.active)
        if self.alternation:
            self.alternation.ask(now_ms, senses.view, request, self.operator.pumps)

    def _learn(self, readings: Readings, tick_ms: int) -> None:
        senses, capacities = self.senses, self.capacities
        self._keep_hours(readings, tick_ms)
        if senses.sighted:
            self.accounts.watch(self.now_ms, tick_ms, senses.view, senses.pumped_m3h)
        else:
            self.pilot.active = False
        if senses.sighted and not self.accounts.spilling and not senses.view.stop_float:
            capacities.update(senses.measured_m3, senses.deviation_m3, tick_ms / 1000)
        else:
            capacities.forget()
        if capacities.failed is not None:
            self.operator.latch(capacities.failed, "pump-no-flow", self.now_ms)
            capacities.failed = None

    def _keep_hours(self, readings: Readings, tick_ms: int) -> None:
        senses, hours, utc_s = self.senses, self._hours, readings.utc_s
        if utc_s is not None:
            self._clock = (utc_s, self.now_ms)
        elif self._clock:
            utc_s = self._clock[0] + (self.now_ms - self._clock[1]) // 1000
        self.utc_s = utc_s
        usable = senses.sighted and not (readings.unusual or senses.restarted)
        hours.add(tick_ms, senses.filter.backlog_m3 if usable else None, senses.pumped_m3h)
        if readings.rain_count is not None:
            hours.rain_mm += self.rain.add(readings.rain_count, self.now_ms)
            self._conditions.rain_ms = self.now_ms
        if utc_s is not None and not 0 < hours.end_s - utc_s <= HOUR_S + 60:
            self._unlearned = hours.close(utc_s)
            self.last_hour = self._unlearned or self.last_hour
            self._review_due = True

    def _review(self, readings: Readings, combo: int) -> None:
        """Slow matters: totals, alarms, and whether there is work to start."""
        senses, utc_s, combos = self.senses, self.utc_s, self.combos
        span_ms, self._reviewed_ms = self.now_ms - self._reviewed_ms, self.now_ms
        self._review_due = False
        price = 0.0 if utc_s is None else self.prices.at(utc_s - span_ms // 2000) or 0.0
        usual_kw = combos.steady_kw(senses.recent_m3h) if senses.sighted else combos.power_kw[combo]
        self.accounts.run(span_ms, senses.pumped_m3h, combos.power_kw[combo], price, usual_kw)
        self.alarms.hold(self._conditions.present(readings), self.now_ms, _SET_OUTSIDE)
        del self.events[:-_MOST_EVENTS]  # bounded, even if nobody takes them
        senses.usual_m3h = self._guess_inflow_m3h()
        self.pilot.wary = self._is_wary()
        if self._job is None and (self._unlearned or self._should_plan()):
            self._job = self._think()

    def _is_wary(self) -> bool:
        """In rain, a well that has spilled before or is new to the forecaster keeps room."""
        rain_mm = self._hours.rain_mm + (self.last_hour[2] if self.last_hour else 0)
        profile = self.forecaster.profile
        tight = self.combos.flow_m3h[-1] < _AMPLE * profile.scale_m3h
        unproven = self.accounts.totals[4] > 0 or (tight and profile.hours < _PROVEN_HOURS)
        return rain_mm >= _WET_MM and unproven and not self.settings.fill

    def _guess_inflow_m3h(self) -> float:
        """What to count on when no level sensor works."""
        senses, forecaster, utc_s = self.senses, self.forecaster, self.utc_s
        flow_m3h = senses.recent_m3h if senses.recent_m3h > 0 else self.combos.flow_m3h[1] / 2
        if senses.sighted:
            return flow_m3h
        if utc_s is not None and forecaster.is_ready():
            fresh = 0 <= utc_s - forecaster.from_s < 2 * HOUR_S
            flow_m3h = max(forecaster.usual_m3h(utc_s), forecaster.flow_m3h[0] * fresh)
        welded = sum(pump.runs_on for pump in self.operator.pumps)
        return max(0.0, flow_m3h - welded * self.combos.flow_m3h[1])

    def _should_plan(self) -> bool:
        forecaster, utc_s = self.forecaster, self.utc_s
        if utc_s is None or not (self.senses.sighted and forecaster.is_ready()):
            return False
        fresh = -60 <= utc_s - forecaster.from_s < 2 * HOUR_S
        return fresh and self.pilot.is_due(self.now_ms, self.senses.view)

    def _think(self) -> "Iterator[None]":
        hour, self._unlearned = self._unlearned, None
        if hour:
            for ahead in range(24):
                rain_mm = self.rain_ahead.at(hour[0] + (ahead + 1) * HOUR_S)
                self.forecaster.rain_ahead_mm[ahead] = rain_mm or 0.0
            yield from self.forecaster.observe(*hour)
        if self.utc_s is not None and self._should_plan():
            senses = self.senses
            yield from self.pilot.replan(self.now_ms, self.utc_s, senses.view, senses.recent_m3h)
