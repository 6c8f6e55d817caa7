"""One search for leaks, from a network and its readings to a survey list."""

import re
from dataclasses import dataclass

from pumphouse_host.network.leaks import ageing
from pumphouse_host.network.leaks.ageing import Coefficients
from pumphouse_host.network.leaks.areas import form_areas, read_areas
from pumphouse_host.network.leaks.breaks import fit_breaks
from pumphouse_host.network.leaks.findings import Findings, interpret
from pumphouse_host.network.leaks.fit import fit_leaks
from pumphouse_host.network.leaks.survey import Rating, SurveyRow, plan_survey
from pumphouse_host.network.measurements import Measurements
from pumphouse_host.network.model import Network
from pumphouse_host.network.readings import Readings, tie
from pumphouse_host.progress import Progress, quiet
from pumphouse_host.tables.options import Source


@dataclass(frozen=True)
class Request:
    areas: int | None = None
    area_file: Source | None = None
    published: bool = False
    length_share: float = 0.5
    model_day: int = 1
    pipes: Source | None = None
    coefficients: Coefficients | None = None
    breaks: Source | None = None
    breaks_since: int | None = None


@dataclass(frozen=True)
class Leaks:
    network: Network
    readings: Readings
    period: tuple[str, str]
    findings: Findings
    survey: dict[int, SurveyRow]
    rating: Rating | None
    coefficients: Coefficients | None
    notes: list[str]


def find_leaks(
    network: Network, measured: Measurements, request: Request, progress: Progress = quiet
) -> Leaks:
    readings = tie(network, measured, request.model_day)
    notes = network.text.notes + measured.notes + readings.notes + _left_out(network, readings)
    rating = used = None
    if request.pipes:
        pipes, year = ageing.read_pipes(request.pipes, network), int(measured.labels[-1][:4])
        notes += _about(request.pipes, pipes.notes)
        used = request.coefficients or ageing.illustrative(pipes)
        if request.breaks:
            used, remarks = fit_breaks(request.breaks, network, pipes, request.breaks_since)
            notes += _about(request.breaks, remarks)
        rating = Rating(pipes, ageing.failure_rates(pipes, used, year), used.source, year)
        notes.append(f"the ageing coefficients are {used.source}")
    if request.area_file:
        areas, remarks = read_areas(request.area_file, network)
        notes += _about(request.area_file, remarks)
    else:
        areas = form_areas(network, readings.sensors, request.areas)
    fit = fit_leaks(network, readings, areas, request.length_share, request.published, progress)
    findings = interpret(network, readings, areas, fit)
    survey = plan_survey(network, areas, findings, fit.nodal_m3h, rating)
    if unplaced := sum(not network.path_of(link) for link in survey):
        notes.append(f"{unplaced:,} pipes have no coordinates in the model, and are not drawn")
    period = (measured.labels[0], measured.labels[-1])
    return Leaks(network, readings, period, findings, survey, rating, used, notes)


def _left_out(network: Network, readings: Readings) -> list[str]:
    notes = []
    if len(readings.sensors.demand):
        notes.append("the demand: columns are not used in finding leaks")
    if network.emitters.any():
        notes.append("the model's own emitters count as known use, not as leakage")
    return notes


def _about(source: Source, notes: list[str]) -> list[str]:
    """The reader ends some notes with a parameter, which would apply to the readings instead."""
    return [f"{source.name}: {re.sub(r' `[a-z_]+` [a-z ]+[.]$', '', note)}" for note in notes]
