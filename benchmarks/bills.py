"""Planning for the bill"""

import random
import statistics
from concurrent.futures import ProcessPoolExecutor
from dataclasses import replace
from functools import cache

import numpy as np

from benchmarks.reference import part_of, reference, troubles, under, with_settings
from benchmarks.results import Row, Rows
from pumphouse.station.calendar import DAY_S, HOUR_S
from pumphouse_host.station.model import load_station
from pumphouse_sim.billing import Bill, bill_for
from pumphouse_sim.imperfections import REALISTIC
from pumphouse_sim.outcome import Outcome
from pumphouse_sim.pricing import Pricing
from pumphouse_sim.scenario import Scenario
from testbed import stations, weather
from testbed.real_tariffs import real_tariffs
from testbed.records import STATIONS

_BLIND = "Told nothing of peaks"
_TAUGHT_S = 100 * DAY_S


@cache
def _interceptor() -> Scenario:
    return reference("interceptor-bill")


def _billed(control: str, scenario: Scenario) -> tuple[Outcome, Bill]:
    told = scenario
    if control == _BLIND:
        told = with_settings(scenario, bill=scenario.compiled["bill"] | {"demand": []})
    outcome = under(control, told)
    pricing = Pricing(scenario.settings, scenario.record, scenario.from_s)
    return outcome, bill_for(*outcome.energy, pricing)


def _total(outcome: Outcome, bill: Bill) -> float:
    return bill.total + outcome.starts * outcome.control.scenario.settings.weights["starts"]


def _row(control: str, realistic: bool) -> Row:
    scenario = replace(_interceptor(), imperfections=REALISTIC) if realistic else _interceptor()
    outcome, bill = _billed(control, scenario)
    return {
        "Plant": "imperfect" if realistic else "ideal",
        "Control": control,
        "Energy cost": round(bill.energy_cost),
        "Demand cost": round(bill.demand_cost),
        "Starts": outcome.starts,
        "Total with starts": round(_total(outcome, bill)),
    } | troubles(outcome)


def interceptor() -> Rows:
    """The interceptor with two demand charges

    It pays 10 for each kW of the month's highest quarter-hour, and 15 more for the highest from
    17:00 to 21:00. It runs for 170 days from 2024-09-01, and part of a month pays the whole month's
    charge. The aim is 57,000 with no spill. The imperfect plant is
    [`--realistic`](simulate.md#an-imperfect-station).

    A few storms set these peaks, so small changes of setting move the total by 1,000 or more. The
    rules' constants were chosen on this record, from March 2024 on, so this is no independent test.
    """
    cases = [(control, False) for control in ("Pumphouse", _BLIND, "level", "clock")]
    cases += [(control, True) for control in ("Pumphouse", _BLIND, "level")]
    with ProcessPoolExecutor() as pool:
        yield from pool.map(_row, *zip(*cases, strict=True))


def _on_tariff(values: dict, first: np.datetime64) -> list[float]:
    whole = _interceptor()
    from_s, to_s = (int(month.astype("datetime64[s]").astype(int)) for month in (first, first + 2))
    record = part_of(whole.record, from_s - _TAUGHT_S, to_s)
    scenario = with_settings(replace(whole, record=record, from_s=from_s, step_s=30), **values)
    runs = [_billed(control, scenario) for control in ("Pumphouse", _BLIND, "level")]
    return [*(_total(*each) for each in runs), runs[0][0].plant.overflow_m3]


def tariffs() -> Rows:
    """The interceptor on 30 real tariffs

    Thirty tariffs are drawn at random from those of the 100 largest US wastewater plants. Each runs
    for two calendar months that are drawn too, after 100 days to learn from. The tick is 30 s.
    Totals hold energy, demand and 2 for each start, but no standing charges. Saturday takes
    Sunday's energy prices. The aim is never to be over 1% dearer than the planner told nothing.
    """
    chance, plants = random.Random(0), real_tariffs()
    drawn = [plants[plant] for plant in chance.sample(sorted(plants), 30)]
    months = [np.datetime64("2024-03") + chance.randrange(10) for _ in drawn]
    with ProcessPoolExecutor() as pool:
        totals = list(pool.map(_on_tariff, drawn, months))
    for column, name in ((1, _BLIND), (2, "level")):
        saved_pct = sorted(100 * (1 - each[0] / each[column]) for each in totals)
        yield {
            "Against": name,
            "Median saving, %": round(statistics.median(saved_pct), 1),
            "Least, %": round(saved_pct[0], 1),
            "Most, %": round(saved_pct[-1], 1),
            "Over 1% dearer": sum(pct < -1 for pct in saved_pct),
            "Pumphouse spilled, m³": round(sum(each[3] for each in totals)),
        }


