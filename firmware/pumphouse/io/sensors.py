"""Shares the bus: levels just before the guard's step, everything else just after it."""

from pumphouse.io.points import Point
from pumphouse.readings import Readings

TYPE_CHECKING = False
if TYPE_CHECKING:
    from pumphouse.ports import Port

_OTHERS_MS = 150  # no further device is asked once they have taken this long in one tick
_SILENT_FAILURES, _SILENT_EVERY_MS = 3, 30_000


class Sensors:
    """A failed read gives None at once. No old value is ever passed off as new."""

    def __init__(self, hardware: dict, port: "Port", readings: Readings) -> None:
        self._port, self._readings = port, readings
        self.points = [Point(table) for table in hardware.get("points", ())]
        self._levels = [point for point in self.points if "every_ms" not in point.table]
        self._others = [point for point in self.points if "every_ms" in point.table]
        self._turn = 0
        if self.points:
            self._bus = port.open_bus(hardware["bus"])

    def read_levels(self) -> None:
        for point in self._levels:
            self._read(point)

    def read_others(self, elapsed_ms: int) -> None:
        self._readings.rain_count = None  # each count is shown to one step
        port, others = self._port, self._others
        began = port.ticks_ms()
        for point in others:
            point.wait_ms = max(0, point.wait_ms - elapsed_ms)
        for _ in others:
            point = others[self._turn]
            if not point.wait_ms:
                if port.ticks_diff(port.ticks_ms(), began) >= _OTHERS_MS:
                    return
                self._read(point)
                point.wait_ms = point.table["every_ms"]
                if point.failures >= _SILENT_FAILURES:
                    point.wait_ms = max(point.wait_ms, _SILENT_EVERY_MS)
            self._turn = (self._turn + 1) % len(others)

    def _read(self, point: Point) -> None:
        pump = point.table.get("pump")
        target = self._readings if pump is None else self._readings.pumps[pump]
        setattr(target, point.table["reading"], point.read(self._bus))
