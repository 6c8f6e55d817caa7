"""The plan where storage is too small to shift pumping: keep the level high, and run slowly.

Pumps match the inflow at the top of the band. Below their best flow they cycle near the top, over
a depth that makes no more starts than fixed-speed pumps would make on the whole band.

After six hours with no switch, they draw the level down and one stops. The backflow clears its
impeller, another pump takes a turn, and the switches show what each one gives.
"""

from math import sqrt

from pumphouse.bill.prices import Prices
from pumphouse.control.guard import Guard
from pumphouse.control.request import Request
from pumphouse.forecast.forecaster import Forecaster
from pumphouse.plan.pilot import Pilot
from pumphouse.plan.problem import Plan, Problem
from pumphouse.sensing.view import View
from pumphouse.station.combos import PLANNED, Combos
from pumphouse.station.settings import Settings
from pumphouse.station.well import Well

TYPE_CHECKING = False
if TYPE_CHECKING:
    from collections.abc import Iterator

    from pumphouse.drive.governor import Governor
    from pumphouse.drive.model import Model
    from pumphouse.station.image import Pumping

_EVERY_MS, _EXPIRY_MS = 55_000, 600_000
_HEADROOM = 0.93  # of a set's full flow, that it may be chosen to carry
_LONGEST_MS, _BREAK_SURPLUS = 21_600_000, 1.15
_NEVER = 1e30


