"""With no level sensor: a count of inflow and pumping, which each float corrects.

The start float is waited for until it is long overdue. Pumps then start by the count, and each run
goes on to the stop float, which shows how much really came in.
"""

from pumphouse.sensing.floats import FloatCheck
from pumphouse.sensing.view import View
from pumphouse.station.well import Well

_MARGIN = 1.15  # with nothing to go by, pumping air is better than flooding
_OVERDUE = 2.5  # wells of expected inflow; any less, and a quiet day discredits a sound float
_ALLOWANCE = 0.5  # of the band, pumped past the count in search of the stop float
_SEARCH_WELLS = 8  # pumped in one run before that float is given up
_MOST_GAIN = 5.0


class Reckoning:
    def __init__(self, well: Well, floats: FloatCheck) -> None:
        self._well, self._floats = well, floats
        self.inflow_m3h = 0.0
        self.begin(0.0)

    def begin(self, backlog_m3: float) -> None:
        self._count_m3 = backlog_m3
        self._was_at_stop = False
        self._unseen_m3 = 0.0  # expected at rest, since a float or a level showed the water
        self._gain = 1.0  # the inflow that the stop float shows, over the usual one
        self._usual_m3 = self._pumped_m3 = self._tried_m3 = 0.0  # since that float tripped

    def update(self, view: View, tick_s: float, usual_m3h: float, pumped_m3h: float) -> float:
        """Returns the backlog to pump by."""
        well, floats, tick_h = self._well, self._floats, tick_s / 3600
        self._doubt_floats(view, usual_m3h * tick_h if view.stop_float or not pumped_m3h else 0.0)
        searching = floats.stop.works() and not floats.start.works()
        if not searching:
            self._gain = 1.0
            self._usual_m3 = self._pumped_m3 = self._tried_m3 = 0.0
        # Under a start float, assume that nothing flows in: then no run can end dry.
        self.inflow_m3h = 0.0 if floats.start.works() else usual_m3h * self._gain * _MARGIN
        count_m3 = self._count_m3 + (self.inflow_m3h - pumped_m3h) * tick_h
        if view.start_float:
            count_m3 = well.emergency_m3
        elif view.stop_float:
            count_m3 = 0.0
        self._count_m3 = min(count_m3, well.fail_m3)
        if searching:
            self._usual_m3 += usual_m3h * tick_h
            self._pumped_m3 += pumped_m3h * tick_h
            return self._arrive() if view.stop_float else self._search()
        self._count_m3 = max(0.0, self._count_m3)
        return self._count_m3

    def _doubt_floats(self, view: View, expected_m3: float) -> None:
        well, floats = self._well, self._floats
        if view.start_float or view.stop_float != self._was_at_stop:
            self._was_at_stop, self._unseen_m3 = view.stop_float, 0.0
        else:
            self._unseen_m3 += expected_m3
        if view.stop_float and self._unseen_m3 > well.band_m3 / 2:
            floats.stop.stuck, view.stop_float = True, False
        elif floats.start.works() and self._unseen_m3 > _OVERDUE * well.emergency_m3:
            floats.start.stuck, self._count_m3 = True, well.emergency_m3

    def _search(self) -> float:
        """Keeps pumps running. Each new try shows the guard a full well, so that it adds one."""
        well = self._well
        emptied = self._count_m3 < -_ALLOWANCE * well.band_m3
        if self._pumped_m3 > _SEARCH_WELLS * well.fail_m3:
            self._floats.stop.stuck, self._count_m3 = True, 0.0
        elif emptied or self._pumped_m3 - self._tried_m3 > 2 * well.fail_m3:
            self._count_m3, self._tried_m3 = max(self._count_m3, well.band_m3), self._pumped_m3
        return max(well.band_m3 / 8, self._count_m3)

    def _arrive(self) -> float:
        if self._pumped_m3 > self._well.band_m3 / 8 and self._usual_m3 > 0:
            self._gain = max(1.0, min(self._pumped_m3 / self._usual_m3, _MOST_GAIN))
        self._usual_m3 = self._pumped_m3 = self._tried_m3 = 0.0
        return 0.0
