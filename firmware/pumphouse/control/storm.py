"""Inflow that plainly outruns the running pumps. Waiting for the start level would waste room."""

from pumphouse.control.duty import BARRED, Duty
from pumphouse.sensing.view import View
from pumphouse.station.combos import Combos

_SURE_MS = 20_000  # longer than any wave
_SURGE = 0.2  # of all the pumps' flow, over the recent inflow
_HEAVY = 0.75  # of the flow of the pumps that can run


class Storm:
    def __init__(self, combos: Combos, duty: Duty) -> None:
        self._combos, self._duty = combos, duty
        self._seen_ms = 0

    def least_combo(self, tick_ms: int, view: View) -> int:
        """The least that should run now: 0 unless there is a storm."""
        flows_m3h, inflow_m3h = self._combos.flow_m3h, view.inflow_m3h
        surge_m3h = inflow_m3h - view.recent_m3h
        surging = surge_m3h > _SURGE * flows_m3h[-1]
        standing = self._duty.standing
        able_m3h = flows_m3h[-1] * (1 - standing.count(BARRED) / len(standing))
        if not (view.measured and (surging or inflow_m3h > _HEAVY * able_m3h)):
            self._seen_ms = 0
            return 0
        # In a wide well, it must also last until it stands well clear of the sensor's noise.
        sure_ms = max(_SURE_MS, int(3 * view.noise_m3 / (_SURGE * flows_m3h[-1]) * 3_600_000))
        self._seen_ms = min(self._seen_ms + tick_ms, 2 * sure_ms)
        if self._seen_ms < sure_ms:
            return 0
        # A surge is taken to be half over. Otherwise only pumps that the level would call anyway.
        expected_m3h = inflow_m3h + surge_m3h * surging
        return max(combo for combo, flow_m3h in enumerate(flows_m3h) if flow_m3h <= expected_m3h)
