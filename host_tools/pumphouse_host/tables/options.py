"""What a user may say about a table where the file itself does not."""

from dataclasses import dataclass
from pathlib import Path

NO_COLUMN = "none"  # as a heading, it leaves the role out


@dataclass(frozen=True)
class TableOptions:
    columns: tuple[tuple[str, str], ...] = ()  # (role, heading)
    units: tuple[tuple[str, str], ...] = ()  # (role or heading, unit)
    missing: tuple[str, ...] = ()
    date_order: str | None = None
    decimal: str | None = None
    separator: str | None = None
    encoding: str | None = None
    sheet: str | None = None
    header_line: int | None = None
    zone: str | None = None
    newest_first: bool = False
    rows_from: str | None = None
    rows_before: str | None = None
    rain_file: Path | None = None
    rain_kind: str | None = None
    mapping: Path | None = None
