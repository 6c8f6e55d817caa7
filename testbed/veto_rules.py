"""The veto's stated rules, written a second time with sets, and every input to hold it to them."""

import functools
import itertools
import random
from types import SimpleNamespace

from pumphouse.control.duty import BARRED, RESERVE, Duty
from pumphouse.station.combos import Combos
from pumphouse.station.image import Outputs
from pumphouse.station.settings import Settings
from pumphouse.station.well import Well
from testbed import weather
from testbed.stations import SEWER, SUMP, scenario, station

WITNESSES = ("float", "contact", "level", "second")
LEVELS = {"level", "second"}
SETS = [
    frozenset(name for at, name in enumerate(WITNESSES) if bits >> at & 1) for bits in range(16)
]
ORDERS = ("free", "run", "stop")
FLAGS = list(itertools.product((False, True), repeat=4))  # risen, mains, suction, cleaning


class Rules:
    def __init__(self, values, well, most_m3h):
        self.tank = values["fill"]
        self.callers = LEVELS if values["start_float_mm"] is None else {"float"}
        self.cutters = {"contact"} | (LEVELS if values["stop_float_mm"] is None else {"float"})
        self.run_on_ms = int(0.6 * well.emergency_m3 * (3_600_000 / most_m3h))
        self.band_ms = int(well.band_m3 * (3_600_000 / most_m3h))
        self.turn_ms = max(15 * 60_000, self.band_ms)
        self.full = self.empty = self.overtaken = self.outvoted = frozenset()
        self.called_ms = self.renewed_ms = None
        self.hold_from_ms = 0

    def decide(self, now_ms, full, empty, flags, stood_ms):
        """`stood_ms` is None while a pump runs."""
        risen, mains, suction, cleaning = flags
        empty -= LEVELS if cleaning else set()
        newly_full, newly_empty = full - self.full, empty - self.empty
        self.overtaken = (self.empty if newly_full or risen else self.overtaken) & empty
        self.full, self.empty = full, empty
        if len(empty) >= 2 and len(full) < len(empty) and (full or self.runs_on(now_ms)):
            self.outvoted, self.outvoted_ms, self.renewed_ms = full | self.callers, now_ms, None
        elif self.outvoted and now_ms - self.outvoted_ms >= self.turn_ms:
            self.outvoted &= full
        empty -= self.overtaken
        asking = full - self.outvoted - {"contact"}
        idle = stood_ms is not None and stood_ms >= self.turn_ms
        in_turn = self.called_ms is not None and now_ms - self.called_ms < self.turn_ms
        if newly_empty:
            self.called_ms = self.renewed_ms = None
            self.hold_from_ms = now_ms
        elif newly_full & asking & self.callers or (asking and idle):
            self.called_ms = self.renewed_ms = now_ms
        elif asking & self.callers and in_turn:
            self.renewed_ms = now_ms
        to_run = ("low level" if self.tank else "high level") + " float" * ("float" in full)
        to_stop = ("high level" if self.tank else "low level") + " float" * ("float" in empty)
        to_stop = "dry suction" if "contact" in empty else to_stop
        if self.tank and suction:
            return "stop", "dry suction"
        if len(full - {"contact"}) >= 2 and len(empty) < len(full - {"contact"}):
            return "run", to_run
        if len(empty) >= 2 and len(full) < len(empty) and self.holds(now_ms, empty, stood_ms):
            return "stop", to_stop
        if self.runs_on(now_ms):
            return "run", to_run
        if not full and mains:
            return "stop", "mains failed"
        if not full and empty & self.cutters and self.holds(now_ms, empty, stood_ms):
            return "stop", to_stop
        return "free", None

    def runs_on(self, now_ms):
        return self.renewed_ms is not None and now_ms - self.renewed_ms < self.run_on_ms

    def holds(self, now_ms, empty, stood_ms):
        hold_ms = self.band_ms if empty <= LEVELS else self.turn_ms
        if stood_ms is not None:
            self.hold_from_ms = max(self.hold_from_ms, now_ms - hold_ms)
        return (now_ms - self.hold_from_ms) % (hold_ms + self.turn_ms) < hold_ms


@functools.cache
def _stations():
    made = []
    for duty, low, high in itertools.product(("drain", "fill"), (0.35, None), (3.0, None)):
        described = station(SUMP | {"duty": duty, "floats": {"low_m": low, "high_m": high}})
        made.append(scenario(described, weather.hourly([0])).compiled)
    return [*made, scenario(SEWER, weather.hourly([0])).compiled]


@functools.cache
def _parts(index):
    settings = Settings(_stations()[index])
    return settings, Well(settings), Combos(settings)


class Pair:
    """A veto and the rules, fed the same."""

    def __init__(self, veto_class, index):
        settings, well, combos = _parts(index)
        self.duty = SimpleNamespace(combo=0, switched_ms=0)
        self.veto = veto_class(settings, well, combos, self.duty)
        self.rules = Rules(_stations()[index], well, combos.flow_m3h[-1])
        assert self.veto.order == 0

    def check(self, now_ms, full, empty, flags=FLAGS[0], running=False):
        duty, (risen, mains, suction, cleaning) = self.duty, flags
        if running != duty.combo:
            duty.combo, duty.switched_ms = int(running), now_ms
        signals = SimpleNamespace(
            full=full, empty=empty, risen=risen, mains_failed=mains, suction_dry=suction
        )
        self.veto.decide(now_ms, signals, cleaning)
        stood_ms = None if running else now_ms - duty.switched_ms
        order, reason = self.rules.decide(now_ms, SETS[full], SETS[empty], flags, stood_ms)
        assert ORDERS[self.veto.order] == order, (now_ms, full, empty, flags)
        assert reason in (None, self.veto.reason)


