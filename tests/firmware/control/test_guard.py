import random

import pytest
from hypothesis import given
from hypothesis import strategies as st

from pumphouse.control.guard import Guard, Request, View
from pumphouse.station.combos import Combos
from pumphouse.station.well import Well
from pumphouse_sim.outcome import Outcome
from testbed import weather
from testbed.stations import SUMP, scenario, station

BAND_M3, FLOAT_M3, SPILL_M3 = 30, 36, 51
UNEQUAL = [
    {"name": "S", "count": 2, "flow_m3h": 100, "power_kw": 5},
    {"name": "L", "count": 2, "flow_m3h": 250, "power_kw": 13},
]


class Bench:
    """The guard alone, on an exact volume balance."""

    def __init__(self, backlog_m3=15.0, **tables):
        self.settings = settings = scenario(station(SUMP, **tables), weather.hourly([0])).settings
        self.combos, self.events, self.switches = Combos(settings), [], []
        self.guard = Guard(settings, Well(settings), self.combos, self.events)
        self.view, self.request, self.now_s = View(), Request(), 0
        self.view.backlog_m3, self.view.noise_m3 = backlog_m3, 0.1
        self.on = self.guard.duty.on

    def tick(self, seconds=1, inflow_m3h=None):
        """With no inflow given, the level is held where it is."""
        for _ in range(seconds):
            self.now_s += 1
            self.view.inflow_m3h = inflow_m3h or 0
            self.guard.step(self.now_s * 1000, 1000, self.view, self.request)
            self.switches += [(self.now_s, pump, on) for _, pump, on, _ in self.events]
            self.events.clear()
            if inflow_m3h is not None:
                self.view.backlog_m3 += (inflow_m3h - self.flow_m3h) / 3600

    @property
    def flow_m3h(self):
        return self.combos.flow_m3h[self.guard.duty.combo]

    def broken(self):
        return Outcome(None, None, 0, self.now_s + 1, self.switches).broken_limits(self.settings)

    def rest_all(self):
        self.request.combo = 3
        self.tick(100)
        self.request.combo, self.view.backlog_m3 = None, 0
        self.tick()
        assert not any(self.on)


@given(st.integers(0, 10**6), st.booleans(), st.sampled_from([0, 1]))
def test_whatever_is_asked_the_limits_hold(seed, unequal, min_running):
    chance = random.Random(seed)
    limits = {"min_running": min_running, "max_power_kw": 31.5}
    bench = Bench(limits=limits, **({"pumps": UNEQUAL} if unequal else {}))
    inflow_m3h, request, pumps = chance.uniform(20, 300), bench.request, len(bench.on)
    while bench.now_s < 5400:
        request.combo = chance.choice([None, -1, 99, 0, 0, *range(len(bench.combos.counts))])
        request.next_combo = chance.choice([None, *range(len(bench.combos.counts))])
        for field in ("by_hand", "held_back", "exercise", "relieve"):
            setattr(request, field, chance.randrange(pumps) if chance.random() < 0.1 else None)
        for _ in range(chance.choice([1, 5, 70, 200])):
            bench.tick(1, inflow_m3h)
            assert 0 <= bench.view.backlog_m3 < FLOAT_M3 + 2
            assert (
                bench.combos.power_kw[bench.guard.duty.combo] <= 31.5
                or bench.view.backlog_m3 > BAND_M3
            )
    broken = bench.broken()
    assert broken["start_gap"] == broken["min_run"] == 0
    assert broken["min_rest"] + broken["starts_per_hour"] <= bench.guard.rests_cut == 0


def test_alone_it_uses_the_whole_band_and_evens_out_run_hours():
    bench, seen_m3 = Bench(), []
    for _ in range(27_000):
        bench.tick(1, 60)
        seen_m3.append(bench.view.backlog_m3)
    assert 0 < min(seen_m3) < 0.2
    assert BAND_M3 <= max(seen_m3) < BAND_M3 + 0.1
    assert sum(bench.guard.duty.starts) == 10
    hours = [bench.guard.duty.run_ms(pump, bench.now_s * 1000) for pump in range(3)]
    assert max(hours) - min(hours) <= 900_000


def test_a_pump_is_added_only_while_the_level_still_rises():
    bench = Bench(29.9)
    bench.tick(600, 250)
    assert sum(bench.on) == 2


@pytest.mark.parametrize("cause", ["level", "stop_float", "suction_dry"])
def test_protection_beats_minimum_run_and_fewest_running(cause):
    bench = Bench(limits={"min_running": 1})
    bench.tick(2)
    assert sum(bench.on) == 1
    setattr(bench.view, *(("backlog_m3", 0) if cause == "level" else (cause, True)))
    bench.tick(30)
    assert bench.switches[-1][::2] == (3, False)


def test_a_dry_suction_beats_an_emergency():
    bench = Bench(FLOAT_M3 + 1)
    bench.view.suction_dry = bench.view.start_float = True
    bench.tick(200)
    assert not bench.switches


def test_rest_beats_the_start_level():
    bench = Bench()
    bench.rest_all()
    bench.tick(6)
    bench.view.backlog_m3 = BAND_M3 + 1
    bench.tick(113)
    assert not any(bench.on)
    bench.tick()
    assert sum(bench.on) == 1


def test_an_emergency_beats_rest_and_the_power_cap_but_not_the_gap():
    bench = Bench(limits={"start_gap_s": 45, "min_rest_s": 600})
    bench.rest_all()
    bench.view.backlog_m3, bench.view.start_float = FLOAT_M3, True
    bench.tick(150)
    assert all(bench.on)
    assert bench.broken() | {"min_run": 0} == {
        "start_gap": 0,
        "min_run": 0,
        "min_rest": 3,
        "starts_per_hour": 0,
    }
    capped = Bench(BAND_M3, limits={"max_power_kw": 10})
    capped.tick(60, 400)
    assert sum(capped.on) == 1
    capped.tick(200, 400)
    assert sum(capped.on) == 3


def test_pumps_that_exclude_each_other_change_over_even_in_an_emergency():
    bench = Bench(29, pumps=UNEQUAL, limits={"never_together": [["S", "L"]]})
    for _ in range(900):
        bench.tick(1, 520)
        assert not (any(bench.on[:2]) and any(bench.on[2:]))
    assert bench.on == [False, False, True, True]


def test_a_request_never_takes_the_last_start_of_the_hour():
    one = [{"flow_m3h": 180, "power_kw": 9}]
    bench = Bench(pumps=one, limits={"max_starts_per_hour": 3})
    for wanted in [1, 0] * 4:
        bench.request.combo = wanted
        bench.tick(130)
    assert bench.guard.duty.starts == [2]
    bench.view.backlog_m3 = BAND_M3
    bench.tick()
    assert bench.guard.duty.starts == [3]


def test_a_request_is_refused_if_the_start_could_not_last_or_the_rest_could_not_be_spared():
    bench = Bench(1.0)
    bench.request.combo = 1
    bench.tick(5, 20)
    assert not bench.switches
    only = Bench(pumps=[{"flow_m3h": 180, "power_kw": 9}])
    only.request.combo = 1
    only.tick(70)
    only.request.combo, only.view.backlog_m3 = 0, 27
    only.tick(5, 170)
    assert only.on == [True]
    only.tick(1, 20)
    assert only.on == [False]
