"""The whole controller, with no input or output: readings in, relay states out.

Call `step` every tick, and `work` in the time between. Whatever happens in `work`, `step` pumps.
"""

from pumphouse.bill.prices import Outlook, Prices
from pumphouse.control.guard import Guard
from pumphouse.control.operator import Operator
from pumphouse.control.request import Request
from pumphouse.forecast.forecaster import Forecaster
from pumphouse.health.accounts import Accounts
from pumphouse.health.alarms import Alarms
from pumphouse.health.conditions import Conditions
from pumphouse.health.diagnosis import Capacities
from pumphouse.health.status import Status, fill_status
from pumphouse.plan.pilot import Pilot
from pumphouse.sensing.hours import Hours, rain_counter
from pumphouse.sensing.vote import Vote
from pumphouse.station.calendar import HOUR_S, Zone
from pumphouse.station.combos import Combos
from pumphouse.station.errors import error_text
from pumphouse.station.image import Pumping
from pumphouse.station.readings import Readings
from pumphouse.station.settings import Settings
from pumphouse.station.well import Well

TYPE_CHECKING = False
if TYPE_CHECKING:
    from collections.abc import Iterator

    from pumphouse.control.part import Part
    from pumphouse.drive.governor import Governor
    from pumphouse.tank.gauge import Gauge

_REVIEW_MS = 30_000
_FIRST_INFLOW_MS = 450_000  # after a start, the recent inflow climbs from nothing
_MOST_EVENTS = 64
_SET_OUTSIDE = ("storage-failed", "firmware-failed")
_TIMED_TOP = 0.6  # of the band: a count of inflow needs room to be wrong


