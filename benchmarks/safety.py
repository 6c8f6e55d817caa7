"""Never less safe than a plain controller. `tests.support.campaign` says how a run is judged."""

import subprocess
import sys
from collections import Counter
from concurrent.futures import ProcessPoolExecutor
from dataclasses import replace

import numpy as np

from benchmarks.reference import SHARED, part_of, reference, run_parts
from pumphouse.health.alarms import HIGH, KINDS
from pumphouse_sim.baselines import PlainControl
from pumphouse_sim.control import FirmwareControl
from pumphouse_sim.record import Record
from pumphouse_sim.run import run
from tests.support.campaign import Verdict, healthy, trial
from tests.support.on_bundle import BundleControl

FIRST_SEED = 1_000_000  # development and the tests keep to seeds below this


def rig() -> None:
    """the two outside rigs, on plants that are not ours"""
    for name in ("rig.py", "tower_rig.py"):
        print(name, flush=True)
        subprocess.run([sys.executable, "-B", SHARED / name, "all"])


def _trial(seed: int) -> Verdict:
    return trial(seed, BundleControl if seed % 100 < 4 else FirmwareControl)


def campaign() -> None:
    """2,000 random imperfect stations; 80 of them run the bundle under MicroPython"""
    runs, charged, floods = Counter(), Counter(), np.zeros(2, int)
    with ProcessPoolExecutor() as pool:
        for verdict in pool.map(_trial, range(FIRST_SEED, FIRST_SEED + 2000)):
            group = len(verdict.faults), verdict.beyond_pumps
            runs[group] += 1
            charged[group] += bool(verdict.charges)
            floods += (verdict.ours[0] > 0, verdict.plain[0] > 0)
            if verdict.charges:
                print(verdict, flush=True)
    for (faults, beyond), count in sorted(runs.items()):
        storm = "a storm beyond the pumps" if beyond else "flow within the pumps"
        print(f"{faults} fault(s), {storm}: {charged[faults, beyond]} of {count} do worse")
    print("runs that flood at all: {} against the plain controller's {}".format(*floods))


def quiet() -> None:
    """60 healthy imperfect stations, for three days each"""
    with ProcessPoolExecutor() as pool:
        found = list(pool.map(healthy, range(FIRST_SEED, FIRST_SEED + 60), [3] * 60))
    for seed, each in enumerate(found, FIRST_SEED):
        if each.alarms:
            print(f"seed {seed}: {dict(Counter(each.alarms))}")
    alarms = [alarm.partition(":")[0] for each in found for alarm in each.alarms]
    high = sum(KINDS[alarm][0] == HIGH for alarm in alarms)
    print(f"alarms in 180 days: {high} high, {len(alarms) - high} others")
    counts = np.array([(h.starts, h.plain_starts) for h in found if h.objective == "starts"])
    ratios = counts[:, 0] / counts[:, 1]
    print(
        "starts as the objective: {:,} against the plain controller's {:,}".format(*counts.sum(0))
    )
    print(
        f"{(ratios > 1.05).sum()} of {len(ratios)} over 5% more; the worst {ratios.max():.2f} times"
    )


def full_well() -> None:
    """three hours at 1.3 times all the interceptor's pumps, unforecast, through a day"""
    whole = reference("interceptor")
    record = part_of(whole.record, whole.from_s - 7 * 86400, whole.from_s + 3 * 86400)
    most_m3h, spills_m3 = whole.compiled["combos"][-1][2][0], []
    for hour in range(0, 24, 2):
        flow_m3h = record.flow_m3h.copy()
        flow_m3h[8 * 24 + hour :][:3] = 1.3 * most_m3h
        stormy = Record(record.edges_s[: 8 * 24 + hour + 7], flow_m3h[: 8 * 24 + hour + 6])
        given = replace(whole, record=stormy, step_s=5)
        spills_m3.append([run(given, c).plant.overflow_m3 for c in (FirmwareControl, PlainControl)])
        print("{:02}:00  {:6,.0f} m³ against {:6,.0f}".format(hour, *spills_m3[-1]), flush=True)
    print("mean   {:6,.0f} m³ against {:6,.0f}".format(*np.mean(spills_m3, 0)))


def worst_storm() -> None:
    """the same storm, meeting our well at its fullest and the plain controller's at its emptiest"""
    whole = reference("interceptor")
    most_m3h = whole.compiled["combos"][-1][2][0]
    for hours in (1, 3):
        flow_m3h = np.array([1200.0] + [1.3 * most_m3h] * 6 * hours + [1200.0] * 6)
        record = Record(whole.from_s + 600 * np.arange(len(flow_m3h) + 1), flow_m3h)
        for control, level_m in ((FirmwareControl, 4.9), (PlainControl, 0.5), (PlainControl, 4.9)):
            works = replace(whole.works, start_level_m=level_m)
            plant = run(replace(whole, works=works, record=record, step_s=1), control).plant
            print(f"{hours} h, {control.__name__} from {level_m} m: {plant.overflow_m3:,.0f} m³")


if __name__ == "__main__":
    run_parts(rig, campaign, quiet, full_well, worst_storm)
