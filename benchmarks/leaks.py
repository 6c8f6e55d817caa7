"""Leak finding against EPANET truths: `python -m benchmarks.leaks`.

Name concentrated, several, accuracy, faults, small, speed, growth or scaling to run those alone.
Errors and widths are in percent of supply. Times are CPU seconds on one thread.
"""

import os

os.environ.setdefault("OPENBLAS_NUM_THREADS", "1")

import sys
import tempfile
import time
import tracemalloc
from dataclasses import dataclass, replace
from pathlib import Path

import numpy as np

import pumphouse_host as ph
from benchmarks.networks.concentrated import random_sensors, trial
from benchmarks.networks.examples import TOWN, write_model
from benchmarks.networks.peer import fit_by_runs
from benchmarks.networks.town import Town
from benchmarks.networks.truth import (
    SHARED,
    Case,
    Scenario,
    l_town_sensors,
    leaky_case,
    wntr_model,
    write_measurements,
)
from pumphouse_host.network.leaks.areas import form_areas
from pumphouse_host.network.leaks.findings import interpret
from pumphouse_host.network.leaks.fit import fit_leaks
from pumphouse_host.network.loading import load_network
from pumphouse_host.network.model import Network
from pumphouse_host.network.readings import tie
from pumphouse_host.network.sensors import heading, locate
from pumphouse_host.network.toolkit import Kind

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


def campaign(site: Site, label: str, scenario: Scenario, seeds: range, published=False) -> None:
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
    print(
        f"{site.name:7}{label:44} cases {len(seeds):2}  error {np.mean(errors):.2f}  "
        f"covered {np.sum(covered):3}/{np.size(covered):<3}  width {np.mean(widths):.2f}  "
        + (f"leader named {named}  " if scenario.lead else "")
        + f"called tight {tight}  {seconds / len(seeds):.1f} s",
        flush=True,
    )


def l_town() -> Site | None:
    if not (SHARED / "L-TOWN.inp").exists():
        raise SystemExit("Cannot run: the public reference data is not beside this checkout.")
    return Site("L-Town", load_network(SHARED / "L-TOWN.inp"), l_town_sensors(), 5)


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
                "poor": any("poorly" in warning for warning in findings.warnings),
                "width": (high - low)[leaking].mean() * percent,
                "others": (high - low)[~leaking].sum() * percent,
                "total": (findings.total_high_m3d - findings.total_low_m3d) * percent,
            }
        )
    return rows


def tally(label: str, rows: list[dict[str, float]]) -> None:
    sums = {name: sum(row[name] for row in rows) for name in rows[0]}
    median = np.median([row["width"] for row in rows])
    print(
        f"{label:26} cases {len(rows):3}  leaking areas held {sums['held']}/{sums['leaking']}  "
        f"width {sums['width'] / len(rows):.1f} (median {median:.1f}, "
        f"the total's {sums['total'] / len(rows):.1f})  "
        f"tight areas held {sums['tight held']}/{sums['tight']}  "
        f"width {sums['others'] / max(sums['tight'], 1):.1f}  "
        f"named at 75% and right {sums['right']}/{sums['named']}  poor fits {sums['poor']}",
        flush=True,
    )


def concentrated() -> None:
    """100 leaks at one junction. The method was developed on seeds below 1,000."""
    l_town()
    counts, rows = {"Net1": 22, "Net2": 22, "Net3": 22, "L-Town": 20, "ky4": 10, "ky10": 4}, []
    for name, count in counts.items():
        first = 5000 + len(rows)
        rows += at_places(name, range(first, first + count))
        tally(name, rows[-count:])
    tally("all", rows)


def several() -> None:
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
        tally(label, rows)


def accuracy() -> None:
    if site := l_town():
        campaign(site, "8% leakage", USUAL, range(100, 120))
        campaign(site, "the same, published method", USUAL, range(100, 120), published=True)
        campaign(site, "an area leads by 3%", USUAL.but(lead=0.03), range(20, 40))
        campaign(site, "an area leads by 2%", USUAL.but(lead=0.02), range(40, 60))
        campaign(site, "no leakage", USUAL.but(leakage=0.0), range(60, 70))


