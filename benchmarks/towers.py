"""Water towers"""

from collections import Counter
from concurrent.futures import ProcessPoolExecutor
from dataclasses import replace

import numpy as np

from benchmarks.reference import part_of
from benchmarks.results import Row, Rows
from benchmarks.safety import FIRST_SEED
from pumphouse_host.simulation.end_level import end_level
from pumphouse_host.simulation.study import record_of
from pumphouse_host.tables.options import TableOptions
from pumphouse_host.tables.series import read_series
from pumphouse_sim.control import FirmwareControl
from pumphouse_sim.faults import Fault
from pumphouse_sim.imperfections import REALISTIC
from pumphouse_sim.outcome import Outcome
from pumphouse_sim.record import Record
from pumphouse_sim.run import run
from testbed.on_bundle import BundleControl
from testbed.pauses import run_pause
from testbed.records import record
from testbed.stations import scenario, station
from testbed.towers import LEARNING_H, TOWER, TowerPlain, Verdict, demand, trial

_DAY_S = 86400
_MEAN_M3H = 36
_BY_RADIO = {"level": {"period_s": 900}}


def _trial(seed: int) -> Verdict:
    return trial(seed, BundleControl if seed % 100 < 2 else FirmwareControl)


def _alarms(outcome: Outcome) -> Counter[str]:
    return Counter(name for _, name, raised in outcome.control.alarm_events if raised)


def _listed(alarms: Counter[str]) -> str:
    return ", ".join(f"`{name}` ×{count}" for name, count in sorted(alarms.items())) or "none"


def _tower(given: Record, control: type = FirmwareControl, faults: tuple = (), **tables: dict):
    made = scenario(station(TOWER, **tables), given, LEARNING_H, imperfections=REALISTIC)
    return run(replace(made, faults=list(faults), seed=FIRST_SEED), control)


def _cost(outcome: Outcome) -> float:
    starts_cost = TOWER["objective"]["start_cost"] * outcome.starts
    return outcome.bill.energy_cost + starts_cost + end_level(outcome)["end_level_cost"]


def campaign() -> Rows:
    """Towers with a slow level and a fault

    500 towers are drawn at random, on seeds that were not used in development. Each has two or
    three pumps, and sends its level every 1 to 15 minutes. Half of the station files do not say
    so. A third of the towers have floats, and most have a reserve. Ten run the code that a board is
    sent, under MicroPython.

    Each runs for three days with one fault, beside a plain controller that has the same reports.
    The faults include a fire, a burst, a dry or weak source, a lost or false level, a failed pump
    and a power cut of up to four hours. Volumes are in hours of the mean demand. Pumphouse *runs
    shorter* if its unmet demand is over the plain controller's by 5% plus 0.2 hours. Where the
    level is lost and there is no float, 0.2 hours is all that it is allowed. A dry source is not
    counted. It *spills more* by the same margin, counted where the level is sound and no contactor
    is welded. It *spills blind* if it loses over 12 hours with no level and no float.

    The second table lists every such run. To repeat one, call `trial(SEED)` in `testbed/towers.py`.
    """
    with ProcessPoolExecutor() as pool:
        verdicts = list(pool.map(_trial, range(FIRST_SEED + 500, FIRST_SEED + 1000)))
    charges = Counter(charge for each in verdicts for charge in each.charges)
    supplied = [each for each in verdicts if each.fault != "source-dry"]
    yield {
        "Towers": len(verdicts),
        "Runs shorter": charges["runs shorter"],
        "Spills more": charges["spills more"],
        "Spills blind": charges["spills blind"],
        "Pumphouse runs empty": sum(each.ours[0] > 0 for each in supplied),
        "Plain runs empty": sum(each.plain[0] > 0 for each in supplied),
    }
    for each in verdicts:
        for charge in each.charges:
            harm = charge != "runs shorter"
            yield {
                "Seed": str(each.seed),
                "Fault": f"`{each.fault}`",
                "Pumphouse": charge,
                "Its volume, h": round(each.ours[harm], 1),
                "Plain's, h": round(each.plain[harm], 1),
            }


def _district(number: int, days: int = 21) -> Record:
    """Its last whole weeks, scaled to the reference tower."""
    path = record("demand/districts.xlsx")
    series = read_series(path, TableOptions(columns=(("demand", f"DMA {number} (L/s)"),)))
    whole = record_of(series, path)[0]
    to_s = whole.end_s - whole.end_s % _DAY_S
    part = part_of(whole, to_s - 3600 * LEARNING_H - days * _DAY_S, to_s)
    return Record(part.edges_s, part.flow_m3h * _MEAN_M3H / np.nanmean(part.flow_m3h))


def _three_ways(number: int) -> list[tuple]:
    given = _district(number)
    outcomes = _tower(given), _tower(given, **_BY_RADIO), _tower(given, TowerPlain, **_BY_RADIO)
    return [(_cost(o), o.plant.reserve_s, o.plant.overflow_m3, _alarms(o)) for o in outcomes]


