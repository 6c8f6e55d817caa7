"""Drives"""

from concurrent.futures import ProcessPoolExecutor
from dataclasses import replace

from benchmarks import safety
from benchmarks.reference import part_of, reference, troubles, under
from benchmarks.results import Row, Rows
from pumphouse_host.simulation.drive_figures import drive_figures
from pumphouse_sim.imperfections import REALISTIC

_CONTROLS = {"plan": "Pumphouse", "hold": "Hold at 85%", "hold50": "Hold at 50%"}


def _run(name: str, control: str, shares: tuple[float, float] | None = None, days: int = 0) -> Row:
    scenario, row = reference(name + "-drives"), {"Station": name}
    if days:
        record = part_of(scenario.record, scenario.record.start_s, scenario.from_s + days * 86400)
        scenario = replace(scenario, record=record)
    if shares:
        untidy = replace(REALISTIC, head_share=shares[0], curve_flow_share=shares[1])
        scenario = replace(scenario, imperfections=untidy)
        row["Real head and flow"] = "{:.0%}, {:.0%}".format(*shares)
    outcome = under(control, scenario)
    plant, start_cost = outcome.plant, scenario.settings.weights.get("starts", 0)
    priced = outcome.control.pricing.known
    return (
        row
        | {
            "Control": _CONTROLS[control],
            "Energy, kWh": round(plant.energy_kwh),
            "Starts": outcome.starts,
            "Cost with starts": round(outcome.bill.energy_cost + start_cost * outcome.starts)
            if priced
            else "",
            "Outside a limit, %": round(drive_figures(outcome)["outside_limits_pct"], 2),
        }
        | troubles(outcome)
    )


def _runs(cases: list[tuple]) -> Rows:
    with ProcessPoolExecutor() as pool:
        yield from pool.map(_run, *zip(*cases, strict=True))


def savings() -> Rows:
    """The reference stations on drives

    The lift station runs for 63 days, for least energy. The interceptor runs for 170 days from
    2024-09-01, for least cost. The plant is ideal. *Hold* is the [baseline](simulate.md#baselines)
    for drives. The aims are 16,000 kWh with at most 5,965 starts, and a cost of 24,700, with at
    most 1% of the running time outside a [limit](drives.md#limits).
    """
    yield from _runs([(name, c) for name in ("lift", "interceptor") for c in _CONTROLS])


def wrong_curves() -> Rows:
    """The same, with imperfections and wrong curves

    Each plant is [`--realistic`](simulate.md#an-imperfect-station), and every point of its pumps'
    curves has a tenth less head and flow than the station file says. Hold control keeps the least
    speed that the file's curves give. `capacity-lost` is the right alarm for such pumps.
    """
    cases = [(name, c, (0.9, 0.9)) for name in ("lift", "interceptor") for c in ("plan", "hold")]
    yield from _runs(cases)


def other_errors() -> Rows:
    """Other errors in the curves

    As above, over the lift station's first 7 days and the interceptor's first 21. So the first day,
    which has no plan, and the time spent learning count for more.
    """
    errors = ((0.9, 1.0), (1.0, 0.9), (1.1, 1.1))
    spans = {"lift": 7, "interceptor": 21}
    yield from _runs(
        [(n, c, e, d) for n, d in spans.items() for e in errors for c in ("plan", "hold")]
    )


def campaign() -> Rows:
    """Stations on drives, with faults

    This is the [campaign of faults](#stations-with-faults) on 600 stations with drives. Each limit
    is set at random, some stations have a fixed-speed pump too, and the curves are wrong by up to a
    tenth. Half have drives that report nothing. The plain controller runs every pump at full speed.
    To repeat a run, call `trial(SEED, drives=True)`.
    """
    yield from safety.campaign_rows(600, drives=True)


def quiet() -> Rows:
    """Healthy stations on drives

    Twenty such stations, with true curves, run for three days each with nothing broken. The
    second table covers those with no tariff, which save energy.
    """
    yield from safety.quiet_rows(20, drives=True)


PARTS = (savings, wrong_curves, other_errors, campaign, quiet)
