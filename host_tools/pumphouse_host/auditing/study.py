"""An audit from start to finish."""

from collections.abc import Callable, Sequence
from dataclasses import asdict, dataclass, replace
from functools import partial
from pathlib import Path
from typing import Any

from pumphouse.station.settings import Settings
from pumphouse_host.auditing.costs import bill_assumptions, logged_bill, peak_notes
from pumphouse_host.auditing.drives import USUAL_LEAST_PCT, as_logged, drive_figures, with_drives
from pumphouse_host.auditing.history import History, study_log
from pumphouse_host.auditing.level_span import LevelSpan
from pumphouse_host.auditing.log import read_log
from pumphouse_host.auditing.rated import Rated
from pumphouse_host.auditing.replay import DRIVEN, FIXED, Replay, replay, replay_start_s
from pumphouse_host.auditing.speeds import FullSpeed
from pumphouse_host.auditing.tariffs import Ranked, offers_for, rank_tariffs, tariff_sentences
from pumphouse_host.auditing.verdict import Verdict, assumptions, judge, weighs_energy
from pumphouse_host.files.bill import Billed
from pumphouse_host.progress import part
from pumphouse_host.station.compile import Compiled, compile_station
from pumphouse_host.station.model import Station, load_station
from pumphouse_host.station.speeds import driven_pumps
from pumphouse_host.tables.mapping import settle_options
from pumphouse_host.tables.options import Source, TableOptions
from pumphouse_host.tables.quantities.prices import (
    own_prices,
    price_figures,
    second_file_prices,
    tell_prices,
)
from pumphouse_host.tables.quantities.rain import record_rain
from pumphouse_host.tables.quantities.second_file import load_second_files
from pumphouse_host.tables.series import check_leaps
from pumphouse_host.units.style import join
from pumphouse_sim.billing import Bill
from pumphouse_sim.pricing import Pricing
from pumphouse_sim.record import Record


@dataclass(frozen=True)
class Audit:
    compiled: Compiled
    history: History
    record: Record
    bill: Bill | None  # of the whole log
    replay: Replay | None
    verdict: Verdict
    assumptions: list[str]
    notes: list[str]
    tariffs: list[Ranked]  # cheapest first

    @property
    def energy_cost(self) -> float | None:
        return self.bill.energy_cost if self.bill else None

    def summary(self) -> dict[str, Any]:
        """The job's figures."""
        history, log, replayed = self.history, self.history.log, self.replay
        totals = {
            key: sum(getattr(pump, key) for pump in history.pumps)
            for key in ("starts", "run_hours", "pumped_m3", "energy_kwh")
        }
        start, end = log.table.format_times(log.time_s[[0, -1]])
        verdict, station = asdict(self.verdict), self.compiled.station
        return {
            "station": station.name,
            "start": start,
            "end": end,
            "days": float(log.held_s.sum() / 86400),
            **totals,
            "kwh_per_m3": totals["energy_kwh"] / totals["pumped_m3"]
            if totals["pumped_m3"]
            else None,
            "energy_cost": self.energy_cost,
            "demand_cost": self.bill and self.bill.demand_cost,
            "fixed_cost": self.bill and self.bill.fixed_cost,
            "bill": self.bill and self.bill.total,
            "mean_flow_m3h": history.mean_inflow_m3h,
            **(history.lows(station.well.reserve_level_m) if station.fill else {}),
            "pumps": [asdict(pump) for pump in history.pumps] if log.each_pump else [],
            "replayed_days": (replayed.to_s - replayed.from_s) / 86400 if replayed else 0,
            "year": {name: asdict(year) for name, year in replayed.years.items()}
            if replayed
            else {},
            "verdict": join(" ", verdict.pop("sentences")),
            **verdict,
            "tariffs": [asdict(each) for each in self.tariffs],
            "assumptions": self.assumptions,
            "columns": dict(log.sources),
            "notes": self.notes,
        }


