"""One plan, with the record taken as certain."""

from __future__ import annotations

from functools import cached_property
from pathlib import Path
from typing import Any, Literal, Unpack

import numpy as np

from pumphouse_host.api import arguments, frames
from pumphouse_host.api.arguments import DataFrame, FilePath, Reading, Table
from pumphouse_host.api.result import Result
from pumphouse_host.api.stations import AnyStation, study_of
from pumphouse_host.durations import duration_s
from pumphouse_host.errors import ParameterError
from pumphouse_host.files.output import spreadsheet_text, write_rows
from pumphouse_host.progress import Progress
from pumphouse_host.simulation import bill_figures, planning
from pumphouse_host.simulation.plan_figures import plan_figures
from pumphouse_host.simulation.study import Study
from pumphouse_host.station.words import lowest_and_reserve, words
from pumphouse_host.summary import Rows, Summary
from pumphouse_host.units.measures import FLOW, LENGTH, VOLUME, money
from pumphouse_host.units.style import say

_MOST_STEPS = 1_000_000
_ROWS_SHOWN = 60


def plan(
    station: AnyStation,
    series: Table,
    *,
    planner: Literal["qrs", "dp"] | str | None = None,
    objective: str | None = None,
    step: str | float | None = None,
    progress: Progress | None = None,
    **reading: Unpack[Reading],
) -> PlanResult:
    """Plan the whole of a series at once. `step` is the dp planner's: "15m", or seconds."""
    report, step_s = arguments.reporter(progress), None
    if step is not None:
        spelt = isinstance(step, str)
        step_s = duration_s(str(step), "step") if spelt else arguments.whole("step", step, 0)
    study, inputs = study_of(station, series, objective, planner, reading)
    scenario, wanted = study.scenario(), study.compiled.station.planner
    step_s = planning.usual_step_s(scenario) if step_s is None else step_s
    if not 10 <= step_s <= 86400 or (study.record.end_s - scenario.from_s) / step_s > _MOST_STEPS:
        cause = f"a step is from 10 s to a day, and a plan has at most {_MOST_STEPS:,}"
        raise ParameterError("step", cause, "Choose another step.")
    switches = wanted.max_switches if "max_switches" in wanted.model_fields_set else None
    certain = planning.CertainPlanner(
        scenario,
        step_s,
        plan_bins=wanted.bins or planning.DESK_BINS,
        max_switches=switches or planning.DESK_SWITCHES,
    )
    figures = plan_figures(certain, certain.route(report)) | {"priced": certain.pricing.billed}
    rules = certain.settings.bill or {}
    notes = study.notes + bill_figures.run_notes(rules, figures)
    if rules.keys() & {"demand", "ladders"}:
        notes.append(
            "This plan knows nothing of peaks or tiers, and is billed afterwards. To see what the "
            "controller makes of the whole bill, use `pumphouse simulate`."
        )
    if not figures["feasible"]:
        beyond = VOLUME(figures["beyond_band_m3"], 1)
        notes.append(
            say("No plan stays in the working band: this one leaves it by {}. ", beyond)
            + "The pumps are too small, or the step, minimum run or fewest pumps running too large."
        )
    tank = certain.settings.tank or {}
    if tank.keys() & {"day_m3", "year_m3", "max_age_s", "deep_cycle_s"}:
        notes.append(
            "This plan takes no account of the licence or the water's age. The controller does, "
            "as `pumphouse simulate` shows."
        )
    report(1)
    return PlanResult(study, figures | {"notes": notes}, inputs)


class PlanResult(Result):
    def __init__(self, study: Study, figures: dict[str, Any], inputs: list[object]) -> None:
        super().__init__(figures, figures["notes"], study.compiled.station.style, inputs)
        self._study, self._segments = study, figures["segments"]
        self._driven = study.compiled.station.has_drives
        offsets_s = np.round([segment["start_s"] for segment in self._segments])
        self._time_s = study.record.start_s + offsets_s.astype(np.int64)

    @cached_property
    def segments(self) -> DataFrame:
        """From each `time` on, the `pumps` that run, with their `flow_m3h` and the `level_m`."""
        frame = frames.from_rows(self._segments)
        frame.insert(0, "time", frames.times(self._study.series.clock, self._time_s))
        return frame

    def write_csv(self, path: FilePath) -> None:
        """The segments."""
        rows = (
            [
                time,
                s["start_s"],
                spreadsheet_text(" ".join(s["pumps"])),
                s["flow_m3h"],
                s["level_m"],
                *([s["speed_pct"] or ""] if self._driven else []),
            ]
            for time, s in zip(self._times(), self._segments, strict=True)
        )
        header = ["time", "start_s", "pumps", "flow_m3h", "level_m"]
        write_rows(self._output(path), header + ["speed_pct"] * self._driven, rows)

    def _times(self) -> list[str]:
        return self._study.series.format_times(self._time_s)

    def summary(self) -> Summary:
        figures, lines = self.figures, []
        rows = [
            [
                t,
                " ".join(s["pumps"]) or "none",
                FLOW.bare(s["flow_m3h"], 0),
                LENGTH.bare(s["level_m"], 2),
                *([f"{s['speed_pct']:.0f}" if s["speed_pct"] else ""] if self._driven else []),
            ]
            for t, s in zip(self._times(), self._segments[:_ROWS_SHOWN], strict=False)
        ]
        if len(self._segments) > len(rows):
            shown = f"the first {len(rows)} of {len(self._segments):,} segments"
            lines.append(f"The table has {shown}. The CSV and the JSON have them all.")
        cost = ""
        for label, key in bill_figures.shown_costs([figures]).items() if figures["priced"] else ():
            cost += f", {label.lower()} " + money(figures[key], 2)
        totals = f"Starts {figures['starts']:,}, energy {figures['energy_kwh']:,.1f} kWh"
        if "reserve_h" in figures:
            cost += ", " + lowest_and_reserve(figures["lowest_level_m"], figures["reserve_h"])
        header = ["From", "Pumps", FLOW.heading("Flow"), LENGTH.heading("Level")]
        header += ["Speed, %"] * self._driven
        table = Rows(self._study.compiled.station.name, header, rows)
        return Summary([table], [totals + cost + ".", *lines])

    def _report(self, path: Path) -> None:
        from pumphouse_host.reports.brief import Line, Panel, write_brief

        series, record = self._study.series, self._study.record
        edges = series.format_times(record.edges_s)
        times = [*self._times(), edges[-1]]
        flows_m3h, levels_m = ([s[key] for s in self._segments] for key in ("flow_m3h", "level_m"))
        outside = words(self._study.compiled.station.fill).flow.capitalize()
        flows = [
            Line(outside, edges, np.append(record.bridged_m3h, record.bridged_m3h[-1]), True),
            Line("Pumped", times, [*flows_m3h, flows_m3h[-1]], True),
        ]
        level = Line("Level at each switch", times, [*levels_m, self.figures["end_level_m"]])
        levels = [level]
        if (reserve_m := self._study.compiled.station.well.reserve_level_m) is not None:
            levels.append(Line("Reserve", [times[0], times[-1]], [reserve_m] * 2))
        panels = [Panel("Flow", FLOW, flows), Panel("Level", LENGTH, levels)]
        title = f"A plan for {self._study.compiled.station.name}"
        write_brief(path, title, self.summary(), panels, self._notes, self.style)
