"""Rain or prices in a file of their own, which has its own zone, columns and units."""

import re
from collections.abc import Iterator
from contextlib import contextmanager
from dataclasses import dataclass, replace

from pumphouse_host.errors import InputError, ParameterError
from pumphouse_host.tables.mapping import settle_options
from pumphouse_host.tables.options import TableOptions
from pumphouse_host.tables.quantities.roles import check_roles, role_key
from pumphouse_host.tables.structure.signals import Repeats
from pumphouse_host.tables.table import Table, load_table

_FORM = ("date_order", "decimal", "separator", "encoding")
_ONLY_BY_MAPPING = re.compile(rf"`(?:{'|'.join(_FORM)}|sheet|header_line|newest_first)\b")


@dataclass(frozen=True)
class SecondFile:
    role: str  # "rain" or "price"
    table: Table
    options: TableOptions  # its own

    @contextmanager
    def speaking(self, notes: list[str]) -> Iterator[list[str]]:
        """Notes and errors from within name this file, and the options that reach it."""
        own: list[str] = []
        with _own_errors(self.role, self.options):
            yield own
        name = self.table.sheet.path.name
        notes += [
            _own_options(note if note.startswith(name) else f"{name}: {note}", self.role)
            for note in own
        ]


def load_second_file(role: str, options: TableOptions, station_zone: str | None) -> SecondFile:
    """`options` are the main file's, settled."""
    own = _options_for(role, options)
    path = own.rain_file or own.price_file
    assert path
    # A gauge is often logged beside the flow. A market never keeps a logger's time.
    presumed = options.zone if role == "rain" or not station_zone else None

    def load(tried: TableOptions) -> SecondFile:
        repeats: Repeats = "keep" if role == "rain" else "refuse"  # two tips may share a second
        return SecondFile(role, load_table(path, tried, station_zone, repeats, presumed), tried)

    form = {name: getattr(own, name) or getattr(options, name) for name in _FORM}
    with _own_errors(role, own):
        if role == "rain" and (alike := replace(own, **form)) != own:
            try:
                return load(alike)
            except InputError:
                pass  # it comes from elsewhere, in another form
        return load(own)


def load_second_files(
    main: Table, options: TableOptions, station_zone: str | None, notes: list[str]
) -> dict[str, SecondFile]:
    """By role. Checks too that every option fits one of the files."""
    files = {
        role: load_second_file(role, options, station_zone)
        for role, path in (("rain", options.rain_file), ("price", options.price_file))
        if path
    }
    check_roles(options, [main, *(each.table for each in files.values())])
    for each in files.values():
        check_roles(replace(each.options, units=()), [each.table])
        with each.speaking(notes) as own:
            own += each.table.notes
            _match_clocks(each, main, options, own)
    return files


def _options_for(role: str, options: TableOptions) -> TableOptions:
    columns = []
    for name, heading in options.columns:
        owner, dot, part = name.lower().partition(".")
        if role_key(name) == role or (dot and owner == role):
            columns.append((part or name, heading))
    own = TableOptions(
        columns=tuple(columns),
        units=tuple(pair for pair in options.units if not pair[0].isdecimal()),
        missing=options.missing,
        zone=getattr(options, f"{role}_zone"),
        stamped=getattr(options, f"{role}_stamped"),
        mapping=getattr(options, f"{role}_mapping"),
        rain_kind=options.rain_kind,
        rain_file=options.rain_file if role == "rain" else None,
        price_file=options.price_file if role == "price" else None,
    )
    return settle_options(own)


def _match_clocks(file: SecondFile, main: Table, options: TableOptions, notes: list[str]) -> None:
    """Two files an hour or two apart look sound, so every assumption is told or refused."""
    clock = file.table.clock
    if not clock.stated and main.clock.is_utc:
        zone = clock.name if clock.is_utc else f"the clock of {main.sheet.path.name}"
        notes.append(f"It names no zone, so its times were read as {zone}. `zone` says otherwise.")
    if not clock.stated or main.clock.is_utc:
        return
    cause = f"its times have no zone, and those of {file.table.sheet.path.name} have one"
    universal = "/" not in (clock.name or "") and not any(offset for _, offset in clock.offsets)
    if universal and (file.role == "price" or options.rain_zone):
        remedy = "Give `zone`, such as Europe/Rome, or set timezone in the station file."
        raise InputError(main.sheet.path, cause, remedy)
    notes.append(
        f"Its zone ({clock.name}) was taken for that of {main.sheet.path.name}, which names none."
    )


@contextmanager
def _own_errors(role: str, own: TableOptions) -> Iterator[None]:
    try:
        yield
    except ParameterError as error:
        if error.source == "zone":
            raise ParameterError(f"{role}_zone", error.cause, error.remedy) from error
        raise
    except InputError as error:
        if error.source != str(own.rain_file or own.price_file):
            raise
        remedy = _own_options(error.remedy, role)
        raise InputError(error.source, error.cause, remedy, error.place) from error


def _own_options(text: str, role: str) -> str:
    text = re.sub(r"`(zone|stamped)\b", rf"`{role}_\1", text)
    text = re.sub(r"(`columns=\{')(time|tag|value)'", rf"\1{role}.\2'", text)
    if _ONLY_BY_MAPPING.search(text):
        text += f" For this file, set it in a file named by `{role}_mapping`."
    return text
