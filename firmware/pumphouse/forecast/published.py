"""The terms of the published regressions. Loaded only where a station file asks for one."""

from array import array

from pumphouse.station.buffers import floats

_RAIN_SCALE = 0.3  # keeps the rain terms about the size of the others


class Published:
    """The two six-term regressions. Case 1 needs a rain forecast; case 2 uses measured rain."""

    damped = False

    def __init__(self, case: int) -> None:
        self.size = 7
        self.rain_size = 3 if case == 1 else 0
        self.issue_size = 7
        self.now = floats(7)
        self.now[0] = 1.0
        self.yesterday = floats(0)

    def advance(self, hour_of_week: int, share: float, departure: float, rain_mm: float) -> None:
        now, rain = self.now, _RAIN_SCALE * rain_mm
        now[2], now[5] = now[1], now[4]
        now[1], now[3] = share, share * share
        now[4], now[6] = rain, rain * rain

    def complete(self, row: array, at: int, hour_of_week: int) -> None:
        return None

    def add_rain(self, row: array, at: int, ahead_mm: array, first: int, horizon: int) -> None:
        rain = _RAIN_SCALE * ahead_mm[first + horizon]
        before = _RAIN_SCALE * ahead_mm[first + horizon - 1] if horizon else row[at + 4]
        row[at + 4], row[at + 5], row[at + 6] = rain, before, rain * rain
