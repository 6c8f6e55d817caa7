"""The whole controller, with no input or output: readings in, relay states out.

Call `step` every tick, and `work` in the time between. Whatever happens in `work`, `step` pumps.
"""

from pumphouse.alarms import Alarms
from pumphouse.calendar import HOUR_S, Zone
from pumphouse.combos import Combos
from pumphouse.forecast.forecaster import Forecaster
from pumphouse.guard import Guard, Request
from pumphouse.plan.pilot import Pilot
from pumphouse.prices import Outlook, Prices
from pumphouse.readings import Readings
from pumphouse.sensing.hours import Hours
from pumphouse.sensing.rain import RainCounter
from pumphouse.sensing.senses import Senses
from pumphouse.settings import Settings
from pumphouse.well import Well

TYPE_CHECKING = False
if TYPE_CHECKING:
    from collections.abc import Iterator

_REVIEW_MS = 30_000
_RAIN_SILENT_MS = 900_000


class Controller:
    def __init__(self, settings: Settings) -> None:
        self.settings = settings
        self.well = well = Well(settings)
        self.combos = combos = Combos(settings)
        zone = Zone(settings.zone)
        self.senses = Senses(settings, well, combos)
        self.guard = Guard(settings, well, combos)
        self.forecaster = Forecaster(zone, settings.forecast_model, settings.rain_forecast)
        self.prices = Prices(settings.tariff, zone)
        self.rain_ahead = Outlook(HOUR_S, 48)
        self.pilot = Pilot(settings, well, combos, self.guard, self.forecaster, self.prices)
        self.rain = RainCounter(settings.rain_mm_per_count, settings.rain_wrap)
        self.alarms = Alarms()
        self.now_ms = 0
        self.utc_s: int | None = None
        self.last_hour: tuple | None = None  # (hour_s, flow_m3h or None, rain_mm)
        self.crash = ""  # the planner's last error
        self._hours = Hours()
        self._unlearned: tuple | None = None
        self._request = Request()
        self._job: Iterator[None] | None = None
        self._clock: tuple | None = None  # (utc_s, now_ms) when the clock was last read
        self._reviewed_ms = -_REVIEW_MS
        self._rain_ms: int | None = None
        self._rests_cut = 0

    def step(self, readings: Readings, tick_ms: int) -> list:
        """Returns each pump's relay state; `guard.reasons` says why."""
        self.now_ms = now_ms = self.now_ms + tick_ms
        senses, guard = self.senses, self.guard
        senses.update(readings, tick_ms, guard.duty.combo)
        if not senses.sighted:
            self.pilot.active = False
        self.pilot.advise(now_ms, self._request)
        guard.step(now_ms, tick_ms, senses.view, self._request)
        self._keep_hours(readings, tick_ms)
        if now_ms - self._reviewed_ms >= _REVIEW_MS or senses.view.start_float:
            self._reviewed_ms = now_ms
            self._review(readings)
        return guard.duty.on

    def work(self) -> bool:
        """Do one slice of forecasting or planning. Returns whether more is waiting."""
        if self._job is None:
            return False
        try:
            next(self._job)
            return True
        except StopIteration:
            pass
        except Exception as error:  # whatever went wrong, the guard carries on alone
            self.crash = repr(error)[:80]
            self.pilot.active = False
            self.alarms.set("planner-crash", True, self.now_ms)
        self._job = None
        return False

    def mode(self) -> str:
        if self.senses.sighted:
            return "plan" if self.pilot.active else "level"
        return "floats" if self.senses.floats.start_float_works() else "timed"

    def _keep_hours(self, readings: Readings, tick_ms: int) -> None:
        senses, hours, utc_s = self.senses, self._hours, readings.utc_s
        if utc_s is not None:
            self._clock = (utc_s, self.now_ms)
        elif self._clock:
            utc_s = self._clock[0] + (self.now_ms - self._clock[1]) // 1000
        self.utc_s = utc_s
        usable = senses.sighted and not readings.unusual
        hours.add(tick_ms, senses.filter.backlog_m3 if usable else None, senses.pumped_m3h)
        if readings.rain_count is not None:
            hours.rain_mm += self.rain.add(readings.rain_count, self.now_ms)
            self._rain_ms = self.now_ms
        if utc_s is not None and not 0 < hours.end_s - utc_s <= HOUR_S + 60:
            self._unlearned = hours.close(utc_s)
            self.last_hour = self._unlearned or self.last_hour
            self._reviewed_ms = self.now_ms - _REVIEW_MS

    def _review(self, readings: Readings) -> None:
        """Slow matters: alarms, and whether there is work to start."""
        self._set_alarms(readings)
        senses, forecaster, utc_s = self.senses, self.forecaster, self.utc_s
        if utc_s is not None and forecaster.is_ready():
            senses.usual_m3h = forecaster.usual_m3h(utc_s)
        elif senses.recent_m3h > 0:
            senses.usual_m3h = senses.recent_m3h
        if self._job is None and (self._unlearned or self._should_plan()):
            self._job = self._think()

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

    def _set_alarms(self, readings: Readings) -> None:
        alarm, now_ms, well, fill = self.alarms.set, self.now_ms, self.well, self.settings.fill
        senses, view, pilot = self.senses, self.senses.view, self.pilot
        failed = senses.sighted and view.backlog_m3 >= well.fail_m3 - view.noise_m3
        alarm("tank-empty" if fill else "overflow", failed, now_ms)
        emergency = view.start_float or (senses.sighted and view.backlog_m3 >= well.emergency_m3)
        alarm("low-level" if fill else "high-level", emergency, now_ms)
        alarm("high-level" if fill else "low-level", view.stop_float, now_ms)
        alarm("dry-suction", view.suction_dry, now_ms)
        fault = senses.level.fault
        alarm("level-silent", fault == "silent", now_ms)
        alarm("level-stuck", fault == "stuck", now_ms)
        alarm("level-impossible", fault == "impossible", now_ms)
        alarm("level-spiking", fault == "spiking" or senses.level.is_spiky(), now_ms)
        alarm("level-drifting", senses.floats.level_is_wrong, now_ms)
        alarm("float-stuck", senses.floats.start.stuck or senses.floats.stop.stuck, now_ms)
        alarm("rest-cut-short", self.guard.rests_cut != self._rests_cut, now_ms)
        self._rests_cut = self.guard.rests_cut
        alarm("no-feasible-plan", pilot.active and pilot.plan.excess_m3 > well.band_m3 / 50, now_ms)
        alarm("planner-crash", False, now_ms)
        alarm("clock-lost", readings.utc_s is None, now_ms)
        silent = self._rain_ms is not None and now_ms - self._rain_ms > _RAIN_SILENT_MS
        alarm("rain-silent", silent, now_ms)
