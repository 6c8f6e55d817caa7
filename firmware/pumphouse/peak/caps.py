"""The most power that the plan may draw in each step. The guard knows nothing of it.

A cap is what the period has reached, or will surely reach. It rises when the forecast does not fit
under it, at the last moment at which that costs no more.
"""

from pumphouse.bill import rates
from pumphouse.bill.books import Books
from pumphouse.bill.site import SitePrices
from pumphouse.bill.supply import Supply
from pumphouse.control.part import Part
from pumphouse.peak.choice import Choice
from pumphouse.peak.flood import is_proven, keep_flood_room
from pumphouse.peak.odds import Odds
from pumphouse.peak.room import price_room
from pumphouse.peak.rungs import Rungs
from pumphouse.peak.steps import NO_CAP_KW, Steps
from pumphouse.peak.usual import UsualDay
from pumphouse.peak.window import Window
from pumphouse.station.calendar import DAY_S, HOUR_S

TYPE_CHECKING = False
if TYPE_CHECKING:
    from collections.abc import Generator, Iterator
    from typing import Any

    from pumphouse.controller import Controller
    from pumphouse.plan.problem import Problem
    from pumphouse.station.readings import Readings

_LEVELS = 6
_WAIT_S = 1800  # a plan that the level leaves behind is made again sooner than this


