"""The report of a real station, from its stored log."""

from collections import Counter
from collections.abc import Iterator
from dataclasses import dataclass, field
from pathlib import Path

import numpy as np
import plotly.graph_objects as go
from plotly.subplots import make_subplots

from pumphouse_host.errors import InputError
from pumphouse_host.reports.page import PALETTE, chart, chart_text, write_page
from pumphouse_host.reports.tank import TankLog, draw_reserve
from pumphouse_host.station.words import words
from pumphouse_host.store.database import Placed
from pumphouse_host.store.days import Day
from pumphouse_host.store.episodes import Episode, find_episodes
from pumphouse_host.store.history import History
from pumphouse_host.units.measures import FLOW, LENGTH
from pumphouse_host.units.style import METRIC, Style

_MOST_POINTS = 20_000
_MOST_RUNS = 20_000
_MOST_ROWS = 200
_MOST_DAYS = 366
_ENDINGS = {
    "restart": "cut short by a restart or power cut",
    "records lost": "its end is missing from the log",
    "open": "still going at the last record",
}


@dataclass
class _Seen:
    """What one pass over the log gathers, besides its episodes."""

    samples: list[tuple[float, float, float]] = field(default_factory=list)  # time, m, m³/h
    events: list[Placed] = field(default_factory=list)
    timings: Counter[str] = field(default_factory=Counter)
    times_s: list[int] = field(default_factory=list)
    watched_s: int = 0  # with a trusted level
    tank: TankLog | None = None

    def gather(self, history: History) -> Iterator[Placed]:
        before: Placed | None = None  # the last sample, while the log is unbroken
        sequence = 0
        for placed in history.read():
            yield placed
            if self.tank:
                self.tank.add(placed)
            record = placed.record
            if record.kind == "boot" or record.sequence != sequence + 1:
                before = None
            sequence = record.sequence
            if not history.holds(placed.utc_s):
                continue
            self.timings[placed.timing] += 1
            if placed.utc_s is not None:
                self.times_s.append(placed.utc_s)
            if record.kind in ("boot", "clock", "command"):
                self.events.append(placed)
            elif record.kind == "sample" and placed.utc_s is not None:
                self._add_sample(placed, placed.utc_s, before)
                before = placed

    def _add_sample(self, placed: Placed, utc_s: int, before: Placed | None) -> None:
        level_mm, flow_m3h = (placed.record.data[key] for key in ("level_mm", "inflow_m3h"))
        span_s = placed.record.up_s - before.record.up_s if before else 0
        if before is None:
            self.samples.append((utc_s, np.nan, np.nan))  # no line across a gap
        if level_mm is not None:
            self.watched_s += span_s
            if self.tank:
                self.tank.add_sample(utc_s, level_mm, span_s)
        level_m = np.nan if level_mm is None else level_mm / 1000
        self.samples.append((utc_s, level_m, np.nan if flow_m3h is None else flow_m3h))


def write_report(path: Path, history: History, style: Style = METRIC) -> None:
    fill = history.description.get("fill")
    seen = _Seen(tank=TankLog(history) if fill else None)
    found = find_episodes(seen.gather(history))
    if not seen.timings:
        raise InputError(history.name, "the store has no record in that period", "Widen it.")
    runs, alarms, overflows = (
        [each for each in episodes if history.holds(each.from_s, each.to_s)]
        for episodes in (found.runs, found.alarms, found.overflows)
    )
    from_s = history.from_s or min(seen.times_s, default=None)
    to_s = history.before_s or max(seen.times_s, default=None)
    period_s = to_s - from_s if from_s and to_s else 0
    write_page(
        path,
        "station.html",
        history.name,
        style,
        history=history,
        period=f"{history.wall(from_s)[:16]} to {history.wall(to_s)[:16]}" if period_s else None,
        watched_pct=min(100, 100 * seen.watched_s / period_s) if period_s else 0,
        lost=history.lost(),
        timings=seen.timings,
        operation=chart(_operation(history, seen, runs, style), 640) if seen.samples else None,
        pumps=[_pump_row(history, name, runs) for name in _pump_names(history, runs)],
        alarms=alarms[::-1],
        overflows=overflows,
        events=[(each.utc_s, _spell_event(each)) for each in seen.events[::-1]],
        most_rows=_MOST_ROWS,
        span=_spell_span,
        remark=_remark,
        fill=fill,
        tank=seen.tank and seen.tank.figures(),
        most_days=_MOST_DAYS,
        day_remark=_day_remark,
    )


def _pump_names(history: History, runs: list[Episode]) -> list[str]:
    return list(dict.fromkeys([*history.pump_names, *(run.subject for run in runs)]))


def _pump_row(history: History, name: str, runs: list[Episode]) -> dict:
    """A run that straddles an end of the period counts for its part inside."""
    mine, run_s = [run for run in runs if run.subject == name], 0
    for run in mine:
        run_s += run.duration_s
        if run.from_s and run.to_s:
            run_s -= max(0, (history.from_s or 0) - run.from_s)
            run_s -= max(0, run.to_s - (history.before_s or run.to_s))
    starts = sum(history.holds(run.from_s) for run in mine)
    longest_s = max((run.duration_s for run in mine), default=0)
    return {"name": name, "starts": starts, "run_h": run_s / 3600, "longest_s": longest_s}


