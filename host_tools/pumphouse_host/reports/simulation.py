"""The report of one simulation."""

from pathlib import Path

import numpy as np
import plotly.graph_objects as go
from plotly.subplots import make_subplots

from pumphouse_host.reports.page import PALETTE, chart, chart_text, write_page
from pumphouse_host.reports.tank import draw_reserve
from pumphouse_host.simulation import bill_figures, verdict
from pumphouse_host.simulation.study import Study
from pumphouse_host.simulation.tank_figures import is_over
from pumphouse_host.station.words import words
from pumphouse_host.units.measures import FLOW, LENGTH, RAIN_RATE, VOLUME, money_heading
from pumphouse_host.units.style import METRIC, Style
from pumphouse_sim.billing import first_window_s, supply_for
from pumphouse_sim.imperfections import Imperfections
from pumphouse_sim.outcome import Outcome

_SPEED = "Speed, %"
_MOST_PLANS = 8
_MOST_ALARMS = 200
_MOST_DAYS = 366
_MOST_POINTS = 10_000
_SHADE = "rgba(11, 110, 153, 0.15)"


def write_report(
    path: Path, study: Study, outcome: Outcome, compared: dict[str, dict], style: Style = METRIC
) -> None:
    control, result = next(iter(compared.items()))
    header, rows = verdict.comparison(study, compared)
    first, last = _times(study, np.array([outcome.from_s, outcome.to_s]))
    panels = bool(result.get("drives")) + ("bill" in study.compiled.values)
    write_page(
        path,
        "simulation.html",
        study.compiled.station.name,
        style,
        study=study,
        settings=outcome.control.scenario.settings,
        control=verdict.LABELS[control],
        imperfect=outcome.control.scenario.imperfections != Imperfections(),
        planned=control == "plan",
        period=f"{first[:16]} to {last[:16]}".replace("T", " "),
        result=result,
        verdict=verdict.verdict(study, compared),
        warnings=verdict.warnings(study, result),
        header=header,
        rows=rows,
        water=verdict.water(study, compared),
        bill=[bill_figures.month_rows(result), bill_figures.peak_rows(result)] * result["priced"],
        bill_notes=bill_figures.run_notes(study.compiled.values.get("bill"), result),
        is_over=is_over,
        most_days=_MOST_DAYS,
        most_alarms=_MOST_ALARMS,
        operation=chart(_operation(study, outcome, style), 760 + 100 * panels),
        forecast=chart(_forecast(study, outcome, style)) if outcome.control.forecasts else None,
        corridor=chart(_corridor(study, outcome, style), 480) if outcome.control.plans else None,
    )


def _times(study: Study, times_s: np.ndarray) -> list[str]:
    return study.series.format_times(np.asarray(times_s, dtype=np.int64))


