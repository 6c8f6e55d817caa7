"""Leaks"""

import tempfile
import time
import tracemalloc
from dataclasses import dataclass, replace
from pathlib import Path

import numpy as np

import pumphouse_host as ph
from benchmarks.leak_peer import fit_by_runs
from benchmarks.results import Row, Rows
from pumphouse_host.network.leaks.areas import form_areas
from pumphouse_host.network.leaks.findings import interpret
from pumphouse_host.network.leaks.fit import fit_leaks
from pumphouse_host.network.loading import load_network
from pumphouse_host.network.model import Network
from pumphouse_host.network.readings import tie
from pumphouse_host.network.sensors import locate
from testbed.networks.concentrated import random_sensors, trial
from testbed.networks.examples import TOWN, write_model
from testbed.networks.town import Town
from testbed.networks.truth import (
    Case,
    Scenario,
    l_town_sensors,
    leaky_case,
    public_model,
    wntr_model,
    write_measurements,
)

USUAL = Scenario()


@dataclass
class Site:
    name: str
    network: Network
    sensors: list[str]
    count: int

    def __post_init__(self) -> None:
        self.areas = form_areas(self.network, locate(self.network, self.sensors, "")[0], self.count)

    def case(self, scenario: Scenario, seed: int) -> tuple[Case, np.ndarray]:
        area = self.areas.of_junction
        case = leaky_case(self.network, self.sensors, area, scenario, seed)
        return case, np.bincount(area, case.nodal_leak_m3h)


def campaign(site: Site, label: str, scenario: Scenario, seeds: range, published=False) -> Row:
    """Odd seeds leak as steady demands, and even seeds through emitters."""
    errors, covered, widths, named, tight, seconds = [], [], [], 0, 0, 0.0
    for seed in seeds:
        case, true_m3h = site.case(scenario.but(as_emitters=seed % 2 == 0), seed)
        started = time.process_time()
        readings = tie(site.network, case.measured)
        fit = fit_leaks(site.network, readings, site.areas, published=published)
        findings = interpret(site.network, readings, site.areas, fit)
        seconds += time.process_time() - started
        percent = 100 / 24 / case.supply_m3h
        leak, low, high = np.array([(a.leak_m3d, a.low_m3d, a.high_m3d) for a in findings.areas]).T
        errors.append(np.abs(leak - 24 * true_m3h) * percent)
        covered.append((low <= 24 * true_m3h) & (24 * true_m3h <= high))
        widths.append((high - low) * percent)
        named += leak.argmax() == true_m3h.argmax()
        tight += findings.verdict == "tight"
    return {
        "Case": label,
        "Runs": len(seeds),
        "Error": round(np.mean(errors), 2),
        "Intervals that hold, %": round(100 * np.mean(covered)),
        "Width": round(np.mean(widths), 1),
        "Leader named": named if scenario.lead else None,
        "Called tight": tight,
        "Time, s": round(seconds / len(seeds), 1),
    }


def l_town() -> Site:
    return Site("L-Town", load_network(public_model("L-Town")), l_town_sensors(), 5)


def at_places(name: str, seeds: range, **leaks) -> list[dict[str, float]]:
    """What was found for each seed. Widths are means over that case's areas."""
    rows = []
    for seed in seeds:
        one = trial(name, seed, **leaks)
        readings = tie(one.network, one.case.measured)
        fit = fit_leaks(one.network, readings, one.areas)
        findings = interpret(one.network, readings, one.areas, fit)
        true = 24 * np.bincount(one.areas.of_junction, one.case.nodal_leak_m3h)
        low, high, chance = np.array(
            [(a.low_m3d, a.high_m3d, a.chance_leakiest) for a in findings.areas]
        ).T
        holds, leaking = (low <= true) & (true <= high), true > 0
        percent, named = 100 / 24 / one.case.supply_m3h, chance.max() >= 0.75
        rows.append(
            {
                "held": holds[leaking].sum(),
                "leaking": leaking.sum(),
                "tight held": holds[~leaking].sum(),
                "tight": (~leaking).sum(),
                "right": named and chance.argmax() == true.argmax(),
                "named": named,
                "width": (high - low)[leaking].mean() * percent,
                "others": (high - low)[~leaking].sum() * percent,
                "total": (findings.total_high_m3d - findings.total_low_m3d) * percent,
            }
        )
    return rows


