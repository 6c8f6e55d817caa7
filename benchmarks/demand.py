"""Demand"""

import io
import os
import tempfile
import time
import tracemalloc
from dataclasses import replace
from pathlib import Path

import numpy as np
import pandas as pd
from scipy.stats import spearmanr

from benchmarks.results import Rows
from pumphouse_host.network.demand.job import Request, forecast_demands
from pumphouse_host.network.loading import load_network
from pumphouse_host.network.model import Network
from testbed.networks.demand_bursts import try_bursts, usual_sensors
from testbed.networks.demand_runs import Trial, run
from testbed.networks.demand_truth import Habits, demand_case
from testbed.networks.examples import VILLAGE, VILLAGE_SENSORS, write_model
from testbed.networks.truth import l_town_sensors, public_model


def village(seed: int, **changes) -> Network:
    with tempfile.TemporaryDirectory() as folder:
        return write_model(Path(folder, "village.inp"), replace(VILLAGE, seed=seed, **changes))


def _coverage(trials: list[Trial]) -> dict[str, int]:
    headings = {"demand": "Demands covered, %", "flow": "Flows, %", "pressure": "Pressures, %"}
    return {
        heading: round(100 * np.mean([t.covered[:, t.columns(kind)].mean() for t in trials]))
        for kind, heading in headings.items()
    }


def accuracy() -> Rows:
    """Errors and intervals

    The networks are invented villages of 30 junctions, with 3 flow meters and 4 gauges. These are
    read every five minutes, with noise of 1% and 5 cm. The model has half the true demands, no
    pattern, and roughness up to 5% out. In the truth, an EPANET run, each junction has its own
    daily shape and wanders at random.

    Each row is the second day of four villages. Errors are ratios to those of a plain rule, so less
    than 1 is better. For the meters, the rule is "same as the last reading". For the demands, it is
    to share the feed's reading at that very time in proportion to the base demands. The last
    columns say how often the 95% intervals hold the truth.
    """
    for label, habits, published in (
        ("homes and works", Habits(), False),
        ("homes and works", Habits(), True),
        ("two harmonics, as in the paper", Habits(shape="paper"), False),
        ("two harmonics, as in the paper", Habits(shape="paper"), True),
        ("hourly steps", Habits(shape="steps"), False),
        ("homes and works, read hourly", Habits(step_s=3600), False),
    ):
        trials, nodal = [], []
        for seed in range(1, 5):
            network = village(seed)
            case = demand_case(network, habits, seed)
            trials.append(run(network, case, VILLAGE_SENSORS, intervals=True, published=published))
            feed_m3h = case.readings(["flow:Feed"]).values[:, 0]
            nodal.append(trials[-1].nodal_error() / trials[-1].shared_error(feed_m3h))
        yield {
            "True day": label,
            "Method": "published" if published else "pooled",
            "Meters' error": round(np.mean([each.flow_ratios() for each in trials]), 2),
            "Demands' error": round(np.mean(nodal), 2),
        } | _coverage(trials)


def sensors() -> Rows:
    """One more sensor

    A sensor is added and the filter is run again, on four villages with three boundary inflows. The
    figure is the fall in the demands' squared error. The paper found that a meter helps more than a
    gauge, and most on a boundary. These are few runs, and they scatter widely.
    """
    kinds = {"demand": "a meter on a boundary", "flow": "a meter on a pipe", "pressure": "a gauge"}
    gains: dict[str, list[list[float]]] = {kind: [] for kind in kinds}
    pairs = []
    for seed in range(1, 5):
        network, random = village(seed, inflows=3), np.random.default_rng(seed)
        case = demand_case(network, Habits(step_s=900), seed)
        base = run(network, case, VILLAGE_SENSORS, rank=True)
        promised = {each.sensor: each.gain_pct for each in base.outcome.candidates}
        for kind in kinds:
            places = [sensor for sensor in promised if sensor.startswith(kind)]
            chosen = [places[0], *map(str, random.choice(places, 3, False))]
            trials = (run(network, case, [*VILLAGE_SENSORS, sensor]) for sensor in chosen)
            gains[kind].append([100 * (1 - t.nodal_error(2) / base.nodal_error(2)) for t in trials])
            pairs += zip(map(promised.get, chosen), gains[kind][-1], strict=True)
    for kind, found in gains.items():
        yield {
            "Added": kinds[kind],
            "The best ranked, %": round(np.array(found)[:, 0].mean()),
            "At random, %": round(np.array(found)[:, 1:].mean()),
        }
    yield {"Rank correlation of promised and true gain": round(spearmanr(pairs)[0], 2)}


def _public(name: str, seed: int) -> tuple[Path, Network, list[str]]:
    network = load_network(path := public_model(name))
    return path, network, l_town_sensors() if name == "L-Town" else usual_sensors(network, seed)


def large() -> Rows:
    """L-Town

    Two days, with 782 junctions in 40 groups and 37 sensors. The true demands are 15% above the
    model's.
    """
    _, network, gauges = _public("L-Town", 1)
    case = demand_case(network, Habits(shape="model", scale=1.15), 1)
    trial = run(network, case, gauges, intervals=True)
    error = round(np.mean(trial.flow_ratios()), 2)
    yield {"Time, s": round(trial.seconds), "Meters' error": error} | _coverage([trial])


