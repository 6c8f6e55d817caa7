"""A tank's level and floats, where they are sent to the station and not wired to it.

`settings.received` is a stored format: it maps "level" and "floats" to "scada" or "mqtt".
These are readings, so nothing here is logged or saved.
"""

from pumphouse.control.part import Part

TYPE_CHECKING = False
if TYPE_CHECKING:
    from pumphouse.boot.loop import Runtime
    from pumphouse.station.readings import Readings

LOW_FLOAT, HIGH_FLOAT = 1, 2  # the bits of the floats' value
MOST_LEVEL_MM = 10_000_000
OLDEST_S = 86_400
_JITTER_S = 90  # a sender may count its ages in whole minutes


class Report:
    """The last value of one reading, and when it was measured."""

    def __init__(self, lost_after_s: int) -> None:
        self.value: int | None = None
        self._jitter_s = min(_JITTER_S, lost_after_s // 3)
        self._taken_ms = 0
        self._dated = True

    def take(self, value: int, age_s: "int | None", now_ms: int) -> None:
        """A sender may repeat a report, and its age must not then seem to fall."""
        taken_ms = now_ms - 1000 * (age_s or 0)
        later_ms, self._dated = taken_ms - self._taken_ms, age_s is not None
        if value != self.value or not self._dated or not 0 < later_ms < 1000 * self._jitter_s:
            self.value, self._taken_ms = value, taken_ms

    def age_s(self, now_ms: int) -> int:
        """One that is repeated with no age reads as a gateway's does: the vote learns its pace."""
        age_s = min((now_ms - self._taken_ms) // 1000, OLDEST_S)
        return age_s if self._dated or age_s > self._jitter_s else 0


class Received(Part):
    """A service too, which fills in the readings for the next tick."""

    name = "received"

    def __init__(self, runtime: "Runtime", routes: dict) -> None:
        self._controller, self._routes = runtime.controller, routes
        self._lost_after_s = (runtime.settings.tank or {})["lost_after_s"]
        self._reports = {name: Report(self._lost_after_s) for name in routes}
        self.after_tick(runtime, [])
        runtime.services.append(self)
        runtime.controller.parts.append(self)

    def report(self, name: str, route: str) -> "Report | None":
        """None unless this reading may come that way."""
        return self._reports[name] if self._routes.get(name) == route else None

    def after_tick(self, runtime: "Runtime", events: list) -> None:
        readings, now_ms = runtime.readings, self._controller.now_ms
        level, floats = self._reports.get("level"), self._reports.get("floats")
        if level and level.value is not None:
            readings.level_mm, readings.level_age_s = level.value, level.age_s(now_ms)
        if floats:
            silent = floats.value is None or floats.age_s(now_ms) > self._lost_after_s
            bits = 0 if silent else floats.value or 0
            readings.floats_silent = silent
            readings.low_float = bool(bits & LOW_FLOAT)
            readings.high_float = bool(bits & HIGH_FLOAT)

    def work(self, runtime: "Runtime") -> bool:
        return False

    def review(self, readings: "Readings", alarms: list) -> None:
        """After a start, the first report has as long to come as any other."""
        if self._controller.now_ms < 1000 * self._lost_after_s:
            for alarm, name in (("level-silent", "level"), ("level-silent:floats", "floats")):
                if alarm in alarms and name in self._reports:
                    alarms.remove(alarm)
