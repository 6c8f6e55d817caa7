"""What a run leaves undone: water that was not pumped has not been paid for."""

import numpy as np

from pumphouse_sim.outcome import Outcome


def end_level(outcome: Outcome) -> dict[str, float]:
    """What it would take to bring the level back to where it began. A credit is negative.

    Every control is charged alike: the most efficient pumps, at the run's mean price.
    """
    works, control = outcome.plant.works, outcome.control
    risen_m3 = works.volume_m3(outcome.plant.level_m) - works.volume_m3(outcome.levels[0][1])
    owed_m3 = -risen_m3 if works.fill else risen_m3
    middle_m = (works.low_level_m + works.high_level_m) / 2
    duties = (
        [float(np.interp(middle_m, works.table_levels_m, column)) for column in columns]
        for columns in works.pumping.values()
    )
    kwh_per_m3 = min(power_kw / flow_m3h for flow_m3h, power_kw in duties if flow_m3h)
    owed_kwh = owed_m3 * kwh_per_m3 / control.scenario.pump_share
    price_hours = control.pricing.price_hours(np.array([outcome.from_s, outcome.to_s]))[0]
    price = float(price_hours) * 3600 / (outcome.to_s - outcome.from_s)
    owed = {"end_level_m3": owed_m3, "end_level_kwh": owed_kwh, "end_level_cost": owed_kwh * price}
    return {key: round(value, 3) + 0.0 for key, value in owed.items()}
