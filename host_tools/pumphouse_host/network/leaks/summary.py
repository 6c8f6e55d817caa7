"""The findings, for people."""

from pumphouse_host.network.leaks.job import Leaks
from pumphouse_host.summary import Rows, Summary
from pumphouse_host.units.measures import DAILY_FLOW, DISTANCE, FAILURE_RATE, LEAK_DENSITY, LENGTH

_SHOWN_PIPES = 10


def summarise(leaks: Leaks) -> Summary:
    findings = leaks.findings
    areas = [
        [
            area.name,
            DAILY_FLOW.bare(area.leak_m3d, 0),
            DAILY_FLOW.bare(area.low_m3d, 0) + " – " + DAILY_FLOW.bare(area.high_m3d, 0),
            f"{100 * area.leak_m3d / (findings.supply_m3d or 1):.1f}",
            DISTANCE.bare(area.pipe_km, 1),
            LEAK_DENSITY.bare(area.leak_m3d / area.pipe_km if area.pipe_km else None, 1),
            len(area.sensors),
        ]
        for area in findings.ranked
    ]
    header = ["Area", DAILY_FLOW.unit, "95% interval", "% of supply", "Pipe " + DISTANCE.unit]
    tables = [Rows("Leakage by area", [*header, LEAK_DENSITY.unit, "Gauges"], areas)]
    if leaks.rating and findings.verdict == "leaking":
        pipes = [
            [
                *(row.pipe, row.area, row.material, row.year or ""),
                LENGTH.bare(row.length_m, 0),
                FAILURE_RATE.bare(row.failures_km_year, 3),
            ]
            for row in list(leaks.survey.values())[:_SHOWN_PIPES]
        ]
        header = ["Pipe", "Area", "Material", "Laid", "Length " + LENGTH.unit]
        tables.append(Rows("Survey first", [*header, "Failures " + FAILURE_RATE.unit], pipes))
    return Summary(tables, [findings.summary])
