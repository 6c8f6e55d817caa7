"""The bill for a meter's record."""

from __future__ import annotations

import re
from collections.abc import Mapping
from functools import cached_property
from pathlib import Path
from typing import Any, Unpack

import numpy as np

from pumphouse.bill.rates import period_at
from pumphouse.station.settings import Settings
from pumphouse_host.api import arguments, frames
from pumphouse_host.api.arguments import DataFrame, FilePath, Reading, Table
from pumphouse_host.api.result import Result
from pumphouse_host.errors import ParameterError, errors_in
from pumphouse_host.files.bill import Billed
from pumphouse_host.files.charges import MOST_LOOK_BACK
from pumphouse_host.files.output import spreadsheet_text, write_rows
from pumphouse_host.simulation import bill_figures
from pumphouse_host.station.model import station_files
from pumphouse_host.station.tariffs import AnyTariff, load_tariff, tariff_name
from pumphouse_host.summary import Summary
from pumphouse_host.tables.load import Load, read_load
from pumphouse_host.tables.options import Source, TableOptions
from pumphouse_host.tables.quantities.prices import price_figures, tell_prices
from pumphouse_host.tables.times.clock import spell_span
from pumphouse_host.units.measures import Measure, money
from pumphouse_host.units.style import say
from pumphouse_sim.billing import Bill, bill_for
from pumphouse_sim.pricing import Pricing
from pumphouse_sim.record import Record

_LINE_KEYS = ("month", "item", "amount", "unit", "price", "cost")
_PEAK_KEYS = ("month", "name", "peak_kw", "time", "billed_kw", "cost")


def bill(
    tariff: AnyTariff,
    load: Table,
    *,
    earlier_peaks: Mapping[str, float] | None = None,
    **reading: Unpack[Reading],
) -> BillResult:
    """Bill a meter's record of power, month by month.

    `tariff` is a station, a file of a tariff's tables, or a Utility Rate Database record.
    `earlier_peaks` are for a ratchet: the kW of months before the record, as {"2024-08": 310}.
    """
    options, source = arguments.table_options(reading), arguments.table("load", load)
    billed = load_tariff(tariff)
    with errors_in(billed.style):
        meter = read_load(source, options, billed.timezone)
    edges_s, clock = meter.edges_s, meter.clock
    rules = billed.compiled_bill((edges_s[0], edges_s[-1]))
    settings = Settings({"tariff": billed.tariff, "zone": clock.offsets, "bill": rules})
    pricing = Pricing(settings, _price_record(meter), int(edges_s[0]))
    earlier_kw = _earlier_kw(earlier_peaks, rules, period_at(rules, int(clock.wall_s(edges_s[0]))))
    kwh = meter.power_kw * np.diff(edges_s) / 3600
    made = bill_for(edges_s, kwh, pricing, [earlier_kw] * len(billed.charges), metered=True)
    figures = bill_figures.bill_figures(made, clock)
    notes = [*billed.notes, *meter.notes, *bill_figures.part_notes(rules, figures)]
    notes += _stray_notes(made)
    notes += _price_notes(billed, meter, pricing) + _load_notes(rules, meter, bool(earlier_kw))
    figures = {"tariff": tariff_name(billed), "total": round(made.total, 3), **figures}
    figures["gaps"] = [
        dict(zip(("start", "end"), clock.format(ends_s), strict=True)) for ends_s in meter.gaps_s
    ]
    inputs = input_files(billed, source, options)
    return BillResult(figures | {"notes": notes}, billed, meter, inputs)


def input_files(tariff: Billed, load: Source, options: TableOptions) -> list[object]:
    return [
        *station_files(tariff.source),
        tariff.record and tariff.record.path,
        load,
        *options.files,
    ]


def _price_record(meter: Load) -> Record:
    edges_s, prices = meter.edges_s[[0, -1]], meter.prices
    if prices:
        changes_s = np.concatenate([edges_s, prices.from_s, prices.until_s])
        edges_s = np.unique(np.clip(changes_s, *edges_s))
    price = prices.means(edges_s) if prices else None
    return Record(edges_s, np.zeros(len(edges_s) - 1), price=price)


def _earlier_kw(given: Mapping[str, float] | None, rules: dict, first: int) -> list[float]:
    """The latest first."""
    name = "earlier_peaks"
    if not isinstance(given, Mapping | None):
        raise ParameterError(name, "it is no dict", "Write {'2024-08': 310}.")
    if not given:
        return []
    if not _has_ratchet(rules):
        raise ParameterError(name, "the tariff has no ratchet", "Leave them out.")
    peaks_kw = [0.0] * MOST_LOOK_BACK
    for month, peak_kw in given.items():
        found = re.fullmatch(r"([0-9]{4})-(0?[1-9]|1[012])", str(month).strip())
        if not found:
            raise ParameterError(name, f"{month!r:.40} is no month", "Write it as 2024-08.")
        ago = first - (12 * int(found[1]) + int(found[2]) - 1)
        if not 0 < ago <= MOST_LOOK_BACK:
            cause = f"{found[0]} is not among the {MOST_LOOK_BACK} months before the load"
            raise ParameterError(name, cause, "Name a period by the month in which it begins.")
        peaks_kw[ago - 1] = arguments.number(name, peak_kw, 0, 1e8)
    return peaks_kw