def _spilled_m3(control: str, row: int, factor: float) -> float:
    whole = _interceptor()
    record, near = whole.record, np.abs(np.arange(len(whole.record.gaps)) - row) <= 12
    flow_m3h, mean_m3h = record.bridged_m3h, record.bridged_m3h.mean()
    grown_m3h = np.maximum(flow_m3h, mean_m3h + factor * (flow_m3h - mean_m3h))
    record = replace(
        record,
        flow_m3h=np.where(near, grown_m3h, record.flow_m3h),
        rain_mm=record.rain_mm * np.where(near, factor, 1),
    )
    at_s = int(record.edges_s[row])
    record = part_of(record, at_s - 64 * DAY_S, at_s + 16 * HOUR_S)
    scenario = replace(whole, record=record, from_s=at_s - 36 * HOUR_S, step_s=30)
    if control == "With a freeboard":
        start_mm = scenario.compiled["start_mm"] - 2500
        scenario = with_settings(scenario, storm_start_mm=start_mm)
    return _billed(control, scenario)[0].plant.overflow_m3


def storms() -> Rows:
    """What caps cost in storms that outrun every pump

    The record's 12 largest storms are made larger: their rain, and their flow above the mean. Each
    meets a station that has never spilled, and whose month has no peak yet, so its caps are at
    their lowest. In rain beyond any that it has seen, it [drops them](peaks.md). The
    freeboard is `storm_freeboard_m = 2.5`.
    """
    flow_m3h, rows = np.convolve(_interceptor().record.bridged_m3h, np.ones(3), "same"), []
    flow_m3h[: _TAUGHT_S // HOUR_S] = flow_m3h[-48:] = 0
    for _ in range(12):
        rows.append(int(flow_m3h.argmax()))
        flow_m3h[rows[-1] - 96 : rows[-1] + 96] = 0
    with ProcessPoolExecutor() as pool:
        for control in ("Pumphouse", "With a freeboard", _BLIND, "staged", "level"):
            yield {"Control": control} | {
                f"Spilled at {factor}×, m³": round(
                    sum(pool.map(_spilled_m3, [control] * 12, rows, [factor] * 12))
                )
                for factor in (1.5, 2)
            }


def solar() -> Rows:
    """A tower beside a 25 kW array

    The reference tower's pumps draw 24 kW alone and 47 kW together. The array gives 25 kW from
    10:00 to 16:00, and exports earn nothing. Demand is generated, with a mean of 40 m³/h, and the
    run is 21 days. One planner knows the array's size. One is given a price of zero for those hours
    instead. Every run is billed with the array as it is.
    """
    record, path = weather.town(35, 40), STATIONS / "tower.toml"
    sunny = load_station(path, {"solar": {"kw": {"10:00": 25, "16:00": 0}}})
    hours = {"00:00": 0.12, "08:00": 0.22, "10:00": 0, "16:00": 0.22, "18:00": 0.35, "22:00": 0.12}
    true = stations.scenario(sunny, record, 14 * 24)
    free = stations.scenario(load_station(path, {"tariff": hours}), record, 14 * 24)
    for name, control, scenario in (
        ("Pumphouse", "plan", true),
        ("A price of zero", "plan", free),
        ("level", "level", true),
    ):
        outcome = under(control, scenario)
        bill = bill_for(*outcome.energy, Pricing(true.settings, record, true.from_s))
        yield {
            "Control": name,
            "Bought, kWh": round(bill.kwh),
            "Starts": outcome.starts,
            "Total with starts": round(_total(outcome, bill)),
        }


PARTS = (interceptor, tariffs, storms, solar)
