"""What the tariff says of each step of a cycle, and which months a cycle stands for."""

from collections.abc import Hashable
from itertools import pairwise

import numpy as np

from pumphouse.bill import rates
from pumphouse.station.calendar import DAY_S
from pumphouse_sim import timetable

_MONTHLY = ("demand", "ladders", "minimum")
_SHORTEST_PART_S = 14 * DAY_S

Group = tuple[Hashable, tuple[int, ...]]  # what tells it from the others, and its months


class Calendar:
    """Cycles of one group share a billing period, and so its peaks and its tiers."""

    def __init__(self, seasons: list, rules: dict) -> None:
        self._seasons, self._rules = seasons, rules
        self._monthly = any(key in rules for key in _MONTHLY)
        tables = [seasons, *(rules[key] for key in ("other", "solar") if key in rules)]
        self.seconds = timetable.span_seconds(rules).union(*map(timetable.change_seconds, tables))
        steps = {tuple(step[1:]) for season in seasons for day in season[2:] for step in day}
        self.varies = len(steps) > 1 or len(tables) > 1 or "demand" in rules
        self._kinds = [(self._charges(month), _seasons_in(tables, month)) for month in range(12)]

    def lay(self, clock_s: np.ndarray, on_its_own: bool = False) -> tuple[Group, np.ndarray]:
        """Rows of price, kW beside the pumps, measuring charges and ladder, for these steps.

        A cycle belongs to the month of its middle. It shares a group with all months whose rates
        are the same, unless it is `on_its_own`.
        """
        rules, rows = self._rules, np.zeros((4, len(clock_s)))
        period = rates.period_at(rules, int(clock_s[0] + clock_s[-1]) // 2)
        month = rates.month_of(rules, period)
        rows[0] = timetable.values_at(self._seasons, rules, clock_s)
        for key, sign in (("other", 1), ("solar", -1)):
            rows[1] += sign * timetable.values_at(rules[key], rules, clock_s) if key in rules else 0
        if "demand" in rules:
            charges = [{"spans": spans} for spans, _ in self._charges(month)]
            rows[2] = timetable.measuring_at(rules | {"demand": charges}, clock_s)
        if len(rules.get("ladders", ())) > 1:
            rows[3] = timetable.ladders_at(self._seasons, rules, clock_s)
        if on_its_own:
            return (period, (month,)), rows
        kinds = self._kinds if self._monthly else [None] * 12
        return (None, tuple(m for m in range(12) if kinds[m] == kinds[month])), rows

    def periods(self, clock_s: np.ndarray) -> list[slice]:
        """A record of over a month, cut at its billing days. A short end joins its neighbour."""
        if not self._monthly or clock_s[-1] - clock_s[0] <= 31 * DAY_S:
            return []
        first, last = (rates.period_at(self._rules, int(at_s)) for at_s in clock_s[[0, -1]])
        days_s = (rates.first_day(self._rules, n) * DAY_S for n in range(first + 1, last + 1))
        inner_s = [
            s
            for s in days_s
            if clock_s[0] + _SHORTEST_PART_S <= s <= clock_s[-1] - _SHORTEST_PART_S
        ]
        cuts = np.searchsorted(np.maximum.accumulate(clock_s), inner_s).tolist()
        return [slice(*pair) for pair in pairwise(sorted({0, *cuts, len(clock_s)}))]

    def _charges(self, month: int) -> list[tuple[list, list]]:
        """Each charge's spans and ladders, as if every month were this one."""
        return [
            (
                [[0xFFF, *span[1:]] for span in charge["spans"] if span[0] >> month & 1],
                [ladder for months, ladder in charge["tiers"] if months >> month & 1],
            )
            for charge in self._rules.get("demand", ())
        ]


def _seasons_in(tables: list[list], month: int) -> list[list]:
    """Each table's days, in the middle of a month."""
    date = 100 * month + 115

    def holds(first: int, last: int) -> bool:
        return first <= date <= last if first <= last else not last < date < first

    return [next(each[2:] for each in table if holds(*each[:2])) for table in tables]
