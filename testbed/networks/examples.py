"""Writes examples/network again: `python -m testbed.networks.examples`."""

from pathlib import Path

import numpy as np

from pumphouse_host.network.leaks.areas import form_areas
from pumphouse_host.network.loading import load_network
from pumphouse_host.network.model import Network
from pumphouse_host.network.sensors import locate
from testbed.networks.demand_truth import Habits, demand_case
from testbed.networks.town import Town
from testbed.networks.truth import Scenario, leaky_case, write_measurements

FOLDER = Path(__file__).parents[2] / "examples" / "network"
TOWN = Town(columns=10, rows=7, loops=22, block_m=300, supply_m3h=200, tank=True, seed=1)
TOWN_SENSORS = [*(f"pressure:J{n}" for n in (9, 23, 37, 52, 66)), "flow:Feed", "level:Tower"]
VILLAGE = Town(pattern=False, demand_scale=0.5)
VILLAGE_SENSORS = [
    *("flow:Feed", "flow:P12", "flow:P24"),
    *(f"pressure:J{n}" for n in (6, 16, 25, 30)),
]
BURST = ("J23", 38.0, 30.0)


def write_model(path: Path, town: Town) -> Network:
    path.write_text(town.inp())
    return load_network(path)


def _write_pipes(network: Network) -> None:
    random = np.random.default_rng(0)
    pipes, breaks = ["pipe,material,diameter_mm,year,ground"], []
    for link in np.flatnonzero(network.is_pipe):
        x_m, y_m = network.xy[network.end[link]]
        year = int(
            np.clip(1935 + np.hypot(x_m - 900, y_m - 700) / 28 + random.normal(0, 12), 1925, 2020)
        )
        material = "cast iron" if year < 1965 else "ductile iron" if year < 1990 else "PVC"
        ground, name = "clay" if y_m < 900 else "sand", network.link_names[link]
        pipes.append(f"{name},{material},{network.diameter_m[link] * 1000:.0f},{year},{ground}")
        for when in range(max(year + 1, 2001), 2026):
            rate = 0.12 * ((when - year) / 40) ** 1.5 * (1.6 if ground == "clay" else 1.0)
            for _ in range(random.poisson(rate * network.length_m[link] / 1000)):
                breaks.append(
                    (f"{when}-{random.integers(1, 13):02}-{random.integers(1, 29):02}", name)
                )
    (FOLDER / "town-pipes.csv").write_text("\n".join(pipes) + "\n")
    rows = "".join(f"{name},{date}\n" for date, name in sorted(breaks))
    (FOLDER / "town-breaks.csv").write_text("pipe,date\n" + rows)


def main() -> None:
    town = write_model(FOLDER / "town.inp", TOWN)
    areas = form_areas(town, locate(town, TOWN_SENSORS, "")[0])
    scenario = Scenario(leakage=0.12, lead=0.05, step_s=900)
    case = leaky_case(town, TOWN_SENSORS, areas.of_junction, scenario, seed=0)
    write_measurements(FOLDER / "town-readings.csv", case.measured, digits=2)
    _write_pipes(town)
    print(
        "true leakage, m³/d:", areas.names, np.bincount(areas.of_junction, case.nodal_leak_m3h) * 24
    )

    village = write_model(FOLDER / "village.inp", VILLAGE)
    readings = demand_case(village, Habits(burst=BURST), seed=0).readings(VILLAGE_SENSORS)
    write_measurements(FOLDER / "village-readings.csv", readings, digits=2)


if __name__ == "__main__":
    main()