class Cruise(Pilot):
    model: "Model"
    governor: "Governor"
    pumping: "Pumping"
    view: View

    def __init__(
        self,
        settings: Settings,
        well: Well,
        combos: Combos,
        guard: Guard,
        forecaster: Forecaster,
        prices: Prices,
    ) -> None:
        self._settings, self._well, self.combos, self._guard = settings, well, combos, guard
        self.prices, self.limits = prices, []
        self.problem, self.plan = Problem(0, 0, well.band_m3), Plan(1)
        self.active = self.wary = self._pays = self._matching = False
        self.surplus = 0.0  # the least flow, as a share of the inflow
        self.plans = self.plan_utc_s = self.choice = self._fewer = self._for = 0
        self._plan_ms = -_EXPIRY_MS
        self._depth_m3, self._regret_kwh = well.band_m3, 0.0

    def grade(self) -> float:
        return -1.0 if self._matching else 0.0

    def advise(self, now_ms: int, request: Request, thinking: bool) -> None:
        request.combo = request.next_combo = None
        request.reason = "the plan"
        self.active = self.active and now_ms - self._plan_ms < _EXPIRY_MS
        if not (self.active and self.governor.thrifty):
            return
        combo, view, pumping = self._guard.duty.combo, self.view, self.pumping
        request.next_combo = self.choice
        if combo and combo == self._for and pumping.settled:
            low = view.backlog_m3 < min(request.top_m3, self._well.band_m3) - self._depth_m3
            if low and not self._matching and pumping.flow_m3h > view.inflow_m3h:
                request.combo = self._fewer
            elif self._pays:
                request.combo = self.choice

    def is_due(self, now_ms: int, view: View) -> bool:
        return now_ms - self._plan_ms >= _EVERY_MS or self._for != self._guard.duty.combo

    def replan(self, now_ms: int, utc_s: int, view: View, recent_m3h: float) -> "Iterator[None]":
        """Another set takes over once it would have saved what a start is worth."""
        combos, duty, inflow_m3h = self.combos, self._guard.duty, self.governor.inflow_m3h
        now, choices = duty.combo, []
        for combo, wait_ms in enumerate(duty.waits_ms(now_ms, True)):
            near = max(combos.starts(now, combo), combos.starts(combo, now)) <= 1
            if combo and near and not wait_ms and (combos.use[combo] == PLANNED or combo == now):
                choices.append((self._mean_kw(combo, inflow_m3h), -combo))
                yield
        least_kw, best = min(choices or [(_NEVER, -now)])
        span_h = min(now_ms - self._plan_ms, 2 * _EVERY_MS) / 3_600_000
        lost_kw = self._mean_kw(now, inflow_m3h) - least_kw if now == self._for != 0 else 0.0
        self._regret_kwh = self._regret_kwh + lost_kw * span_h if 0 < lost_kw < _NEVER / 2 else 0.0
        start_kwh = self._start_kwh(utc_s)
        worth_kwh = max(start_kwh, combos.power_kw[1] / 60)
        self._pays = self._regret_kwh > worth_kwh
        if now:
            fewer = [combos.changed(now, block, -1) for block in range(len(combos.block_sizes))]
            self._fewer = max(combo for combo in fewer if combo is not None)
            self._depth_m3 = self._depth(now, inflow_m3h, start_kwh, now_ms)
            self._matching = self._is_better_matched(now, inflow_m3h, worth_kwh)
        self.surplus = _BREAK_SURPLUS * (now > 0 and now_ms - duty.switched_ms > _LONGEST_MS)
        if self.surplus:
            self._matching, self._depth_m3 = False, max(self._depth_m3, self._well.band_m3 / 8)
        self.plan.segments, self.plan.combo[0] = 1, -best
        self.choice, self._for, self.active = -best, now, True
        self._plan_ms, self.plan_utc_s, self.plans = now_ms, utc_s, self.plans + 1

    def _mean_kw(self, combo: int, inflow_m3h: float, band_share: float = 1.0) -> float:
        model = self.model
        model.select(combo, band_share)
        if inflow_m3h > _HEADROOM * model.flow_m3h(1.0):
            return _NEVER
        speed = max(model.best_speed(), model.speed_for(inflow_m3h)) if model.varies else 1.0
        return model.power_kw(speed) * max(inflow_m3h, 0.001) / max(model.flow_m3h(speed), 0.001)

    def _is_better_matched(self, combo: int, inflow_m3h: float, start_kwh: float) -> bool:
        """Near the best flow, running on costs less than the lift and the starts of a cycle."""
        model, band_m3 = self.model, self._well.band_m3
        model.select(combo, 1.0)
        speed = model.speed_for(inflow_m3h) if model.varies else 0.0
        if speed < model.least_speed() or self._depth_m3 > band_m3:
            return False
        matched_kw = model.power_kw(speed)
        resting = max(0.0, 1 - inflow_m3h / max(model.flow_m3h(model.best_speed()), 0.001))
        starts_kw = start_kwh * resting * inflow_m3h / self._depth_m3
        return matched_kw < starts_kw + self._mean_kw(
            combo, inflow_m3h, 1 - self._depth_m3 / band_m3 / 2
        )

    def _start_kwh(self, utc_s: int) -> float:
        weights = self._settings.weights
        per_kwh = weights.get("energy", 0) + weights.get("cost", 0) * (self.prices.at(utc_s) or 1)
        return weights.get("starts", 0) / per_kwh if per_kwh > 0 else 0.0

    def _depth(self, combo: int, inflow_m3h: float, start_kwh: float, now_ms: int) -> float:
        settings, well, model = self._settings, self._well, self.model
        if (
            settings.fill
            or self.wary
            or self.governor.no_spare
            or not self._guard.duty.is_fresh(now_ms)
        ):
            return well.fail_m3  # a tank's water must turn over, and rain or a fault needs room
        per_m3 = []
        for end in (0.0, 1.0):
            model.select(combo, end)
            best_m3h = max(model.flow_m3h(model.best_speed()), 0.001)
            per_m3.append(model.power_kw(model.best_speed()) / best_m3h)
        full_m3h = self.combos.flow_m3h[combo]
        resting = max(0.0, 1 - inflow_m3h / best_m3h)  # of the time
        depth_m3 = well.band_m3 * resting / max(1 - inflow_m3h / full_m3h, resting, 0.001)
        # Where a start has a price: the depth at which the extra lift costs as much as the starts.
        lift = max(per_m3[0] - per_m3[1], 1e-9) / well.band_m3
        depth_m3 = max(depth_m3, sqrt(2 * start_kwh * resting / lift), 10 * self.view.noise_m3)
        return depth_m3 + (settings.care or {}).get("start_spread_mm", 0) * well.m3_per_mm
