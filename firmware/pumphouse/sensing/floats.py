"""The vote between floats and level sensors. It takes two witnesses to set one aside.

A float that is set aside is believed again once it has let go and stayed so for a while, or at once
if a level sensor agrees with it.
"""

from pumphouse.sensing.level import LevelCheck
from pumphouse.sensing.signals import Signals
from pumphouse.sensing.view import View
from pumphouse.station.combos import Combos
from pumphouse.station.image import Pumping
from pumphouse.station.settings import Settings
from pumphouse.station.well import Well

_PAUSE_MS = 60_000  # for a stop float to let go, when only that can settle a tie
_TIE_WELLS, _MOST_TIE_WELLS = 3, 24  # pumped before such a pause
_DOUBT_MS = 900_000
_MISSED_MS = 20_000


class Float:
    """`side` is 1 for a float that calls for pumps, and -1 for one that stops them."""

    def __init__(self, well: Well, level_mm: "int | None", side: int) -> None:
        self.fitted = level_mm is not None
        self.level_mm = level_mm or 0
        self._sign = side * well.sign
        self.tripped = False
        self.stuck = False  # tripped, and set aside
        self.missed = False  # the water has passed it, and it has not tripped since
        self.given_up = False  # and another float has borne that out, so it is not waited for
        self.tripped_ms = self.freed_ms = 0
        self.doubted_until_ms = 0  # it has lied, so moving is not enough to be believed
        self.trip_gaps_mm: list = []  # each sensor's, as it tripped
        self.least_gap_mm = 0

    def works(self) -> bool:
        return self.fitted and not self.stuck

    def counts(self) -> bool:
        return self.tripped and not self.stuck

    def gap_mm(self, level_mm: int) -> int:
        """How far a level is short of the float."""
        return self._sign * (self.level_mm - level_mm)


