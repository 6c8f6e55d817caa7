"""Whether one level sensor can be believed."""

from pumphouse.station.settings import Settings

_RECOVERY_READINGS = 5
_REPEATS_OF_A_NOISY_SENSOR = 20  # by chance, less than once in a hundred years


class LevelCheck:
    """`fault` is empty, or one of: silent, impossible, spiking, stuck."""

    def __init__(self, settings: Settings, patience_ms: int) -> None:
        span_mm = settings.level_mm[-1] - settings.level_mm[0]
        self._least_mm = settings.level_mm[0] - span_mm // 10
        self._most_mm = settings.level_mm[-1] + span_mm // 2
        self._frozen_limit_mm = abs(settings.start_mm - settings.stop_mm) / 10
        self._fail_mm = settings.fail_mm
        self._patience_ms = patience_ms
        self.fault = ""
        self.wrong = False  # a float has shown it to be
        self.jumped = False  # it has settled at a level that it could not have reached
        self.noise_mm = 5.0  # one standard deviation, learned
        self._resolution_mm = 1000
        self.good_mm: int | None = None
        self._last_mm: int | None = None
        self._last_step_mm = 0
        self._unheard_ms = 0
        self._steady = 0  # readings in a row that follow on from each other
        self._repeats = 0
        self._missed_mm = 0.0
        self._spike_share = 0.0

    def check(
        self, level_mm: "int | None", tick_ms: int, expected_mm: float, most_mm: float
    ) -> "int | None":
        """The reading if it is news that can be used.

        In this tick the level should have moved by `expected_mm`, and could have by `most_mm`.
        """
        if level_mm is None:
            return self._refuse("silent", tick_ms)
        if not self._least_mm <= level_mm <= self._most_mm:
            return self._refuse("impossible", tick_ms)
        step_mm = 0 if self._last_mm is None else level_mm - self._last_mm
        bend_mm = abs(step_mm - self._last_step_mm)
        self._last_mm, self._last_step_mm = level_mm, step_mm
        if step_mm == 0 and self.good_mm is not None and self._is_frozen(expected_mm):
            return None
        if step_mm:
            self._repeats, self._missed_mm = 0, 0.0
            if abs(step_mm) < self._resolution_mm:
                self._resolution_mm = abs(step_mm)
        slack_mm = 10 * self.noise_mm + 20
        self._steady = self._steady + 1 if bend_mm <= slack_mm + most_mm else 0
        self._spike_share *= 0.99
        if self.fault and self._steady < _RECOVERY_READINGS:
            return None
        reach_mm = slack_mm + most_mm * (1 + self._unheard_ms / (tick_ms or 1))
        self.jumped = self.good_mm is not None and abs(level_mm - self.good_mm) > reach_mm
        if self.jumped and self._steady < 3:
            self._spike_share += 0.01
            return self._refuse("spiking", tick_ms, False)
        if self._steady > 2 and self._repeats < 3:
            sample_mm = min(bend_mm / 2, 3 * self.noise_mm)  # a bend averages two deviations
            self.noise_mm = max(0.5, self.noise_mm + (sample_mm - self.noise_mm) * 0.005)
        self.fault = ""
        self.good_mm, self._unheard_ms = level_mm, 0
        return level_mm

    def is_spiky(self) -> bool:
        """Spikes are frequent, though the readings between them still serve."""
        return self._spike_share > 0.03

    def _is_frozen(self, expected_mm: float) -> bool:
        self._repeats += 1
        if abs((self._last_mm or 0) - self._fail_mm) > 10:  # a spilling well does stand still
            self._missed_mm += expected_mm
        noisy = self.noise_mm >= self._resolution_mm
        overdue = abs(self._missed_mm) > max(
            self._frozen_limit_mm, 3 * min(self._resolution_mm, 50)
        )
        if (noisy and self._repeats >= _REPEATS_OF_A_NOISY_SENSOR) or (
            overdue and self._repeats > 4
        ):
            self.fault, self._steady = "stuck", 0
        return self.fault == "stuck" or (noisy and self._repeats > 2)

    def _refuse(self, fault: str, tick_ms: int, restart: bool = True) -> "int | None":
        self._unheard_ms = min(self._unheard_ms + tick_ms, 86_400_000)
        if self._unheard_ms > max(self._patience_ms, 3 * tick_ms):
            self.fault = fault
        if self.fault and restart:
            self._steady = 0
        return None
