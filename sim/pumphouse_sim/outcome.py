"""What a run did, and its audit against the timing limits."""

from dataclasses import dataclass, field
from functools import cached_property
from itertools import pairwise

import numpy as np

from pumphouse.station.settings import Settings
from pumphouse_sim.billing import Bill, bill_for
from pumphouse_sim.control import Control
from pumphouse_sim.energy import EnergyLog
from pumphouse_sim.plant import Plant


@dataclass
class Outcome:
    plant: Plant
    control: Control
    from_s: int
    to_s: int
    switches: list[tuple[int, int, bool]] = field(default_factory=list)  # time, pump, on
    speeds: list[tuple[int, int, float]] = field(default_factory=list)  # time, pump, 0 for off
    relays: list[bool] = field(default_factory=list)
    levels: list[tuple[int, float]] = field(default_factory=list)  # time, m

    @property
    def starts(self) -> int:
        return sum(on for _, _, on in self.switches)

    @property
    def energy(self) -> tuple[np.ndarray, np.ndarray]:
        """Times, and the kWh that the pumps drew between each and the next."""
        return (self.plant.energy_log or EnergyLog(self.from_s)).intervals()

    @cached_property
    def bill(self) -> Bill:
        """Of the whole meter, once the run is over."""
        return bill_for(*self.energy, self.control.pricing)

    def runs_s(self, pump: int) -> list[tuple[int, int]]:
        times_s = [time_s for time_s, which, _ in self.switches if which == pump]
        return list(zip(times_s[::2], [*times_s[1::2], self.to_s], strict=False))

    def broken_limits(self, settings: Settings) -> dict[str, int]:
        """Counted from the switch list alone, so that it does not share the guard's books."""
        starts_s = [time_s for time_s, _, on in self.switches if on]
        gaps_s = [later - earlier for earlier, later in pairwise(starts_s)]
        broken = {"start_gap": sum(gap_s < settings.start_gap_s for gap_s in gaps_s)}
        broken |= {"min_run": 0, "min_rest": 0, "starts_per_hour": 0}
        most = settings.max_starts_per_hour
        for pump in range(len(settings.pump_names)):
            runs_s = self.runs_s(pump)
            for index, (on_s, off_s) in enumerate(runs_s):
                broken["min_run"] += off_s < self.to_s and off_s - on_s < settings.min_run_s
                broken["min_rest"] += (
                    index > 0 and on_s - runs_s[index - 1][1] < settings.min_rest_s
                )
                broken["starts_per_hour"] += (
                    0 < most <= index and on_s - runs_s[index - most][0] < 3600
                )
        return broken
