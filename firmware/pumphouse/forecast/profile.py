"""The usual flow at each hour of the week, learned with storms clipped out."""

from pumphouse.station.buffers import clip, floats

# Memories, in samples of the value concerned.
_LEVEL_HOURS = 96
_SCALE_HOURS = 720
_DAYS = 14
_DAY_KIND_DAYS = 28
_WEEKS = 14


def kind_slot(hour_of_week: int) -> int:
    return hour_of_week % 24 + (24 if hour_of_week >= 120 else 0)


class Profile:
    """Usual flow = level × (1 + daily + weekday-or-weekend + weekly), each mending the last."""

    def __init__(self) -> None:
        self.hours = 0
        self.level_m3h = 0.0
        self.scale_m3h = 0.0  # the slow mean that makes every model free of units
        self.spread = 0.0  # the usual relative departure from the profile
        self.daily = floats(24)
        self.by_kind = floats(48)
        self.weekly = floats(168)

    def shape(self, hour_of_week: int) -> float:
        daily = self.daily[hour_of_week % 24]
        return daily + self.by_kind[kind_slot(hour_of_week)] + self.weekly[hour_of_week]

    def unit_m3h(self) -> float:
        return max(self.level_m3h, self.scale_m3h / 20)

    def learn(self, hour_of_week: int, flow_m3h: float) -> float:
        """Returns the departure from the usual flow, as a share of the scale."""
        self.hours = hours = min(self.hours + 1, 100_000)
        if hours == 1:
            self.level_m3h = flow_m3h
        if flow_m3h > self.scale_m3h / 50:  # a dry spell must not shrink the scale to nothing
            self.scale_m3h += (flow_m3h - self.scale_m3h) / min(hours, _SCALE_HOURS)
        unit_m3h = self.unit_m3h()
        departure_m3h = flow_m3h - self.level_m3h - unit_m3h * self.shape(hour_of_week)
        error = departure_m3h / unit_m3h
        self.spread += (min(abs(error), 3 * self.spread + 0.01) - self.spread) / min(hours, 200)
        limit = 2 * self.spread if hours > 48 else 1.0
        error = clip(error, -limit, limit)
        self.level_m3h = max(0.0, self.level_m3h + unit_m3h * error / min(hours, _LEVEL_HOURS))
        days = (hours + 23) // 24
        for values, slot, samples in (
            (self.daily, hour_of_week % 24, min(days + 0.5, _DAYS)),
            (self.by_kind, kind_slot(hour_of_week), min(days / 2 + 4, _DAY_KIND_DAYS)),
            (self.weekly, hour_of_week, min(days / 7 + 6, _WEEKS)),
        ):
            values[slot] = clip(values[slot] + error / samples, -3, 24)
            error -= error / samples
        return departure_m3h / self.scale_m3h
