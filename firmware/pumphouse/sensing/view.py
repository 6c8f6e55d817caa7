"""What the vote concludes."""


class View:
    """What the sequencer knows of the well. A float here is one that is believed."""

    def __init__(self) -> None:
        self.backlog_m3 = 0.0
        self.fullest_m3 = 0.0  # for alarms and spills: a trial of the sensor does not lower it
        self.measured = False  # by a level sensor, and not counted from flows
        self.inflow_m3h = 0.0
        self.recent_m3h = 0.0  # over about a quarter of an hour
        self.noise_m3 = 0.0  # the least change of backlog that is surely real
        self.floor_m3 = 0.0  # a stop level short of the station's
        self.called = 0  # pumps that the lead and lag floats, or a trial run, call for
        self.start_float = False
        self.stop_float = False
        self.suction_dry = False