def run_audit(
    station_path: Path | Station,
    log_path: Source,
    options: TableOptions | None = None,
    objective: str | None = None,
    replay_days: int = 28,
    on_progress: Callable[[float], None] = lambda share: None,
    level_span: LevelSpan | None = None,
    full_speed: float | None = None,
    payback_years: float = 5,
    tariffs: Sequence[Billed] = (),
) -> Audit:
    options, station = settle_options(options), load_station(station_path)
    works = compile_station(station, station.source, objective=objective).works
    rated = Rated(works, station.pump_names, driven_pumps(station) if station.main else None)
    keys_hz = [block.drive.full_speed_hz if block.drive else None for block in station.pumps]
    full = FullSpeed(full_speed, keys_hz, station.timezone or options.zone)
    notes: list[str] = []
    log = read_log(log_path, options, rated, station.timezone, level_span, full, notes)
    check_leaps(log.table, log.time_s, log.table.lines)
    history = study_log(log, rated, notes)
    record = _record(history, options, station.timezone, notes)
    compile_for_log = partial(
        compile_station,
        source=station.source,
        objective=objective,
        zone=log.table.utc_offsets,
        day_ahead_prices=record.price is not None,
        span_s=(record.start_s, record.end_s),
    )
    compiled = compile_for_log(as_logged(station, log, notes))
    variants = _on_drives(compiled, compile_for_log) if replay_days else {}
    for_cost = partial(compile_for_log, objective=objective or "cost")
    offers = offers_for(compiled.station, tariffs, record, for_cost)
    rules = [each.values.get("bill", {}) for each in (compiled, *(o.compiled for o in offers))]
    notes += peak_notes(log, rules[0])
    for_peaks = any("demand" in each for each in rules)
    from_s = replay_start_s(history, station.band_m3, record, replay_days, for_peaks)
    replayed, own_share = None, 2 / (2 + len(tariffs))
    if from_s is not None:
        share = part(on_progress, 0, own_share)
        replayed = replay(history, compiled, record, from_s, share, variants)
    ranked = rank_tariffs(history, offers, compiled, replayed, part(on_progress, own_share, 1))
    notes += compiled.notes + [note for each in ranked for note in each.notes]
    drives = drive_figures(compiled.station, log, replayed, payback_years)
    verdict = judge(history, compiled, replayed, drives)
    listed = assumptions(history, compiled, replayed, variants.get(DRIVEN))
    listed += (text for each in rules if replayed or ranked for text in bill_assumptions(each))
    pricing = Pricing(Settings(compiled.values), record, record.start_s)
    return Audit(
        compiled,
        history,
        record,
        logged_bill(history, pricing),
        replayed,
        replace(verdict, sentences=[*verdict.sentences, *tariff_sentences(ranked)]),
        list(dict.fromkeys(listed)),
        list(dict.fromkeys(notes)),
        ranked,
    )


def _on_drives(compiled: Compiled, compile_for_log: Callable[..., Compiled]) -> dict[str, Compiled]:
    """A fixed-speed station as it would be on drives. Both sides must try to save energy."""
    station = compiled.station
    if station.has_drives or station.main is None or not station.has_level:
        return {}
    driven = with_drives(station, dict.fromkeys(range(len(station.pumps)), USUAL_LEAST_PCT))
    if not driven.has_drives:
        return {}
    if weighs_energy(compiled):
        return {DRIVEN: compile_for_log(driven)}
    both = {FIXED: station, DRIVEN: driven}
    return {name: compile_for_log(each, objective="energy") for name, each in both.items()}


def _record(history: History, options: TableOptions, zone: str | None, notes: list[str]) -> Record:
    """The rebuilt inflow, with the rain and prices of the same steps."""
    table, edges_s = history.log.table, history.edges_s
    files = load_second_files(table, options, zone, notes)
    rain = record_rain(table, options, files.get("rain"), edges_s, notes)
    if "price" in files:
        prices = second_file_prices(files["price"], table, edges_s, notes)
    else:
        prices = own_prices(table, options, notes)
    if prices:
        notes += tell_prices(price_figures(prices, table.clock, int(edges_s[0]), int(edges_s[-1])))
    return Record(
        edges_s,
        history.inflow_m3h,
        rain[1] if rain else None,
        prices.means(edges_s) if prices else None,
    )
