"""The report of a pump selection."""

from pathlib import Path

import numpy as np
import plotly.graph_objects as go
from plotly.subplots import make_subplots

from pumphouse_host.reports.page import PALETTE, chart, chart_text, write_page
from pumphouse_host.selection.bill_words import bill_table
from pumphouse_host.selection.demand import Demand
from pumphouse_host.selection.drive_words import drive_lines, drive_tables
from pumphouse_host.selection.duty_words import margin, motor
from pumphouse_host.selection.method import Selection
from pumphouse_host.selection.operation import Design, time_shares
from pumphouse_host.selection.problem import Problem
from pumphouse_host.selection.summary import against_usual, verdict
from pumphouse_host.units.measures import FLOW, LENGTH, VOLUME, money_heading
from pumphouse_host.units.style import METRIC, Style

_INK = "#1d2730"
_FATES = ("chosen", "ranked", "open", "dearer", "rejected")


def write_report(
    path: Path, name: str, selection: Selection, result: dict, style: Style = METRIC
) -> None:
    problem, winner = selection.problem, selection.ranking[0]
    unchanged = {
        "price_factor": 1.0,
        "demand_factor": 1.0,
        "winner": result["ranking"][0],
        "gap_pct": result["gap_pct"],
        "kept_total_cost": winner.total_cost,
    }
    changes = {
        title: sorted(
            [unchanged, *(row for row in result["sensitivity"] if row[key] != 1)],
            key=lambda row: row[key],
        )
        for title, key in (("Energy price", "price_factor"), ("Demand", "demand_factor"))
    }
    drives = result.get("drives")
    write_page(
        path,
        "selection.html",
        f"Pump selection: {name}",
        style,
        result=result,
        study=problem.study,
        demand=problem.demand,
        main=problem.main,
        verdict=verdict(result),
        drive_lines=drive_lines(drives) if drives else [],
        drive_tables=drive_tables(drives) if drives and drives["ranking"] else [],
        bill=bill_table(result["ranking"]),
        drive_bill=bill_table(drives["ranking"]) if drives else None,
        motor=motor,
        margin=margin,
        against_usual=against_usual(result),
        costs=chart(_costs(result, style), 130 + 26 * len(result["ranking"])),
        curves=chart(_curves(problem, winner, result["operating_points"], style), 440),
        efficiency=chart(_efficiency(problem, winner, result["operating_points"], style), 320),
        day=chart(_day(problem, winner, result["operating_points"], style), 560),
        changes=changes,
        types=sorted(result["types"], key=lambda pump: _FATES.index(pump["status"])),
    )


def _colour(index: int) -> str:
    return PALETTE[index % len(PALETTE)]


def _costs(result: dict, style: Style) -> go.Figure:
    rows = {str(place): row for place, row in enumerate(result["ranking"], 1)}
    if result["usual_choice"]:
        rows["Usual"] = result["usual_choice"]
    figure = go.Figure()
    for name, key in (("Initial", "initial_cost"), ("Running", "running_cost")):
        figure.add_bar(
            y=list(rows),
            x=[row[key] for row in rows.values()],
            hovertext=[chart_text(row["label"]) for row in rows.values()],
            name=name,
            orientation="h",
        )
    figure.update_layout(barmode="relative", legend_traceorder="normal")
    figure.update_xaxes(title=style(money_heading("Lifetime cost in today's money")))
    return figure.update_yaxes(type="category", autorange="reversed", title="Place")


def _curves(problem: Problem, winner: Design, points: list[dict], style: Style) -> go.Figure:
    curves = {offer.model: offer.curve for offer, _ in problem.counted(winner.picks)}
    figure, widest_m3h = go.Figure(), problem.needed_m3h
    for index, point in enumerate(points):
        running = [(curves[model], count) for model, count in point["pumps"].items()]
        head_m = np.linspace(
            max(curve.min_head_m for curve, _ in running),
            min(curve.max_head_m for curve, _ in running),
            60,
        )
        flow_m3h = np.sum([count * curve.flow_m3h(head_m) for curve, count in running], axis=0)
        widest_m3h = max(widest_m3h, flow_m3h.max())
        named = {"name": chart_text(point["label"]), "legendgroup": str(index)}
        figure.add_scatter(
            x=FLOW.convert(flow_m3h, style),
            y=LENGTH.convert(head_m, style),
            line_color=_colour(index),
            **named,
        )
        figure.add_scatter(
            x=[FLOW.convert(point["flow_m3h"], style)],
            y=[LENGTH.convert(point["head_m"], style)],
            mode="markers",
            marker={"color": _colour(index), "size": 12},
            showlegend=False,
            **named,
        )
    flow_m3h = np.linspace(0, widest_m3h, 60)
    figure.add_scatter(
        x=FLOW.convert(flow_m3h, style),
        y=LENGTH.convert(problem.head_m(flow_m3h), style),
        name="The main",
        line={"color": _INK, "dash": "dash"},
    )
    for name, main in (("Highest lift", problem.highest), ("Lowest lift", problem.lowest)):
        if main != problem.main:
            figure.add_scatter(
                x=FLOW.convert(flow_m3h, style),
                y=LENGTH.convert(main.head_m(flow_m3h), style),
                name=name,
                line={"color": PALETTE[5], "width": 1},
            )
    figure.add_vline(
        FLOW.convert(problem.needed_m3h, style),
        line={"dash": "dot", "width": 1},
        annotation_text="flow needed",
    )
    return figure.update_layout(
        xaxis_title=style(FLOW.heading("Station flow")), yaxis_title=style(LENGTH.heading("Head"))
    )


