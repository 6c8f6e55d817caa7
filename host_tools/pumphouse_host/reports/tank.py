"""What the reports of a tank share: its reserve on a chart, and its figures from a stored log."""

from collections import Counter
from collections.abc import Iterable
from dataclasses import dataclass
from datetime import date

import plotly.graph_objects as go

from pumphouse_host.reports.page import PALETTE
from pumphouse_host.store.days import Day, local_day, read_days
from pumphouse_host.store.history import History
from pumphouse_host.store.records import figure
from pumphouse_host.store.timeline import Placed
from pumphouse_host.units.measures import LENGTH
from pumphouse_host.units.style import Style

_SHADE = "rgba(178, 58, 72, 0.10)"


def draw_reserve(
    chart: go.Figure, floor_m: float, top_m: float, style: Style, row: int = 1
) -> None:
    """Call it once the row has a line, or Plotly leaves it out."""
    chart.add_hrect(
        *(LENGTH.convert(level_m, style) for level_m in (floor_m, top_m)),
        fillcolor=_SHADE,
        line_width=0,
        layer="below",
        annotation={"text": "reserve", "font": {"color": PALETTE[3]}},
        annotation_position="top left",
        row=row,
        col=1,
    )


@dataclass(frozen=True)
class TankFigures:
    days: list[Day]
    keeps_books: bool  # older firmware logs neither days nor a tank's overflows
    lowest_level_m: float | None
    reserve_h: float | None

    @property
    def known(self) -> list[Day]:
        return [day for day in self.days if day.pumped_m3 is not None]

    @property
    def oldest_h(self) -> float | None:
        ages_h = (day.water_age_h for day in self.days if day.water_age_h is not None)
        return max(ages_h, default=None)


class TankLog:
    """A day's own record counts where the period holds the whole day. Samples fill in the rest."""

    def __init__(self, history: History) -> None:
        self._history, self._zone = history, history.own_zone
        self._reserve_mm = figure(history.description.get("reserve_mm"))
        self._lowest_m: float | None = None
        self._reserve_s: Counter[date] = Counter()

    def add(self, sample: Placed, span_s: int) -> None:
        hour, level_mm = sample.record.data.get("hour"), sample.record.data["level_mm"]
        if level_mm is None or sample.utc_s is None:
            return
        self._lowest_m = _least([self._lowest_m, (hour.lowest_mm if hour else level_mm) / 1000])
        low = self._reserve_mm is not None and level_mm < self._reserve_mm
        if reserve_s := hour.reserve_s if hour else span_s * low:
            self._reserve_s[local_day(sample.utc_s, self._zone)] += reserve_s

    def figures(self) -> TankFigures:
        history, days = self._history, read_days(self._history)
        switched_m = (figure(e.record.data["level_mm"], 1000) for e in history.read(["switch"]))
        # The day before the period begins, or on which it begins late; and likewise at its end.
        cut = {history.from_s and local_day(history.from_s - 1, self._zone)}
        if history.before_s and any(day.day for day in days):
            cut.add(local_day(min(history.before_s, 2**32), self._zone))
        whole = [day for day in days if day.day and day.day not in cut]
        reserve_h = {day: span_s / 3600 for day, span_s in self._reserve_s.items()}
        reserve_h |= {d.day: d.reserve_h for d in whole if d.day and d.reserve_h is not None}
        reserved = self._reserve_mm is not None or bool(reserve_h)
        return TankFigures(
            days,
            "reserve_mm" in history.description or any(d.pumped_m3 is not None for d in days),
            _least([self._lowest_m, _least(switched_m), *(day.lowest_level_m for day in whole)]),
            sum(reserve_h.values()) if reserved else None,
        )


def _least(levels_m: Iterable[float | None]) -> float | None:
    return min((level_m for level_m in levels_m if level_m is not None), default=None)