def _spell_span(span_s: int) -> str:
    return f"{span_s // 3600}:{span_s // 60 % 60:02}:{span_s % 60:02}"


def _remark(episode: Episode) -> str:
    timing = {"estimated": "time estimated", "unknown": "time unknown"}.get(episode.timing)
    early = "found when the station started" if episode.found_at_start else None
    return "; ".join(filter(None, [early, _ENDINGS.get(episode.ending), timing]))


def _day_remark(day: Day) -> str:
    timing = {"estimated": "clock lost", "unknown": "no true time"}
    restart = "restarted" if day.restarts else None
    return "; ".join(filter(None, [restart, timing.get(day.timing)]))


def _spell_event(placed: Placed) -> str:
    kind, data = placed.record.kind, placed.record.data
    if kind == "boot":
        return f"Started ({data['cause']})" if data["cause"] != "start" else "Started"
    if kind == "command":
        return f"Command by {data['source']}: {data['command']} {data['detail']}".strip()
    verb = "changed" if data["source"] == "jump" else "was set"
    return f"The clock {verb}" + (f", by {data['step_s']:+,} s" if data["step_s"] else "")


def _thinned(samples: np.ndarray) -> np.ndarray:
    """Each stretch keeps its highest and lowest level, and a gap if it has one."""
    if len(samples) <= _MOST_POINTS:
        return samples
    kept = []
    for part in np.array_split(samples, _MOST_POINTS // 2):
        levels = part[:, 1]
        high, low = (
            np.nan_to_num(levels, nan=-1e9).argmax(),
            np.nan_to_num(levels, nan=1e9).argmin(),
        )
        kept.append(part[sorted({high, low, *np.flatnonzero(np.isnan(levels))[:1]})])
    return np.concatenate(kept)


def _operation(history: History, seen: _Seen, runs: list[Episode], style: Style) -> go.Figure:
    figure = make_subplots(
        3, 1, shared_xaxes=True, row_heights=[3, 1.4, 1.6], vertical_spacing=0.03
    )
    samples, described = _thinned(np.array(seen.samples)), history.description
    times = [history.wall(int(time_s)) for time_s in samples[:, 0]]
    said = words(described.get("fill"))
    flow, fail = said.flow.capitalize(), said.limit
    for row, column, label, measure in ((1, 1, "Level", LENGTH), (3, 2, flow, FLOW)):
        title, values = style(measure.heading(label)), measure.convert(samples[:, column], style)
        line = {"width": 1.2, "color": PALETTE[column - 1]}
        figure.add_scatter(x=times, y=values, name=title, line=line, row=row, col=1)
        figure.update_yaxes(title_text=title, row=row, col=1)
    for key, name in (("stop_mm", "stop"), ("start_mm", "start"), ("fail_mm", fail)):
        if key in described:
            level = LENGTH.convert(described[key] / 1000, style)
            dotted = {"dash": "dot", "width": 1, "color": PALETTE[3 if name == fail else 5]}
            figure.add_hline(level, line=dotted, annotation_text=name, row=1, col=1)
    if described.get("reserve_mm") is not None:
        draw_reserve(figure, described["fail_mm"] / 1000, described["reserve_mm"] / 1000, style)
    names = _pump_names(history, runs)
    for pump, name in enumerate(names):
        mine = [run for run in runs[-_MOST_RUNS:] if run.subject == name and run.from_s]
        x = [t for run in mine for t in (history.wall(run.from_s), history.wall(run.to_s), None)]
        bar = {"width": 8, "color": PALETTE[2]}
        figure.add_scatter(
            x=x, y=[pump] * len(x), mode="lines", line=bar, name=chart_text(name), row=2, col=1
        )
    ticks = {"tickvals": list(range(len(names))), "ticktext": [chart_text(n) for n in names]}
    figure.update_yaxes(range=[-0.7, len(names) - 0.3], zeroline=False, row=2, col=1, **ticks)
    first_s, last_s = int(samples[:, 0].min()), int(samples[:, 0].max())
    # Months of cycles would be a blur, so the chart opens on the last hundred or so.
    shown_s = max(6 * 3600, (last_s - first_s) * 100 // max(len(runs), 100))
    opening = [history.wall(max(first_s, last_s - shown_s)), history.wall(last_s + 1)]
    buttons = [
        {"count": days, "step": "day", "stepmode": "backward", "label": label}
        for days, label in ((1, "Day"), (7, "Week"), (30, "Month"))
    ]
    figure.update_xaxes(type="date", range=opening)
    figure.update_xaxes(
        rangeselector={"buttons": [*buttons, {"step": "all", "label": "All"}]}, row=1
    )
    return figure.update_layout(showlegend=False)
