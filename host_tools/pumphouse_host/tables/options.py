"""What a user may say about a table where the file itself does not."""

from dataclasses import dataclass
from pathlib import Path
from typing import Any

NO_COLUMN = "none"  # as a heading, it leaves the role out


@dataclass(frozen=True, eq=False)
class Frame:
    """A DataFrame in a file's place. Messages name it by its parameter."""

    name: str
    data: Any

    def __str__(self) -> str:
        return self.name


Source = Path | Frame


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
    rain_file: Source | None = None
    rain_kind: str | None = None
    mapping: Path | None = None
    stamped: str | None = None  # whether a time is its row's "start" or "end"
    rain_zone: str | None = None
    rain_stamped: str | None = None
    rain_mapping: Path | None = None
    price_file: Source | None = None
    price_zone: str | None = None
    price_stamped: str | None = None
    price_mapping: Path | None = None

    @property
    def files(self) -> list[Source | None]:
        """The inputs that these options name, which no result may be written over."""
        mappings = [self.mapping, self.rain_mapping, self.price_mapping]
        return [self.rain_file, self.price_file, *mappings]
