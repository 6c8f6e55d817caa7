"""The firmware in closed loop on the reference stations, beside the baselines."""

from dataclasses import replace

import numpy as np

from benchmarks.reference import START_COSTS, part_of, reference, run_parts, show, with_settings
from pumphouse.station.combos import OVER_POWER_CAP
from pumphouse_sim.imperfections import REALISTIC
from pumphouse_sim.record import Record


def starts() -> None:
    """QRS, for the fewest starts"""
    for name in ("tunnel", "interceptor", "lift"):
        for control in ("plan", "level", "staged"):
            show(name, reference(name, "starts", "qrs"), control)


def cost() -> None:
    """the dynamic programme, with default settings"""
    for name in ("tunnel", "interceptor"):
        for control in ("plan", "level", "clock"):
            show(name, reference(name), control, START_COSTS[name])


def realistic() -> None:
    """the interceptor with the usual imperfections"""
    scenario = replace(reference("interceptor"), imperfections=REALISTIC)
    for control in ("plan", "level", "plain"):
        show("interceptor, realistic", scenario, control, 2)


def growth() -> None:
    """time against the record's length, with two days to learn from"""
    whole = reference("interceptor")
    for days in (10, 40):
        record = part_of(whole.record, whole.from_s - 2 * 86400, whole.from_s + days * 86400)
        for control in ("plan", "level"):
            show(f"interceptor, {days} days", replace(whole, record=record), control, 2)


def worn() -> None:
    """pumps 15% weaker than the station file says, and 1 cm of noise"""
    scenario = replace(reference("interceptor"), pump_share=0.85, noise_mm=10)
    for control in ("plan", "level"):
        show("interceptor, worn", scenario, control, 2)


def steady() -> None:
    """the tunnel emptied every 48 hours, its outflow changed by one pump an hour at most"""
    care = {"empty_every_s": 48 * 3600}
    scenario = with_settings(reference("tunnel"), care=care, outflow_gap_s=3600)
    outcome = show("tunnel, emptied and steady", scenario, "plan", 20)
    times_s, levels_m = np.array(outcome.levels).T
    volumes_m3 = np.array([scenario.works.volume_m3(level_m) for level_m in levels_m])
    empty_s = times_s[volumes_m3 < 375 + 0.03 * 60_000]
    longest_h = np.diff([outcome.from_s, *empty_s, outcome.to_s]).max() / 3600
    gaps_s = np.diff(np.unique([time_s for time_s, _, _ in outcome.switches]))
    print(
        f"longest time unemptied {longest_h:.1f} h; changes within the hour {(gaps_s < 3600).sum()}"
    )


def storms() -> None:
    """two of the interceptor's six pumps, with no rain forecast, a noisy one and a perfect one"""
    whole = reference("interceptor")
    combos = [
        row for row in whole.compiled["combos"] if row[0][0] <= 2 and row[1] != OVER_POWER_CAP
    ]
    whole = replace(with_settings(whole, combos=combos), step_s=30)
    record, generator = whole.record, np.random.default_rng(0)
    # Noisy: each six hours' rain is out by a factor of about two, and by up to two hours.
    blocks = np.arange(len(record.rain_mm)) // 6
    shifts = generator.integers(-2, 3, blocks[-1] + 1)[blocks]
    factors = generator.lognormal(-0.245, 0.7, blocks[-1] + 1)[blocks]
    noisy_mm = (
        record.rain_mm[np.clip(np.arange(len(blocks)) + shifts, 0, len(blocks) - 1)] * factors
    )
    show("two pumps", whole, "level", 2)
    for label, ahead_mm in (("no", None), ("noisy", noisy_mm), ("perfect", record.rain_mm)):
        told = Record(record.edges_s, record.flow_m3h, record.rain_mm, None, ahead_mm)
        scenario = with_settings(replace(whole, record=told), rain_forecast=ahead_mm is not None)
        show(f"two pumps, {label} rain forecast", scenario, "plan", 2)


if __name__ == "__main__":
    run_parts(starts, cost, realistic, growth, worn, steady, storms)
