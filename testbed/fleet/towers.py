"""A simulated tower that is sent its level and floats."""

import time

from pumphouse_host.fleet.simulated import SimulatedStation

TOWER = """
name = "{name}"
duty = "fill"
[well]
level_volume = [[0.0, 0], [6.2, 620]]
low_level_m = 1.0
reserve_level_m = 2.4
high_level_m = 5.7
overflow_level_m = 6.0
start_level_m = 3.0
[floats]
low_m = 2.0
high_m = 5.85
[[pumps]]
count = 2
flow_m3h = [70, 120]
power_kw = [24, 47]
[level]
period_s = 300
[hardware]
board = "rpi-relay"
"""
LOST_AFTER_S = 900


def make_tower(path, tables, name="Mill Lane"):
    path.write_text(TOWER.format(name=name) + tables, "utf-8")
    made = SimulatedStation(path, int(time.time()))
    made.inflow_m3h = 40.0
    made.boot()
    made.work()
    return made
