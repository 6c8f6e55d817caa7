"""The registers that book a pause."""

from pumphouse.plan.pause import pause_of, refusal
from pumphouse.scada.registers import BAD_VALUE

TYPE_CHECKING = False
if TYPE_CHECKING:
    from pumphouse.controller import Controller


class Booking:
    def __init__(self, controller: "Controller") -> None:
        self._pause = pause_of(controller)

    def command(self, from_s: int, minutes: int, utc_s: "int | None") -> "int | dict | None":
        """An exception code, a request for `perform`, or None if it would change nothing."""
        pause = self._pause
        same = from_s == pause.from_s
        if same and minutes == (pause.for_s + 59) // 60:
            return None
        if not minutes:
            # An idle master writes zeros, which must not undo what someone booked on site.
            ours = same or pause.source.startswith("scada")
            return {"ask": "pause", "for_s": 0} if pause.for_s and ours else None
        if utc_s is not None and from_s and from_s + 60 * minutes <= utc_s:
            return None  # a master may go on repeating a pause that is over
        if refusal(from_s, 60 * minutes, utc_s):
            return BAD_VALUE
        return {"ask": "pause", "from_s": from_s, "for_s": 60 * minutes}
