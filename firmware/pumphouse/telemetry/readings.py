"""A tank's level and floats from the broker.

Each message says when it was measured. So one that is retained or replayed is as old as it is.
"""

from pumphouse.io.received import HIGH_FLOAT, LOW_FLOAT, MOST_LEVEL_MM, OLDEST_S

TYPE_CHECKING = False
if TYPE_CHECKING:
    from pumphouse.io.received import Received

MOST_AHEAD_S = 60  # two clocks never quite agree
_FLOATS = (("low_float", LOW_FLOAT), ("high_float", HIGH_FLOAT))


class ReadingMessages:
    def __init__(self, received: "Received", floats: list) -> None:
        """`floats` names those that the station has, and so must be told of."""
        self._received, self._floats = received, floats
        self._measured_s: dict[str, int] = {}

    def take(self, message: dict, utc_s: "int | None", now_ms: int) -> bool:
        """Whether it was sound and permitted. If not, none of it is used."""
        at_s, values = message.get("utc_s"), self._values(message)
        if utc_s is None or not isinstance(at_s, (int, float)) or not values:
            return False
        if not utc_s - OLDEST_S <= at_s <= utc_s + MOST_AHEAD_S:
            return False
        reports = {name: self._received.report(name, "mqtt") for name in values}
        if not all(reports.values()):
            return False
        for name, report in reports.items():
            # A last time that is now in the future was taken by a clock that has been put right.
            if report and not int(at_s) <= self._measured_s.get(name, 0) <= utc_s + MOST_AHEAD_S:
                self._measured_s[name] = int(at_s)
                report.take(values[name], max(0, utc_s - int(at_s)), now_ms)
        return True

    def _values(self, message: dict) -> dict:
        """Empty if any is malformed."""
        values, level_mm = {}, message.get("level_mm")
        if level_mm is not None:
            if type(level_mm) not in (int, float) or not abs(level_mm) <= MOST_LEVEL_MM:
                return {}
            values["level"] = round(level_mm)
        given = [name for name, _ in _FLOATS if message.get(name) is not None]
        if given:
            if any(message.get(name) not in (False, True) for name in given + self._floats):
                return {}
            values["floats"] = sum(bit for name, bit in _FLOATS if message.get(name))
        return values
