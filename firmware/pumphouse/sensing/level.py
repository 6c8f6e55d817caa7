"""Whether one level sensor can be believed, by physics: water has a place, and cannot jump."""

from pumphouse.sensing.signals import OLDEST_READING_S
from pumphouse.sensing.stillness import Stillness
from pumphouse.station.combos import Combos
from pumphouse.station.settings import Settings
from pumphouse.station.well import Well

_RECOVERY_READINGS = 5
_JUMP_READINGS = 4  # fewer in a row are spikes
_SPLASH_MM = 120
_SWELL_MS = 8000
_STEP_AGE = 3  # damping times, after which a step is all but over
_MOST_AGE = 10  # and after which a rise that has not proved to be water is a jump
_DAY_MS = 86_400_000


class LevelCheck:
    """`fault` is empty, or one of: silent, impossible, spiking, stuck, jumped, drifting."""

    def __init__(self, settings: Settings, well: Well, combos: Combos) -> None:
        self._well = well
        self._most_m3_per_ms = 2 * combos.flow_m3h[-1] / 3_600_000
        # A missing level is bridged while the pumps could move a tenth of the band, at most.
        self._patience_ms = min(60_000, int(well.band_m3 / combos.flow_m3h[-1] * 360_000))
        self._damping_ms = 1000 * max(15, settings.damping_s)
        self._vouched_by_moving = settings.start_float_mm is None
        self.stillness = Stillness(well, combos, len(settings.pump_blocks))
        self.fault = ""
        self.lost = ""  # why there is no reading to use
        self.wrong = ""  # why its readings are set aside, until something vouches for them
        self.doubts = 0  # times in a row that a float has contradicted it
        self.flooding = False  # the water is rising at over twice the pumps' flow
        self.good_mm: int | None = None
        self.noise_mm = 5.0  # one standard deviation, learned
        self.swell_mm = 0.0  # the same for waves, which are too slow to count as noise
        self._mean_mm = self._trend_mm = 0.0
        self._reached_mm = 0.0  # follows the reading as fast as water could
        self._reach_mm = 0.0  # how far it could have gone when the reading first strayed
        self._leap_mm = 0.0  # the last reading's step, if that was sudden but within reach
        self._last_mm = self._last_step_mm = self._rise_mm = 0
        # A rise that outruns `_reached_mm`: its first lead, its age in damping times, and the
        # most that it could come to if it were a step.
        self._lead_mm = self._age = self._ceiling_mm = 0.0
        self._held_ms = self._unheard_ms = 0
        self._heard = self._strays = 0  # readings in a row
        self._offset_mm = self._landed_mm = 0  # the sum of its jumps, and where the last one ended
        self._spike_share = 0.0

    def check(self, level_mm: "int | None", age_s: int, tick_ms: int) -> "int | None":
        """The reading, unless it is missing or one that water could not give."""
        self._held_ms = min(self._held_ms + tick_ms, _DAY_MS)
        self._age += tick_ms / self._damping_ms
        if level_mm is None or age_s > OLDEST_READING_S:
            level_mm = self._miss("silent", tick_ms)
        elif not self._well.could_read(level_mm):
            level_mm = self._miss("impossible", tick_ms)
        elif self._has_strayed(level_mm):
            # While a rise is being judged the sensor is no witness, but it is not lost either.
            judged = self.good_mm is None and self._strays > 1
            level_mm = None if judged else self._miss("spiking", tick_ms)
        else:
            self.good_mm, self._unheard_ms = level_mm, 0
            if self.lost:
                self._heard += 1
                self.lost = "" if self._heard >= _RECOVERY_READINGS else self.lost
            moved = abs(level_mm - self._landed_mm) > self._well.band_mm / 4
            if self.wrong == "jumped" and moved and self._vouched_by_moving:
                self.vouch()
        self.judge()
        return level_mm

    def judge(self) -> None:
        self.fault = self.lost or self.wrong or "stuck" * self.stillness.stuck

    def learn_swell(self, level_mm: int, tick_ms: int, settled: bool) -> None:
        """What is left of the reading without its mean and its trend over some seconds."""
        weight = tick_ms / (tick_ms + _SWELL_MS)
        if self.fault or abs(level_mm - self._mean_mm) > 1000:
            self._mean_mm, self._trend_mm = level_mm, 0.0
        self._mean_mm += (level_mm - self._mean_mm) * weight
        self._trend_mm += (level_mm - self._mean_mm - self._trend_mm) * weight
        if settled:
            left_mm = 1.5 * abs(level_mm - self._mean_mm - self._trend_mm)
            self.swell_mm += (min(left_mm, 3 * self.swell_mm + 10) - self.swell_mm) * 0.02

    def vouch(self) -> None:
        """Another witness has agreed with it."""
        self.wrong, self.doubts, self._offset_mm = "", 0, 0

    def contradict(self) -> None:
        """A float has tripped, and let go as the pumps said it should, far from this reading."""
        self.doubts += 1
        if self.stillness.is_long():
            self.stillness.stuck = True
        elif self.doubts > 1:
            self.wrong = self.wrong or "drifting"

    def is_spiky(self) -> bool:
        """Spikes are frequent, though the readings between them still serve."""
        return self._spike_share > 0.03

    def _has_strayed(self, level_mm: int) -> bool:
        """A sudden step waits for the next reading. One beyond the water's reach is a jump."""
        if self.good_mm is None and not self._strays:
            self._reached_mm = self._last_mm = level_mm
        step_mm, self._last_mm = level_mm - self._last_mm, level_mm
        gap_mm, bend_mm = level_mm - self._reached_mm, abs(step_mm - self._last_step_mm)
        # A reading that repeats may be a slow sensor's, so the time counts from its last change.
        reach_mm = self._most_m3_per_ms * self._held_ms / self._well.m3_per_mm
        slack_mm = _SPLASH_MM + 6 * self.noise_mm
        self._spike_share *= 0.99
        lead_mm = gap_mm - reach_mm
        self.flooding = self._is_flood(gap_mm, lead_mm, step_mm, slack_mm)
        if self.flooding:
            # It keeps a lead, so the flood is over when the water slows and that is made up.
            self._reached_mm = level_mm - min(lead_mm, slack_mm)
            self._last_step_mm, self._strays, self._held_ms = step_mm, 0, 0
            return False
        stays = self._strays and abs(step_mm) < abs(gap_mm) > slack_mm
        if not stays and abs(gap_mm) > slack_mm + reach_mm * (bend_mm < slack_mm):
            self._spike_share += 0.01 * self._strays
            self._strays, self._reach_mm = 1, reach_mm
            return True
        if stays and abs(gap_mm) > slack_mm + self._reach_mm:
            self._strays += 1
            if 0 < self._lead_mm < lead_mm - slack_mm / 4 and self._age < _MOST_AGE:
                self.good_mm = None  # it has gone on rising, so it may yet prove to be water
                return True
            if self._strays < _JUMP_READINGS:
                return True
            if abs(gap_mm + self._leap_mm) > slack_mm:  # or the last leap was only two spikes
                self._jump(level_mm, int(gap_mm), slack_mm + reach_mm)
            reach_mm = abs(gap_mm)
        elif self._strays:
            self._spike_share += 0.01 * (not (stays or self._lead_mm))
        elif step_mm or self._last_step_mm:
            # A bend averages two deviations.
            self.noise_mm += (min(bend_mm / 2, 3 * self.noise_mm) - self.noise_mm) * 0.005
            self.noise_mm = max(0.5, self.noise_mm)
        self._leap_mm = gap_mm if stays and self._strays == 1 else 0.0
        if step_mm or self._strays:
            self._held_ms = 0
        self._last_step_mm, self._strays = 0 if self._strays else step_mm, 0
        self._reached_mm += max(-reach_mm, min(gap_mm, reach_mm))
        return False

    def _is_flood(self, gap_mm: float, lead_mm: float, step_mm: int, slack_mm: float) -> bool:
        """A sewer can fill a well at any speed, but steadily. A damped step slows down.

        So each reading of a rise shows how high a step could end, and only water passes that.
        """
        error_mm, age = slack_mm / 2, self._age
        sudden, self._rise_mm = step_mm > 2 * abs(self._rise_mm) + error_mm, step_mm
        if self.wrong or self._well.sign < 0:
            lead_mm = 0
        elif self._strays == _JUMP_READINGS - 1 and lead_mm < slack_mm < gap_mm < 5 * step_mm:
            return True  # far between readings, but still rising and within reach
        if lead_mm < error_mm:
            self._lead_mm = 0
        elif sudden or not self._lead_mm:
            self._lead_mm, self._age, self._ceiling_mm = lead_mm, 0.001, 1e9
        elif lead_mm > self._ceiling_mm or (age > _STEP_AGE and not self._strays):
            self._ceiling_mm = 0
            return True
        else:
            # What is left of a step is under 1 / (exp(age) - 1) times what it has risen.
            left_mm = (abs(lead_mm - self._lead_mm) + error_mm) / (age + age * age / 2)
            self._ceiling_mm = min(self._ceiling_mm, lead_mm + error_mm + left_mm)
        return False

    def _jump(self, level_mm: int, by_mm: int, near_mm: float) -> None:
        self._offset_mm += by_mm
        if self.wrong == "jumped" and abs(self._offset_mm) < near_mm:
            self.vouch()  # it has jumped back
        else:
            self.wrong = self.wrong or "jumped"
        self._landed_mm = level_mm
        self.stillness.restart()

    def _miss(self, why: str, tick_ms: int) -> "int | None":
        self._unheard_ms = min(self._unheard_ms + tick_ms, _DAY_MS)
        if self._unheard_ms > max(self._patience_ms, _JUMP_READINGS * tick_ms):
            self.lost, self._heard = (self.lost or why) if why == "spiking" else why, 0
        return None
