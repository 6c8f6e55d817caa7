"""Tables whose rows belong to different signals or sites, which a column names."""

from collections import defaultdict
from collections.abc import Sequence
from dataclasses import dataclass, field
from typing import NamedTuple

import numpy as np

from pumphouse_host.tables.formats.sheet import Sheet
from pumphouse_host.tables.options import NO_COLUMN, TableOptions
from pumphouse_host.tables.structure.layout import Layout, find_heading, no_such_heading
from pumphouse_host.tables.text import words
from pumphouse_host.tables.text.cells import Kind, kind_of
from pumphouse_host.tables.text.units import split_unit

LABEL_ROLES = ("tag", "value")


class Group(NamedTuple):
    name: str
    unit: str
    rows: np.ndarray


@dataclass
class Labels:
    """Takes the naming columns block by block."""

    names: list[int]  # the one that names a signal best is last
    unit: int | None
    value: int | None  # in a long table, which has one row for each single reading
    seen: dict[tuple[str, ...], int] = field(default_factory=dict)
    _above: dict[int, str] = field(default_factory=dict)
    _codes: list[np.ndarray] = field(default_factory=list)

    def add(self, columns: Sequence[Sequence[str]]) -> None:
        names = [self._filled_down(index, columns[index]) for index in self.names]
        units = [""] * len(names[0]) if self.unit is None else map(str.strip, columns[self.unit])
        labels = zip(*names, units, strict=True)
        codes = [self.seen.setdefault(label, len(self.seen)) for label in labels]
        self._codes.append(np.array(codes, np.int32))

    def _filled_down(self, index: int, cells: Sequence[str]) -> list[str]:
        """Reports write a name once, above its rows."""
        above = self._above.get(index, "")
        filled = [above := cell.strip() or above for cell in cells]
        self._above[index] = above
        return filled

    def groups(self, wall_s: np.ndarray) -> list[Group]:
        codes, self._codes = np.concatenate(self._codes), []
        rows = np.split(np.argsort(codes, kind="stable"), np.cumsum(np.bincount(codes))[:-1])
        telling = self._telling_parts()
        by_name: dict[str, dict[str, np.ndarray]] = defaultdict(dict)
        for label, own in zip(self.seen, rows, strict=True):
            units = by_name[" ".join(label[part] for part in telling).strip()]
            units[label[-1]] = np.union1d(units[label[-1]], own) if label[-1] in units else own
        groups = []
        for name, units in by_name.items():
            # Rows without the unit are the same signal's, unless they share its times.
            if len(units) == 2 and "" in units:
                unit = max(units)
                if not np.isin(wall_s[units[""]], wall_s[units[unit]]).any():
                    units = {unit: np.union1d(units[""], units[unit])}
            for unit, own in units.items():
                shown = f"{name} ({unit})" if unit and len(units) > 1 else name
                groups.append(Group(shown, unit, own))
        return groups

    def _telling_parts(self) -> list[int]:
        """The last naming column, and those others that tell more signals apart."""

        def count(parts: list[int]) -> int:
            return len({tuple(label[part] for part in parts) for label in self.seen})

        telling = list(range(len(self.names)))
        for part in telling[:-1]:
            rest = [each for each in telling if each != part]
            if count(rest) == count(telling):
                telling = rest
        return telling


def find_labels(
    sheet: Sheet, layout: Layout, options: TableOptions, time_columns: list[int]
) -> Labels | None:
    keys = [words.key(split_unit(name)[0]) for name in layout.names]

    def headed(role: str, vocabulary: frozenset[str]) -> list[int]:
        for name, heading in options.columns:
            if name.lower() == role:
                if heading.lower() == NO_COLUMN:
                    return []
                index = find_heading(layout.names, heading)
                if index is None:
                    raise no_such_heading(sheet, layout.names, heading)
                return [index]
        return [i for i, key in enumerate(keys) if key in vocabulary and i not in time_columns]

    def repeats(index: int) -> bool:
        return len({row[index] for row in layout.sample}) < len(layout.sample)

    if ("tag", NO_COLUMN) in ((name.lower(), text.lower()) for name, text in options.columns):
        return None
    values = headed("value", words.VALUES)
    if len(values) > 1:
        values = [i for i in values if any(kind_of(r[i]) == Kind.NUMBER for r in layout.sample)]
    sites = [i for i in headed("", words.SITES) if not split_unit(layout.names[i])[1]]
    for index in headed("", words.MARKETS):
        if all(kind_of(row[index]) == Kind.WORD for row in layout.sample):
            sites.append(index)
    if len(values) == 1:
        tags = [i for i in headed("tag", words.TAGS) if keys[i] != "id" or repeats(i)]
        # A description in only some of the rows is a remark.
        described = headed("", words.DESCRIPTIONS)
        tags = tags or [i for i in described if all(row[i] for row in layout.sample)][:1]
        if tags := [index for index in tags if index not in values]:
            # Of "Parameter" and a site's "Name", the one that changes names the signal.
            tags.sort(key=lambda index: len({row[index] for row in layout.sample}) > 1)
            unit = next(iter(headed("", words.UNITS)), None)
            return Labels([i for i in sites if i not in tags] + tags, unit, values[0])
    names = headed("tag", frozenset()) or [index for index in sites if repeats(index)]
    if names:
        return Labels(names, None, None)
    telling = _tells_rows_apart(layout, time_columns)
    value = values[0] if len(values) == 1 else None
    return None if telling is None else Labels([telling], None, value)


def _tells_rows_apart(layout: Layout, time_columns: list[int]) -> int | None:
    """Where times come again and again, the column of names that differ within each time."""
    times = [tuple(row[index] for index in time_columns) for row in layout.sample]
    if len(times) < 4 or len(set(times)) > len(times) / 2:
        return None
    figures = (tuple(c for c in row if kind_of(c) == Kind.NUMBER) for row in layout.sample)
    if len(set(zip(times, figures, strict=True))) == len(set(times)):
        return None  # copies
    for index, cells in enumerate(zip(*layout.sample, strict=True)):
        of_time = words.key(layout.names[index]) in {
            "time",
            *words.TIME_PARTS["hour"],
            *words.PERIODS,
        }
        named = not of_time and all(kind_of(cell) == Kind.WORD for cell in cells)
        if named and len(set(zip(times, cells, strict=True))) == len(times):
            return index
    return None
