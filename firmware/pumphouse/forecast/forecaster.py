"""Forecasts the next 24 hours from each finished hour, in fixed memory."""

from pumphouse.forecast.accuracy import HORIZONS, Accuracy
from pumphouse.forecast.least_squares import best_bank
from pumphouse.forecast.profile import Profile
from pumphouse.forecast.terms import Adaptive
from pumphouse.station.buffers import clip, floats
from pumphouse.station.calendar import HOUR_S, Zone

TYPE_CHECKING = False
if TYPE_CHECKING:
    from collections.abc import Callable, Iterator

    from pumphouse.forecast.bank import Bank

_MOST_SCALES = 30  # a flow beyond this many times the usual is taken as this
_MOST_RAIN_MM = 200.0


class Forecaster:
    """`flow_m3h[n]` is the mean flow of the hour that starts n hours after `from_s`."""

    def __init__(
        self,
        zone: Zone,
        model: str = "adaptive",
        rain_forecast: bool = False,
        make_bank: "Callable[[int, int], Bank]" = best_bank,
    ) -> None:
        self._zone = zone
        self.profile = Profile()
        self.accuracy = Accuracy()
        if model != "adaptive":
            from pumphouse.forecast.published import Published

            self._terms: Adaptive | Published = Published(int(model[4]))
        else:
            self._terms = Adaptive(self.profile, rain_forecast)
        self._bank = make_bank(HORIZONS, self._terms.size)
        self.from_s = 0
        self.issued = 0
        self.flow_m3h = floats(HORIZONS)
        self.rain_ahead_mm = floats(HORIZONS)  # set before `observe`, for the hours after it
        self._typical_error = floats(HORIZONS, 0.1)
        # The last 24 issues, kept until their outcomes are known. A scale of zero marks a gap.
        self._slot = 0
        self._past_terms = floats(HORIZONS * self._terms.issue_size)
        self._past_flow_m3h = floats(HORIZONS * HORIZONS)
        self._past_rain_mm = floats(HORIZONS * HORIZONS if self._terms.rain_size else 0)
        self._past_level_m3h = floats(HORIZONS)
        self._past_scale_m3h = floats(HORIZONS)
        self._actual_m3h = floats(HORIZONS)

    def is_ready(self) -> bool:
        return self.profile.hours >= 24

    def interval_m3h(self, horizon: int) -> tuple:
        return self.accuracy.interval_m3h(horizon, self.flow_m3h[horizon], self.profile.scale_m3h)

    def usual_m3h(self, utc_s: int) -> float:
        profile = self.profile
        return max(0.0, profile.level_m3h + profile.unit_m3h() * profile.shape(self._hour(utc_s)))

    def observe(self, hour_s: int, flow_m3h: "float | None", rain_mm: float) -> "Iterator[None]":
        """In slices: learn from the hour that began at `hour_s` (None is a gap), and forecast."""
        profile, hour = self.profile, self._hour(hour_s)
        if hour_s != self.from_s:
            for slot in range(HORIZONS):
                self._past_scale_m3h[slot] = 0.0
            self.flow_m3h[0] = self.usual_m3h(hour_s)
        if not profile.hours and not (flow_m3h and flow_m3h > 0):
            self.from_s = hour_s + HOUR_S  # nothing has flowed yet, so there is no scale
            return
        if flow_m3h is None or flow_m3h != flow_m3h:
            measured, flow_m3h = False, self.flow_m3h[0]
            departure = 0.9 * (flow_m3h - self.usual_m3h(hour_s)) / profile.scale_m3h
        else:
            measured, flow_m3h = True, max(0.0, flow_m3h)
            if self.is_ready():
                flow_m3h = min(flow_m3h, _MOST_SCALES * profile.scale_m3h)
            self._actual_m3h[self._slot] = flow_m3h
            yield from self._learn(hour, flow_m3h)
            departure = profile.learn(hour, flow_m3h)
        rain_mm = clip(rain_mm, 0.0, _MOST_RAIN_MM)
        self._terms.advance(hour, flow_m3h / profile.scale_m3h, departure, rain_mm)
        yield
        yield from self._issue(hour_s + HOUR_S, measured)

    def _hour(self, utc_s: int) -> int:
        return (self._zone.local_s(utc_s) // HOUR_S + 72) % 168

    def _fill_row(self, horizon: int, slot: int, hour: int) -> float:
        """Set one model's terms from a kept issue. Returns the flow that its result adds to."""
        terms, row = self._terms, self._bank.terms
        at, size = horizon * terms.size, terms.issue_size
        row[at : at + size] = self._past_terms[slot * size : (slot + 1) * size]
        shape = terms.complete(row, at, hour)
        if terms.rain_size:
            terms.add_rain(row, at, self._past_rain_mm, slot * HORIZONS, horizon)
        if shape is None:
            return 0.0
        level_m3h = self._past_level_m3h[slot]
        return level_m3h + max(level_m3h, self._past_scale_m3h[slot] / 20) * shape

    def _learn(self, hour: int, flow_m3h: float) -> "Iterator[None]":
        bank, scales_m3h, typical = self._bank, self._past_scale_m3h, self._typical_error
        for horizon in range(HORIZONS):
            slot = (self._slot - 1 - horizon) % HORIZONS
            bank.variances[horizon] = 1.0 if scales_m3h[slot] else 0.0
            if scales_m3h[slot]:
                base_m3h = self._fill_row(horizon, slot, hour)
                bank.errors[horizon] = (flow_m3h - base_m3h) / scales_m3h[slot]
                forecast_m3h = self._past_flow_m3h[slot * HORIZONS + horizon]
                self.accuracy.score(horizon, forecast_m3h, flow_m3h, scales_m3h[slot])
            if horizon % 6 == 5:
                yield
        if min(scales_m3h) > 0:
            first = self._slot * HORIZONS  # the oldest issue, whose last hour has just ended
            self.accuracy.score_volumes(
                [
                    self._actual_m3h[(self._slot + 1 + n) % HORIZONS]
                    - self._past_flow_m3h[first + n]
                    for n in range(HORIZONS)
                ]
            )
        bank.predict()
        yield
        for horizon in range(HORIZONS):
            if bank.variances[horizon]:
                bank.errors[horizon] -= bank.results[horizon]
                size, usual = abs(bank.errors[horizon]), typical[horizon]
                typical[horizon] = max(0.005, usual + (min(size, 5 * usual) - usual) / 100)
                # Weighing by 1/|error| fits the median, so one storm does not bend the model.
                bank.variances[horizon] = max(size, usual) * usual if self._terms.damped else 0.01
        yield from bank.learn()

    def _issue(self, from_s: int, measured: bool) -> "Iterator[None]":
        slot, size, profile, bank = self._slot, self._terms.issue_size, self.profile, self._bank
        first = slot * HORIZONS
        self._past_terms[slot * size : (slot + 1) * size] = self._terms.now
        if self._terms.rain_size:
            self._past_rain_mm[first : first + HORIZONS] = self.rain_ahead_mm
        self._past_level_m3h[slot] = profile.level_m3h
        self._past_scale_m3h[slot] = scale_m3h = profile.scale_m3h
        for horizon in range(HORIZONS):
            hour = self._hour(from_s + horizon * HOUR_S)
            self._past_flow_m3h[first + horizon] = self._fill_row(horizon, slot, hour)
            if horizon % 6 == 5:
                yield
        bank.predict()
        for horizon in range(HORIZONS):
            flow_m3h = self._past_flow_m3h[first + horizon] + scale_m3h * bank.results[horizon]
            if flow_m3h != flow_m3h:
                bank.forget_all()  # only damaged memory leads here; learning starts again
                flow_m3h = profile.level_m3h
            self.flow_m3h[horizon] = clip(flow_m3h, 0.0, _MOST_SCALES * scale_m3h)
        self._past_flow_m3h[first : first + HORIZONS] = self.flow_m3h
        if not (measured and self.is_ready()):  # before the profile has a day, it misleads
            self._past_scale_m3h[slot] = 0.0
        self._slot = (slot + 1) % HORIZONS
        self.from_s = from_s
        self.issued += 1

    def learned(self) -> list:
        """The float32 arrays that hold what is slow to learn, to be saved or filled in place."""
        profile, accuracy, bank = self.profile, self.accuracy, self._bank
        return [
            profile.daily,
            profile.by_kind,
            profile.weekly,
            accuracy.below,
            accuracy.above,
            accuracy.volume_error_m3,
            accuracy.days,
            self._terms.now,
            self._terms.yesterday,
            self._typical_error,
            self.flow_m3h,
            bank.weights,
            bank.roots,
        ]

    def summary(self) -> list:
        """The plain numbers that go with `learned`."""
        profile = self.profile
        return [self.from_s, profile.hours, profile.level_m3h, profile.scale_m3h, profile.spread]

    def resume(self, summary: list) -> None:
        profile = self.profile
        self.from_s, profile.hours, profile.level_m3h, profile.scale_m3h, profile.spread = summary
        self.issued += 1
