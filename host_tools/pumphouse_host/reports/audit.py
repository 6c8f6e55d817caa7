"""The audit's report."""

from pathlib import Path

import numpy as np
import plotly.graph_objects as go
from plotly.subplots import make_subplots

from pumphouse_host.auditing.output import (
    CONTROL_NAMES,
    peak_rows,
    pump_rows,
    tank_rows,
    tariff_rows,
    year_rows,
)
from pumphouse_host.auditing.replay import DRIVEN, PUMPHOUSE, Replay
from pumphouse_host.auditing.study import Audit
from pumphouse_host.reports.page import PALETTE, chart, thinned, write_page
from pumphouse_host.reports.tank import draw_reserve
from pumphouse_host.station.words import words
from pumphouse_host.units.measures import FLOW, LENGTH, money_heading
from pumphouse_host.units.style import METRIC, Style

_OURS, _THEIRS, _QUIET = PALETTE[0], PALETTE[1], PALETTE[5]


def write_report(path: Path, audit: Audit, style: Style = METRIC) -> None:
    summary, replayed = audit.summary(), audit.replay
    write_page(
        path,
        "audit.html",
        f"Audit of {summary['station']}",
        style,
        summary=summary,
        sentences=audit.verdict.sentences,
        flow=words(audit.compiled.station.fill).flow,
        log_name=audit.history.log.table.sheet.path.name,
        curved=audit.compiled.station.main is not None,
        pumps=pump_rows(summary),
        year=year_rows(summary) if replayed else None,
        tank=tank_rows(summary),
        peaks=peak_rows(summary),
        tariffs=tariff_rows(summary),
        log_chart=chart(_log_figure(audit, style), 460),
        replay_chart=chart(_replay_figure(audit, replayed, style), 460) if replayed else None,
    )


def _line(
    audit: Audit, name: str, time_s: np.ndarray, values: np.ndarray, colour: str
) -> go.Scatter:
    rows = thinned(values)
    time_s, values = time_s[rows], values[rows]
    times = audit.history.log.table.format_times(time_s)
    line = {"color": colour, "width": 1.3}
    return go.Scatter(x=times, y=values.round(4), name=name, mode="lines", line=line)


def _panels(titles: list[str], heights: list[float]) -> go.Figure:
    figure = make_subplots(
        rows=len(titles), shared_xaxes=True, vertical_spacing=0.05, row_heights=heights
    )
    for row, title in enumerate(titles, 1):
        figure.update_yaxes(title_text=title, row=row, col=1)
    return figure


def _log_figure(audit: Audit, style: Style) -> go.Figure:
    history, log = audit.history, audit.history.log
    titles = [style(FLOW.heading("Flow")), style(LENGTH.heading("Level"))]
    if log.speeds is None:
        figure = _panels(titles, [0.6, 0.4])
    else:
        figure = _panels([*titles, "Speed, %"], [0.45, 0.3, 0.25])
        running = log.duty.sum(axis=0) * (log.held_s > 0)
        mean_pct = 100 * (log.speeds * log.duty).sum(axis=0) / np.where(running, running, np.nan)
        figure.add_trace(_line(audit, "Mean speed", log.time_s, mean_pct, PALETTE[2]), 3, 1)
    rebuilt = "Rebuilt " + words(audit.compiled.station.fill).flow
    flows = FLOW.convert(np.where(log.held_s > 0, history.pumped_m3h, np.nan), style)
    inflows, levels = FLOW.convert(history.inflow_m3h, style), LENGTH.convert(log.level_m, style)
    pumped = _line(audit, "Pumped", log.time_s, flows, "#c3cad0").update(line_shape="hv")
    figure.add_trace(pumped, 1, 1)
    figure.add_trace(_line(audit, rebuilt, history.edges_s[:-1], inflows, _OURS), 1, 1)
    figure.add_trace(_line(audit, "Level", log.time_s, levels, _THEIRS), 2, 1)
    _draw_reserve(figure, audit, style, 2)
    return figure


def _draw_reserve(figure: go.Figure, audit: Audit, style: Style, row: int) -> None:
    works = audit.compiled.works
    if works.reserve_level_m is not None:
        draw_reserve(figure, works.levels_m[0], works.reserve_level_m, style, row)


def _replay_figure(audit: Audit, replayed: Replay, style: Style) -> go.Figure:
    log, pricing, works = audit.history.log, replayed.pricing, audit.compiled.works
    titles = [style(LENGTH.heading("Level")), style(money_heading("Price of a kWh"))]
    figure = _panels(titles, [0.7, 0.3]) if pricing.known else _panels(titles[:1], [1])
    levels = LENGTH.convert(log.level_m, style)
    rows = log.time_s >= replayed.from_s
    figure.add_trace(
        _line(audit, CONTROL_NAMES["logged"], log.time_s[rows], levels[rows], _THEIRS), 1, 1
    )
    shown = {"level": PALETTE[2], "hold": PALETTE[3], DRIVEN: PALETTE[4], PUMPHOUSE: _OURS}
    for name, colour in shown.items():
        if name not in replayed.levels:
            continue
        time_s, level_m = np.array(replayed.levels[name]).T
        line = _line(audit, CONTROL_NAMES[name], time_s, LENGTH.convert(level_m, style), colour)
        figure.add_trace(line.update(visible=name == PUMPHOUSE or "legendonly"), 1, 1)
    for level_m in (works.low_level_m, works.high_level_m):
        figure.add_hline(
            LENGTH.convert(level_m, style),
            line={"color": _QUIET, "dash": "dot", "width": 1},
            row=1,
            col=1,
        )
    _draw_reserve(figure, audit, style, 1)
    if pricing.known:
        within = pricing.edges_s[:-1] <= replayed.to_s
        line = _line(audit, "Price", pricing.edges_s[:-1][within], pricing.prices[within], _QUIET)
        figure.add_trace(line.update(line_shape="hv"), 2, 1)
    return figure
