"""A tank's books: the water taken each day and year, time in the reserve, and the water's age."""

from pumphouse.control.part import Part
from pumphouse.station.calendar import DAY_S, Zone, month_day
from pumphouse.station.readings import Readings
from pumphouse.tank.reserve import Reserve

TYPE_CHECKING = False
if TYPE_CHECKING:
    from pumphouse.controller import Controller


class Ledger(Part):
    """A day is one on the station's clock. With no clock, it is 24 hours of running."""

    name = "ledger"

    def __init__(self, controller: "Controller", reserve: Reserve) -> None:
        self._controller, self._reserve = controller, reserve
        self._rules, self._zone = controller.settings.tank or {}, Zone(controller.settings.zone)
        self._day: int | None = None  # since 1970
        self._year: int | None = None
        self.day_l = self.year_l = 0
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
            self._follow(self._zone.local_s(controller.utc_s))
        else:
            if self._day_ms >= 1000 * DAY_S:
                self._close(None if self._day is None else self._day + 1)
            self.day_left_s = DAY_S - self._day_ms // 1000

    def _follow(self, local_s: int) -> None:
        day, self.day_left_s = local_s // DAY_S, DAY_S - local_s % DAY_S
        # A clock that is set back over midnight must not give the day's water twice.
        if self._day is not None and not 0 <= self._day - day <= 1:
            self._close(day)
        self._day = max(day, self._day or 0)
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