def faults() -> None:
    rough = USUAL.but(demand_noise=0.2, pattern_error=0.03, valve_error_m=0.3, gauge_error_m=0.2)
    scenarios = {
        "20% gaps, and a gauge 1 m out": USUAL.but(gaps=0.2, biased_gauge_m=1.0),
        "hourly readings": USUAL.but(step_s=3600),
        "no meter on the pump": USUAL.but(unmeasured=("flow:PUMP_1",)),
        "no tank level": USUAL.but(unmeasured=("level:T1",)),
        "one or two large leaks an area": USUAL.but(leaky_share=0.008),
        "gauges, valves and patterns all wrong": rough,
    }
    if site := l_town():
        for number, (label, scenario) in enumerate(scenarios.items()):
            seeds = range(1000 + 10 * number, 1006 + 10 * number)
            campaign(site, label, scenario, seeds)
            if scenario.biased_gauge_m or scenario is rough:
                campaign(site, "the same, published method", scenario, seeds, published=True)


def small() -> None:
    """The paper's scale: 3 areas and 5 gauges."""
    with tempfile.TemporaryDirectory() as folder:
        plan = Town(columns=16, rows=14, loops=80, block_m=600, supply_m3h=1340, tank=True, seed=2)
        city = write_model(Path(folder, "city.inp"), plan)
    print(f"the invented city has {city.length_m.sum() / 1000:.0f} km of pipe")
    gauges = [f"pressure:J{n}" for n in (36, 45, 120, 180, 189)]
    net3 = [f"pressure:{n}" for n in (111, 147, 185, 213, 247)]
    net3 += ["flow:10", "flow:60", "level:1", "level:2", "level:3"]
    for site in (
        Site("city", city, [*gauges, "flow:Feed", "level:Tower"], 3),
        Site("Net3", load_network(wntr_model("Net3")), net3, 3),
    ):
        campaign(site, "8% leakage", USUAL, range(20))
        campaign(site, "an area leads by 4%", USUAL.but(lead=0.04), range(20, 40))


def speed() -> None:
    if not (site := l_town()):
        return
    network, results = site.network, {}

    def own(readings):
        areas = form_areas(network, readings.sensors, site.count)
        fit = fit_leaks(network, readings, areas)
        return fit.draws_m3h.mean(axis=0), fit.passes

    methods = {
        "pumphouse, with forming the areas": own,
        "least squares, leakage only": lambda r: fit_by_runs(network, r, site.areas, False),
        "least squares, with demand and friction": lambda r: fit_by_runs(
            network, r, site.areas, True
        ),
    }
    for seed in range(4):
        case, true_m3h = site.case(USUAL, seed)
        for name, method in methods.items():
            started = time.process_time()
            found_m3h, runs = method(tie(network, case.measured))
            error = 100 * np.abs(found_m3h - true_m3h).mean() / case.supply_m3h
            results.setdefault(name, []).append((time.process_time() - started, runs, error))
    for name, rows in results.items():
        seconds, runs, error = np.mean(rows, axis=0)
        print(f"L-Town {name:44} {seconds:5.1f} s  {runs:4.1f} runs  error {error:.2f}", flush=True)


def growth() -> None:
    """33 gauges at random, a meter on every pump and a level in every tank."""
    for name in ("ky4", "Net6"):
        network = load_network(wntr_model(name))
        gauges = np.random.default_rng(0).choice(np.flatnonzero(network.mean_demand_m3h), 33, False)
        sensors = [heading(network, "pressure", node) for node in gauges]
        sensors += [
            heading(network, "flow", link) for link in np.flatnonzero(network.kind == Kind.PUMP)
        ]
        sensors += [heading(network, "level", tank) for tank in network.tanks]
        label = f"{network.junctions:,} junctions, {len(sensors)} sensors"
        campaign(Site(name, network, sensors, 5), label, USUAL, range(2))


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


def scaling() -> None:
    """Invented towns with a tank, 10 gauges and one leak."""
    small, large = (
        replace(TOWN, columns=columns, rows=rows, loops=columns * rows // 4)
        for columns, rows in ((16, 10), (40, 40))
    )
    whole_job(TOWN, 6)  # so that imports are not timed
    first = None
    for town, hours in ((small, 48), (small, 480), (large, 48)):
        seconds, megabytes = whole_job(town, hours)
        first = first or (seconds, megabytes)
        print(
            f"{town.columns * town.rows:5} junctions {12 * hours:5} rows  "
            f"{seconds:5.1f} s (x{seconds / first[0]:.1f})  "
            f"{megabytes:4.0f} MB (x{megabytes / first[1]:.1f})",
            flush=True,
        )


if __name__ == "__main__":
    for part in (concentrated, several, accuracy, faults, small, speed, growth, scaling):
        if part.__name__ in sys.argv[1:] or not sys.argv[1:]:
            part()
