"""Diagnosis"""

from dataclasses import replace

import numpy as np

from benchmarks.reference import part_of, reference
from benchmarks.results import Rows
from pumphouse_sim.faults import Fault
from pumphouse_sim.run import run
from pumphouse_sim.scenario import Scenario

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


def clogging() -> Rows:
    """A clogged pump

    One pump of the lift station loses 20% of its flow, with a day of the record still to run. A
    third of the runs hold one of the record's wettest hours.
    """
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
    found_h = [each for each in hours if each < np.inf]
    yield {
        "Runs": len(hours),
        "Pump named": len(found_h),
        "Median wait, h": round(np.median(found_h), 1),
        "Longest wait, h": round(max(found_h), 1),
        "Other pump alarms": wrong,
    }


PARTS = (clogging,)
