"""Adds ticks up into the hours that the forecaster learns from."""

from pumphouse.station.calendar import HOUR_S
from pumphouse.station.settings import Settings

TYPE_CHECKING = False
if TYPE_CHECKING:
    from pumphouse.sensing.rain import RainCounter

_LEAST_SEEN_MS = 2_700_000  # less of an hour than this is a gap


def rain_counter(settings: Settings) -> "RainCounter | None":
    if not settings.may_read("rain_count"):
        return None
    from pumphouse.sensing.rain import RainCounter

    return RainCounter(settings.rain_mm_per_count, settings.rain_wrap)


class Hours:
    def __init__(self) -> None:
        self.end_s = 0
        self.rain_mm = 0.0
        self._volume_m3 = 0.0
        self._seen_ms = 0
        self._backlog_m3: float | None = None

    def add(self, tick_ms: int, backlog_m3: "float | None", pumped_m3h: float) -> None:
        """Inflow is the change in storage plus what was pumped. Noise cancels between ticks."""
        if backlog_m3 is not None and self._backlog_m3 is not None:
            self._volume_m3 += backlog_m3 - self._backlog_m3 + pumped_m3h * tick_ms / 3_600_000
            self._seen_ms += tick_ms
        self._backlog_m3 = backlog_m3

    def close(self, utc_s: int) -> "tuple | None":
        """Begin the hour of `utc_s`. Returns (hour_s, flow or None, rain) if one has just ended."""
        finished = None
        if 0 <= utc_s - self.end_s < HOUR_S:
            seen = self._seen_ms >= _LEAST_SEEN_MS
            flow_m3h = self._volume_m3 * 3_600_000 / self._seen_ms if seen else None
            finished = (self.end_s - HOUR_S, flow_m3h, self.rain_mm)
        self.end_s = utc_s - utc_s % HOUR_S + HOUR_S
        self.rain_mm, self._volume_m3, self._seen_ms = 0.0, 0.0, 0
        return finished
