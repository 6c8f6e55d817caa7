"""What the sensors show at one moment. A port fills this in; None means no answer."""


class Readings:
    def __init__(self) -> None:
        self.utc_s: int | None = None  # None while the clock is not set
        self.level_mm: int | None = None
        self.rain_count: int | None = None  # None too on ticks when the gauge is not asked
        self.low_float = False  # the water is below the low float
        self.high_float = False  # the water is above the high float
        self.suction_dry = False
        self.unusual = False  # inflow is known not to be real, so nothing is learned from it
