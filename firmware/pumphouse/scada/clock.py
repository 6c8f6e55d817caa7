"""The registers that set the clock. A large step waits until it is confirmed."""

from pumphouse.link.commands import LATEST_UTC_S
from pumphouse.scada.registers import BAD_VALUE, HELD
from pumphouse.station.calendar import EARLIEST_UTC_S

TYPE_CHECKING = False
if TYPE_CHECKING:
    from pumphouse.boot.start import Station

_SLACK_S = 10  # a request may have waited this long
_LARGE_S = _WAIT_S = 600
_AGREE_S = 120  # a master may refresh its value only once a minute


class ClockRegisters:
    def __init__(self, station: "Station") -> None:
        self._station = station
        self._held: tuple | None = None  # (written time, uptime then)
        self._asked_s = 0  # the last large step's time, which is stale if it comes again
        self._logged_s = -_WAIT_S

    def command(self, source: str, utc_s: int, forced: bool) -> "int | dict | None":
        """An exception code, HELD, a request for `perform`, or None if the clock is right."""
        if not EARLIEST_UTC_S <= utc_s <= LATEST_UTC_S:
            return BAD_VALUE
        runtime = self._station.runtime
        own_s, up_s = runtime.port.utc_s(), runtime.controller.now_ms // 1000
        step_s, held = utc_s - (own_s or 0), self._held
        if own_s and not forced and abs(step_s) > _LARGE_S:
            if held and utc_s == self._asked_s:
                return HELD
            self._asked_s = utc_s
            if not held or abs(utc_s - held[0] - up_s + held[1]) > _AGREE_S:
                self._held = held = utc_s, up_s
                if up_s - self._logged_s >= _WAIT_S:  # two masters may disagree at every poll
                    self._logged_s = up_s
                    self._station.recorder.command(source, "clock", f"held back: {step_s:+d} s")
            if up_s - held[1] < _WAIT_S:
                return HELD
        self._held = None
        return {"ask": "clock", "utc_s": utc_s} if abs(step_s) > _SLACK_S else None
