"""A rule that only some stations have. It asks, like the plan; the guard still decides."""

TYPE_CHECKING = False
if TYPE_CHECKING:
    from collections.abc import Iterable
    from typing import Any

    from pumphouse.control.request import Request
    from pumphouse.plan.problem import Problem
    from pumphouse.station.readings import Readings


class Part:
    """Parts are called in the order of `Controller.parts`, so a later one has the last word."""

    name = ""  # its key in the saved state

    def ask(self, request: "Request", tick_ms: int) -> None:
        """Every tick, after the plan has asked."""

    def review(self, readings: "Readings", alarms: list) -> None:
        """After each switch, and every half minute. `alarms` are the conditions found so far."""

    def constrain(self, problem: "Problem", now_ms: int) -> "Iterable[None]":
        """In slices. Called only if the part is among the pilot's limits."""
        return ()

    def show(self, status: dict) -> None:
        """Adds its keys, which are public, to the status."""

    def remember(self) -> "Any":
        """What must outlast a power cut, as JSON."""

    def recall(self, saved: "Any", off_s: "int | None") -> None:
        """`saved` is None if the part is new. `off_s` is how long the power was off at least."""
