"""Survival under faults, and diagnosis. `tests.support.campaign` says how a run is judged."""

from collections import Counter
from dataclasses import replace

import numpy as np

from benchmarks.reference import part_of, reference, run_parts
from pumphouse_sim.faults import Fault
from pumphouse_sim.run import run
from pumphouse_sim.scenario import Scenario
from tests.support import weather
from tests.support.campaign import Judged, trial
from tests.support.stations import TANK, scenario

_LEARNING_S = 3 * 86400


def window_of(whole: Scenario, seed: int, hours: int) -> Scenario:
    """Anywhere in the record; every third one holds one of its wettest hours."""
    generator, record = np.random.default_rng(seed), whole.record
    times_s = record.edges_s[:-1]
    able = (times_s > record.start_s + _LEARNING_S + hours * 3600) & (
        times_s < record.end_s - hours * 3600
    )
    if seed % 3 == 0:
        able &= record.bridged_m3h >= np.quantile(record.bridged_m3h[able], 0.97)
    from_s = int(generator.choice(times_s[able])) - hours // 2 * 3600
    bridged = replace(record, flow_m3h=record.bridged_m3h)
    cut = part_of(bridged, from_s - _LEARNING_S, from_s + hours * 3600)
    return replace(whole, record=cut, from_s=from_s)


def stations() -> list[tuple[str, Scenario, int, int]]:
    tank = scenario(TANK, weather.town(60, 100))
    return [
        ("lift", reference("lift"), 4, 500),
        ("interceptor", reference("interceptor"), 30, 250),
        ("tank", tank, 30, 250),
    ]


def campaign() -> None:
    """1,000 seeded runs, half with one fault and half with two"""
    for name, whole, hours, runs in stations():
        flooding, dry = Counter(), Counter()
        for seed in range(runs):
            verdict = trial(window_of(whole, seed, hours), seed)
            flooding[verdict.flooding] += 1
            dry[verdict.dry_running] += 1
            if verdict.exception or verdict.flooding == "no sensor left":
                print(
                    f"  {name} {seed}: {[fault.kind for fault in verdict.faults]} {verdict.fitted} "
                    f"flooded {verdict.flooded_m3:.1f} m³ ({verdict.flooding}; shadow "
                    f"{verdict.shadow_m3:.1f}), dry {verdict.dry_s} s",
                    flush=True,
                )
        print(f"{name}: flooding {dict(flooding)}; dry running {dict(dry)}", flush=True)


def blind() -> None:
    """the level sensor silent, alone and with each fault of a float"""
    for name, whole, hours, runs in stations():
        start, stop = ("low", "high") if whole.works.fill else ("high", "low")
        floats = [[f"{side}-float-{state}"] for side in (start, stop) for state in ("off", "on")]
        for kinds in ([], *floats):
            verdicts = []
            for seed in range(3000, 3000 + runs // 25):
                window = window_of(whole, seed, hours)
                from_s = window.from_s + hours * 900
                faults = [Fault(k, from_s, window.record.end_s) for k in ["level-silent", *kinds]]
                outcome = run(replace(window, faults=faults, seed=seed), Judged)
                verdicts.append(outcome.control.verdict)
            flooded_m3 = [each.flooded_m3 for each in verdicts]
            dry_s = [each.dry_s + each.excused_dry_s for each in verdicts]
            print(
                f"{name} {kinds}: of {len(verdicts)} runs, {np.count_nonzero(flooded_m3)} flood "
                f"(most {max(flooded_m3):,.0f} m³) and {np.count_nonzero(dry_s)} run dry "
                f"(most {max(dry_s):,} s)",
                flush=True,
            )


def clogging() -> None:
    """hours until a pump of the lift station that loses 20% is named, in 30 runs"""
    whole, hours, wrong = reference("lift"), [], 0
    for seed in range(30):
        window = window_of(whole, seed, 36)
        clog = Fault("pump-clog", window.from_s + 12 * 3600, window.record.end_s, seed % 3)
        events = run(replace(window, faults=[clog], seed=seed)).control.alarm_events
        named = [
            (at_s, alarm)
            for at_s, alarm, on in events
            if on and alarm.startswith(("capacity", "pump"))
        ]
        right = [
            at_s
            for at_s, alarm in named
            if alarm == f"capacity-lost:P{seed % 3 + 1}" and at_s > clog.from_s
        ]
        hours.append((right[0] - clog.from_s) / 3600 if right else np.inf)
        wrong += len(named) - len(right)
    print(f"median {np.median(hours):.1f} h, longest {max(hours):.1f} h; other pump alarms {wrong}")


if __name__ == "__main__":
    run_parts(campaign, blind, clogging)
