"""A tank's spills. They are at the top, and what spills is what is pumped beyond the demand."""

from pumphouse.health.accounts import Accounts
from pumphouse.sensing.view import View

TYPE_CHECKING = False
if TYPE_CHECKING:
    from pumphouse.tank.vote import TankVote


class TankAccounts(Accounts):
    """`before_m3h` is what came from a pump that runs though its relay is off."""

    vote: "TankVote"
    _watched = False

    def watch(self, now_ms: int, tick_ms: int, view: View, pumped_m3h: float) -> None:
        vote = self.vote
        self.spilling = vote.brimming
        if self.spilling and self.before_m3h > 0 and not self._watched:
            vote.runs_on = vote.seen_rising = True  # as it knew before the restart
        self._watched = True
        if self.spilling:
            flow_m3h = pumped_m3h + self.before_m3h - vote.expected_m3h
            self._spill(now_ms, tick_ms, view, flow_m3h, vote.overflow_m3)
            return
        if self._spilled_l is None:
            self.before_m3h = -vote.stretch.excess_m3h * vote.runs_on
        self._end_spill(now_ms)
