"""The firmware, or a baseline, against a simulated station."""

from __future__ import annotations

from collections.abc import Iterable
from dataclasses import replace
from functools import cached_property
from pathlib import Path
from typing import Any, Literal, Unpack

import numpy as np

from pumphouse_host.api import arguments, frames
from pumphouse_host.api.arguments import DataFrame, FilePath, Moment, Reading, Table
from pumphouse_host.api.result import Result
from pumphouse_host.api.stations import AnyStation, study_of
from pumphouse_host.errors import ParameterError
from pumphouse_host.progress import Progress, part, quiet
from pumphouse_host.simulation import bill_figures, results, tank_figures, verdict
from pumphouse_host.simulation.controls import other_controls, run_control
from pumphouse_host.simulation.study import Study
from pumphouse_host.summary import Rows, Summary
from pumphouse_sim.baselines import DRIVE_BASELINES
from pumphouse_sim.imperfections import REALISTIC, Imperfections
from pumphouse_sim.outcome import Outcome
from pumphouse_sim.scenario import NOISE_MM

_INSTRUMENTS = ("second-level", "contactors", "meter", "mains-input")
_OWN_SHARE = 0.6  # of the time, when the baselines run too


def simulate(
    station: AnyStation,
    series: Table,
    *,
    start: Moment | None = None,
    control: Literal["plan", "level", "staged", "clock", "plain", "hold", "hold50"] | str = "plan",
    compare: bool = False,
    objective: str | None = None,
    planner: Literal["qrs", "dp"] | str | None = None,
    runtime: Literal["cpython", "micropython"] | str = "cpython",
    faults: Iterable[str] = (),
    realistic: bool = False,
    noise_mm: float = NOISE_MM,
    seed: int = 0,
    tick_s: int | None = None,
    fitted: Iterable[str] = (),
    pump_pct: float = 100,
    head_pct: float = 100,
    progress: Progress | None = None,
    **reading: Unpack[Reading],
) -> SimulateResult:
    """Run a control against a simulated station, on a record of inflow or demand.

    Rows before `start` only teach the forecaster. `compare` also runs the baselines, and adds
    `baselines` and `saving` to the figures. A fault is written "level-stuck@2024-09-05T03:00+36h".
    """
    control = arguments.choice("control", control, verdict.LABELS)
    runtime = arguments.choice("runtime", runtime, ("cpython", "micropython"))
    if control != "plan" and runtime != "cpython":
        cause = "a baseline has no firmware, so `runtime` does not apply"
        raise ParameterError("control", cause, "Use `control='plan'`, or leave `runtime` out.")
    plant: dict[str, Any] = {
        "noise_mm": arguments.number("noise_mm", noise_mm, 0, 200),
        "seed": arguments.whole("seed", seed, 0),
        "step_s": None if tick_s is None else arguments.whole("tick_s", tick_s, 1, 60),
        "fitted": tuple(
            arguments.choice("fitted", each, _INSTRUMENTS)
            for each in arguments.texts("fitted", fitted)
        ),
        "pump_share": arguments.number("pump_pct", pump_pct, 10, 150) / 100,
        "imperfections": replace(
            REALISTIC if realistic else Imperfections(),
            head_share=arguments.number("head_pct", head_pct, 50, 150) / 100,
        ),
    }
    report = arguments.reporter(progress)
    study, inputs = study_of(station, series, objective, planner, reading)
    if control not in ("plan", "plain") and not study.compiled.station.has_level:
        cause = f"{control} control needs a level sensor, and this station has only floats"
        raise ParameterError("control", cause, "Use plan or plain.")
    if not study.compiled.station.has_drives:
        remedy = "Add a [pumps.drive] table to the station."
        if control in DRIVE_BASELINES:
            raise ParameterError("control", f"{control} control needs drives", remedy)
        if head_pct != 100:
            raise ParameterError("head_pct", "it is for pumps on drives", "Use `pump_pct`.")
    from_text = None if start is None else arguments.moment("start", start)
    scenario = replace(study.scenario(from_text, arguments.texts("faults", faults)), **plant)
    own_share = _OWN_SHARE if compare else 1
    outcome = run_control(scenario, control, runtime, part(report, 0, own_share))
    result = SimulateResult(study, outcome, control, inputs)
    if compare:
        runs = result._compare(part(report, own_share, 1))
        baselines = {name: run for name, run in runs.items() if name != control}
        result.figures |= {"baselines": baselines, "saving": verdict.saving(study, runs)}
    report(1)
    return result


