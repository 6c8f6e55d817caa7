"""Runs a model twice: under the firmware, and under its own controls."""

import datetime
from dataclasses import replace
from pathlib import Path

import numpy as np

from pumphouse_host.errors import InputError, ParameterError, errors_in
from pumphouse_host.progress import Progress, part, quiet
from pumphouse_host.simulation import results
from pumphouse_host.simulation.bill_figures import run_notes
from pumphouse_host.simulation.study import Study
from pumphouse_host.simulation.verdict import warnings
from pumphouse_host.station.compile import compile_station
from pumphouse_host.station.model import Station, load_station
from pumphouse_host.swmm.derive import derive_station
from pumphouse_host.swmm.engine import running
from pumphouse_host.swmm.model import Model
from pumphouse_host.swmm.plant import ModelControl, SwmmPlant
from pumphouse_host.swmm.request import Answer, Job
from pumphouse_host.swmm.rules import without_own_control
from pumphouse_host.swmm.scratch import Scratch
from pumphouse_host.swmm.site import Site, find_site, listing
from pumphouse_host.swmm.speeds import by_head, with_drives
from pumphouse_host.tables.series import Series
from pumphouse_host.units.measures import (
    LENGTH,
)
from pumphouse_host.units.style import say
from pumphouse_sim.baselines import DRIVE_BASELINES, baselines_for
from pumphouse_sim.control import Control, FirmwareControl
from pumphouse_sim.record import Record
from pumphouse_sim.run import run

MOST_DAYS = 400
_DOUBTFUL_CONTINUITY_PCT = 5
_DOUBTFUL_FLOW_PCT = 15


def run_study(job: Job, folder: Path, progress: Progress = quiet) -> Answer:
    model = Model(job.model)
    if model.options.get("IGNORE_ROUTING") == "YES" or model.options.get("FLOW_ROUTING") == "NONE":
        raise InputError(job.model, "its flow routing is switched off", "Switch it on.")
    scratch = Scratch(model, folder)
    with running(scratch, {}) as engine:
        site = find_site(model, engine, job.well, job.pumps, job.reliefs, job.gauge)
        start, end = engine.start, engine.end + datetime.timedelta(days=job.extra_days)
    if (days := (end - start) / datetime.timedelta(days=1)) > MOST_DAYS:
        cause = f"the run would last {days:,.0f} days, and the most is {MOST_DAYS}"
        raise InputError(job.model, cause, "Choose an earlier END_DATE, or fewer `extra_days`.")
    derived = None if job.station else derive_station(scratch, site, start)
    station = _station(job, site, derived, folder)
    if job.control in DRIVE_BASELINES and not station.has_drives:
        remedy = "Give a station file with [pumps.drive], or use level."
        raise ParameterError("control", "this station has no drives", remedy)
    with errors_in(station.style):
        study = _study(job, station, start, end)
        scenario = replace(
            study.scenario(None, tuple(job.faults)), seed=job.seed, step_s=job.tick_s
        )
    floor_m = station.well.level_volume[0][0] if job.floor_level_m is None else job.floor_level_m
    if job.noise_mm is not None:
        scenario = replace(scenario, noise_mm=job.noise_mm)
    levels: list[list[tuple[int, float]]] = []

    def run_under(kind: type[Control], progress: Progress) -> dict:
        driven = kind is not ModelControl
        edits = without_own_control(model, site.pump_keys) if driven else {}
        drives = scenario.works.driven
        affine = by_head(model, site, drives, ("PUMP5",))
        if driven and any(drives):
            edits, affine = with_drives(model, site, drives, edits), by_head(model, site, drives)
        with running(scratch, edits, end) as engine:
            plant = SwmmPlant(scenario.works, engine, site, floor_m, str(job.model), affine)
            if driven:
                plant.take_over()
            outcome = run(
                scenario if driven else replace(scenario, faults=[]), kind, progress, plant
            )
            further = plant.close_books()
        levels.append(outcome.levels)
        figures = results.figures(study, outcome) | further
        figures["planned_h"] = round(outcome.control.planned_s / 3600, 2)
        for pump, row in zip(figures["pumps"], site.pumps, strict=True):
            pump["link"] = row.words[0]
        del figures["shortfall_m3"]
        return figures

    own = run_under(ModelControl, part(progress, 0, 0.4))
    control = baselines_for(scenario.works).get(job.control, FirmwareControl)
    ours = run_under(control, part(progress, 0.4, 1))
    for name in ("alarms", "overflow_events", "planned_h"):
        del own[name]
    figures = {
        "control": job.control,
        "well": site.nodes[site.well].name,
        **ours,
        "own_controls": own,
    }
    figures |= {"objective": study.compiled.objective, "tick_s": scenario.tick_s}
    figures["notes"] = study.notes + _notes(job, model, site, station, floor_m, figures)
    figures["notes"] += run_notes(scenario.settings.bill, figures)
    cautions = warnings(study, ours | {"overflow_m3": 0, "shortfall_m3": 0})
    return Answer(figures, cautions, derived, levels[::-1], station.style)


