"""The price of a kWh: a day-ahead series while it lasts, then the tariff."""

from array import array

from pumphouse.bill.tariff import tariff_price
from pumphouse.station.buffers import floats
from pumphouse.station.calendar import DAY_S, Zone

PRICE_STEP_S = 900


class Outlook:
    """Values sent from outside for the coming hours. They expire as their time passes."""

    def __init__(self, step_s: int, size: int) -> None:
        self.step_s = step_s
        self._size, self._values = size, floats(0)  # many stations are never sent any
        self.from_s = self.count = self.updates = 0
        self.expires_s = 0  # if its sender gave it an end

    def room(self) -> array:
        if not len(self._values):
            self._values = floats(self._size)
        return self._values

    def set(self, from_s: int, values: "list | array") -> None:
        """One value for each step from `from_s`; None is unknown."""
        self.from_s, self.count, self.expires_s = from_s, min(len(values), self._size), 0
        for index in range(self.count):
            value = values[index]
            self.room()[index] = float("nan") if value is None else value
        self.updates += 1

    def at(self, utc_s: int) -> "float | None":
        index = (utc_s - self.from_s) // self.step_s
        if not 0 <= index < self.count or self._values[index] != self._values[index]:
            return None
        return self._values[index]


class Prices:
    def __init__(self, tariff: "list | None", zone: Zone) -> None:
        self._tariff, self._zone = tariff, zone
        self.day_ahead = Outlook(PRICE_STEP_S, 2 * DAY_S // PRICE_STEP_S)

    def at(self, utc_s: int, power_kw: float = 0.0) -> "float | None":
        price = self.day_ahead.at(utc_s)
        if price is not None:
            return price
        if self._tariff:
            return tariff_price(self._tariff, self._zone.local_s(utc_s))
        return self.day_ahead.at(utc_s - DAY_S)  # with no tariff, yesterday is the best guess

    def mean(self, from_s: int, to_s: int) -> "float | None":
        total, count = 0.0, 0
        parts = max(1, (to_s - from_s) // PRICE_STEP_S)
        for part in range(parts):
            price = self.at(from_s + (to_s - from_s) * (2 * part + 1) // (2 * parts))
            if price is not None:
                total, count = total + price, count + 1
        return total / count if count else None
