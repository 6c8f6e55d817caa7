from pumphouse_host.progress import Progress
from pumphouse_host.swmm.plant import ModelControl, SwmmPlant
from pumphouse_sim.control import Control
from pumphouse_sim.outcome import Outcome
from pumphouse_sim.run import run


def run_loop(
    plant: SwmmPlant, control: Control, source: str, on_progress: Progress
) -> tuple[Outcome, dict]:
    plant.source = source
    if type(control) is Control:
        control = ModelControl(control.scenario, control.pricing, control.faults)
    else:
        plant.take_over()
    outcome = run(control.scenario, lambda *_: control, on_progress, plant)
    return outcome, plant.close_books() | {"planned_h": round(control.planned_s / 3600, 2)}