def _station(job: Job, site: Site, derived: str | None, folder: Path) -> Station:
    if job.station is None:
        path = folder / "station.toml"
        path.write_text(derived or "", encoding="utf-8")
        try:
            return load_station(path)
        except InputError as error:
            cause = f"no station can be derived from it ({error.place}: {error.cause})"
            raise InputError(job.model, cause, "Give a station file.") from error
    station = load_station(job.station)
    if job.control not in ("plan", "plain") and not station.has_level:
        raise ParameterError("control", "this station has only floats", "Use plan or plain.")
    if station.fill:
        raise InputError(job.station, "it fills a tank", "Give a station that drains a well.")
    if len(station.pump_names) != len(site.pumps):
        names = listing(row.words[0] for row in site.pumps)
        cause = f"it has {len(station.pump_names)} pumps, but the model's well has {names}"
        raise InputError(job.station, cause, "Correct it, or name the links with `pumps`.", "pumps")
    return station


def _study(job: Job, station: Station, start: datetime.datetime, end: datetime.datetime) -> Study:
    """The record has no flow, since SWMM has its own. The model's clock never changes."""
    from_s, to_s = (int(at.replace(tzinfo=datetime.UTC).timestamp()) for at in (start, end))
    no_flow = np.zeros(1)
    series = Series(
        np.array([from_s]), [], to_s, to_s - from_s, no_flow, "inflow", None, None, None, []
    )
    source = job.station or job.model
    compiled = compile_station(
        station,
        source,
        objective=job.objective,
        planner=job.planner,
        zone=[],
        span_s=(from_s, to_s),
    )
    return Study(compiled, series, Record(np.array([from_s, to_s]), no_flow), compiled.notes)


def _notes(
    job: Job, model: Model, site: Site, station: Station, floor_m: float, figures: dict
) -> list[str]:
    notes = []
    if job.station is None:
        notes.append("The station is derived from the model. `out` saves it for editing.")
    elif floor_m and job.floor_level_m is None:
        notes.append(
            say("The well's invert is taken as level {}; see `floor_level_m`.", LENGTH(floor_m))
        )
    if site.outlets:
        notes.append(
            f"Water leaves by {listing(link.name for link in site.outlets)} before any pump "
            "starts, so that is not counted as overflow. `reliefs` says otherwise."
        )
    depth_m, where = site.first_spill()
    if floor_m + depth_m < station.well.overflow_level_m - 0.05:
        text = "The model spills from {}, at {}, but the station file's overflow_level_m is {}."
        notes.append(
            say(text, LENGTH(floor_m + depth_m, 2), where, LENGTH(station.well.overflow_level_m))
        )
    if job.station and abs((figures["pump_pct"] or 100) - 100) > _DOUBTFUL_FLOW_PCT:
        notes.append(
            f"The model's pumps gave {figures['pump_pct']:.0f}% of the station file's flow."
        )
    drives = [block.drive is not None for block in station.pumps for _ in range(block.count)]
    pumps = zip(site.pumps, drives, by_head(model, site, drives), strict=True)
    if headless := [row.words[0] for row, driven, slowed in pumps if driven and not slowed]:
        notes.append(
            f"The model has no curve by head for {listing(headless)}, so the station file's curve "
            "says what share of the flow a speed gives."
        )
    if not model.backs_up:
        notes.append("The model does not use dynamic wave routing, so no sewer backs up.")
    if job.faults:
        notes.append(
            "The model's own controls read no instruments, so they ran without the faults."
        )
    if job.control == "plan" and not figures["planned_h"]:
        notes.append("No plan was made: the planner first learns for a day. Try `extra_days=3`.")
    error_pct = max(
        (each["continuity_error_pct"] for each in (figures, figures["own_controls"])), key=abs
    )
    if abs(error_pct) > _DOUBTFUL_CONTINUITY_PCT:
        notes.append(f"SWMM's continuity error is {error_pct:.1f}%, so its volumes are doubtful.")
    return notes
