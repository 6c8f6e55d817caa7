"""A study file and the tables that it names."""

from collections.abc import Mapping
from dataclasses import replace
from pathlib import Path
from typing import Any

from pumphouse_host.files.document import load_document
from pumphouse_host.selection.catalogue import COLUMNS, read_catalogue
from pumphouse_host.selection.demand import read_demand
from pumphouse_host.selection.listing import catalogue_files
from pumphouse_host.selection.problem import Problem
from pumphouse_host.selection.study import Study
from pumphouse_host.tables.mapping import settle_options
from pumphouse_host.tables.options import Source, TableOptions

_CATALOGUE_ROLES = {*COLUMNS, "power_kw", *(name.rsplit("_", 1)[0] for name in COLUMNS)}
_UNREAD_SHOWN = 3


def load_study(source: object, changes: Mapping[str, Any] | None = None) -> Study:
    return load_document(source, Study, "study", changes)


def load_problem(
    path: Path | Study,
    options: TableOptions | None = None,
    pumps: Source | None = None,
    flows: Source | None = None,
) -> tuple[Problem, list[str]]:
    """Also returns what a reader of the result should know about the input.

    `pumps` and `flows` take the place of the study's catalogue and its demand.
    """
    study, options = load_study(path), options or TableOptions()
    folder = study.source.parent
    if study.catalogue_mapping:
        for_catalogue = TableOptions(mapping=folder / study.catalogue_mapping)
    else:
        for_catalogue, options = _shared_out(settle_options(options))
    others = [folder / name for name in study.demand_files]
    others += [flows] if isinstance(flows, Path) else []
    source = pumps or folder / study.catalogue
    catalogue = read_catalogue(source, study.assume, for_catalogue, others)
    if catalogue.unread and study.checks_extremes:
        raise catalogue.unread[0]  # it may hold a limit that the study asks to be kept
    demand = read_demand(study.source, study, options, flows)
    notes = [*study.notes, *catalogue.notes, *demand.notes]
    for error in catalogue.unread[:_UNREAD_SHOWN]:
        notes.append(f"A column of the catalogue is not used. {error}")
    if not study.tank_m3:
        notes.append("With no storage, on/off pumps could follow the demand only in theory.")
    return Problem(study, catalogue.types, demand), notes


def input_files(path: Path, study: Study) -> list[Path]:
    names = [study.catalogue, study.catalogue_mapping, *study.demand_files]
    named = [path.parent / name for name in names if name]
    named += [study.record.path] if study.record and study.record.path else []
    return [path, *named, *catalogue_files(named[0])]


def _shared_out(options: TableOptions) -> tuple[TableOptions, TableOptions]:
    """The catalogue's options and the demand's: each column and unit goes to the table it names."""
    ours = {head.lower() for role, head in options.columns if role.lower() in _CATALOGUE_ROLES}
    ours |= _CATALOGUE_ROLES

    def only(of_catalogue: bool) -> TableOptions:
        columns, units = (
            tuple(pair for pair in pairs if (pair[0].lower() in names) == of_catalogue)
            for pairs, names in ((options.columns, _CATALOGUE_ROLES), (options.units, ours))
        )
        return replace(options, columns=columns, units=units)

    return only(True), only(False)