class Controller:
    def __init__(self, settings: Settings) -> None:
        self.settings = settings
        self.events: list[tuple] = []  # the caller drains this each tick
        self.well = well = Well(settings)
        self.combos = combos = Combos(settings)
        zone = Zone(settings.zone)
        self.guard = guard = Guard(settings, well, combos, self.events)
        pumping, capacities, pilot = Pumping, Capacities, Pilot
        if settings.drives:
            from pumphouse.drive.learning import Learning
            from pumphouse.drive.pumping import DrivePumping

            pumping, capacities = DrivePumping, Learning  # type: ignore[assignment]
            if settings.planner == "dp":
                from pumphouse.drive.pilot import DrivePilot

                pilot = DrivePilot
            else:
                from pumphouse.drive.cruise import Cruise

                pilot = Cruise
        self.pumping, self.outputs = pumping(settings, combos), guard.outputs
        vote, accounts = Vote, Accounts
        if settings.fill:
            from pumphouse.tank.accounts import TankAccounts
            from pumphouse.tank.vote import TankVote

            vote, accounts = TankVote, TankAccounts
        self.vote = vote(settings, well, combos, guard.signals, self.pumping)
        self.senses = self.vote  # its released name
        self.alarms = Alarms(settings.alarm_rules, settings.relay_priority, self.events)
        self.operator = Operator(settings, guard, self.alarms)
        self.capacities = capacities(settings, well, combos, self.pumping)
        self.accounts = accounts(well, settings.weir_width_m, self.events)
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
        self.pilot = pilot(settings, well, combos, guard, self.forecaster, self.prices)
        self.pilot.limits += [self.care] if self.care else []
        self.rain = rain_counter(settings)
        self.now_ms = 0
        self.utc_s: int | None = None
        self.last_hour: tuple | None = None  # (hour_s, flow_m3h or None, rain_mm)
        self.crash = ""  # the planner's last error
        self._conditions = Conditions(self)
        self._status = Status(settings.name, settings.pump_names, self.alarms, self.accounts.totals)
        self._hours = Hours()
        self._rain_room = None
        if (self.rain or settings.rain_forecast) and not settings.fill:
            from pumphouse.plan.rain_room import RainRoom

            self._rain_room = RainRoom(self)
        self._top_m3 = well.band_m3
        self._signalled = 0
        self._unlearned: tuple | None = None
        self._request = Request()
        self._job: Iterator[None] | None = None
        self._clock: tuple | None = None  # (utc_s, now_ms) when the clock was last read
        self._reviewed_ms = 0
        self._review_due = True
        self.gauge: Gauge | None = None
        self.parts: list[Part] = []  # what only some stations have, in the order that they ask
        if settings.fill:
            from pumphouse.tank.parts import fit_tank

            fit_tank(self)
        self.drives: Governor | None = None
        if settings.drives:
            from pumphouse.drive.parts import fit_drives

            fit_drives(self)
        if settings.bill:
            from pumphouse.peak.parts import fit_bill

            fit_bill(self)
        self.flow_meter = None
        if settings.hardware and settings.may_read("flow_m3h"):
            from pumphouse.health.flow_meter import FlowMeter

            self.flow_meter = FlowMeter(self)
            self.parts.append(self.flow_meter)

    def step(self, readings: Readings, tick_ms: int) -> list:
        """Returns each pump's relay state. `outputs.reasons` says why."""
        self.now_ms = now_ms = self.now_ms + tick_ms
        if self.gauge:
            readings = self.gauge.read(readings, tick_ms)
        vote, guard, pumping, request = self.vote, self.guard, self.pumping, self._request
        signals, switches = guard.signals, guard.duty.switches
        signals.update(readings, tick_ms)
        pumping.observe(now_ms, self.outputs, readings, signals.pump_inputs)
        share = vote.filter.backlog_m3 / self.well.band_m3
        pumping.rate(share if share < 1 else 1.0, self.capacities.running_share())
        vote.update(readings, now_ms, tick_ms)
        self.operator.update(readings, now_ms, request)
        try:
            self._learn(readings, tick_ms)
            self._advise(tick_ms)
        except Exception as error:
            self._fail(error)
            request = self._request = Request()
        guard.step(now_ms, tick_ms, vote.view, request)
        try:
            signalled = signals.full | signals.empty << 4 | signals.suction_dry << 8
            signalled |= self.operator.supply_failed << 9
            urgent = guard.duty.switches != switches or signalled != self._signalled
            if urgent or self._review_due or now_ms - self._reviewed_ms >= _REVIEW_MS:
                self._signalled = signalled
                self._review(readings)
        except Exception as error:
            self._fail(error)
        return self.outputs.run

    def status(self) -> Status:
        """The same object each time, brought up to date."""
        fill_status(self._status, self)
        return self._status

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
        if self.vote.sighted:
            return "plan" if self.pilot.active else "level"
        return "floats" if self.vote.reckoning.is_waiting() else "timed"

    def _fail(self, error: Exception) -> None:
        """Whatever went wrong outside the vote and the guard, those two carry on alone."""
        self.crash = error_text(error)
        self.pilot.active = False
        self.alarms.set("planner-crash", True, self.now_ms)

    def _advise(self, tick_ms: int) -> None:
        vote, request, now_ms = self.vote, self._request, self.now_ms
        self.pilot.advise(now_ms, request, self._job is not None or self._unlearned is not None)
        request.top_m3, request.run_on_ms = self.well.band_m3, 0
        if not vote.sighted:
            if not vote.reckoning.is_waiting():
                request.top_m3 *= _TIMED_TOP
        else:
            if self.care:
                planned = self.pilot.active and self.pilot.problem.steps > 0
                self.care.ask(now_ms, tick_ms, vote.view, request, planned)
            if self._top_m3 < request.top_m3:
                request.top_m3 = self._top_m3
        if self.parts:
            request.urgent, request.hold, request.resting = False, None, 0
            for part in self.parts:
                part.ask(request, tick_ms)
        if self.alternation:
            self.alternation.ask(now_ms, vote.view, request, self.operator.pumps)

    def _learn(self, readings: Readings, tick_ms: int) -> None:
        vote, capacities = self.vote, self.capacities
        self._keep_hours(readings, tick_ms)
        if self.flow_meter:
            self.flow_meter.add(readings.flow_m3h, tick_ms)
        if vote.sighted:
            self.accounts.watch(self.now_ms, tick_ms, vote.view, self.pumping.flow_m3h)
        else:
            self.pilot.active = False
        telling = vote.sighted and not (vote.doubtful or vote.view.stop_float)
        if telling and not (vote.misleading or self.accounts.spilling):
            capacities.update(vote.measured_m3, vote.deviation_m3, tick_ms / 1000)
        else:
            capacities.forget()
        if capacities.failed is not None:
            self.operator.latch(capacities.failed, "pump-no-flow", self.now_ms)
            capacities.failed = None

    def _keep_hours(self, readings: Readings, tick_ms: int) -> None:
        vote, hours, utc_s = self.vote, self._hours, readings.utc_s
        if utc_s is not None:
            self._clock = (utc_s, self.now_ms)
        elif self._clock:
            utc_s = self._clock[0] + (self.now_ms - self._clock[1]) // 1000
        self.utc_s = utc_s
        usable = vote.sighted and not (readings.unusual or vote.restarted or vote.misleading)
        hours.add(tick_ms, vote.filter.backlog_m3 if usable else None, self.pumping.flow_m3h)
        if self.rain and readings.rain_count is not None:
            hours.rain_mm += self.rain.add(readings.rain_count, self.now_ms)
            self._conditions.rain_ms = self.now_ms
        if utc_s is not None and not 0 < hours.end_s - utc_s <= HOUR_S + 60:
            self._unlearned = hours.close(utc_s)
            self.last_hour = self._unlearned or self.last_hour
            began_s, forecaster = hours.end_s - HOUR_S, self.forecaster
            if not self._unlearned and forecaster.is_ready() and forecaster.from_s != began_s:
                self._unlearned = (began_s - HOUR_S, None, 0.0)  # it slept, so forecast afresh
            self._review_due = True

    def _review(self, readings: Readings) -> None:
        """Slow matters: totals, alarms, and whether there is work to start."""
        vote, utc_s, combos = self.vote, self.utc_s, self.combos
        span_ms, self._reviewed_ms = self.now_ms - self._reviewed_ms, self.now_ms
        self._review_due = False
        power_kw = self.pumping.power_kw
        price = 0.0 if utc_s is None else self.prices.at(utc_s - span_ms // 2000, power_kw) or 0.0
        usual_kw = combos.steady_kw(vote.recent_m3h) if vote.sighted else power_kw
        flow_m3h = self.flow_meter.take_m3h() if self.flow_meter else self.pumping.flow_m3h
        self.accounts.run(span_ms, flow_m3h, power_kw, price, usual_kw)
        self.alarms.hold(self._conditions.present(readings), self.now_ms, _SET_OUTSIDE)
        del self.events[:-_MOST_EVENTS]  # bounded, even if nobody takes them
        vote.usual_m3h = self._guess_inflow_m3h()
        if self._rain_room:
            self._top_m3 = self._rain_room.keep(self._hours.rain_mm)
        if self._job is None and (self._unlearned or self._should_plan()):
            self._job = self._think()

    def _guess_inflow_m3h(self) -> float:
        """What to count on when no level sensor works."""
        vote, forecaster, utc_s = self.vote, self.forecaster, self.utc_s
        flow_m3h = vote.recent_m3h if vote.recent_m3h > 0 else self.combos.flow_m3h[1] / 2
        if vote.sighted:
            return flow_m3h
        if utc_s is not None and forecaster.is_ready():
            fresh = 0 <= utc_s - forecaster.from_s < 2 * HOUR_S
            flow_m3h = max(forecaster.usual_m3h(utc_s), forecaster.flow_m3h[0] * fresh)
        return flow_m3h

    def _should_plan(self) -> bool:
        forecaster, utc_s = self.forecaster, self.utc_s
        if utc_s is None or not (self.vote.sighted and forecaster.is_ready()):
            return False
        fresh = -60 <= utc_s - forecaster.from_s < 2 * HOUR_S
        return fresh and self.pilot.is_due(self.now_ms, self.vote.view)

    def _think(self) -> "Iterator[None]":
        hour, self._unlearned = self._unlearned, None
        if hour:
            for ahead in range(24):
                rain_mm = self.rain_ahead.at(hour[0] + (ahead + 1) * HOUR_S)
                self.forecaster.rain_ahead_mm[ahead] = rain_mm or 0.0
            yield from self.forecaster.observe(*hour)
        if self.utc_s is not None and self._should_plan():
            recent_m3h = self.vote.recent_m3h
            if self.now_ms < _FIRST_INFLOW_MS:
                recent_m3h = max(recent_m3h, self.forecaster.flow_m3h[0])
            yield from self.pilot.replan(self.now_ms, self.utc_s, self.vote.view, recent_m3h)