class FloatCheck:
    def __init__(self, settings: Settings, well: Well, combos: Combos, checks: list) -> None:
        self._settings, self._well, self._checks = settings, well, checks
        self.start = Float(well, settings.start_float_mm, 1)
        self.lag = Float(well, settings.lag_float_mm, 1)
        self.lead = Float(well, settings.lead_float_mm, 1)
        self.stop = Float(well, settings.stop_float_mm, -1)
        self.suction = Float(well, well.dry_mm, -1)
        self.suction.fitted = False  # it has no level of its own to check a sensor by
        self.callers = [each for each in (self.lead, self.lag, self.start) if each.fitted]
        self.all = (self.start, self.lag, self.lead, self.stop, self.suction)
        self._tolerance_mm = min(100 + well.band_mm // 20, 200)
        self.far_mm = self._tolerance_mm + settings.float_differential_mm
        self._lag_m3 = combos.flow_m3h[-1] * (settings.damping_s + settings.contact_delay_s) / 3600
        self._busy = False
        self._passed_ms = 0
        self._pumped_m3 = 0.0  # since a calling float tripped, or the last pause
        self._tie_m3 = 0.0
        self._pause_ms = self._pause_ends_ms = self._stops = 0

    def update(
        self, now_ms: int, tick_ms: int, signals: Signals, pumping: Pumping, view: View
    ) -> None:
        if not (signals.full or signals.empty or signals.suction_dry or self._busy):
            return
        suction = signals.suction_dry and not self._settings.fill
        made = (signals.start_float, signals.lag_float, signals.lead_float, signals.stop_float)
        trusted = [check for check in self._checks if not check.fault and check.good_mm is not None]
        for each, tripped in zip(self.all, made + (suction,)):
            if tripped and not each.tripped:
                self._trip(each, now_ms, pumping)
                each.stuck = self._is_false(each, now_ms, pumping, trusted)
            elif each.tripped and not tripped:
                self._let_go(each, now_ms, pumping)
        self._busy = bool(signals.full or signals.empty or signals.suction_dry)
        self._pumped_m3 += pumping.flow_m3h * tick_ms / 3_600_000
        if trusted:
            self._weigh_levels(trusted, tick_ms, pumping, view)
        for each in (self.stop, self.suction):
            if each.counts() and trusted:
                each.stuck = self._is_under_water(each, trusted[0], now_ms)
        stopping = self.stop.counts() or self.suction.counts()
        calling = any(each.counts() for each in self.callers)
        if stopping and calling:
            stopping = self._settle_tie(now_ms, trusted)
        view.start_float = self.start.counts() and not stopping
        view.stop_float = stopping and self.stop.counts()
        view.suction_dry = stopping and self.suction.counts() if suction else signals.suction_dry

    def _trip(self, tripped: Float, now_ms: int, pumping: Pumping) -> None:
        tripped.tripped, tripped.tripped_ms = True, now_ms
        tripped.missed = tripped.given_up = False
        tripped.trip_gaps_mm, tripped.least_gap_mm = [], 100_000_000
        if tripped in self.callers:
            self._pumped_m3, self._tie_m3 = 0.0, _TIE_WELLS * self._well.fail_m3
            self._pause_ends_ms = self._stops = 0
            self._pause_ms = _PAUSE_MS // 2
        elif any(each.counts() for each in self.callers):
            # A true stop float comes within a few wells of pumping. Twice, and the call is false.
            true = pumping.combo and self._pumped_m3 < _TIE_WELLS * self._well.fail_m3
            self._stops, self._pumped_m3 = self._stops + 1 if true else 0, 0.0
            self._pause_ms = max(self._pause_ms, _PAUSE_MS)
            self._pause_ends_ms = now_ms + self._pause_ms if true else 0
        # A stop float speaks against a sensor only if pumping brought it down.
        for check in self._checks if tripped.fitted else ():
            gap_mm = 0 if check.lost or check.good_mm is None else tripped.gap_mm(check.good_mm)
            tripped.trip_gaps_mm.append(gap_mm if pumping.combo or tripped in self.callers else 0)
            if abs(gap_mm) <= self._tolerance_mm and not (check.lost or check.stillness.is_long()):
                check.vouch()

    def _is_false(self, tripped: Float, now_ms: int, pumping: Pumping, trusted: list) -> bool:
        """As it trips. This is what catches a float that comes and goes."""
        if any(tripped.gap_mm(check.good_mm) < self.far_mm for check in trusted):
            return False
        doubted = now_ms < tripped.doubted_until_ms
        if tripped in self.callers:
            return doubted and bool(trusted)
        # Water does not fall while the pumps stand, though a wave can bring a float straight back.
        calling = any(each.tripped for each in self.callers)
        no_wave = trusted or calling or now_ms - tripped.freed_ms > _PAUSE_MS
        if not (doubted or (no_wave and pumping.settled and not pumping.combo)):
            return False
        for each in self.callers:  # what it helped to convict goes free
            each.stuck = each.stuck and bool(trusted)
        for check in self._checks if not self.start.fitted else ():
            if check.wrong == "drifting":
                check.vouch()
        return True

    def _let_go(self, freed: Float, now_ms: int, pumping: Pumping) -> None:
        """A float that lets go as the pumps say it should has those pumps as a second witness."""
        expected = not freed.stuck and bool(pumping.combo) == (freed in self.callers)
        if freed.stuck:
            freed.doubted_until_ms = now_ms + _DOUBT_MS
        freed.tripped, freed.stuck, freed.freed_ms = False, False, now_ms
        if expected and freed in self.callers:
            for lower in self.callers[: self.callers.index(freed)]:
                lower.missed = lower.missed or not lower.tripped
            for each in (self.stop, self.suction):
                each.stuck = each.stuck or (each.tripped and not self._stops)
        for check, at_trip_mm in zip(self._checks, freed.trip_gaps_mm):
            if expected and not check.lost and check.good_mm is not None:
                now_mm, least_mm = freed.gap_mm(check.good_mm), self._tolerance_mm
                lag_mm = self._lag_m3 / self._well.m3_per_mm
                short = min(at_trip_mm, now_mm) > least_mm and (
                    at_trip_mm > least_mm + lag_mm or now_mm > self.far_mm
                )
                spilling = freed is self.start and self._well.is_at_weir(check.good_mm)
                if short or max(at_trip_mm, now_mm) < -least_mm * (not spilling):
                    check.contradict()

    def _weigh_levels(self, trusted: list, tick_ms: int, pumping: Pumping, view: View) -> None:
        start, stop, first = self.start, self.stop, trusted[0]
        level_mm = first.good_mm
        if start.counts():
            short = [start.gap_mm(check.good_mm) > self.far_mm for check in trusted]
            if len(short) > 1 and (short[0] or short[1]):
                start.stuck = short[0] and short[1]
            elif short[0] and stop.fitted:
                start.stuck = stop.counts() and stop.gap_mm(level_mm) < self.far_mm
                if not stop.tripped and stop.gap_mm(level_mm) < -self._tolerance_mm:
                    first.wrong = "drifting"  # both floats are against it
            elif short[0] and not first.doubts:
                # The level has followed the pumps all the way down.
                falling = view.inflow_m3h < 0.85 * pumping.flow_m3h or not pumping.combo
                start.stuck = falling and self._well.sign * (level_mm - self._well.dry_mm) <= 0
        headroom_mm = start.gap_mm(self._settings.fail_mm) // -2
        passed = start.gap_mm(level_mm) < -min(self._tolerance_mm, headroom_mm)
        passed = passed and start.fitted and not start.tripped and first.stillness.has_moved
        self._passed_ms = self._passed_ms + tick_ms if passed else 0
        start.missed = start.missed or self._passed_ms >= _MISSED_MS

    def _is_under_water(self, stop: Float, check: LevelCheck, now_ms: int) -> bool:
        """The level has risen, as it should with the pumps stopped, past any differential."""
        well, level_mm = self._well, check.good_mm or 0
        stop.least_gap_mm = min(stop.least_gap_mm, stop.gap_mm(level_mm))
        risen_mm = stop.gap_mm(level_mm) - stop.least_gap_mm
        if well.sign * (level_mm - well.emergency_mm) < 0:
            return risen_mm > self.far_mm
        spilling = check.stillness.has_moved and well.is_at_weir(level_mm)
        paused = now_ms - stop.tripped_ms >= _PAUSE_MS and not self.start.fitted
        return risen_mm > 6 * check.noise_mm + 20 or (spilling and paused)

    def _settle_tie(self, now_ms: int, trusted: list) -> bool:
        """Floats say both full and empty. Returns whether the pumps should stand for now."""
        calling = [each for each in self.callers if each.counts()]
        lowest, high = calling[0], False
        for check in trusted:
            high = high or 2 * lowest.gap_mm(check.good_mm) < self._well.band_mm
        if high or len(calling) > 1:
            self.stop.stuck, self.suction.stuck = self.stop.tripped, self.suction.tripped
            return False
        # The water cannot have reached a float without passing the one before it.
        if self._stops > 1 or not (self.callers[0].tripped or self.callers[0].missed):
            lowest.stuck = True
            return True
        if self._pumped_m3 > self._tie_m3:
            # The pause grows until a true stop float has time to let go. A storm would show as a
            # stop float that had not come within a few wells, and then the runs grow too.
            self._pumped_m3 = 0.0
            if not self._stops:
                self._tie_m3 = min(2 * self._tie_m3, _MOST_TIE_WELLS * self._well.fail_m3)
            self._pause_ms = min(2 * self._pause_ms, _DOUBT_MS)
            self._pause_ends_ms = now_ms + self._pause_ms
        return now_ms < self._pause_ends_ms
