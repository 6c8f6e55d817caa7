"""The firmware as a real MicroPython process: its cost beside CPython's, and its heap."""

import os
import sys
from dataclasses import replace
from functools import partial
from pathlib import Path

from pumphouse_host.simulation.study import Study, load_study
from pumphouse_sim.hil.control import ProcessControl
from pumphouse_sim.hil.process import FirmwareStopped, compile_packages, micropython_command
from pumphouse_sim.record import Record
from pumphouse_sim.run import run
from pumphouse_sim.scenario import Scenario

SHARED = Path(__file__).parents[2] / "shared"
STARTS = ("2024-09-01", "2024-10-01", "2024-11-01", "2024-12-01", "2025-01-01", "2025-02-01")


def window(study: Study, first_day: str, days: int) -> Scenario:
    scenario, record = study.scenario(first_day), study.record
    rows = int((record.edges_s < scenario.from_s + days * 86400).sum())
    rain_mm = None if record.rain_mm is None else record.rain_mm[:rows]
    cut = Record(record.edges_s[: rows + 1], record.flow_m3h[:rows], rain_mm)
    return replace(scenario, record=cut)


def cost_and_cpu_s(scenario: Scenario, interpreter: list[str] | None) -> tuple[float, float]:
    """Energy and starts, as the station prices them. CPU time includes the child's."""
    began_s = sum(os.times()[:4])
    if interpreter:
        outcome = run(scenario, partial(ProcessControl, interpreter=interpreter))
    else:
        outcome = run(scenario)
    cost = outcome.plant.energy_cost + outcome.starts * scenario.settings.weights["starts"]
    return cost, sum(os.times()[:4]) - began_s


def compare_costs(study: Study, micropython: list[str]) -> None:
    print("Three days of the interceptor: cost (CPU seconds)")
    print(f"{'from':12}{'in process':>18}{'MicroPython':>18}{'difference':>12}")
    for first_day in STARTS:
        scenario = window(study, first_day, 3)
        here, there = (cost_and_cpu_s(scenario, each) for each in (None, micropython))
        cells = "".join(f"{f'{cost:.2f} ({cpu_s:.1f})':>18}" for cost, cpu_s in (here, there))
        print(f"{first_day:12}{cells}{there[0] / here[0] - 1:>+12.2%}", flush=True)
    cost, cpu_s = cost_and_cpu_s(window(study, STARTS[0], 3), [sys.executable])
    print(f"The Linux port as a process, from {STARTS[0]}: {cost:.2f} ({cpu_s:.1f})", flush=True)


def watch_heap(study: Study, micropython: list[str]) -> None:
    """Under 256 KB or, if the firmware does not fit in that, under the first heap that it fits."""
    planner = study.compiled.values["planner"]
    for heap_kb in range(256, 513, 32):
        command = [*micropython, "-X", f"heapsize={heap_kb}K"]
        make = partial(
            ProcessControl, interpreter=command, install=compile_packages, for_reports=False
        )
        try:
            control = run(window(study, STARTS[0], 30), make).control
            break
        except FirmwareStopped as error:
            print(f"Planner {planner} fails under {heap_kb} KB: {str(error).splitlines()[-1]}")
    else:
        return
    print(f"Planner {planner}, 30 days under {heap_kb} KB: bytes in use each hour, once collected")
    for day in range(0, 30, 5):
        used = control.heap_bytes[24 * day : 24 * (day + 5)]
        print(f"days {day + 1:2} to {day + 5:2}: least {min(used):,}, most {max(used):,}")
    errors = ", ".join(control.errors) or "none"
    print(f"Hours under a plan: {control.planned_hours}. Errors: {errors}", flush=True)


def main() -> None:
    micropython, series = micropython_command(), SHARED / "data/inflow/denmark.csv"
    if micropython is None or not series.exists():
        sys.exit("This benchmark needs MicroPython, and the reference data beside this checkout.")
    station = SHARED / "stations/interceptor.toml"
    study = load_study(station, series)
    compare_costs(study, [*micropython, "-X", "heapsize=8M"])
    watch_heap(load_study(station, series, objective="starts", planner="qrs"), micropython)
    watch_heap(study, micropython)


if __name__ == "__main__":
    main()
