"""What daily power cuts cost a station that nobody visits."""

import random
from dataclasses import replace
from functools import partial

import numpy as np

from benchmarks.reference import part_of, reference, under
from benchmarks.results import Rows
from pumphouse.station.calendar import DAY_S
from pumphouse_sim.faults import Fault
from pumphouse_sim.run import run
from pumphouse_sim.scenario import Scenario
from testbed.unvisited import Unvisited

_DAYS = 60


def _priced_interceptor() -> Scenario:
    scenario, prices = reference("interceptor"), reference("tunnel").record
    record = part_of(scenario.record, scenario.record.start_s, scenario.from_s + _DAYS * DAY_S)
    first_s = prices.start_s + -prices.start_s % DAY_S
    cycle_s = (prices.end_s - first_s) // DAY_S * DAY_S
    rows = prices.rows_at(first_s + (record.edges_s[:-1] - first_s) % cycle_s)
    record = replace(record, price=np.asarray(prices.price)[rows])
    return replace(scenario, record=record, compiled=scenario.compiled | {"tariff": None})


def restarts() -> Rows:
    """A power cut each day

    The interceptor runs for 60 days from 2024-09-01, on an ideal plant, with no tariff. It pays the
    tunnel record's day-ahead prices, repeated. They are sent once a day, at 13:00. The power is cut
    for a minute at a random time of each day, and the whole firmware starts again from its files.
    Nobody sets the clock. The aims are to be within 1% of the cost with
    no cuts, and to plan again within a minute. A run that a cut breaks must start again, at the
    station's cost of 2 for a start. The wait is simulated time, in which planning is instant;
    [a Pico adds some seconds](#on-an-emulated-pico).
    """
    calm, chance = _priced_interceptor(), random.Random(1)
    times_s = [calm.from_s + day * DAY_S + chance.randrange(600, 85_000) for day in range(_DAYS)]
    cut = replace(calm, faults=[Fault("power-cut", at_s, at_s + 60) for at_s in times_s])
    cases = {
        "No cuts": (calm, {}),
        "A clock chip": (cut, {}),
        "A clock chip, but prices forgotten": (cut, {"keeps_prices": False}),
        "No clock chip": (cut, {"clock": "none"}),
        "Level control": (cut, None),
    }
    firsts: list[float] = []
    for name, (scenario, options) in cases.items():
        if options is None:
            outcome, waits_s = under("level", scenario), []
        else:
            outcome = run(scenario, partial(Unvisited, **options))
            waits_s = outcome.control.waits_s
        energy = outcome.bill.energy_cost
        costs = [energy, energy + calm.settings.weights["starts"] * outcome.starts]
        firsts = firsts or costs
        stopped = [at_s for at_s, _, on in outcome.switches if not on]
        yield {
            "Station": name,
            "Energy cost": round(energy),
            "Above no cuts, %": round(100 * (energy / firsts[0] - 1), 2),
            "Starts": outcome.starts,
            "Runs broken by a cut": sum(
                fault.from_s <= at_s < fault.to_s for fault in scenario.faults for at_s in stopped
            ),
            "With starts, above no cuts, %": round(100 * (costs[1] / firsts[1] - 1), 2),
            "Spilled, m³": round(outcome.plant.overflow_m3),
            "Longest wait for a plan, s": "no plan"
            if None in waits_s
            else max(waits_s, default=""),
        }