def every_input_from_rest(veto_class):
    for index, full, empty, flags in itertools.product(range(8), range(16), range(16), FLAGS):
        Pair(veto_class, index).check(0, full, empty, flags)


def every_input_after_every_other(veto_class):
    for count, inputs in enumerate(itertools.product(range(16), repeat=4)):
        pair = Pair(veto_class, count % 9)
        tick_ms = 1000 * (count % 5 > 0)
        pair.check(tick_ms, *inputs[:2])
        pair.check(2 * tick_ms, *inputs[2:], FLAGS[count // 9 % 16] if count % 2 else FLAGS[0])


def every_short_story(veto_class):
    """Five steps among: quiet, one or two saying empty, a float or a level saying full, a tie."""
    for story in itertools.product(((0, 0), (0, 1), (0, 5), (1, 0), (4, 0), (1, 5)), repeat=5):
        pair = Pair(veto_class, 0)
        for step, inputs in enumerate(story):
            pair.check(1000 * step, *inputs)


def _spans_ms(rules):
    ends_ms = (rules.run_on_ms, rules.band_ms, rules.turn_ms)
    return [end_ms + by_ms for end_ms in ends_ms for by_ms in (-1, 0, 1)]


def every_input_held_through_every_timer(veto_class):
    for index, full, empty, running in itertools.product((0, 3, 8), range(16), range(16), (0, 1)):
        pair = Pair(veto_class, index)
        spans_ms = [0, *_spans_ms(pair.rules)]
        for at_ms in sorted({a + b for a in spans_ms for b in [*spans_ms[2::3], 0]}):
            pair.check(5000 + at_ms, full, empty, running=running)


def long_histories(veto_class):
    chance = random.Random(0)
    for count in range(900):
        pair, now_ms, full, empty, running = Pair(veto_class, count % 9), 0, 0, 0, False
        for _ in range(60):
            now_ms += chance.choice([0, 1, 1, 1000, 1000, 1000, *_spans_ms(pair.rules)])
            full ^= chance.choice([0] * 9 + [1, 1, 2, 4, 8])
            empty ^= chance.choice([0] * 9 + [1, 1, 2, 4, 8])
            running ^= chance.random() < 0.2
            flags = tuple(chance.random() < 0.05 for _ in range(4))
            pair.check(now_ms, full, empty, flags, running)


@functools.cache
def _mixed_station(together):
    pumps = [{"name": "S", "flow_m3h": 90, "power_kw": 5}, SUMP["pumps"][0] | {"count": 2}]
    pumps[1] |= {"flow_m3h": [180, 330], "power_kw": [9, 18]}
    given = station(
        SUMP,
        pumps=pumps,
        limits={"max_running": 2} if together else {"never_together": [["S", "P"]]},
    )
    return scenario(given, weather.hourly([0])).settings


def every_state_of_the_pumps(veto_class):
    """A small pump and two large: any two may run, or the small one only alone."""
    for together in (True, False):
        _every_state(veto_class, _mixed_station(together), together)


def _every_state(veto_class, settings, together):
    def permitted(running):
        return len(running) < 3 if together else running == {0} or 0 not in running

    well, combos, pumps = Well(settings), Combos(settings), {0, 1, 2}
    subsets = [{pump for pump in pumps if bits >> pump & 1} for bits in range(8)]
    cases = itertools.product(
        filter(permitted, subsets), subsets, subsets, subsets, range(3), (9999, 10_000)
    )
    for on, wanted_on, tripped, off, order, since_ms in cases:
        duty, wanted, outputs = Duty(settings, combos), Outputs(3), Outputs(3)
        for pump in pumps:
            if pump in on:
                duty.switch(pump, True, 0)
            duty.standing[pump] = BARRED if pump in off else RESERVE * (pump == 1)
            outputs.run[pump], wanted.run[pump] = pump in on, pump in wanted_on
            wanted.reasons[pump], wanted.speed[pump], outputs.speed[pump] = "wanted", 0.7, 0.5
        duty.last_start_ms = 0
        veto = veto_class(settings, well, combos, duty)
        veto.order, veto.reason = order, "ordered"
        veto.apply(since_ms, SimpleNamespace(barred=subsets.index(tripped)), wanted, outputs)

        barred, rule = tripped | off, ORDERS[order]
        startable = sorted(pumps - on - barred) if since_ms >= 10_000 and rule != "stop" else []
        chosen = [pump for pump in startable if pump in wanted_on]
        released = on - wanted_on if rule != "run" or chosen else set()
        staying = set() if rule == "stop" else on - barred - released
        started = [p for p in chosen + startable * (rule == "run") if permitted(staying | {p})][:1]
        assert {pump for pump in pumps if outputs.run[pump]} == staying | set(started)
        for pump in pumps:
            reason, speed = "not needed yet", 0.5
            if pump in started:
                reason, speed = "wanted" if pump in chosen else "ordered", 1 if order == 1 else 0.7
            elif pump in on - staying:
                reason = "wanted" if pump in barred | released else "ordered"
            assert (outputs.reasons[pump], outputs.speed[pump]) == (reason, speed)


CHECKS = (
    long_histories,
    every_state_of_the_pumps,
    every_input_held_through_every_timer,
    every_short_story,
    every_input_from_rest,
    every_input_after_every_other,
)
