"""Savings on the reference stations"""

from dataclasses import replace

import numpy as np

from benchmarks.reference import reference, troubles, under, with_settings
from benchmarks.results import Row, Rows
from pumphouse.station.combos import OVER_POWER_CAP
from pumphouse_sim.imperfections import REALISTIC
from pumphouse_sim.outcome import Outcome
from pumphouse_sim.record import Record


def _costs(outcome: Outcome) -> Row:
    start_cost = outcome.control.scenario.settings.weights["starts"]
    return {
        "Energy cost": round(outcome.bill.energy_cost),
        "Starts": outcome.starts,
        "Cost with starts": round(outcome.bill.energy_cost + start_cost * outcome.starts),
    } | troubles(outcome)


def cost() -> Rows:
    """Least cost

    The interceptor runs for 170 days from 2024-09-01, after ten months to learn from. The tunnel
    runs for 16 days on day-ahead prices. The plant is ideal, and the settings are the defaults.
    `level` and `clock` are [baselines](simulate.md#baselines). Small changes of setting move the
    interceptor's cost by about a thousandth.
    """
    for name in ("interceptor", "tunnel"):
        for control in ("Pumphouse", "level", "clock"):
            yield {"Station": name, "Control": control} | _costs(under(control, reference(name)))


def imperfect() -> Rows:
    """The interceptor, with usual imperfections

    As above, with [`--realistic`](simulate.md#an-imperfect-station). That well holds 4% more than
    its table says, which helps the plan.
    """
    scenario = replace(reference("interceptor"), imperfections=REALISTIC)
    for control in ("Pumphouse", "level"):
        yield {"Control": control} | _costs(under(control, scenario))


def steady() -> Rows:
    """The tunnel, under its operators' rules

    The real station has variable-speed pumps, keeps its outflow steady, and empties the tunnel now
    and then. So this is the fairer run to set beside [its log](#a-real-log): the tunnel is emptied
    every 48 hours, and the outflow changes by one pump an hour at most.
    """
    care = {"empty_every_s": 48 * 3600}
    scenario = with_settings(reference("tunnel"), care=care, outflow_gap_s=3600)
    outcome = under("Pumphouse", scenario)
    times_s, levels_m = np.array(outcome.levels).T
    volumes_m3 = np.array([scenario.works.volume_m3(level_m) for level_m in levels_m])
    empty_s = times_s[volumes_m3 < 375 + 0.03 * 60_000]
    longest_h = np.diff([outcome.from_s, *empty_s, outcome.to_s]).max() / 3600
    gaps_s = np.diff(np.unique([time_s for time_s, _, _ in outcome.switches]))
    yield _costs(outcome) | {
        "Longest unemptied, h": round(longest_h, 1),
        "Changes within an hour": (gaps_s < 3600).sum(),
    }


def starts() -> Rows:
    """Fewest starts

    The objective is starts, and the planner is QRS. The lift station runs for 63 days. Expect a
    draw with level control over the whole band. The gain over staged levels comes from that band.
    """
    for name in ("interceptor", "lift", "tunnel"):
        for control in ("Pumphouse", "level", "staged"):
            outcome = under(control, reference(name, "starts", "qrs"))
            yield {"Station": name, "Control": control, "Starts": outcome.starts} | troubles(
                outcome
            )


def storms() -> Rows:
    """Too few pumps

    The interceptor has only two of its six pumps, so storms make it spill. The noisy rain forecast
    is out by a factor of about two, and by up to two hours.
    """
    whole = reference("interceptor")
    combos = [
        row for row in whole.compiled["combos"] if row[0][0] <= 2 and row[1] != OVER_POWER_CAP
    ]
    whole = replace(with_settings(whole, combos=combos), step_s=30)
    record, generator = whole.record, np.random.default_rng(0)
    blocks = np.arange(len(record.rain_mm)) // 6
    shifts = generator.integers(-2, 3, blocks[-1] + 1)[blocks]
    factors = generator.lognormal(-0.245, 0.7, blocks[-1] + 1)[blocks]
    noisy_mm = (
        record.rain_mm[np.clip(np.arange(len(blocks)) + shifts, 0, len(blocks) - 1)] * factors
    )
    for control, label, ahead_mm in (
        ("level", "none", None),
        ("Pumphouse", "none", None),
        ("Pumphouse", "noisy", noisy_mm),
        ("Pumphouse", "perfect", record.rain_mm),
    ):
        told = Record(record.edges_s, record.flow_m3h, record.rain_mm, None, ahead_mm)
        scenario = with_settings(replace(whole, record=told), rain_forecast=ahead_mm is not None)
        spilled_m3 = round(under(control, scenario).plant.overflow_m3)
        yield {"Control": control, "Rain forecast": label, "Spilled, m³": spilled_m3}


PARTS = (cost, imperfect, steady, starts, storms)