def _efficiency(problem: Problem, winner: Design, points: list[dict], style: Style) -> go.Figure:
    figure = go.Figure()
    for index, (offer, _) in enumerate(problem.counted(winner.picks)):
        curve = offer.own_curve
        named = {"name": chart_text(offer.label), "legendgroup": str(index)}
        flow_m3h = np.linspace(curve.min_flow_m3h, curve.max_flow_m3h, 60)
        figure.add_scatter(
            x=FLOW.convert(flow_m3h, style),
            y=curve.efficiency_pct(flow_m3h),
            line_color=_colour(index),
            **named,
        )
        used = [point for point in points if offer.model in point["pumps"]]
        flow_m3h = np.array([point["pump_flows_m3h"][offer.model] for point in used])
        figure.add_scatter(
            x=FLOW.convert(flow_m3h, style),
            y=curve.efficiency_pct(flow_m3h),
            hovertext=[chart_text(point["label"]) for point in used],
            mode="markers",
            marker={"color": _colour(index), "size": 11},
            showlegend=False,
            **named,
        )
    return figure.update_layout(
        xaxis_title=style(FLOW.heading("Flow of one pump")),
        yaxis_title="Wire-to-water efficiency, %",
        showlegend=True,
    )


def _busiest_day(demand: Demand) -> np.ndarray:
    """The steps of the 24 hours of most demand; among equals, those that come most often."""
    days = []
    for cycle in demand.cycles:
        day = ((np.cumsum(demand.hours[cycle]) - demand.hours[cycle]) / 24 + 1e-9).astype(int)
        volume_m3 = np.bincount(day, (demand.hours * demand.flow_m3h)[cycle])
        steps = cycle.start + np.flatnonzero(day == volume_m3.argmax())
        days.append((round(volume_m3.max(), 3), demand.repeats[cycle.start], steps))
    return max(days, key=lambda found: found[:2])[2]


def _day(problem: Problem, winner: Design, points: list[dict], style: Style) -> go.Figure:
    demand, steps = problem.demand, _busiest_day(problem.demand)
    hours, fills = demand.hours[steps], demand.duty == "fill"
    edges_h = demand.clock_s[steps[0]] % 86400 / 3600 + np.cumsum([0, *hours])
    figure = make_subplots(3, 1, shared_xaxes=True, row_heights=[5, 3, 2], vertical_spacing=0.05)
    shares = time_shares(problem, winner).values()
    for index, (point, share) in enumerate(zip(points, shares, strict=True)):
        if share[steps].max() > 1e-6:
            figure.add_bar(
                x=edges_h[:-1] + hours / 2,
                y=FLOW.convert(share[steps] * point["flow_m3h"], style),
                width=hours,
                name=chart_text(point["label"]),
                marker_color=_colour(index),
            )
    held = np.append(steps, steps[-1])
    stairs = {"x": edges_h, "mode": "lines", "line": {"shape": "hv", "color": _INK}}
    figure.add_scatter(
        y=FLOW.convert(demand.flow_m3h[held], style), name="Demand" if fills else "Inflow", **stairs
    )
    reserve_m3 = winner.operation.reserve_m3[np.append(steps, demand.following[steps[-1]])]
    figure.add_scatter(
        x=edges_h,
        y=VOLUME.convert(reserve_m3 if fills else problem.tank_m3 - reserve_m3, style),
        name="Stored",
        mode="lines",
        fill="tozeroy",
        line_color=PALETTE[0],
        showlegend=False,
        row=2,
        col=1,
    )
    figure.add_scatter(y=demand.price[held], name="Price", showlegend=False, row=3, col=1, **stairs)
    titles = FLOW.heading("Mean flow"), VOLUME.heading("Stored"), money_heading("Price")
    for row, title in enumerate(titles, 1):
        figure.update_yaxes(title=style(title), rangemode="tozero", row=row)
    ticks_h = np.arange(0, 49, 3)
    figure.update_xaxes(tickvals=ticks_h, ticktext=[f"{hour % 24:02}:00" for hour in ticks_h])
    return figure.update_layout(barmode="stack", legend_traceorder="normal")
