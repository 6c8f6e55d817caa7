"""The bill so far in this period: its energy, and the peak of each demand charge."""

from binascii import crc32

from pumphouse.bill import rates
from pumphouse.bill.site import SitePrices
from pumphouse.bill.supply import Supply
from pumphouse.control.part import Part
from pumphouse.station.calendar import DAY_S

TYPE_CHECKING = False
if TYPE_CHECKING:
    from typing import Any

    from pumphouse.controller import Controller
    from pumphouse.station.readings import Readings

_SLIP_S = 5  # between the clock and the count of ticks


class Books(Part):
    name = "bill"

    def __init__(self, controller: "Controller", prices: SitePrices, supply: Supply) -> None:
        self._controller, self._prices, self._supply = controller, prices, supply
        self.bill = bill = controller.settings.bill or {}
        self.charges = charges = bill.get("demand", [])
        self.period = 0  # until the clock is set
        # One for each charge, and a last for the highest kW at any time.
        self.windows_s = [charge["window_s"] for charge in charges]
        self.windows_s.append(self.windows_s[0] if charges else rates.WINDOW_S)
        self.keys = [_key(charge) for charge in charges] + [""]  # in the saved state
        self.peaks_kw = [0.0] * len(self.windows_s)
        self.drawn_kws = [0.0] * len(self.windows_s)  # in this window, in kW × seconds
        self.past_kw: list[list] = [[] for _ in self.keys]  # for ratchets, the latest first
        self._history_kw: list[dict] = [{} for _ in self.keys]  # by period
        self.caps_kw: list = [None] * len(charges)
        # Thousandths of money, then Wh on each ladder. Whole numbers, with what is left over.
        self._sums = [0] * (1 + max(1, len(prices.tier_prices)))
        self._parts = [0.0] * len(self._sums)
        self._last: dict | None = None
        self._left: list = [0]  # the books of the period that was left last
        self._price = 0.0
        self._from_s = 0  # when these books were opened, by the station's clock
        self.at_s = self._at_ms = 0  # how far they are kept

    def review(self, readings: "Readings", alarms: list) -> None:
        """The power has not changed since the last review, because each switch brings one."""
        controller, zone = self._controller, self._prices.zone
        utc_s, span_s = controller.utc_s, (controller.now_ms - self._at_ms) // 1000
        self._at_ms += 1000 * span_s
        if utc_s is None:
            return
        power_kw, at_s = self._supply.read_kw(utc_s, readings.power_kw), utc_s - span_s
        if self._supply.is_stuck():
            alarms.append("meter-disagrees:power")
        if abs(at_s - self.at_s) <= _SLIP_S:
            at_s = self.at_s  # no second is booked twice
        else:
            self._resume(at_s)
        self._turn_to(zone.local_s(at_s))
        while at_s < utc_s:
            until_s = min(utc_s, at_s - at_s % 60 + 60)  # windows and prices change on the minute
            self._book(at_s, until_s - at_s, power_kw)
            at_s = until_s
        self.at_s = at_s

    def floor_kw(self, index: int, ahead: int = 0) -> float:
        """What a charge bills whatever happens now, in this period or the next."""
        past_kw, peak_kw = self.past_kw[index], self.peaks_kw[index]
        if ahead:
            past_kw, peak_kw = [peak_kw] + past_kw, 0.0
        least_kw = rates.ratchet_kw(self.bill, self.charges[index], self.period + ahead, past_kw)
        return max(peak_kw, least_kw)

    def show(self, status: dict) -> None:
        status["bill"] = self._so_far() if self.period else None
        if self._last:
            status["last_bill"] = self._last

    def remember(self) -> "Any":
        history = [list(each.items()) for each in self._history_kw]
        peaks = dict(zip(self.keys, zip(self.peaks_kw, self.drawn_kws, history)))
        return [
            self._open(),
            self._left,
            self.at_s,
            peaks,
            self._supply.idle_kw,
            self._supply.share,
        ]

    def recall(self, saved: "Any", off_s: "int | None") -> None:
        """A charge keeps its peak through new settings, as long as it measures the same times."""
        if saved:
            books, self._left, self.at_s, peaks, self._supply.idle_kw, self._supply.share = saved
            for at, key in enumerate(self.keys):
                if key in peaks:
                    self.peaks_kw[at], self.drawn_kws[at], history = peaks[key]
                    self._history_kw[at] = dict(history)
            self._reopen(books)

    def _open(self) -> list:
        return [self.period, self._from_s, self._sums, self._last]

    def _reopen(self, books: list) -> None:
        self.period, self._from_s, sums, self._last = books
        self._sums = [0] * len(self._sums)
        for at, amount in enumerate(sums):
            self._sums[min(at, len(self._sums) - 1)] += amount
        back = max([charge["ratchet"][1] for charge in self.charges if charge.get("ratchet")] + [0])
        for at, history in enumerate(self._history_kw):
            self.past_kw[at] = [history.get(self.period - 1 - ago, 0.0) for ago in range(back)]
            while len(history) > back + 2:
                del history[min(history)]

    def _resume(self, utc_s: int) -> None:
        """After a power cut or a change of the clock, only an unfinished window counts on."""
        local_s = self._prices.zone.local_s
        for at, window_s in enumerate(self.windows_s):
            if utc_s < self.at_s or local_s(utc_s) // window_s != local_s(self.at_s) // window_s:
                self.drawn_kws[at] = 0.0

    def _book(self, at_s: int, span_s: int, power_kw: float) -> None:
        prices, drawn_kw = self._prices, max(0.0, power_kw)
        local_s = prices.zone.local_s(at_s)
        if not 0 < prices.day_ahead.from_s - at_s <= 60:  # new prices drop the minute just past
            self._price = prices.listed(at_s) or 0.0
        if power_kw:
            price = self._price if drawn_kw else self.bill.get("export")
            self._add(0, (price or 0.0) * power_kw * span_s / 3.6)
            self._add(
                1 + (prices.ladder(at_s) if prices.tier_prices else 0), drawn_kw * span_s / 3.6
            )
        for at, window_s in enumerate(self.windows_s):
            self.drawn_kws[at] += drawn_kw * span_s
            mean_kw = self.drawn_kws[at] / window_s  # at least, however the window ends
            if mean_kw > self.peaks_kw[at]:
                measuring = rates.measuring(self.bill, local_s - local_s % window_s)
                if measuring >> at & 1 or at == len(self.charges):
                    self.peaks_kw[at] = mean_kw
            if (local_s + span_s) % window_s == 0:
                self.drawn_kws[at] = 0.0
        if (local_s + span_s) % rates.WINDOW_S == 0:
            self._turn_to(local_s + span_s, True)

    def _add(self, index: int, amount: float) -> None:
        amount += self._parts[index]
        self._sums[index] += int(amount)
        self._parts[index] = amount - int(amount)

    def _turn_to(self, local_s: int, price_tiers: bool = False) -> None:
        bill = self.bill
        period = rates.period_at(bill, local_s)
        if period != self.period:
            self._leave(period, local_s)
        if price_tiers:
            days = rates.first_day(bill, period + 1) - rates.first_day(bill, period)
            kwh = sum(self._sums[1:]) // 1000
            for at, tiers in enumerate(bill.get("ladders", ())):
                scale = rates.ladder_scale(tiers, days, self.peaks_kw[-1])
                reached = [price for bound, price in tiers[2] if bound * scale <= kwh]
                self._prices.tier_prices[at] = reached[-1] if reached else 0.0

    def _leave(self, period: int, local_s: int) -> None:
        """A clock that was wrong for a while finds its books again when it is put right."""
        left, books = self._open(), [period, local_s, [], self._last]
        if period == self._left[0]:
            books = [period, min(self._left[1], local_s)] + self._left[2:]
        if self.period and period == self.period + 1:
            books[3] = self._so_far(DAY_S * rates.first_day(self.bill, period))
        for at, history in enumerate(self._history_kw):
            history[self.period] = self.peaks_kw[at]
            self.peaks_kw[at] = history.pop(period, 0.0)
        self._left = left
        self._reopen(books)

    def _so_far(self, until_s: int = 0) -> dict:
        bill, period, sums = self.bill, self.period, self._sums
        days = max(0, (until_s or self._prices.zone.local_s(self.at_s)) - self._from_s) / DAY_S
        tiers = rates.tier_cost(bill, [wh / 1000 for wh in sums[1:]], days, self.peaks_kw[-1])
        energy_milli, demand, peaks = sums[0] + round(1000 * tiers), 0.0, []
        for at, charge in enumerate(self.charges):
            demand += rates.demand_cost(bill, charge, period, self.floor_kw(at))
            peak_kw, cap_kw = round(self.peaks_kw[at], 1), None if until_s else self.caps_kw[at]
            peaks.append({"name": charge["name"], "kw": peak_kw, "cap_kw": cap_kw})
        return {
            "month": f"{period // 12}-{period % 12 + 1:02d}",
            "energy_kwh": sum(sums[1:]) // 1000,
            "energy_milli": energy_milli,
            "demand_milli": round(1000 * demand),
            "fixed_milli": round(1000 * rates.fixed_cost(bill, days, energy_milli / 1000 + demand)),
            "metered": self._supply.metered,
            "peaks": peaks,
        }


def _key(charge: dict) -> str:
    return hex(crc32(repr([charge["spans"], charge["window_s"]]).encode()))