class SimulateResult(Result):
    def __init__(self, study: Study, outcome: Outcome, control: str, inputs: list[object]) -> None:
        self._study, self._outcome, self._control = study, outcome, control
        self._runs = {control: results.figures(study, outcome)}
        rules = study.compiled.values.get("bill")
        notes = study.notes + bill_figures.run_notes(rules, self._runs[control])
        figures = {"control": control, **self._runs[control], "notes": notes}
        super().__init__(figures, notes, study.compiled.station.style, inputs)

    @cached_property
    def switches(self) -> DataFrame:
        """A row for each change of a relay: `time`, `pump` and `on`."""
        names, switches = self._study.compiled.station.pump_names, self._outcome.switches
        time_s, pumps, on = np.array(switches, np.int64).reshape(-1, 3).T
        time = frames.times(self._study.series.clock, time_s)
        return frames.from_columns({"time": time, "pump": np.array(names)[pumps], "on": on > 0})

    @cached_property
    def speeds(self) -> DataFrame:
        """A row for each change of speed: `time`, `pump` and `speed_pct`, which is 0 for off."""
        names = np.array(self._study.compiled.station.pump_names)
        time_s, pumps, speeds = np.array(self._outcome.speeds).reshape(-1, 3).T
        time = frames.times(self._study.series.clock, time_s.astype(np.int64))
        columns = {"time": time, "pump": names[pumps.astype(int)], "speed_pct": 100 * speeds}
        return frames.from_columns(columns)

    @cached_property
    def levels(self) -> DataFrame:
        """The true `level_m`, at every switch and at up to 10,000 times between."""
        time_s, level_m = np.array(self._outcome.levels).T
        index = frames.times(self._study.series.clock, time_s)
        return frames.from_columns({"level_m": level_m}, index)

    @cached_property
    def alarms(self) -> DataFrame:
        """A row for each time that an alarm was raised."""
        columns = ("time", "alarm", "subject", "priority", "cleared")
        return frames.from_rows(self.figures["alarms"], columns)

    @cached_property
    def abstraction(self) -> DataFrame:
        """A tank's `pumped_m3`, `licence_m3`, `lowest_level_m` and `passed`, by `day`."""
        import pandas as pd

        days = self.figures.get("abstraction", [])
        frame = frames.from_rows(days, tank_figures.DAY_KEYS, "day").astype(float)
        frame.index = pd.DatetimeIndex(frame.index, name="day")
        return frame.assign(passed=np.array([*map(tank_figures.is_over, days)], bool))

    @cached_property
    def comparison(self) -> DataFrame:
        """The figures of this control and of the baselines, which are run now if they were not."""
        rows = [
            {"control": name} | {k: v for k, v in run.items() if not isinstance(v, list | dict)}
            for name, run in self._compare().items()
        ]
        return frames.from_rows(rows, index="control")

    def write_csv(self, path: FilePath) -> None:
        """The switches."""
        results.write_switches(self._output(path), self._study, self._outcome)

    def write_speeds(self, path: FilePath) -> None:
        """The speeds, as CSV."""
        results.write_speeds(self._output(path), self._study, self._outcome)

    def _compare(self, progress: Progress = quiet) -> dict[str, dict]:
        names = [n for n in other_controls(self._outcome, self._control) if n not in self._runs]
        for done, name in enumerate(names):
            stage = part(progress, done / len(names), (done + 1) / len(names))
            outcome = run_control(self._outcome.control.scenario, name, progress=stage)
            self._runs[name] = results.figures(self._study, outcome)
        return self._runs

    def summary(self) -> Summary:
        study, figures = self._study, self.figures
        title = f"{study.compiled.station.name}: {figures['days']:.4g} days, simulated"
        if self._outcome.control.scenario.imperfections.spin_up_s:
            title += " with usual imperfections"
        lines = [verdict.verdict(study, self._runs), *verdict.warnings(study, figures)]
        lines += verdict.alarm_counts(figures, study.compiled.station.fill)
        table = Rows(title, *verdict.comparison(study, self._runs))
        water = verdict.water(study, self._runs)
        months = bill_figures.month_rows(figures, f"The bill under {verdict.LABELS[self._control]}")
        tables = [table, water, months if "bill" in study.compiled.values else None]
        return Summary([*filter(None, tables)], [*filter(None, lines)])

    def _report(self, path: Path) -> None:
        from pumphouse_host.reports.simulation import write_report

        write_report(path, self._study, self._outcome, self._compare(), self.style)
