"""What a kWh costs on a meter that has holidays, fees, tiers, other load or solar."""

from pumphouse.bill.prices import Prices
from pumphouse.bill.rates import is_holiday
from pumphouse.bill.tariff import tariff_step
from pumphouse.station.calendar import DAY_S, Zone


class SitePrices(Prices):
    def __init__(self, tariff: "list | None", zone: Zone, bill: dict, pump_kw: float) -> None:
        super().__init__(tariff, zone)
        self.zone, self._bill, self._pump_kw = zone, bill, pump_kw
        self.has_solar = "solar" in bill
        self.tier_prices = [0.0] * len(bill.get("ladders", ()))  # what each adds to one more kWh

    def at(self, utc_s: int, power_kw: float = 0.0) -> "float | None":
        """The mean price of what these pumps draw, or else of what the smallest does."""
        price = self.next_kwh(utc_s)
        if price is None or not self.has_solar:
            return price
        return self.mean_price(power_kw, price, self.spare_kw(utc_s))

    def mean_price(self, power_kw: float, grid_price: float, spare_kw: float) -> float:
        """Sun that the pumps use could have been sold."""
        sunny = min(1.0, spare_kw / (power_kw or self._pump_kw or 1))
        return grid_price + sunny * (self._bill.get("export", 0.0) - grid_price)

    def next_kwh(self, utc_s: int) -> "float | None":
        """From the grid, in the tier that the period has reached."""
        price = self.listed(utc_s)
        if price is not None and self.tier_prices:
            price += self.tier_prices[self.ladder(utc_s)]
        return price

    def listed(self, utc_s: int) -> "float | None":
        """From the grid, before tiers."""
        price = self.day_ahead.at(utc_s)
        if price is None:
            if self._tariff:
                return self._step(self._tariff, utc_s)[1]
            price = self.day_ahead.at(utc_s - DAY_S)
        if price is None:
            return None
        return (price + self.value("fees", utc_s)) * (1 + self._bill.get("tax", 0.0))

    def ladder(self, utc_s: int) -> int:
        step = self._step(self._tariff, utc_s) if self._tariff else []
        return step[2] if len(step) > 2 else 0

    def spare_kw(self, utc_s: int) -> float:
        return max(0.0, self.value("solar", utc_s) - self.value("other", utc_s))

    def value(self, key: str, utc_s: int) -> float:
        seasons = self._bill.get(key)
        return self._step(seasons, utc_s)[1] if seasons else 0.0

    def _step(self, seasons: list, utc_s: int) -> list:
        local_s = self.zone.local_s(utc_s)
        return tariff_step(seasons, local_s, is_holiday(self._bill, local_s))
