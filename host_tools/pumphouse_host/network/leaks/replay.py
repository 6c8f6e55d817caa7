"""One run of the model through the readings, with tanks and pumps held to them."""

from dataclasses import dataclass

import numpy as np

from pumphouse_host.network.readings import CUT_OFF_M, Readings
from pumphouse_host.network.simulation import Moment, Simulation
from pumphouse_host.network.switches import Switches, settle_levels


@dataclass(frozen=True)
class Replay:
    """A row for each row of readings."""

    modelled: (
        np.ndarray
    )  # pressures, then flows; NaN where EPANET found no balance, or a gauge is cut off
    moments: list[Moment]
    level_m: np.ndarray
    arrival_m: np.ndarray  # the level that the model reached, before it was held to the reading
    tank_inflow_m3h: np.ndarray
    is_on: np.ndarray


def sensed(readings: Readings) -> np.ndarray:
    return np.hstack([readings.pressure_m, readings.flow_m3h])


def replay(simulation: Simulation, readings: Readings, usual_error: np.ndarray | None) -> Replay:
    """Given each sensor's `usual_error`, unmetered pumps are set as the readings suggest."""
    network, sensors = simulation.network, readings.sensors
    ground_m, measured = network.elevation_m[sensors.pressure], sensed(readings)
    switches = Switches(network)

    def modelled() -> np.ndarray:
        pressure_m = simulation.heads_m(sensors.pressure) - ground_m
        return np.concatenate([pressure_m, simulation.flows_m3h(sensors.flow)])

    def errors() -> np.ndarray:
        return (measured[len(moments)] - modelled()) / usual_error

    simulation.restart()
    simulation.solve()
    values, arrivals, inflows = [], [], []
    moments: list[Moment] = []
    held: dict[int, bool] = {}
    for row, model_s in enumerate(readings.model_s.tolist()):
        seen = readings.held(row)
        # Between two readings that differ, the controls know best when the switch came.
        simulation.advance(
            model_s, {link: on for link, on in held.items() if seen.get(link, on) == on}
        )
        arrivals.append(simulation.levels_m())
        simulation.set_levels(settle_levels(network, readings.level_m[row], arrivals[-1]))
        simulation.solve(held := seen)
        if usual_error is not None:
            held = switches.reconcile(simulation, seen, moments[-1] if moments else None, errors)
        values.append(modelled())
        if not simulation.balanced or (values[-1][: len(ground_m)] < CUT_OFF_M).any():
            values[-1][:] = np.nan
        inflows.append(simulation.outflows_m3h(network.tanks))
        moments.append(simulation.moment())
    return Replay(
        modelled=np.array(values),
        moments=moments,
        level_m=np.array([moment.level_m for moment in moments]),
        arrival_m=np.array(arrivals),
        tank_inflow_m3h=np.array(inflows),
        is_on=np.array([moment.is_on for moment in moments]),
    )
