"""With no level sensor: a count of inflow and pumping, which each float corrects.

While a float can call for pumps it is waited for. With none, pumps start by the expected inflow.
A run ends by the count or, where the count cannot be trusted, at the stop float.
"""

from pumphouse.sensing.floats import FloatCheck
from pumphouse.sensing.view import View
from pumphouse.station.combos import Combos
from pumphouse.station.image import Pumping
from pumphouse.station.settings import Settings
from pumphouse.station.well import SAFE_SHARE, Well

_MARGIN = 1.15  # with nothing to go by, pumping air is better than flooding
_OVERDUE_WELLS = 2.5  # of expected inflow, before a quiet start float is put to a trial
_GUARDED_SHARE = 0.8  # of the counted volume, pumped where a stop float stands behind the count
_FADE_H = 6  # how long the last inflow that was seen is counted on
_TRIAL = 0.3  # of the band: what a trial pumps where there is no stop float
_SEARCH_WELLS = 8  # for each pump and one more, pumped before the stop float is given up
_RETRY_WELLS = 100  # pumped before it is looked for again


class Reckoning:
    def __init__(self, settings: Settings, well: Well, combos: Combos, floats: FloatCheck) -> None:
        self._well, self._floats, self._pumps = well, floats, combos.running[-1]
        self._combos, self._floats_only = combos, not settings.has_level
        self._calls_m3 = [well.backlog_m3(each.level_mm) for each in floats.callers]
        self._lag_m3 = 3 * settings.float_differential_mm * well.m3_per_mm
        self.inflow_m3h = 0.0
        self.patient = True  # whether a float is worth waiting for
        self.begin(0.0, 0.0)

    def begin(self, backlog_m3: float, inflow_m3h: float) -> None:
        self._count_m3, self._last_m3h = backlog_m3, inflow_m3h
        self._called, self._unanswered_m3 = False, 0.0
        self._unseen_m3 = 0.0  # expected at rest, since a float or a level showed the water
        self._run_m3 = self._search_m3 = self._retry_m3 = 0.0
        self._cycle_m3, self._cycle_h = 0.0, -1e9  # since the water last passed `_anchor`
        self._anchor: object = None
        self._measured_m3h = 0.0  # the inflow over the last such cycle
        self._trial, self._patience = False, 1
        self._rest_h = self._run_h = 0.0

    def is_waiting(self) -> bool:
        """For a float to call."""
        callers = self._floats.callers
        return self.patient and any(not (each.stuck or each.given_up) for each in callers)

    def update(
        self, view: View, tick_s: float, usual_m3h: float, pumping: Pumping, seen_m3: "float | None"
    ) -> float:
        """Returns the backlog to pump by. `seen_m3` is its change, if a sensor still shows that."""
        well, stop, tick_h = self._well, self._floats.stop, tick_s / 3600
        waiting, pumped_m3 = self.is_waiting(), pumping.flow_m3h * tick_h
        running = self._combos.running[pumping.combo]
        was_m3 = self._count_m3
        self._retry_m3 -= pumped_m3
        to_float = stop.works() and self._retry_m3 <= 0
        to_float = to_float and (self._floats_only or self._trial or not waiting)
        self._cycle_m3 += pumped_m3
        self._cycle_h += tick_h
        self._run_m3 += pumped_m3
        self._run_h += tick_h * bool(running)
        self._last_m3h *= max(0.0, 1 - tick_h / _FADE_H)
        if waiting:
            # With no stop float, count on little inflow, so that no run ends dry.
            self.inflow_m3h = self._measured_m3h * (1 if stop.works() else 0.3)
        else:
            unchecked_m3h = 0.0 if to_float else self._last_m3h
            self.inflow_m3h = _MARGIN * max(self._measured_m3h or usual_m3h, unchecked_m3h)
        if running or not waiting:
            moved_m3 = self.inflow_m3h * tick_h - pumped_m3 if seen_m3 is None else seen_m3
            share = _GUARDED_SHARE if stop.works() else SAFE_SHARE
            self._count_m3 += moved_m3 / (share if waiting else 1)
        view.called = int(self._trial and not self._run_m3)
        if view.stop_float or view.suction_dry:
            self._arrive(view)
        else:
            self._hear_calls(view, pumped_m3)
        if not running:
            self._search_m3 = 0.0
            if self._run_m3:
                self._run_m3, self._run_h, self._rest_h, self._trial = 0.0, 0.0, 0.0, False
            self._rest_h += tick_h
            quiet_m3h = min(self._measured_m3h or usual_m3h, self._combos.flow_m3h[1] / 2)
            self._await_floats(view, quiet_m3h * tick_h, waiting)
        # A count is a guess. Where the stop float can check it, it breaks no limit.
        if not view.start_float:
            most_m3 = well.band_m3 if to_float else well.emergency_m3
            most_m3 = max(was_m3, 0.9 * well.band_m3) if waiting else most_m3
            self._count_m3 = max(0.0, min(self._count_m3, most_m3))
        if running and to_float and not view.stop_float:
            return max(self._count_m3, self._search(view, pumped_m3, waiting))
        return self._count_m3

    def _hear_calls(self, view: View, pumped_m3: float) -> None:
        floats = self._floats
        if view.start_float and not self._called and not self._floats_only:
            self._pass(floats.start)
        self._called = view.start_float
        calling = (floats.lag if floats.lag.fitted else floats.lead).counts()
        self._unanswered_m3 = self._unanswered_m3 + pumped_m3 if calling else 0.0
        for rank, each in enumerate(floats.callers):
            if each.counts():
                # The lag levels are for a level sensor: a lead or lag float calls just its own.
                full = each is floats.start and view.start_float
                held_m3 = min(self._calls_m3[rank], 0.9 * self._well.band_m3)
                self._count_m3 = self._well.emergency_m3 if full else held_m3
                self._unseen_m3 = self._search_m3 = 0.0
                # The last float before the start float calls more pumps while it stays tripped.
                view.called = rank + 1 + int(self._unanswered_m3 / self._lag_m3)
                self._trial, self._patience = False, 1

    def _await_floats(self, view: View, expected_m3: float, waiting: bool) -> None:
        well, floats = self._well, self._floats
        self._unseen_m3 += expected_m3
        if not waiting:
            # Nothing else can show that the water is back, so a stop float gets half a band.
            if self._unseen_m3 > well.band_m3 / 2 and (view.stop_float or view.suction_dry):
                floats.stop.stuck = floats.stop.tripped
                floats.suction.stuck = floats.suction.tripped
                self._count_m3 = self._unseen_m3
        elif self._unseen_m3 > _OVERDUE_WELLS * self._patience * well.emergency_m3:
            if len(floats.callers) > 1:
                return  # another float stands behind the first
            if not floats.stop.works():  # nothing will show whether this trial ran dry
                self._patience = min(2 * self._patience, 8)
            self._trial, self._unseen_m3 = not view.stop_float, 0.0
            self._count_m3 = _TRIAL * well.band_m3 / SAFE_SHARE

    def _search(self, view: View, pumped_m3: float, waiting: bool) -> float:
        """Keeps pumps running towards the stop float, and adds one if the way is long."""
        well = self._well
        self._search_m3 += pumped_m3
        # Where a float would call for more pumps, a long run is only a steady inflow.
        wells = self._search_m3 / well.fail_m3 / (_SEARCH_WELLS if waiting else 1)
        if self._search_m3 > _SEARCH_WELLS * (self._pumps + 1) * well.fail_m3:
            self._floats.stop.missed = self._floats.stop.given_up = True
            self._count_m3 = 0.0
            self._retry_m3 = _RETRY_WELLS * well.fail_m3
            self._last_m3h = 0.8 * self._combos.flow_m3h[-1]  # or else it is a storm
        view.called = max(view.called, 1 + int(wells))
        return well.band_m3 / 4

    def _arrive(self, view: View) -> None:
        if self._run_m3 and self._count_m3 + self._search_m3 > 0 and view.stop_float:
            self._pass(self._floats.stop)
            held_m3 = self._run_m3 * self._rest_h / (self._rest_h + self._run_h)
            if self._trial and held_m3 > self._well.emergency_m3:
                start = self._floats.start
                start.missed = start.given_up = True  # the well held more than that float allows
            self._unseen_m3 = self._retry_m3 = 0.0
        self._count_m3, self._search_m3, self._trial = 0.0, 0.0, False

    def _pass(self, anchor: object) -> None:
        """From a float to the same float again, what was pumped is what flowed in."""
        if self._cycle_h > 0 and self._cycle_m3:
            measured_m3h = self._cycle_m3 / self._cycle_h
            # From the start float down to the stop float, much of it was stored water.
            fell = anchor is self._floats.stop and anchor is not self._anchor
            self._measured_m3h = 0.0 if fell else measured_m3h
        self._anchor, self._cycle_m3, self._cycle_h = anchor, 0.0, 0.0
