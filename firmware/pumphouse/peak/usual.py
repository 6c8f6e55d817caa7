"""What a usual day costs under given caps, so that a higher peak is bought only where it pays."""

from pumphouse.bill.site import SitePrices
from pumphouse.forecast.forecaster import Forecaster
from pumphouse.peak.rungs import Rungs
from pumphouse.station.buffers import floats
from pumphouse.station.calendar import DAY_S, HOUR_S

TYPE_CHECKING = False
if TYPE_CHECKING:
    from collections.abc import Callable, Generator, Iterator

_PRICE_DAYS = 7  # one day's prices are no guide to a month's


class UsualDay:
    def __init__(self, prices: SitePrices, forecaster: Forecaster, band_m3: float) -> None:
        self._prices, self._forecaster, self._band_m3 = prices, forecaster, band_m3
        self._mean_prices, self._days = floats(24), 0
        self._blocks: list[list] = []  # [(zone, price, spare solar kW), hours, inflow in m³]

    def prepare(self, utc_s: int, zone_at: "Callable[[int, int], tuple]") -> "Iterator[None]":
        """Once a day. Hours that are alike are joined."""
        prices, blocks, price = self._prices, self._blocks, 1.0
        self._days = min(self._days + 1, _PRICE_DAYS)
        blocks.clear()
        for from_s in range(utc_s - utc_s % HOUR_S, utc_s - utc_s % HOUR_S + DAY_S, HOUR_S):
            middle_s, hour = from_s + HOUR_S // 2, prices.zone.local_s(from_s) // HOUR_S % 24
            known = prices.next_kwh(middle_s)
            price = price if known is None else known
            self._mean_prices[hour] += (price - self._mean_prices[hour]) / self._days
            kind = (
                zone_at(from_s, from_s + HOUR_S),
                self._mean_prices[hour],
                prices.spare_kw(middle_s),
            )
            if not blocks or blocks[-1][0] != kind:
                blocks.append([kind, 0, 0.0])
            blocks[-1][1] += 1
            blocks[-1][2] += self._forecaster.usual_m3h(middle_s)
            yield

    def zones(self) -> set:
        return {block[0][0] for block in self._blocks}

    def judge(self, rungs: Rungs, allowed: dict, days: float) -> "Generator[None, None, tuple]":
        """Each m³ that does not fit is pumped in the cheapest earlier block that can still take it.

        It runs for two days from a full well, and counts the second.
        """
        blocks = self._blocks * 2
        backlogs_m3: list[float] = []
        offers: list[list] = []  # for each block: [price of a m³, m³ on offer at it, rung]
        left_m3 = cost = 0.0
        for now, block in enumerate(blocks):
            if now == len(self._blocks):
                left_m3 = cost = 0.0
            backlogs_m3.append((backlogs_m3[-1] if now else self._band_m3) + block[2])
            offers.append([0.0, rungs.flow_m3h[0] * block[1], 0])
            while (over_m3 := backlogs_m3[now] - self._band_m3) > self._band_m3 / 1000:
                best, most_m3, held_m3 = -1, 0.0, over_m3
                for then in range(now, -1, -1):
                    held_m3, offer = min(held_m3, backlogs_m3[then]), offers[then]
                    if held_m3 <= self._band_m3 / 1000:
                        break
                    if not offer[1]:
                        self._offer_more(offer, blocks[then], rungs, allowed[blocks[then][0][0]])
                    if offer[1] and (best < 0 or offer[0] < offers[best][0]):
                        best, most_m3 = then, min(held_m3, offer[1])
                if best < 0:
                    left_m3, backlogs_m3[now] = left_m3 + over_m3, self._band_m3
                    break
                cost += most_m3 * offers[best][0]
                offers[best][1] -= most_m3
                for then in range(best, now + 1):
                    backlogs_m3[then] -= most_m3
                yield
        return round(left_m3), cost * days

    def _offer_more(self, offer: list, block: list, rungs: Rungs, most: int) -> None:
        rung, (_, price, spare_kw) = offer[2], block[0]
        if rung < rungs.whole[most]:
            above = rungs.above(rung, True)
            more_m3h = rungs.flow_m3h[above] - rungs.flow_m3h[rung]
            both_kw = rungs.kw[rung], rungs.kw[above]
            dearer = [kw * self._prices.mean_price(kw, price, spare_kw) for kw in both_kw]
            offer[:] = [(dearer[1] - dearer[0]) / more_m3h, more_m3h * block[1], above]
