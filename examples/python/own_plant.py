"""Step Pumphouse's controller from a plant of your own. This one is an invented round well."""

import math

import pumphouse_host as ph

AREA_M2, PUMP_M3H, TICK_S = 500.0, 600.0, 10
START_UTC_S = 1_746_403_200  # 5 May 2025

station = ph.load_station(
    {
        "well": {
            "diameter_m": math.sqrt(4 * AREA_M2 / math.pi),
            "low_level_m": 0.6,
            "high_level_m": 4.2,
            "overflow_level_m": 5.0,
        },
        "floats": {"low_m": 0.4, "high_m": 4.5},
        "pumps": [{"count": 2, "flow_m3h": PUMP_M3H, "power_kw": 30}],
        "tariff": {"00:00": 0.10, "07:00": 0.25},
        "objective": {"start_cost": 1.0},
    }
)
controller = ph.make_controller(station)
readings = ph.Readings(len(station.pump_names))

level_m, before = 2.0, [False, False]
for now_s in range(0, 3 * 86400, TICK_S):
    # 1. Tell the controller what its sensors show. It is told nothing else.
    readings.utc_s = START_UTC_S + now_s
    readings.level_mm = round(1000 * level_m)
    readings.low_float, readings.high_float = level_m < 0.4, level_m > 4.5

    # 2. Take its relays, and let it forecast and plan, as a board does between ticks.
    relays = list(controller.step(readings, TICK_S * 1000))
    while controller.work():
        pass
    controller.events.clear()  # switches and alarms since the last tick, for a log

    # 3. Move your plant on by one tick.
    inflow_m3h = 250 - 100 * math.cos(2 * math.pi * now_s / 86400)
    level_m += (inflow_m3h - PUMP_M3H * sum(relays)) * TICK_S / 3600 / AREA_M2

    if relays != before:
        before, hours = relays, now_s / 3600
        print(f"{hours:5.1f} h  {level_m:.2f} m  {sum(relays)} running, by {controller.mode()}")

print("Alarms:", ", ".join(controller.alarms.active) or "none")
