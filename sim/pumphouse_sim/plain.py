"""The plain controller that Pumphouse must never be less safe than. It imports no firmware.

The lead pump starts at the start level, and the lag pumps at even steps from there to the start
float. All stop at the stop level. The start float runs every pump, and a timer keeps them on after
it lets go. The stop float and the suction switch cut out unless the start float calls. It takes
pumps in rotation, passes over one that is tripped, and keeps no rests.
"""

from typing import Any

from pumphouse_sim.plant import Works

_DELAY_S = 3
_RUN_ON = 0.6  # of the time that all pumps take from the start float to the stop level


class PlainPanel:
    def __init__(
        self, works: Works, start_gap_s: int, floats_only: bool, hold_s: int = 0, lag_m: float = 0
    ) -> None:
        """A missing level is held for `hold_s`. `lag_m` sets the lag pumps closer together."""
        self._hold_s = hold_s
        self._works, self._gap_s, self._floats_only = works, start_gap_s, floats_only
        self._sign = -1 if works.fill else 1
        count = len(works.pump_blocks)
        self._stop_m, start_m = (works.low_level_m, works.high_level_m)[:: self._sign]
        top_m = works.low_float_m if works.fill else works.high_float_m
        if top_m is None:
            top_m = (start_m + (works.levels_m[0] if works.fill else works.overflow_level_m)) / 2
        self._most = max(map(sum, works.pumping))
        self._starts_m = [start_m + (top_m - start_m) * n / self._most for n in range(self._most)]
        if lag_m and lag_m * self._most < abs(top_m - start_m):
            self._starts_m = [start_m + self._sign * lag_m * n for n in range(self._most)]
        held_m3 = abs(works.volume_m3(top_m) - works.volume_m3(self._stop_m))
        self._run_on_s = _RUN_ON * 3600 * held_m3 / works.most_flow_m3h
        self._turns = list(range(count))  # the next to start comes first
        self.power_up()

    def power_up(self) -> None:
        self.on = [False] * len(self._turns)
        self._called = 0
        self._run_until_s = self._started_s = -1e18
        self._heard: tuple[float, int | None] = -1e18, None
        self._since_s: dict[str, int] = {}

    def step(self, now_s: int, readings: Any) -> list[bool]:
        stop, start = (readings.low_float, readings.high_float)[:: self._sign]
        calling = self._has_lasted("start", start, now_s)
        cut = self._has_lasted("stop", stop or readings.suction_dry, now_s)
        if self._floats_only:
            leading = self._has_lasted("lead", readings.lead_float, now_s)
            lagging = self._has_lasted("lag", readings.lag_float, now_s)
            called = self._most if calling else min(2, self._most) if lagging else int(leading)
            self._called = 0 if cut else max(self._called, called)
        else:
            if readings.level_mm is not None:
                self._heard = now_s, readings.level_mm
            self._follow(self._heard[1] if now_s - self._heard[0] <= self._hold_s else None, cut)
        if calling and not (self._works.fill and readings.suction_dry):
            self._run_until_s = now_s + self._run_on_s
        elif cut:
            self._run_until_s = -1e18
        wanted = self._most if now_s < self._run_until_s else self._called
        self._switch(now_s, wanted, [pump.tripped or pump.hot for pump in readings.pumps])
        return self.on

    def _has_lasted(self, name: str, closed: bool, now_s: int) -> bool:
        if not closed:
            self._since_s.pop(name, None)
        return closed and now_s - self._since_s.setdefault(name, now_s) >= _DELAY_S - 1

    def _follow(self, level_mm: int | None, cut: bool) -> None:
        if level_mm is None or cut or self._sign * (level_mm / 1000 - self._stop_m) <= 0:
            self._called = 0
        else:
            passed = sum(self._sign * (level_mm / 1000 - at_m) >= 0 for at_m in self._starts_m)
            self._called = max(self._called, passed)

    def _switch(self, now_s: int, wanted: int, faulty: list[bool]) -> None:
        on, blocks = self.on, self._works.pump_blocks
        for pump in self._turns:
            if on[pump] and (faulty[pump] or sum(on) > wanted):
                on[pump] = False
        if sum(on) >= wanted or now_s - self._started_s < self._gap_s:
            return
        for pump in self._turns:
            running = [block for at, block in enumerate(blocks) if on[at] or at == pump]
            counts = tuple(running.count(block) for block in range(blocks[-1] + 1))
            if not (on[pump] or faulty[pump]) and counts in self._works.pumping:
                on[pump], self._started_s = True, now_s
                self._turns.remove(pump)
                self._turns.append(pump)
                return
