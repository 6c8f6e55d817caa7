"""Short closed-loop runs of the reference tower. Hours count from the start of the run."""

from collections import Counter
from dataclasses import replace

from pumphouse_sim.control import FirmwareControl
from pumphouse_sim.run import run
from testbed import stations
from testbed.towers import TOWER, demand

LEARNED_H = 96
RESERVE_M = TOWER["well"]["reserve_level_m"]
FLOATS = {"low_m": 1.0, "high_m": 5.85}
BY_RADIO = {"period_s": 900}
BY_LEVEL = {"minimise": "starts"}


def fault(kind, from_h, for_h, size_pct=None, subject=0):
    return stations.fault(kind, LEARNED_H + from_h, for_h, subject, size_pct)


def tower(days=1, faults=(), mean_m3h=36, control=FirmwareControl, plant=None, **tables):
    record = demand(LEARNED_H // 24 + days, mean_m3h, seed=3)
    given = stations.scenario(stations.station(TOWER, **tables), record, LEARNED_H, step_s=20)
    outcome = run(replace(given, faults=list(faults), **plant or {}), control)
    if isinstance(outcome.control, FirmwareControl):
        assert outcome.control.controller.crash == ""
    return outcome


def alarms(outcome):
    return Counter(name for _, name, on in outcome.control.alarm_events if on)


def raised_h(outcome, alarm):
    events = outcome.control.alarm_events
    return next(at_s - outcome.from_s for at_s, name, on in events if on and name == alarm) / 3600


def pump_hours(outcome, from_h, to_h):
    from_s, to_s = (outcome.from_s + 3600 * hour for hour in (from_h, to_h))
    runs_s = [each for pump in range(len(outcome.relays)) for each in outcome.runs_s(pump)]
    return sum(max(0, min(off_s, to_s) - max(on_s, from_s)) for on_s, off_s in runs_s) / 3600


def doing(action, at_h=0):
    """A control on which `action(controller)` is done once."""

    class Doing(FirmwareControl):
        done = False

        def decide(self, now_s, readings):
            if not self.done and now_s >= self.scenario.from_s + 3600 * at_h:
                self.done = True
                action(self.controller)
            return super().decide(now_s, readings)

    return Doing