def _grid_s(study: Study, outcome: Outcome) -> np.ndarray:
    step_s = max(study.series.step_s, (outcome.to_s - outcome.from_s) // _MOST_POINTS)
    return np.append(np.arange(outcome.from_s, outcome.to_s, step_s), outcome.to_s)


def _operation(study: Study, outcome: Outcome, style: Style) -> go.Figure:
    station, record, pricing = study.compiled.station, study.record, outcome.control.pricing
    grid_s = _grid_s(study, outcome)
    grid, spans_h = _times(study, grid_s[:-1]), np.diff(grid_s) / 3600
    flow_name = words(station.fill).flow.capitalize()
    flows = FLOW.convert(record.total(record.volumes_m3, grid_s) / spans_h, style)
    panels = [(style(FLOW.heading(flow_name)), flows)]
    if station.has_drives:
        panels.append((_SPEED, _speeds_pct(outcome, grid_s)))
    if record.rain_mm is not None:
        rain = RAIN_RATE.convert(record.total(record.rain_mm, grid_s) / spans_h, style)
        panels.append((style(RAIN_RATE.heading("Rain")), rain))
    if pricing.known:
        panels.append((style(money_heading("Price")), pricing.price_hours(grid_s) / spans_h))
    if "bill" in study.compiled.values:
        panels.append(("Grid, kW", _highest_kw(outcome, grid_s)))
    heights = [3, 1.6, 1.6] + [1] * (len(panels) - 1)
    figure = make_subplots(
        len(heights), 1, shared_xaxes=True, row_heights=heights, vertical_spacing=0.03
    )

    times_s, levels_m = np.array(outcome.levels).T
    line = {"width": 1.2, "color": PALETTE[0]}
    figure.add_scatter(
        x=_times(study, times_s),
        y=LENGTH.convert(levels_m, style).round(3),
        name="Level",
        line=line,
    )
    well = station.well
    marks = {"low": well.low_level_m, "high": well.high_level_m}
    for name, level_m in (marks | {"overflow": well.overflow_level_m}).items():
        dotted = {"dash": "dot", "width": 1, "color": PALETTE[3 if name == "overflow" else 5]}
        # A tank's high level is close under its overflow.
        place = "bottom right" if station.fill and name == "high" else "top right"
        label = {"annotation_text": name, "annotation_position": place}
        figure.add_hline(LENGTH.convert(level_m, style), line=dotted, row=1, col=1, **label)
    if well.reserve_level_m is not None:
        draw_reserve(figure, well.level_volume[0][0], well.reserve_level_m, style)
    figure.update_yaxes(title_text=style(LENGTH.heading("Level")), row=1, col=1)

    for pump, name in enumerate(station.pump_names):
        ends = _times(study, np.array(outcome.runs_s(pump)).ravel())
        x = [time for pair in zip(ends[::2], ends[1::2], strict=True) for time in (*pair, None)]
        bar = {"width": 8, "color": PALETTE[2]}
        figure.add_scatter(
            x=x, y=[pump] * len(x), mode="lines", line=bar, name=chart_text(name), row=2, col=1
        )
    names = [chart_text(name) for name in station.pump_names]
    ticks = {"tickvals": list(range(len(names))), "ticktext": names, "zeroline": False}
    figure.update_yaxes(title_text="Pumps", range=[-0.7, len(names) - 0.3], row=2, col=1, **ticks)

    hues = (1, 2, 0, 4, 3) if station.has_drives else (1, 0, 4, 3)
    for row, ((title, values), hue) in enumerate(zip(panels, hues, strict=False), 3):
        line = {"width": 1, "shape": "hv", "color": PALETTE[hue]}
        figure.add_scatter(x=grid, y=values.round(4), name=title, line=line, row=row, col=1)
        reach = "normal" if title == _SPEED else "tozero"
        figure.update_yaxes(title_text=title, rangemode=reach, row=row, col=1)
    _open_on_last_days(figure, study, outcome)
    return figure.update_layout(showlegend=False)


def _highest_kw(outcome: Outcome, grid_s: np.ndarray) -> np.ndarray:
    """In each span, the highest mean of a demand window that the meter saw."""
    pricing = outcome.control.pricing
    supply = supply_for(*outcome.energy, pricing)
    firsts, means_kw = supply.windows(first_window_s(pricing.settings.bill or {}))
    windows = np.searchsorted(supply.edges_s[firsts], grid_s[:-1], "right") - 1
    return np.maximum.reduceat(means_kw, windows)


def _speeds_pct(outcome: Outcome, grid_s: np.ndarray) -> np.ndarray:
    """The mean speed of the drives that ran in each span, and NaN where none did."""
    sums = np.zeros((2, len(grid_s)))
    changes = np.array(outcome.speeds).reshape(-1, 3)
    for pump in np.flatnonzero(outcome.plant.works.driven):
        times_s, _, speeds = changes[changes[:, 1] == pump].T
        edges_s = np.append(times_s, outcome.to_s)
        for row, values in zip(sums, (speeds, speeds > 0), strict=True):
            row += np.interp(grid_s, edges_s, np.append(0, np.cumsum(values * np.diff(edges_s))))
    turned_s, run_s = np.diff(sums)
    return 100 * turned_s / np.where(run_s > 0.5, run_s, np.nan)


def _open_on_last_days(figure: go.Figure, study: Study, outcome: Outcome) -> None:
    """Months of cycles would be a blur, so a chart opens on a few days, with buttons for more."""
    span_s = outcome.to_s - outcome.from_s
    shown_s = min(span_s, 7 * 86400, max(6 * 3600, span_s * 60 // max(outcome.starts, 1)))
    figure.update_xaxes(
        type="date", range=_times(study, np.array([outcome.to_s - shown_s, outcome.to_s]))
    )
    buttons = [
        {"count": days, "step": "day", "stepmode": "backward", "label": label}
        for days, label in ((1, "Day"), (7, "Week"), (30, "Month"))
    ]
    selector = {"buttons": [*buttons, {"step": "all", "label": "All"}], "x": 1, "xanchor": "right"}
    figure.update_layout(xaxis={"rangeselector": selector | {"x": 0.72}})


def _forecast(study: Study, outcome: Outcome, style: Style) -> go.Figure:
    forecasts = outcome.control.forecasts
    issued_s = np.array([each["from_s"] for each in forecasts])
    flows, bounds = (
        FLOW.convert(np.array([each[key] for each in forecasts]), style).round(2)
        for key in ("flow_m3h", "interval_6h_m3h")
    )
    later = _times(study, issued_s + 5 * 3600)
    hours = list(study.record.hours(int(issued_s[0]), outcome.to_s))
    figure = go.Figure()
    edge = {"mode": "lines", "line": {"width": 0}}
    figure.add_scatter(x=later, y=bounds[:, 0], showlegend=False, name="90% interval", **edge)
    figure.add_scatter(
        x=later, y=bounds[:, 1], fill="tonexty", fillcolor=_SHADE, name="90% interval", **edge
    )
    for name, x, y, colour in (
        (
            "Actual",
            _times(study, np.array([h[0] for h in hours])),
            FLOW.convert(np.array([h[1] for h in hours], float), style).round(2),
            "#1d2730",
        ),
        ("6 h ahead", later, flows[:, 5], PALETTE[0]),
        ("1 h ahead", _times(study, issued_s), flows[:, 0], PALETTE[1]),
    ):
        figure.add_scatter(x=x, y=y, name=name, mode="lines", line={"width": 1.3, "color": colour})
    _open_on_last_days(figure, study, outcome)
    return figure.update_yaxes(title_text=style(FLOW.unit), rangemode="tozero")


def _corridor(study: Study, outcome: Outcome, style: Style) -> go.Figure:
    plans = outcome.control.plans
    wettest = int(np.argmax([max(plan["inflow_m3h"]) for plan in plans]))
    spread = np.linspace(0, len(plans) - 1, _MOST_PLANS - 1).round().astype(int).tolist()
    chosen = sorted({wettest, *spread})
    figure, buttons = go.Figure(), []
    for position, index in enumerate(chosen):
        traces = _corridor_traces(plans[index], style)
        figure.add_traces([trace.update(visible=position == 0) for trace in traces])
        label = _times(study, np.array([plans[index]["utc_s"]]))[0][:16].replace("T", " ")
        visible = [other == position for other in range(len(chosen)) for _ in traces]
        label += " (highest flow)" if index == wettest else ""
        buttons.append({"label": label, "method": "restyle", "args": [{"visible": visible}]})
    menu = {"buttons": buttons, "x": 0.02, "xanchor": "left", "y": 0.97}
    figure.update_xaxes(title_text="Hours from the start of the plan")
    return figure.update_yaxes(title_text=style(VOLUME.heading("Volume pumped"))).update_layout(
        updatemenus=[menu]
    )


def _corridor_traces(plan: dict, style: Style) -> list[go.Scatter]:
    corners_h = np.array([*plan["start_s"], plan["end_s"]]) / 3600
    pumped_m3 = np.append(0, np.cumsum(np.diff(corners_h) * plan["flow_m3h"]))
    knots_h = np.array(plan["time_s"]) / 3600
    hours = np.append(knots_h[knots_h < corners_h[-1]], corners_h[-1])
    inflow_m3 = np.append(0, np.cumsum(np.diff(knots_h) * plan["inflow_m3h"]))
    arrived_m3 = plan["backlog_m3"] + np.interp(hours, knots_h, inflow_m3)

    def wall(backlog_m3: np.ndarray | float, name: str, **look: object) -> go.Scatter:
        volumes = VOLUME.convert(arrived_m3 - backlog_m3, style).round(1)
        return go.Scatter(x=hours, y=volumes, name=name, mode="lines", **look)

    low_m3, high_m3 = (np.interp(hours, knots_h, plan[key]) for key in ("low_m3", "high_m3"))
    hidden = {"width": 0}
    return [
        wall(0.0, "Stop level", line={"color": PALETTE[5], "width": 1}),
        wall(plan["band_m3"], "Start level", line={"color": PALETTE[3], "width": 1}),
        wall(low_m3, "Corridor", line=hidden, showlegend=False),
        wall(high_m3, "Corridor", line=hidden, fill="tonexty", fillcolor=_SHADE),
        go.Scatter(
            x=corners_h,
            y=VOLUME.convert(pumped_m3, style).round(1),
            name="Plan",
            mode="lines+markers",
            line={"color": PALETTE[0]},
        ),
    ]
