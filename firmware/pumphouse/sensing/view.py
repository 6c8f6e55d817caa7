"""What the vote concludes."""


class View:
    """What the guard knows of the well."""

    def __init__(self) -> None:
        self.backlog_m3 = 0.0
        self.inflow_m3h = 0.0
        self.noise_m3 = 0.0  # the least change of backlog that is surely real
        self.start_float = False
        self.stop_float = False
        self.suction_dry = False