def _has_ratchet(rules: dict) -> bool:
    return any("ratchet" in charge for charge in rules.get("demand", ()))


def _stray_notes(made: Bill) -> list[str]:
    """An export often runs a row or an hour past the period that was asked for."""
    if len(made.months) < 2:
        return []
    return [
        say(
            "The load has only {} of the period of {}, which adds {} to the total. Check `stamped` "
            "and the time zone, or leave that part out with {}.",
            spell_span(month.to_s - month.from_s),
            month.name,
            money(month.total, 2),
            f"`{option}`",
        )
        for month, option in ((made.months[0], "rows_from"), (made.months[-1], "rows_before"))
        if month.days < 1 and month.demand_cost + month.fixed_cost > 0
    ]


def _price_notes(billed: Billed, meter: Load, pricing: Pricing) -> list[str]:
    notes, clock = [], meter.clock
    if meter.prices:
        notes += tell_prices(price_figures(meter.prices, clock, *meter.edges_s[[0, -1]]))
        if billed.tariff:
            notes.append(f"Where {meter.prices.heading!r} has a price, it outranks the tariff's.")
    if meter.step_s > 3600 and np.ptp(pricing.prices):
        step = spell_span(meter.step_s)
        notes.append(f"Prices vary, and each row's energy was spread evenly over its {step}.")
    if not pricing.known:
        notes.append("There is no [tariff] and no price column, so a kWh costs nothing.")
    if billed.timezone is None and clock.is_utc and not any(at[1] for at in clock.offsets):
        notes.append(
            "The load's times are in UTC, and the tariff's hours were read so too. To change that, "
            "give `zone`, or a tariff file with a timezone."
        )
    return notes


def _load_notes(rules: dict, meter: Load, has_earlier: bool) -> list[str]:
    notes = []
    window_s = min((charge["window_s"] for charge in rules.get("demand", ())), default=meter.step_s)
    if meter.step_s > window_s:
        notes.append(
            f"The load's step of {spell_span(meter.step_s)} is longer than the demand window of "
            f"{spell_span(window_s)}, so the real peaks and their charges may be higher."
        )
    if _has_ratchet(rules) and not has_earlier:
        notes.append("The ratchet knows no peak from before the load. Give `earlier_peaks`.")
    if beside := bill_figures.beside_the_pumps(rules):
        notes.append(f"The load is the meter's own record, so nothing is added for {beside}.")
    if (meter.power_kw < 0).any():
        earns = money(rules["export"], None) if "export" in rules else "nothing"
        notes.append(say("Power below zero is export. A kWh earns {} (solar.export_price).", earns))
    return notes


class BillResult(Result):
    def __init__(
        self, figures: dict[str, Any], tariff: Billed, meter: Load, inputs: list[object]
    ) -> None:
        super().__init__(figures, figures["notes"], tariff.style, inputs)
        self._meter, self._of_the_tariff = meter, tariff.record.notes if tariff.record else []

    def _each(self, key: str) -> list[dict]:
        return [{"month": m["month"]} | row for m in self.figures["months"] for row in m[key]]

    @cached_property
    def months(self) -> DataFrame:
        """The energy, the costs and the `total` of each billing period, by `month`."""
        months = self.figures["months"]
        rows = ({k: v for k, v in each.items() if not isinstance(v, list)} for each in months)
        return frames.from_rows(rows, index="month")

    @cached_property
    def lines(self) -> DataFrame:
        """Each month's items, with their `amount`, `unit`, `price` and `cost`."""
        return frames.from_rows(self._each("lines"), _LINE_KEYS)

    @cached_property
    def peaks(self) -> DataFrame:
        """Each month's demand charges: `peak_kw`, its `time`, `billed_kw` and `cost`."""
        return frames.from_rows(self._each("peaks"), _PEAK_KEYS)

    def write_csv(self, path: FilePath) -> None:
        """The lines."""
        lines = (line | {"item": spreadsheet_text(line["item"])} for line in self._each("lines"))
        rows = (["" if line[key] is None else line[key] for key in _LINE_KEYS] for line in lines)
        write_rows(self._output(path), list(_LINE_KEYS), rows)

    def summary(self) -> Summary:
        figures = self.figures
        tables = [*map(bill_figures.line_rows, figures["months"]), bill_figures.month_rows(figures)]
        total = say("{}: {} in all.", figures["tariff"], money(figures["total"], 2))
        return Summary(tables if len(tables) > 2 else tables[:1], [total])

    def _report(self, path: Path) -> None:
        from pumphouse_host.reports.brief import Line, Panel, write_brief
        from pumphouse_host.reports.page import thinned

        meter, (tables, lines) = self._meter, self.summary()
        rows = thinned(meter.power_kw)
        load = Line("Load", meter.clock.format(meter.edges_s[rows]), meter.power_kw[rows], True)
        panel = Panel("Power", Measure("kW", "kW", 1), [load])
        summary = Summary([tables[-1], *tables[:-1]], lines)
        notes = [note for note in self._notes if note not in self._of_the_tariff]
        title, last = "Electricity bill", self._of_the_tariff
        write_brief(path, title, summary, [panel], notes, self.style, last)
