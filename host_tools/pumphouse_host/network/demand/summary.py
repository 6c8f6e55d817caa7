"""A run's errors and flags, for people."""

from pumphouse_host.network.demand.job import Outcome
from pumphouse_host.summary import Rows, Summary
from pumphouse_host.units.measures import FLOW, LENGTH, PRESSURE, Measure

_SHOWN_FLAGS, _SHOWN_CANDIDATES = 10, 5


def measure_of(sensor: str) -> Measure:
    return {"pressure": PRESSURE, "level": LENGTH}.get(sensor.partition(":")[0], FLOW)


def summarise(outcome: Outcome) -> Summary:
    tables = []
    errors = [
        [
            measure.heading(each.sensor),
            measure.bare(each.error, 3),
            measure.bare(each.last_reading_error, 3),
        ]
        for each in outcome.sensors
        if each.error is not None and (measure := measure_of(each.sensor))
    ]
    if errors:
        title = f"Mean error from {outcome.scored_from[:16].replace('T', ' ')}"
        tables.append(Rows(title, ["Sensor", "Predicted", "Same as last reading"], errors))
    # One line for each time, by the sensor that was furthest out.
    bursts = [flag for flag in outcome.flags if flag.possible_burst]
    worst = {flag.time: flag for flag in sorted(bursts, key=lambda flag: abs(flag.deviations))}
    if worst:
        shown = sorted(worst.values(), key=lambda flag: -abs(flag.deviations))[:_SHOWN_FLAGS]
        rows = [
            [
                flag.time[:16].replace("T", " "),
                flag.sensor,
                *(measure_of(flag.sensor)(value, 2) for value in (flag.measured, flag.predicted)),
                flag.near,
            ]
            for flag in sorted(shown, key=lambda flag: flag.time)
        ]
        header = ["Time", "Sensor", "Read", "Predicted", "Perhaps near"]
        tables.append(Rows("Possible bursts", header, rows))
    if outcome.candidates:
        gauges = [each for each in outcome.candidates if each.sensor.startswith("pressure:")]
        meters = [each for each in outcome.candidates if not each.sensor.startswith("pressure:")]
        best = meters[:_SHOWN_CANDIDATES] + gauges[:_SHOWN_CANDIDATES]
        header = ["Best meters, then best gauges", "Demand variance removed"]
        rows = [[each.sensor, f"{each.gain_pct:.1f}%"] for each in best]
        tables.append(Rows("One more sensor", header, rows))
    totals = (
        f"Predicted {outcome.rows:,} rows. Readings far from their prediction: "
        f"{len(outcome.flags):,}. Times with a possible burst: {len(worst):,}."
    )
    return Summary(tables, [totals])
