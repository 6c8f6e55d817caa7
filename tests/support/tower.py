"""A small tank of our own, in which a metre is 100 m³."""

TOWER = """
name = "Hill"
duty = "fill"
timezone = "Europe/Copenhagen"
[well]
level_volume = [[0.0, 0], [5.0, 500]]
low_level_m = 0.8
reserve_level_m = 2.0
high_level_m = 4.4
overflow_level_m = 4.8
start_level_m = 3.0
[[pumps]]
count = 2
flow_m3h = [60, 100]
power_kw = [15, 30]
"""
LICENSED = TOWER + "[water_source]\ndaily_licence_m3 = 700\nyearly_licence_m3 = 1500\n"
