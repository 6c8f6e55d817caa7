"""Which caps to raise, and what that is expected to cost.

Caps are kW at the meter: one for each charge in this period, then one for each in the next.
A zone is (the caps that apply, as bits; the other load in kW), and all its steps share a rung.
"""

from pumphouse.bill import rates
from pumphouse.bill.books import Books
from pumphouse.bill.supply import Supply
from pumphouse.peak.odds import Odds
from pumphouse.peak.rungs import Rungs

TYPE_CHECKING = False
if TYPE_CHECKING:
    from collections.abc import Callable, Generator

    # Given each zone's rung: (the m³ that do not fit, what running so costs).
    Judge = Callable[[dict], "Generator[None, None, tuple]"]

NEAR = 1.03  # a peak this close to a rung has reached it
_SURE = 0.8
_MOST_TRIALS = 60, 20  # by thirds, and by whole pumps; after that, all caps rise together


class Choice:
    def __init__(self, books: Books, supply: Supply, odds: Odds, rungs: Rungs, days: float) -> None:
        self._books, self._supply, self._odds, self.rungs = books, supply, odds, rungs
        self._count = len(books.charges)
        self._days = (days, 30.0)

    def rung(self, caps_kw: list, zone: tuple) -> int:
        applying_kw = [cap_kw for at, cap_kw in enumerate(caps_kw) if zone[0] >> at & 1]
        if not applying_kw:
            return self.rungs.top
        return self.rungs.within(NEAR * self._supply.pumps_kw(min(applying_kw), zone[1]))

    def raised(self, caps_kw: list, bits: int, power_kw: float) -> list:
        return [max(kw, power_kw) if bits >> at & 1 else kw for at, kw in enumerate(caps_kw)]

    def next_kw(self, zone: tuple, rung: int, whole: bool) -> float:
        return self._supply.meter_kw(self.rungs.kw[self.rungs.above(rung, whole)], zone[1])

    def sure_kw(self, at: int) -> float:
        """The peak that storms will all but surely force before the period ends."""
        rung = 0
        while rung < self.rungs.top and self._forced(at, rung) >= _SURE:
            rung += 1
        return self._supply.meter_kw(self.rungs.kw[rung], 0.0)

    def extra(self, caps_kw: list, higher_kw: list) -> float:
        """What higher caps are expected to add to the bill."""
        cost = 0.0
        for at, cap_kw in enumerate(caps_kw):
            if higher_kw[at] > cap_kw:
                cost += self.cost(at, cap_kw, higher_kw[at])
        return cost

    def cost(self, at: int, from_kw: float, to_kw: float) -> float:
        """Each stretch of a peak costs only if no storm would have forced it anyway."""
        rungs, cost, below = self.rungs, 0.0, self._billed(at, from_kw)
        rung = rungs.within(self._supply.pumps_kw(from_kw, 0.0) * 1.001)
        while from_kw < to_kw:
            from_kw = to_kw
            if rung < rungs.top:
                from_kw = min(to_kw, self._supply.meter_kw(rungs.kw[rung + 1], 0.0))
            billed = self._billed(at, from_kw)
            cost += (billed - below) * (1 - self._forced(at, rung))
            below, rung = billed, rung + 1
        return cost

    def cheapest(
        self, free_kw: list, zones: set, judge: "Judge", whole: bool
    ) -> "Generator[None, None, tuple]":
        """(caps, the m³ that still do not fit). The water must fit, whatever that costs."""
        caps_kw = free_kw
        left_m3, running = yield from judge(self.rungs_of(caps_kw, zones))
        trials = _MOST_TRIALS[whole]
        while left_m3 or (running and trials > 0):
            best, moves = None, self._moves(caps_kw, zones, whole)
            trials -= len(moves)
            if trials < 0 and moves:
                moves = [[max(each) for each in zip(*moves)]]
            for trial_kw in moves:
                trial_m3, cost = yield from judge(self.rungs_of(trial_kw, zones))
                extra = self.extra(caps_kw, trial_kw)
                if left_m3 and trial_m3 < left_m3:
                    rank = (0, extra / (left_m3 - trial_m3))
                elif trial_m3 <= left_m3 and cost + extra < running:
                    rank = (1, cost + extra)
                else:
                    continue
                if best is None or rank < best[0]:
                    best = (rank, trial_kw, trial_m3, cost)
            if best is None:
                break
            _, caps_kw, left_m3, running = best
        # A cheap step taken early may be needless beside a later one.
        for at, least_kw in enumerate(free_kw):
            if caps_kw[at] > least_kw and trials >= 0:
                trial_kw = caps_kw[:at] + [least_kw] + caps_kw[at + 1 :]
                trial_m3, cost = yield from judge(self.rungs_of(trial_kw, zones))
                if trial_m3 <= left_m3 and cost <= running + self.extra(trial_kw, caps_kw):
                    caps_kw, running = trial_kw, cost
        return caps_kw, left_m3

    def rungs_of(self, caps_kw: list, zones: set) -> dict:
        return {zone: self.rung(caps_kw, zone) for zone in zones}

    def _moves(self, caps_kw: list, zones: set, whole: bool) -> list:
        """For each set of charges, a rung more where other load is least, and everywhere."""
        steps_kw: dict[int, list] = {}
        for zone in sorted(zones):
            if (rung := self.rung(caps_kw, zone)) < self.rungs.top:
                steps_kw.setdefault(zone[0], []).append(self.next_kw(zone, rung, whole))
        return [
            self.raised(caps_kw, bits, power_kw)
            for bits in sorted(steps_kw)
            for power_kw in sorted({min(steps_kw[bits]), max(steps_kw[bits])})
        ]

    def _forced(self, at: int, rung: int) -> float:
        ahead, charge = divmod(at, self._count)
        return self._odds.beyond(charge, self.rungs.flow_m3h[rung], self._days[ahead])

    def _billed(self, at: int, peak_kw: float) -> float:
        books = self._books
        ahead, index = divmod(at, self._count)
        charge, period = books.charges[index], books.period + ahead
        cost = rates.demand_cost(books.bill, charge, period, peak_kw)
        if charge.get("ratchet"):
            # A new record is paid for again in each later period that stays below its share.
            shares, back, months = charge["ratchet"]
            if months >> rates.month_of(books.bill, period) & 1:
                carried_kw = max(shares) * max([peak_kw] + books.past_kw[index])
                cost += back / 2 * rates.demand_cost(books.bill, charge, period + 1, carried_kw)
        return cost
