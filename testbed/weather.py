"""Generated flow and rain, for tests, benchmarks and the shipped examples. Nothing is measured."""

import numpy as np

from pumphouse_sim.record import Record

START_S = 1_746_403_200  # Monday 5 May 2025


def _day_shape(hours, weekend):
    hour = hours % 24 - np.where(weekend, 1.5, 0)
    return 1 - 0.3 * np.cos((hour - 3) * np.pi / 12) - 0.17 * np.cos((hour - 3.5) * np.pi / 6)


def rain_mm(count, generator, storms_a_day=0.2, storm_mm=1.5):
    rain = np.zeros(count)
    for first in np.flatnonzero(generator.random(count) < storms_a_day / 24):
        length = min(generator.integers(2, 10), count - first)
        rain[first : first + length] += generator.exponential(storm_mm, length)
    return rain.round(1)


def sewer(days, mean_m3h, seed=0, rain=None, noise=0.06):
    """Hourly: a daily and weekly pattern, quick runoff and slow infiltration."""
    generator = np.random.default_rng(seed)
    hours = np.arange(days * 24)
    rain = rain_mm(len(hours), generator) if rain is None else rain
    lag = np.arange(120)
    response = 0.45 * np.exp(-lag / 2.5) * (lag > 0) + 0.02 * np.exp(-lag / 30)
    wet = 3 * np.tanh(np.convolve(rain, response)[: len(hours)] / 3)
    flow = (_day_shape(hours, hours // 24 % 7 >= 5) + wet) * generator.normal(1, noise, len(hours))
    return hourly((mean_m3h * flow).round(1), rain)


def town(days, mean_m3h, seed=0):
    """Drinking-water demand, which rain does not touch."""
    record = sewer(days, mean_m3h, seed, np.zeros(days * 24))
    return hourly(record.flow_m3h)


def hourly(flow_m3h, rain=None, price=None, step_s=3600):
    edges_s = START_S + step_s * np.arange(len(flow_m3h) + 1)
    return Record(edges_s, np.array(flow_m3h, dtype=float), rain, price)


def write_csv(path, record, flow_name="inflow_m3h"):
    columns = {flow_name: record.flow_m3h, "rain_mm": record.rain_mm, "price": record.price}
    columns = {name: values for name, values in columns.items() if values is not None}
    times = np.datetime_as_string(record.edges_s[:-1].astype("datetime64[s]"), "m")
    lines = [",".join(["time", *columns])]
    for time, *cells in zip(times, *columns.values(), strict=True):
        shown = ("" if np.isnan(cell) else f"{cell:g}" for cell in cells)
        lines.append(",".join([time.replace("T", " "), *shown]))
    path.write_text("\n".join(lines) + "\n")
    return path