def tally(label: str, rows: list[dict[str, float]]) -> Row:
    sums = {name: sum(row[name] for row in rows) for name in rows[0]}
    return {
        "Case": label,
        "Runs": len(rows),
        "Leaking areas": sums["leaking"],
        "Their intervals hold": sums["held"],
        "Width": round(sums["width"] / len(rows), 1),
        "Width for the total": round(sums["total"] / len(rows), 1),
        "Width in tight areas": round(sums["others"] / max(sums["tight"], 1), 1),
        "Named at 75% or more": sums["named"],
        "Rightly": sums["right"],
    }


def concentrated() -> Rows:
    """One leak at one place

    The truth is a plain EPANET run under the model's own controls. Each pipe's roughness is up to
    5% from the model's, and each demand up to 10%. Readings cover 48 hours, with standard
    deviations of 5 cm and 1%. Half of the leaks are emitters, and half are steady demands. The
    networks are those that WNTR ships, and L-Town. The method was developed on other seeds.

    Here from 3% to 10% of supply leaks at one junction, and readings are half an hour apart. Every
    source, pump and tank is measured. L-Town has its own 33 gauges, and the others have 5 to 12 at
    random. A width is the mean for a 95% interval, in percent of supply. An area's cannot be much
    less than the total's, which is set by the doubt about the model's demands.
    """
    counts, rows = {"Net1": 22, "Net2": 22, "Net3": 22, "L-Town": 20, "ky4": 10, "ky10": 4}, []
    public_model("L-Town")
    for name, count in counts.items():
        first = 15_000 + len(rows)
        rows += at_places(name, range(first, first + count))
        yield tally(name, rows[-count:])
    yield tally("all", rows)


def several() -> Rows:
    """Several leaks

    As above, on Net1, Net2 and Net3.
    """
    kinds = {
        "two leaks": {"places": 2},
        "four leaks": {"places": 4},
        "one leak, and 40% spread": {"background": 0.4},
    }
    for number, (label, leaks) in enumerate(kinds.items()):
        rows = []
        for name in ("Net1", "Net2", "Net3"):
            first = 6000 + 100 * number + len(rows)
            rows += at_places(name, range(first, first + 7), **leaks)
        yield tally(label, rows)


def spread() -> Rows:
    """Spread leakage on L-Town

    A random quarter of the 782 junctions leak 8% of supply between them, in 5 areas. Readings are
    five minutes apart. The error is the mean over the areas. It and the width are in percent of
    supply. A *leader* is an area that leaks more than the next by the stated share of supply. In
    the rough case, gauges are 0.2 m out, valves 0.3 m, each hour's use 3%, and demands have 20%
    of noise.
    """
    site = l_town()
    rough = USUAL.but(demand_noise=0.2, pattern_error=0.03, valve_error_m=0.3, gauge_error_m=0.2)
    yield campaign(site, "as described", USUAL, range(100, 120))
    yield campaign(site, "the same, published method", USUAL, range(100, 110), published=True)
    yield campaign(site, "an area leads by 2%", USUAL.but(lead=0.02), range(40, 50))
    yield campaign(site, "no leakage", USUAL.but(leakage=0.0), range(60, 70))
    scenarios = {
        "20% gaps, and a gauge 1 m out": USUAL.but(gaps=0.2, biased_gauge_m=1.0),
        "hourly readings": USUAL.but(step_s=3600),
        "no meter on the pump": USUAL.but(unmeasured=("flow:PUMP_1",)),
        "no tank level": USUAL.but(unmeasured=("level:T1",)),
        "rough": rough,
    }
    for number, (label, scenario) in enumerate(scenarios.items()):
        seeds = range(1000 + 10 * number, 1004 + 10 * number)
        yield campaign(site, label, scenario, seeds)
        if scenario is rough:
            yield campaign(site, "the same, published method", scenario, seeds, published=True)