_OWN_DAY = Habits(shape="model", scale=1.0, balanced=True)
# Each network's days after the first, and its seeds. The method was developed on seed 1.
_PUBLIC = {
    "Net1": (7, (101, 102, 103)),
    "Net2": (7, (101,)),
    "Net3": (7, (101,)),
    "L-Town": (7, (101,)),
    "ky4": (7, (101,)),
    "ky10": (1, (101,)),
}


def bursts() -> Rows:
    """Bursts and false flags

    A burst of 10% of the mean supply starts at a random customer and a random time. It counts as
    found if its first or second row is flagged as a possible burst. Rows are five minutes apart.
    Every source, pump and tank is measured, with 3 to 20 gauges at random; L-Town has its own
    sensors. False flags are counted in the same days with no burst, after a first day to learn.
    """
    public_model("L-Town")
    for name, (days, seeds) in _PUBLIC.items():
        tallies = []
        for seed in seeds:
            _, network, gauges = _public(name, seed)
            case = demand_case(network, replace(_OWN_DAY, hours=24 * (1 + days)), seed)
            tallies.append(try_bursts(network, case, gauges, 0.1, min(100, 40 * days), seed))
        found = [hit for each in tallies for hit in each.found.values()]
        yield {
            "Network": name,
            "Bursts": len(found),
            "Found": sum(found),
            "Days with none": days * len(seeds),
            "Rows called a burst": sum(each.alarms for each in tallies),
            "Rows with any flag": sum(each.flagged for each in tallies),
        }


def _highest_head_m(path: Path) -> float:
    """By WNTR's reading of the model: its highest source, and every pump curve on top of that.

    An inflow or a pump of constant power may rightly give more.
    """
    import wntr

    model = wntr.network.WaterNetworkModel(str(path))
    heads_m = [tank.elevation + tank.max_level for _, tank in model.tanks()]
    heads_m += [reservoir.base_head for _, reservoir in model.reservoirs()]
    lifts_m = [pump.get_head_curve_coefficients()[0] for _, pump in model.head_pumps()]
    return max(heads_m) + sum(lifts_m)


def limits() -> Rows:
    """Pressures stay possible

    A day of hourly rows has only 2% of the model's demand, and 12 more hours are predicted. The
    figures are the highest heads, in m. The last is WNTR's reading of the model: its highest source
    with every pump curve on top. An inflow or a pump of constant power may rightly give more. With
    so little demand, EPANET's own "true" head behind such a pump is absurd; ours stops at a
    pressure of 400 m.
    """
    for name in ("Net1", "Net2", "Net3", "L-Town", "ky4", "ky10"):
        path, network, gauges = _public(name, 101)
        case = demand_case(network, replace(_OWN_DAY, scale=0.02, hours=24, step_s=3600), 101)
        request, count = Request(io.StringIO(), io.StringIO(), ahead=12), network.junctions
        forecast_demands(network, case.readings(gauges), request)
        values, bounds = (
            pd.read_csv(io.StringIO(each.getvalue())).filter(like="pressure:").to_numpy()
            for each in (request.out, request.intervals)
        )
        floor_m = network.elevation_m[:count]
        true_m = case.exact[:, count + len(network.link_names) :][:, :count]
        yield {
            "Network": name,
            "True": round((true_m + floor_m).max()),
            "Predicted": round((values + floor_m).max()),
            "In an interval": round((bounds[:, 1::2] + floor_m).max()),
            "Sources and curves": round(_highest_head_m(path)),
        }


def _cost(name: str, rows: int) -> np.ndarray:
    """Junctions, seconds, and the peak of Python's and NumPy's memory in MB."""
    _, network, gauges = _public(name, 101)
    measured = demand_case(network, replace(_OWN_DAY, hours=rows / 12), 101).readings(gauges)
    request = Request(Path(os.devnull), Path(os.devnull))
    started = time.process_time()
    forecast_demands(network, measured, request)
    seconds = time.process_time() - started
    tracemalloc.start()  # it slows the run, so that is timed apart
    forecast_demands(network, measured, request)
    peak_mb = tracemalloc.get_traced_memory()[1] / 1e6
    tracemalloc.stop()
    return np.array([network.junctions, seconds, peak_mb])


def growth() -> Rows:
    """Ten times the rows, or the junctions

    Net3 and ky4, with intervals written to a file. Memory is the peak of Python's and NumPy's. The
    ratios are to the first row.
    """
    first = None
    for name, rows in (("Net3", 72), ("Net3", 720), ("ky4", 72)):
        junctions, seconds, megabytes = _cost(name, rows)
        first = first or (seconds, megabytes)
        yield {
            "Junctions": round(junctions),
            "Rows": rows,
            "Time, s": round(seconds, 1),
            "Memory, MB": round(megabytes),
            "Ratio of time": round(seconds / first[0], 1),
            "Ratio of memory": round(megabytes / first[1], 1),
        }


PARTS = (bursts, limits, accuracy, large, sensors, growth)
