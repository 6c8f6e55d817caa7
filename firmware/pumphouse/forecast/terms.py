"""What the regressions are given.

A model's row is the terms known when the forecast is issued, then those of the hour it is for.
Flows are shares of the station's own scale, so nothing here depends on its size.
"""

from array import array

from pumphouse.forecast.profile import Profile, kind_slot
from pumphouse.station.buffers import clip, floats

_RAIN_SCALE = 0.3


def damped_rain(rain_mm: float) -> float:
    """A sewer passes only so much, however hard it rains."""
    return _RAIN_SCALE * rain_mm / (1 + rain_mm / 10)


class Adaptive:
    """Departures from the weekly profile, and rain, each smoothed over several spans."""

    damped = True
    issue_size = 11

    def __init__(self, profile: Profile, rain_forecast: bool) -> None:
        self._profile = profile
        self.rain_size = 3 if rain_forecast else 0
        self.size = self.issue_size + 5 + self.rain_size
        self.now = floats(self.issue_size)
        self.now[0] = 0.3
        self.yesterday = floats(24)

    def advance(self, hour_of_week: int, share: float, departure: float, rain_mm: float) -> None:
        now, spread, rain = self.now, self._profile.spread, damped_rain(rain_mm)
        now[2] = now[1]
        now[1] = departure
        now[3] += (departure - now[3]) / 4
        now[4] += (departure - now[4]) / 16
        now[5] += (clip(departure, -2 * spread, 2 * spread) - now[5]) / 24
        now[6] = max(departure - 2 * spread, 0.0)  # a storm lasts; noise does not
        now[7] = self._profile.shape(hour_of_week)
        now[8] = rain
        now[9] += (rain - now[9]) / 3
        now[10] += (2 * rain - now[10]) / 12
        self.yesterday[hour_of_week % 24] = clip(departure, -3 * spread, 3 * spread)

    def complete(self, row: array, at: int, hour_of_week: int) -> float:
        """Fill in the target hour's terms after those at `at`. Returns the profile's shape."""
        profile, hour = self._profile, hour_of_week % 24
        end = at + self.issue_size
        row[end] = daily = profile.daily[hour]
        row[end + 1] = by_kind = profile.by_kind[kind_slot(hour_of_week)]
        row[end + 2] = weekly = profile.weekly[hour_of_week]
        row[end + 3] = self.yesterday[hour]
        row[end + 4] = 3 * row[at + 5] * (daily + by_kind)
        return daily + by_kind + weekly

    def add_rain(self, row: array, at: int, ahead_mm: array, first: int, horizon: int) -> None:
        end = at + self.size - 3
        quick = slow = rain = 0.0
        for index in range(first, first + horizon + 1):
            rain = damped_rain(ahead_mm[index]) if ahead_mm[index] else 0.0
            quick += (rain - quick) / 3
            slow += (2 * rain - slow) / 12
        row[end], row[end + 1], row[end + 2] = rain, quick, slow


def __getattr__(name: str) -> type:
    """`Published` was released here."""
    if name != "Published":
        raise AttributeError(name)
    from pumphouse.forecast.published import Published

    return Published