class Caps(Part):
    name = "caps"
    rain_mm = 0.0  # in this hour and the last, or forecast

    def __init__(
        self,
        controller: "Controller",
        books: Books,
        supply: Supply,
        steps: Steps,
        prices: SitePrices,
    ) -> None:
        self._controller, self._books, self._supply = controller, books, supply
        self._steps, self._prices = steps, prices
        self._odds = Odds(books.bill, controller.well.band_m3)
        self._usual = UsualDay(prices, controller.forecaster, controller.well.band_m3)
        self.window = Window(controller, books, supply, prices, steps.cap_kw)
        self._zones: list[tuple] = []  # of each step
        self._chosen_kw = [0.0] * 2 * len(books.charges)  # for the usual day
        self._chosen_on = (0, 0)  # the period and the day
        self._dear = True  # the caps save more than a day of the smallest pump costs
        self._hour: tuple | None = None

    def review(self, readings: "Readings", alarms: list) -> None:
        hour = self._controller.last_hour
        if hour and hour is not self._hour:
            self._hour = hour
            self.learn(*hour)

    def learn(self, hour_s: int, flow_m3h: "float | None", rain_mm: float) -> None:
        self._odds.learn(self._prices.zone.local_s(hour_s), flow_m3h, rain_mm)

    def may_fill(self, problem: "Problem") -> bool:
        """Whether a cap may hold through a storm until the well is full."""
        controller = self._controller
        most_m3h = controller.pilot.combos.flow_m3h[problem.choices()[-1]]
        return self._dear and is_proven(controller, self._odds, self.rain_mm, most_m3h)

    def remember(self) -> "Any":
        odds = self._odds
        return [odds.hours, odds.wettest_mm, dict(zip(self._books.keys, odds.needs_m3h))]

    def recall(self, saved: "Any", off_s: "int | None") -> None:
        if saved:
            self._odds.hours, self._odds.wettest_mm, needs = saved
            self._odds.needs_m3h = [list(needs.get(key, [0])) for key in self._books.keys[:-1]]

    def choose(self, problem: "Problem", utc_s: int) -> "Iterator[None]":
        controller, books, steps = self._controller, self._books, self._steps
        self._problem, self._period = problem, books.period
        local_s = self._prices.zone.local_s(utc_s)
        days = max(0.1, (DAY_S * rates.first_day(books.bill, books.period + 1) - local_s) / DAY_S)
        choices, window_s = problem.choices(), min(books.windows_s[:-1])
        rungs = Rungs(controller.settings, controller.pilot.combos, choices, window_s)
        self._choice = choice = Choice(books, self._supply, self._odds, rungs, days)
        if not self.may_fill(problem):
            if controller.pilot.wary:  # it plans as if there were no charge
                for at in range(problem.steps):
                    steps.cap_kw[at], steps.risk[at] = NO_CAP_KW, 0.0
                books.caps_kw = [None] * len(books.charges)
                self.window.follow(rungs, [], False, True)
                return
            keep_flood_room(controller, problem, utc_s, rungs.flow_m3h[-1])
        yield
        yield from self._find_zones(utc_s)
        zones = set(self._zones)
        free_kw = yield from self._free_kw(utc_s, local_s // DAY_S, days, zones)
        free = choice.rungs_of(free_kw, zones)
        caps_kw, left_m3, waiting = yield from self._needed_kw(free_kw, zones, free)
        needed = choice.rungs_of(caps_kw, zones)
        for at, zone in enumerate(self._zones):
            rung = (free if at < waiting else needed)[zone]
            steps.cap_kw[at] = (
                NO_CAP_KW if rung == rungs.top else 1.001 * rungs.kw[rungs.whole[rung]]
            )
        whole = {zone: rungs.whole[rung] for zone, rung in free.items()}
        short = (yield from self._unfitted(whole, whole, 0))[0]
        yield from price_room(controller, steps, utc_s, self._zones, choice, free_kw)
        now_kw = free_kw if waiting else caps_kw
        books.caps_kw = [round(cap_kw, 1) for cap_kw in now_kw[: len(books.charges)]]
        self.window.follow(rungs, now_kw, bool(short or controller.pilot.wary), bool(left_m3))

    def _zone_at(self, from_s: int, until_s: int) -> tuple:
        bill, bits, other_kw = self._books.bill, 0, 0.0
        for at_s in (from_s, until_s - 1):
            local_s = self._prices.zone.local_s(at_s)
            ahead = rates.period_at(bill, local_s) > self._period
            bits |= rates.measuring(bill, local_s) << len(self._books.charges) * ahead
            other_kw = max(other_kw, self._prices.value("other", at_s))
        # Other load is rounded up to one of a few levels, or the search would climb each in turn.
        top_kw, step_kw = self._most_other_kw, self._choice.rungs.kw[-1] / _LEVELS or 1.0
        below = min(_LEVELS, (top_kw - other_kw) // step_kw)
        return bits, other_kw and max(other_kw, top_kw - step_kw * below)

    def _find_zones(self, utc_s: int) -> "Iterator[None]":
        times_s, zones = self._problem.time_s, self._zones
        zones.clear()
        hours = range(24 if "other" in self._books.bill else 1)
        self._most_other_kw = max(self._prices.value("other", utc_s + HOUR_S * h) for h in hours)
        yield
        for at in range(self._problem.steps):
            zone = self._zone_at(utc_s + times_s[at], utc_s + times_s[at + 1])
            zones.append(zones[-1] if at and zones[-1] == zone else zone)
            if at % 4 == 3:
                yield

    def _free_kw(
        self, utc_s: int, day: int, days: float, zones: set
    ) -> "Generator[None, None, list]":
        books, choice, usual, supply = self._books, self._choice, self._usual, self._supply
        count, fresh = len(books.charges), self._chosen_on != (self._period, day)
        free_kw = [books.floor_kw(at % count, at // count) for at in range(2 * count)]
        for bits, other_kw in zones:
            free_kw = choice.raised(
                free_kw, bits, self._supply.meter_kw(choice.rungs.kw[0], other_kw)
            )
        if fresh:
            chosen_kw, at_stake = [], 0.0
            for at, least_kw in enumerate(free_kw):
                chosen_kw.append(max(least_kw, choice.sure_kw(at)))
                yield
                if any(zone[0] >> at & 1 for zone in zones):
                    at_stake += choice.cost(at, least_kw, supply.meter_kw(choice.rungs.kw[-1], 0.0))
                    yield
            hour_cost = self._controller.combos.power_kw[1] * abs(self._problem.price[0])
            self._dear = at_stake > 24 * hour_cost
            if days <= 1:  # the plan already reaches into the next period, so weigh that one
                chosen_kw[:count] = [supply.meter_kw(kw, 0.0) for kw in self._chosen_kw[:count]]
                utc_s, days = utc_s + DAY_S, 30.0
            yield from usual.prepare(utc_s, self._zone_at)

            def judge(allowed: dict) -> "Generator[None, None, tuple]":
                return usual.judge(choice.rungs, allowed, days)

            chosen_kw = (yield from choice.cheapest(chosen_kw, usual.zones(), judge, True))[0]
            # In the pump table's kW, since what the meter makes of those is still being learned.
            self._chosen_kw = [supply.pumps_kw(kw, 0.0) for kw in chosen_kw]
            self._chosen_on = (self._period, day)
        free_kw = [max(a, supply.meter_kw(b, 0.0)) for a, b in zip(free_kw, self._chosen_kw)]
        # Once a part-time pump's starts have cost what running it all the time would, it may.
        zone = self._zones[0]
        rung = choice.rung(free_kw, zone)
        if rung < choice.rungs.top and self.window.starts:
            whole_kw = choice.raised(free_kw, zone[0], choice.next_kw(zone, rung, True))
            if self.window.has_spent(choice.extra(free_kw, whole_kw)):
                free_kw, self.window.starts = whole_kw, 0
                self._chosen_kw = [supply.pumps_kw(kw, 0.0) for kw in free_kw]
        return free_kw

    def _needed_kw(self, free_kw: list, zones: set, free: dict) -> "Generator[None, None, tuple]":
        """(caps under which the forecast fits, the m³ that do not, the steps before they apply)."""
        choice, problem = self._choice, self._problem
        caps_kw, left_m3 = yield from choice.cheapest(
            free_kw, zones, lambda allowed: self._unfitted(allowed, free, 0), False
        )
        if caps_kw != free_kw:
            waiting = sum(problem.time_s[at] < _WAIT_S for at in range(problem.steps))
            later_kw, later_m3 = yield from choice.cheapest(
                free_kw, zones, lambda allowed: self._unfitted(allowed, free, waiting), False
            )
            if later_m3 <= left_m3 and choice.extra(free_kw, later_kw) <= choice.extra(
                free_kw, caps_kw
            ):
                return later_kw, later_m3, waiting
        return caps_kw, left_m3, 0

    def _unfitted(self, allowed: dict, first: dict, waiting: int) -> "Generator[None, None, tuple]":
        """What passes the walls when the pumps do all that they may."""
        problem, flows_m3h = self._problem, self._choice.rungs.flow_m3h
        times_s, backlog_m3, left_m3 = problem.time_s, problem.backlog_m3, 0.0
        for at, zone in enumerate(self._zones):
            net_m3h = problem.inflow_m3h[at] - flows_m3h[(first if at < waiting else allowed)[zone]]
            backlog_m3 += net_m3h * (times_s[at + 1] - times_s[at]) / HOUR_S
            if backlog_m3 < 0:
                backlog_m3 = 0.0
            elif backlog_m3 > (wall_m3 := problem.high_m3[at + 1]):
                left_m3, backlog_m3 = left_m3 + backlog_m3 - wall_m3, wall_m3
        yield
        return int(1000 * left_m3 / problem.band_m3), 0.0