def cost() -> Rows:
    """A report every 15 minutes

    The reference tower holds 600 m³, of which 240 m³ is its reserve. It serves the last three weeks
    of each of ten measured districts, scaled to a mean of 36 m³/h, with usual imperfections. The
    cost counts energy, starts and the end level.
    """
    with ProcessPoolExecutor() as pool:
        found = list(pool.map(_three_ways, range(1, 11)))
    wired = np.array([ways[0][0] for ways in found])
    labels = ("Pumphouse, wired", "Pumphouse, every 15 minutes", "Plain, every 15 minutes")
    for label, runs in zip(labels, zip(*found, strict=True), strict=True):
        costs, reserve_s, spills_m3, alarms = zip(*runs, strict=True)
        yield {
            "Control and level": label,
            "Cost": round(sum(costs)),
            "Over wired, %": round(100 * (sum(costs) / wired.sum() - 1), 1),
            "Worst district, %": round(100 * (np.array(costs) / wired - 1).max(), 1),
            "In the reserve, h": round(sum(reserve_s) / 3600, 1),
            "Spilled, m³": round(sum(spills_m3)),
            "Alarms": _listed(sum(alarms, Counter())),
        }


def _licensed(share: float) -> Row:
    licence_m3 = share * 24 * _MEAN_M3H
    given = demand(97, _MEAN_M3H, FIRST_SEED)
    outcome = _tower(given, water_source={"daily_licence_m3": licence_m3}, **_BY_RADIO)
    plain = _tower(given, TowerPlain, **_BY_RADIO).plant.days.values()
    over = {n: day for n, day in outcome.plant.days.items() if day.pumped_m3 > licence_m3}
    events = outcome.control.alarm_events
    alarmed = {at_s // _DAY_S for at_s, name, on in events if on and name == "licence-exceeded:day"}
    reserve_m = TOWER["well"]["reserve_level_m"]
    return {
        "Licence, % of the mean demand": round(100 * share),
        "Days over": len(over),
        "With the reserve whole": sum(day.lowest_m >= reserve_m for day in over.values()),
        "With no alarm": len(over.keys() - alarmed),
        "Lowest level, m": round(outcome.plant.lowest_m, 2),
        "Plain's days over": sum(day.pumped_m3 > licence_m3 for day in plain),
    }


def licence() -> Rows:
    """A daily licence

    The same tower runs for 90 days on generated demand that varies by 7% from day to day, with a
    report every 15 minutes. Its reserve is at 2.4 m. The volumes are the plant's own, not the
    controller's count. A day has its reserve whole if the level never fell into it.
    """
    with ProcessPoolExecutor() as pool:
        yield from pool.map(_licensed, (1.25, 1.1, 1.03, 0.9))


def sources() -> Rows:
    """A gauge at the pump house, and sources that fail

    The same tower runs for five days. The gauge gains 1.2 m with one pump running, and the station
    file says 1 m. The dry source has no probe, and gives nothing for 24 hours. The weak one has a
    probe, and yields 45 m³/h to pumps of 70 m³/h. Both have a report every 15 minutes.
    """
    given = demand(12, _MEAN_M3H, FIRST_SEED)
    from_s = given.start_s + 3600 * LEARNING_H
    dry = Fault("source-dry", from_s + 27 * 3600, from_s + 51 * 3600)
    weak = Fault("source-weak", from_s, given.end_s, size_pct=100 * 45 / 70)
    for case, faults, tables in (
        ("Wired at the tower", (), {}),
        ("Gauge at the pump house", (), {"level": {"friction_m": 1.0}}),
        ("Dry source", (dry,), _BY_RADIO),
        ("Weak source", (weak,), _BY_RADIO),
    ):
        for label, control in (("Pumphouse", FirmwareControl), ("Plain", TowerPlain)):
            outcome = _tower(given, control, faults, **tables)
            runs_s = [run_s for pump in (0, 1) for run_s in outcome.runs_s(pump)]
            dry_s = sum(max(0, min(b, dry.to_s) - max(a, dry.from_s)) for a, b in runs_s)
            yield {
                "Case": case,
                "Control": label,
                "Starts": outcome.starts,
                "Pump-hours dry": round(dry_s / 3600 * (dry in faults), 1),
                "In the reserve, h": round(outcome.plant.reserve_s / 3600, 1),
                "Unmet, m³": round(outcome.plant.shortfall_m3),
            }


def pause() -> Rows:
    """A pause booked ahead

    The same tower, with a report every 15 minutes, is asked not to pump for four hours. That
    begins at each third hour of one day. It is either booked a day ahead, or given as an inhibit
    with no notice.
    """
    given = demand(9, _MEAN_M3H, FIRST_SEED)
    made = scenario(station(TOWER, **_BY_RADIO), given, LEARNING_H, imperfections=REALISTIC)
    for label, booked in (("Booked", True), ("An inhibit", False)):
        times_s = [made.from_s + 3600 * hour for hour in range(20, 44, 3)]
        found = [run_pause(made, from_s, 4 * 3600, booked) for from_s in times_s]
        yield {
            "Pause": label,
            "Pauses": len(found),
            "Least of the band in hand, %": round(100 - 100 * max(f.backlog_share for f in found)),
            "Pauses with pumping": sum(each.pumped_m3 > 0 for each in found),
            "In the reserve, h": round(sum(f.outcome.plant.reserve_s for f in found) / 3600, 1),
        }


PARTS = (campaign, cost, licence, sources, pause)
