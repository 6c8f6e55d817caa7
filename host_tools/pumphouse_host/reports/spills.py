"""The spill report, for a regulator: as a page, as CSV and as figures."""

from collections.abc import Iterator
from datetime import UTC, datetime
from pathlib import Path
from typing import Any

from pumphouse_host.reports.events import clock_span, remark
from pumphouse_host.store.caveats import percent
from pumphouse_host.store.export import spill_rows, write_table
from pumphouse_host.store.gaps import Gap
from pumphouse_host.store.returns import ENOUGH_MONITORED, Return
from pumphouse_host.summary import Rows, Summary, plain
from pumphouse_host.units.measures import VOLUME
from pumphouse_host.units.style import Style

_MOST_GAPS = 50


def verdict(spills: Return) -> str:
    if count := spills.count:
        least = "At least " * (count < len(spills.events))
        return f"{least}{count:,} overflow event{'s' * (count > 1)}"
    if spills.at_least or not spills.watched:
        return "The record is not whole, so it is unknown whether there was an overflow"
    return "No overflow was recorded"


def mark(spills: Return) -> str:
    return "≥ " * spills.at_least + "≈ " * spills.estimated


def longest_gaps(gaps: list[Gap]) -> list[Gap]:
    ranked = sorted(gaps, key=lambda gap: (gap.duration_s is not None, -(gap.duration_s or 0)))
    return sorted(ranked[:_MOST_GAPS], key=lambda gap: gap.from_s or gap.to_s or 0)


# What `record.html` needs.
WORDS: dict[str, Any] = {
    each.__name__: each for each in (clock_span, longest_gaps, mark, percent, remark, verdict)
}


def totals(spills: Return) -> dict[str, Any]:
    """A row of the totals' CSV. Its keys are public."""
    history, coverage, duration_s = spills.history, spills.coverage, spills.duration_s
    return {
        "station": history.name,
        "from": history.iso(coverage.from_s) or None,
        "to": history.iso(coverage.to_s) or None,
        "events": spills.count,
        "count_12_24": spills.count_12_24,
        "duration_h": None if duration_s is None else round(duration_s / 3600, 4),
        "volume_m3": spills.volume_m3,
        "monitored_pct": int(10_000 * (coverage.monitored or 0) + 1e-6) / 100,
        "at_least": spills.at_least,
        "estimated": spills.estimated,
        "caveats": spills.caveats,
    }


def _event_rows(spills: Return) -> Iterator[list[object]]:
    rows = spill_rows(spills.history, spills.coverage, [each.spill for each in spills.events])
    yield [*next(rows), "period_duration_s", "period_volume_m3", "adds_12_24"]
    for row, each in zip(rows, spills.events, strict=True):
        yield [*row, each.duration_s, each.volume_m3, each.adds]


def as_json(returns: list[Return]) -> dict[str, Any]:
    stations = []
    for spills in returns:
        names, *rows = _event_rows(spills)
        cells = ([None if cell == "" else cell for cell in row] for row in rows)
        events = [dict(zip(names[1:], row[1:], strict=True)) for row in cells]
        stations.append(totals(spills) | {"spills": events})
    return {"stations": stations}


def write_events(path: Path, returns: list[Return]) -> None:
    tables = [list(_event_rows(spills)) for spills in returns]
    write_table(path, [tables[0][0], *(row for table in tables for row in table[1:])])


def write_totals(path: Path, returns: list[Return]) -> None:
    found = [totals(spills) for spills in returns]
    for row in found:
        row |= {name: int(row[name]) for name in ("at_least", "estimated")}
        row["caveats"] = " ".join(row["caveats"])
    write_table(path, [list(found[0]), *(list(row.values()) for row in found)])


def total_rows(returns: list[Return]) -> Rows:
    rows = []
    for spills in returns:
        found, volume_m3 = totals(spills), spills.volume_m3
        cells = [
            f"{found[name]:,}" if spills.watched else None for name in ("events", "count_12_24")
        ]
        cells.append(None if found["duration_h"] is None else f"{found['duration_h']:,.2f}")
        cells.append(None if volume_m3 is None else VOLUME.bare(volume_m3, 1))
        shown = ("unknown" if cell is None else mark(spills) + cell for cell in cells)
        rows.append([spills.history.name, *shown, percent(spills.coverage.monitored or 0)])
    header = ["Station", "Events", "12/24 count", "Hours", VOLUME.heading("Volume"), "Monitored"]
    return Rows("Spills", header, rows)


def summarise(returns: list[Return]) -> Summary:
    table = total_rows(returns)
    rows = [[plain(str(row[0])), *row[1:]] for row in table.rows]
    lines = [f"{plain(each.history.name)}: {text}" for each in returns for text in each.caveats]
    if any(each.at_least or each.estimated for each in returns):
        lines.append("≥ marks a figure that may be too low, and ≈ an estimate.")
    return Summary([table._replace(rows=rows)], lines)


def write_spill_report(path: Path, returns: list[Return], style: Style) -> None:
    from pumphouse_host.reports.page import write_page

    write_page(
        path,
        "spills.html",
        "Spills",
        style,
        returns=returns,
        totals=total_rows(returns),
        made=f"{datetime.fromtimestamp(returns[0].history.now_s, UTC):%Y-%m-%d %H:%M} UTC",
        enough=ENOUGH_MONITORED,
        tanks=all(each.history.description.get("fill") for each in returns),
        plotly_js="",
        **WORDS,
    )