def small() -> Rows:
    """Spread leakage at the paper's scale

    There are 3 areas and 5 gauges, with metered feeds and tank levels. The invented city has 185 km
    of pipe. The paper reported an error within 2%, and found an area that led by 4%.
    """
    with tempfile.TemporaryDirectory() as folder:
        plan = Town(columns=16, rows=14, loops=80, block_m=600, supply_m3h=1340, tank=True, seed=2)
        city = write_model(Path(folder, "city.inp"), plan)
    gauges = [f"pressure:J{n}" for n in (36, 45, 120, 180, 189)]
    net3 = [f"pressure:{n}" for n in (111, 147, 185, 213, 247)]
    net3 += ["flow:10", "flow:60", "level:1", "level:2", "level:3"]
    for site in (
        Site("a city", city, [*gauges, "flow:Feed", "level:Tower"], 3),
        Site("Net3", load_network(wntr_model("Net3")), net3, 3),
    ):
        yield campaign(site, site.name, USUAL, range(16_000, 16_010))
        yield campaign(
            site, f"{site.name}; an area leads by 4%", USUAL.but(lead=0.04), range(16_020, 16_030)
        )


def speed() -> Rows:
    """Speed beside plain least squares

    The peer is SciPy's least squares around whole EPANET runs in memory. Tanks and pumps are held
    in the same way, and the true noise is its weights. It is in effect the published method. These
    four L-Town cases say little about error.
    """
    site, results = l_town(), {}

    def own(readings):
        areas = form_areas(site.network, readings.sensors, site.count)
        fit = fit_leaks(site.network, readings, areas)
        return fit.draws_m3h.mean(axis=0), fit.passes

    methods = {
        "Pumphouse": own,
        "The peer": lambda r: fit_by_runs(site.network, r, site.areas, False),
    }
    for seed in range(4):
        case, true_m3h = site.case(USUAL, seed)
        for name, method in methods.items():
            started = time.process_time()
            found_m3h, runs = method(tie(site.network, case.measured))
            error = 100 * np.abs(found_m3h - true_m3h).mean() / case.supply_m3h
            results.setdefault(name, []).append((time.process_time() - started, runs, error))
    for name, rows in results.items():
        seconds, runs, error = np.mean(rows, axis=0)
        yield {
            "Fit": name,
            "Time, s": round(seconds, 1),
            "EPANET runs": round(runs),
            "Error": round(error, 2),
        }


def whole_job(town: Town, hours: int) -> tuple[float, float]:
    """CPU seconds from the files to the result, and the peak of Python's and NumPy's megabytes."""
    with tempfile.TemporaryDirectory() as folder:
        model = Path(folder, "town.inp")
        network = write_model(model, town)
        sensors = random_sensors(network, 10, np.random.default_rng(0))
        one_area = np.zeros(network.junctions, int)
        case = leaky_case(network, sensors, one_area, USUAL.but(places=1, hours=hours), 0)
        readings = write_measurements(Path(folder, "readings.csv"), case.measured)
        started = time.process_time()
        ph.leaks(model, readings)
        seconds = time.process_time() - started
        tracemalloc.start()
        ph.leaks(model, readings)
        megabytes = tracemalloc.get_traced_memory()[1] / 1e6
        tracemalloc.stop()
    return seconds, megabytes


def growth() -> Rows:
    """Ten times the rows, or the junctions

    Invented towns with a tank, 10 gauges and one leak, from the files to the result. Memory is the
    peak of Python's and NumPy's. The ratios are to the first row.
    """
    small, large = (
        replace(TOWN, columns=columns, rows=rows, loops=columns * rows // 4)
        for columns, rows in ((16, 10), (40, 40))
    )
    whole_job(TOWN, 6)  # so that imports are not timed
    first = None
    for town, hours in ((small, 48), (small, 480), (large, 48)):
        seconds, megabytes = whole_job(town, hours)
        first = first or (seconds, megabytes)
        yield {
            "Junctions": town.columns * town.rows,
            "Rows": 12 * hours,
            "Time, s": round(seconds, 1),
            "Memory, MB": round(megabytes),
            "Ratio of time": round(seconds / first[0], 1),
            "Ratio of memory": round(megabytes / first[1], 1),
        }


PARTS = (concentrated, several, spread, small, speed, growth)
