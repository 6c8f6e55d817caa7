"""A simulated station that serves SCADA or publishes by MQTT."""

import time

from pumphouse_host.fleet.simulated import HARDWARE, SimulatedStation

WELL = """
name = "{name}"
[well]
level_volume = [[0.0, 0], [4.5, 90]]
low_level_m = 0.6
high_level_m = 3.0
overflow_level_m = 4.5
start_level_m = 1.5
[[pumps]]
name = "P"
count = 2
flow_m3h = [600, 1100]
power_kw = [30.0, 61.0]
[limits]
min_run_s = 60
min_rest_s = 240
[forecast]
rain_forecast = true
[tariff]
"00:00" = 0.2
"""
TRIP_PIN = 17


def station_text(tables, name="Mill Lane"):
    return f"{WELL.format(name=name)}{HARDWARE}[hardware.pumps.P1]\ntripped = {TRIP_PIN}\n{tables}"


def tcp_table(port, allow="127.0.0.1"):
    return f'[scada.tcp]\nlisten = "127.0.0.1"\nport = {port}\nallow = ["{allow}"]\n'


def make_station(path, tables, name="Mill Lane", **options):
    path.write_text(station_text(tables, name), "utf-8")
    made = SimulatedStation(path, int(time.time()), **options)
    made.inflow_m3h = 150.0
    made.boot()
    made.work()
    return made
