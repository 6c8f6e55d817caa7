"""One pause in closed loop: booked ahead, or given as an inhibit with no notice."""

from dataclasses import dataclass

from pumphouse.plan.pause import pause_of
from pumphouse_sim.control import FirmwareControl
from pumphouse_sim.outcome import Outcome
from pumphouse_sim.run import run


@dataclass
class Paused:
    outcome: Outcome = None
    backlog_share: float = 0.0  # of the band, as the pause began
    running: int = 0  # then
    planned: bool = False  # a plan was in force in the hours before
    pumped_m3: float = 0.0  # during the pause
    forced_at_m: float | None = None  # the level at the first start during it


def run_pause(scenario, from_s, for_s, booked=True, planned=True):
    """It is booked as the run begins. Without `planned`, the planner never gets a turn."""
    found, works = Paused(), scenario.real_works
    ends_m3 = [works.volume_m3(works.low_level_m), works.volume_m3(works.high_level_m)]
    stop_m3, start_m3 = ends_m3[::-1] if works.fill else ends_m3

    class Pausing(FirmwareControl):
        before_m3 = None

        def tick(self, now_s, plant, rain_mm, gap):
            controller = self.controller
            if not planned:
                controller.pilot.is_due = lambda now_ms, view: False
            if booked and now_s == scenario.from_s:
                pause_of(controller).book({"from_s": from_s, "for_s": for_s}, "link", now_s)
            if now_s < from_s:
                found.planned |= controller.pilot.active
            elif self.before_m3 is None:
                self.before_m3, found.running = plant.pumped_m3, sum(plant.on)
                found.backlog_share = (plant.volume_m3 - stop_m3) / (start_m3 - stop_m3)
                if not booked:
                    controller.operator.inhibit(for_s, controller.now_ms)
            on = super().tick(now_s, plant, rain_mm, gap)
            if from_s <= now_s < from_s + for_s:
                found.pumped_m3 = plant.pumped_m3 - self.before_m3
                if found.forced_at_m is None and sum(on) > sum(plant.on):
                    found.forced_at_m = plant.level_m
            return on

    found.outcome = run(scenario, Pausing)
    return found
