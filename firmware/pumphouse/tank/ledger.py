"""A tank's books: the water taken each day and year, time in the reserve, and the water's age."""

from pumphouse.control.part import Part
from pumphouse.station.calendar import DAY_S, Zone, month_day
from pumphouse.station.readings import Readings
from pumphouse.tank.reserve import Reserve

TYPE_CHECKING = False
if TYPE_CHECKING:
    from pumphouse.controller import Controller

_CLOCK_STEP_S, _CLOCK_PROVEN_MS = 3600, 6 * 3_600_000  # a larger step must last this long
_UNSAVED_S = 600  # of pumping, at most, when the power fails


class Ledger(Part):
    """A day is one on the station's clock. With no clock, it is 24 hours of running."""

    name = "ledger"

    def __init__(self, controller: "Controller", reserve: Reserve) -> None:
        self._controller, self._reserve = controller, reserve
        self._rules, self._zone = controller.settings.tank or {}, Zone(controller.settings.zone)
        self._day: int | None = None  # since 1970
        self._year: int | None = None
        self._start_s: int | None = None  # the time at start-up, by the clock that is believed
        self.day_l = self.year_l = self._agreed_ms = 0
        self.day_left_s = DAY_S
        self.age_h = 0.0  # the mean, in a tank that is well mixed
        self._lowest_mm: int | None = None
        self._day_ms = self._reserve_ms = self._reviewed_ms = self._pumped_l = 0

    def review(self, readings: Readings, alarms: list) -> None:
        controller, vote = self._controller, self._controller.vote
        span_ms, self._reviewed_ms = controller.now_ms - self._reviewed_ms, controller.now_ms
        pumped_l = controller.accounts.totals.pumped_l - self._pumped_l
        self._pumped_l += pumped_l
        self.day_l, self.year_l = self.day_l + pumped_l, self.year_l + pumped_l
        self._day_ms += span_ms
        self._reserve_ms += span_ms * self._reserve.drawn
        if vote.sighted:
            level_mm = round(controller.well.level_mm(vote.filter.backlog_m3))
            self._lowest_mm = (
                level_mm if self._lowest_mm is None else min(self._lowest_mm, level_mm)
            )
        held_l = max(1.0, 1000 * (controller.well.fail_m3 - vote.view.backlog_m3))
        self.age_h = (self.age_h + span_ms / 3_600_000) * held_l / (held_l + pumped_l)
        if controller.utc_s is not None:
            self._follow(self._zone.local_s(self._steady_s(controller.utc_s)))
        else:
            if self._day_ms >= 1000 * DAY_S:
                self._close(None if self._day is None else self._day + 1)
            self.day_left_s = DAY_S - self._day_ms // 1000

    def _steady_s(self, utc_s: int) -> int:
        """A clock that is set wrongly for a while must not end the day or the year."""
        now_ms = self._controller.now_ms
        start_s = utc_s - now_ms // 1000
        stepped = self._start_s is not None and abs(start_s - self._start_s) > _CLOCK_STEP_S
        if self._start_s is None or not stepped or now_ms - self._agreed_ms > _CLOCK_PROVEN_MS:
            self._start_s, self._agreed_ms = start_s, now_ms
        return self._start_s + now_ms // 1000

    def _follow(self, local_s: int) -> None:
        day, self.day_left_s = local_s // DAY_S, DAY_S - local_s % DAY_S
        # A clock that is set back over midnight must not give the day's water twice.
        if self._day == day + 1 and self.day_left_s <= 2 * _CLOCK_STEP_S:
            return
        if self._day not in (None, day):
            self._close(day)
        self._day = day
        self._day_ms = 1000 * (local_s % DAY_S)
        year = (4 * day + 2) // 1461 - (month_day(local_s) < self._rules.get("year_starts", 101))
        if self._year is not None and year > self._year:
            self.year_l = self.day_l
        self._year = year

    def _close(self, next_day: "int | None") -> None:
        rules = self._rules
        figures = (self.day_l, self.year_l, rules.get("day_m3"), rules.get("year_m3"))
        kept = (self._lowest_mm, self._reserve_ms // 1000, round(self.age_h))
        self._controller.events.append(("day", self._day) + figures + kept)
        self._day, self._lowest_mm = next_day, None
        self.day_l = self._day_ms = self._reserve_ms = 0

    def show(self, status: dict) -> None:
        status["water_age_h"] = round(self.age_h, 1)
        status["today"] = {"lowest_mm": self._lowest_mm, "in_reserve_s": self._reserve_ms // 1000}
        status["abstraction"] = {
            "day_l": self.day_l,
            "year_l": self.year_l,
            "day_licence_m3": self._rules.get("day_m3"),
            "year_licence_m3": self._rules.get("year_m3"),
        }

    def remember(self) -> list:
        counts = [self._day, self._year, self.day_l, self.year_l, self._day_ms, self._reserve_ms]
        return counts + [self._lowest_mm, self.age_h]

    def recall(self, saved: "list | None", off_s: "int | None") -> None:
        self._pumped_l = self._controller.accounts.totals.pumped_l
        if saved:
            self._day, self._year, self.day_l, self.year_l = saved[:4]
            self._day_ms, self._reserve_ms, self._lowest_mm, self.age_h = saved[4:8]
            self.age_h += (off_s or 0) / 3600
            if "day_m3" in self._rules or "year_m3" in self._rules:
                controller = self._controller
                combos, cut = controller.combos, controller.guard.duty.excused
                flow_m3h = sum(combos.flow_m3h[one] * on for one, on in zip(combos.alone, cut))
                self._pumped_l -= int(flow_m3h * _UNSAVED_S / 3.6)
