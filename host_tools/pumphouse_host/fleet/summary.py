"""The fleet as rows, for the terminal and for CSV."""

from collections import Counter
from pathlib import Path

from pumphouse_host.durations import span
from pumphouse_host.files.output import spreadsheet_text, write_rows
from pumphouse_host.fleet.bills import COSTS
from pumphouse_host.fleet.latest import LOW_DAYS
from pumphouse_host.fleet.visits import NEEDS, Entry, Fleet, in_currency, need_label
from pumphouse_host.station.words import hours
from pumphouse_host.summary import Rows, Summary, plain
from pumphouse_host.units.measures import (
    LENGTH,
)
from pumphouse_host.units.style import join

NOT_THE_BILL = (
    "That is the pumps' energy alone. A bill may add demand charges, tiers, fixed charges and "
    "other load."
)
MOST_ROWS, _MOST_CAVEATS = 50, 10
_FIGURES = ("age_s", "level_mm", "overflow_m3", "energy_cost", "saving", "currency")
_FIGURES_OF_A_TANK = ("lowest_level_mm", "reserve_h")
_OF_THE_RECORD = ("board", "backlog", "lost")


def headline(fleet: Fleet) -> str:
    count, visits = len(fleet.entries), len(fleet.visits)
    stations = f"{count:,} station{'' if count == 1 else 's'}"
    if not visits:
        return f"{stations}; none needs a visit."
    labels = (need_label(n, each.fill) for n in NEEDS for each in fleet.entries if n in each.needs)
    needs = [f"{many:,} {label.lower()}" for label, many in Counter(labels).items()]
    return f"{visits:,} of {stations} need{'s' if visits == 1 else ''} a visit: {', '.join(needs)}."


def summarise(fleet: Fleet, everything: bool = False) -> Summary:
    entries = fleet.entries if everything else fleet.entries[:MOST_ROWS]
    rows = [
        [
            plain(entry.name),
            join("\n", (f"{need}: " + plain(why) for need, why in entry.reasons.items())),
            span(entry.age_s) + " ago",
            "" if entry.level_mm is None else LENGTH.bare(entry.level_mm / 1000, 2),
            in_currency(entry.saving, entry.currency),
        ]
        for entry in entries
    ]
    lines = []
    if len(entries) < len(fleet.entries):
        lines.append(
            f"These are the {len(entries)} most urgent. `everything=True` shows every one."
        )
    told = [f"{plain(entry.name)}: {text}" for entry in fleet.entries if (text := entry.remarks)]
    lines += told if everything else told[:_MOST_CAVEATS]
    if len(told) > _MOST_CAVEATS and not everything:
        lines.append(f"{len(told) - _MOST_CAVEATS:,} more stations have such gaps or doubts.")
    saving, cost = fleet.money("saving"), fleet.money("energy_cost")
    lines.append(f"Saved {saving} and spent {cost} on energy, by the stations' own estimates.")
    lines.append(NOT_THE_BILL)
    lines += [totals_caveat(fleet)] * bool(fleet.doubted("totals"))
    header = ["Station", "Needs a visit", "Heard", LENGTH.heading("Level"), "Saved"]
    tables = [Rows(headline(fleet), header, rows)]
    if tanks := [entry for entry in entries if entry.fill]:
        tables.append(tank_rows(tanks))
    if billed := [entry for entry in entries if entry.bill_age_s is not None]:
        tables.append(bill_rows(billed))
        doubted = (entry for entry in billed if "bill" in entry.caveats)
        lines[:0] = (f"{plain(entry.name)}: {entry.caveats['bill']}" for entry in doubted)
    return Summary(tables, lines)


def bill_rows(billed: list[Entry]) -> Rows:
    def cells(entry: Entry) -> list[str]:
        if not (bill := entry.bill):
            return ["unknown"] * 4
        return [
            bill["month"] + ", stale" * ("bill" in entry.caveats),
            *(in_currency(bill[key], entry.currency) for key in ("demand_cost", "total")),
            "metered" if bill["metered"] else "estimated",
        ]

    rows = [[plain(entry.name), *cells(entry), last_bill(entry)] for entry in billed]
    header = ["Station", "Period", "Demand", "Whole bill", "Power", "Last bill"]
    return Rows("Bills for the whole meter, so far in each period", header, rows)


def last_bill(entry: Entry) -> str:
    bill = entry.last_bill
    return f"{in_currency(bill['total'], entry.currency)} ({bill['month']})" if bill else ""


def totals_caveat(fleet: Fleet) -> str:
    count = len(fleet.doubted("totals"))
    return f"The totals of {count:,} station{'s' * (count > 1)} are unknown, or may be too low."


def tank_rows(tanks: list[Entry]) -> Rows:
    rows = [
        [
            plain(tank.name),
            "unknown"
            if tank.lowest_level_mm is None
            else LENGTH.bare(tank.lowest_level_mm / 1000, 2),
            hours(tank.reserve_h),
        ]
        for tank in tanks
    ]
    title = f"Tanks, over the day on which each was last heard and the {LOW_DAYS} days before"
    return Rows(title, ["Tank", LENGTH.heading("Lowest level"), "In reserve, h"], rows)


def write_csv(path: Path, fleet: Fleet) -> None:
    figures = _FIGURES + (_FIGURES_OF_A_TANK if fleet.tanks else ())
    of_bill = ("month", "energy_kwh", *COSTS, "metered") if fleet.billed else ()
    of_last = ("month", "total") if fleet.billed else ()
    rows = (
        [
            spreadsheet_text(entry.name),
            spreadsheet_text("; ".join(entry.needs)),
            spreadsheet_text("; ".join(entry.alarms)),
            *(getattr(entry, name) for name in (*figures, *_OF_THE_RECORD)),
            spreadsheet_text(" ".join(entry.caveats.values())),
            *(entry.bill and entry.bill[key] for key in of_bill),
            *(entry.last_bill and entry.last_bill[key] for key in of_last),
        ]
        for entry in fleet.entries
    )
    header = ["name", "needs", "alarms", *figures, *_OF_THE_RECORD, "caveats"]
    header += [*(f"bill_{key}" for key in of_bill), *(f"last_bill_{key}" for key in of_last)]
    write_rows(path, header, rows)
