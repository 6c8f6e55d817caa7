"""The leak report: a map of area leakage under pipe age, and the survey list."""

from collections.abc import Iterable
from pathlib import Path

import numpy as np
import plotly.graph_objects as go
from plotly.colors import sample_colorscale

from pumphouse_host.network.leaks.findings import TIGHT_SHARE, Findings
from pumphouse_host.network.leaks.survey import Rating, SurveyRow
from pumphouse_host.network.model import Network
from pumphouse_host.network.sensors import Sensors
from pumphouse_host.reports.page import PALETTE, chart, chart_text, write_page
from pumphouse_host.units.measures import DAILY_FLOW
from pumphouse_host.units.style import METRIC, Style, say

_LISTED_PIPES = 25
# Upper age in years, label, colour and width: older pipes are darker and heavier.
_AGES = (
    (25, "Under 25 years", "#8fb8de", 1.3),
    (50, "25 to 49 years", "#3f7fbf", 1.8),
    (75, "50 to 74 years", "#1c3f7a", 2.6),
    (np.inf, "75 years or more", "#0a0a1e", 3.6),
)
_LEAK_COLOURS = [[0.0, "#f3f0da"], [0.5, "#fbc77d"], [1.0, "#ef6f5c"]]


def write_report(
    path: Path,
    network: Network,
    sensors: Sensors,
    period: tuple[str, str],
    findings: Findings,
    survey: dict[int, SurveyRow],
    rating: Rating | None,
    notes: list[str],
    style: Style = METRIC,
) -> None:
    drawn = {link: row for link, row in survey.items() if network.path_of(link)}
    write_page(
        path,
        "leaks.html",
        f"Leakage in {network.path.name}",
        style,
        period=[label[:16].replace("T", " ") for label in period],
        findings=findings,
        map=chart(_map(network, sensors, findings, drawn, rating, style), 680) if drawn else None,
        bars=chart(_bars(findings, style), 130 + 32 * len(findings.areas)),
        survey=list(survey.values())[:_LISTED_PIPES],
        pipes=len(survey),
        rating=rating,
        notes=notes,
    )


def _lines(network: Network, links: Iterable[int], **look: object) -> go.Scatter:
    gap = [[np.nan, np.nan]]
    points = [point for link in links for point in network.path_of(link) + gap]
    x, y = np.array(points).reshape(-1, 2).T
    return go.Scatter(x=x, y=y, mode="lines", hoverinfo="skip", **look)


def _map(
    network: Network,
    sensors: Sensors,
    findings: Findings,
    survey: dict[int, SurveyRow],
    rating: Rating | None,
    style: Style,
) -> go.Figure:
    figure = go.Figure()
    # A tight network stays pale, however its few litres are shared out.
    most_m3d = max(findings.ranked[0].leak_m3d, TIGHT_SHARE * findings.supply_m3d, 1e-9)
    width = float(np.clip(300 / np.sqrt(len(survey)), 6, 26))
    node_of = {name: node for node, name in enumerate(network.node_names)}
    for area in reversed(findings.ranked):
        colour = sample_colorscale(_LEAK_COLOURS, area.leak_m3d / most_m3d)[0]
        links = [link for link, row in survey.items() if row.area == area.name]
        line = {"color": colour, "width": width}
        figure.add_trace(_lines(network, links, line=line, showlegend=False))
        places = network.xy[[node_of[name] for name in area.nodes]]
        if len(places := places[np.isfinite(places).all(axis=1)]):
            x, y = places[((places - places.mean(axis=0)) ** 2).sum(axis=1).argmin()]
            text = f"<b>{chart_text(area.name)}</b> {style(DAILY_FLOW(area.leak_m3d, 0))}"
            figure.add_annotation(
                x=x, y=y, text=text, bgcolor="white", bordercolor="#5b6770", ax=25, ay=-28
            )
    _add_pipes(figure, network, survey, rating)
    _add_marks(figure, network, sensors)
    scale = {
        "cmin": 0,
        "cmax": DAILY_FLOW.convert(most_m3d, style),
        "colorscale": _LEAK_COLOURS,
        "color": [0],
    }
    bar = {
        "title": {"text": style("Area leakage<br>" + DAILY_FLOW.unit)},
        "thickness": 14,
        "len": 0.6,
    }
    marker = scale | {"showscale": True, "colorbar": bar}
    figure.add_scatter(x=[None], y=[None], mode="markers", marker=marker, showlegend=False)
    figure.update_layout(modebar_orientation="v")
    figure.update_xaxes(visible=False)
    figure.update_yaxes(visible=False, scaleanchor="x")
    return figure


def _add_pipes(
    figure: go.Figure, network: Network, survey: dict[int, SurveyRow], rating: Rating | None
) -> None:
    ages = {link: rating.year - row.year for link, row in survey.items() if rating and row.year}
    if unknown := [link for link in survey if link not in ages]:
        name = "Age not known" if rating else "Pipe"
        figure.add_trace(_lines(network, unknown, name=name, line={"color": "#777", "width": 1}))
    youngest = -np.inf
    for oldest, name, colour, width in _AGES:
        if links := [link for link, age in ages.items() if youngest <= age < oldest]:
            line = {"color": colour, "width": width}
            figure.add_trace(_lines(network, links, name=name, line=line))
        youngest = oldest
    if len(devices := np.flatnonzero(~network.is_pipe)):
        line = {"color": "#777", "width": 1.5, "dash": "dot"}
        figure.add_trace(_lines(network, devices, name="Pump or valve", line=line))
    x, y = np.array([_middle(network, link) for link in survey]).T
    texts = [
        chart_text(f"{row.pipe} in {row.area}: rank {row.rank}, {row.material} {row.year or ''}")
        for row in survey.values()
    ]
    figure.add_scatter(
        x=x, y=y, text=texts, hoverinfo="text", mode="markers", opacity=0, showlegend=False
    )


def _middle(network: Network, link: int) -> np.ndarray:
    points = network.path_of(link) or [[np.nan, np.nan]]
    return np.mean([points[(len(points) - 1) // 2], points[len(points) // 2]], axis=0)


def _add_marks(figure: go.Figure, network: Network, sensors: Sensors) -> None:
    sources = np.arange(network.junctions, len(network.node_names))
    meters = np.array([_middle(network, link) for link in sensors.flow]).reshape(-1, 2)
    for name, symbol, colour, places, labels in (
        ("Tank or reservoir", "square", "#5b6770", network.xy[sources], sources),
        ("Pressure gauge", "circle", PALETTE[2], network.xy[sensors.pressure], sensors.pressure),
        ("Flow meter", "diamond", PALETTE[4], meters, sensors.flow),
    ):
        names = network.link_names if places is meters else network.node_names
        figure.add_scatter(
            x=places[:, 0],
            y=places[:, 1],
            name=name,
            text=[chart_text(names[index]) for index in labels],
            hoverinfo="text+name",
            mode="markers",
            marker={"symbol": symbol, "size": 10, "color": colour, "line_color": "white"},
            marker_line_width=1,
        )


def _bars(findings: Findings, style: Style) -> go.Figure:
    areas = findings.ranked[::-1]
    low, leak, high = DAILY_FLOW.convert(
        np.array([(a.low_m3d, a.leak_m3d, a.high_m3d) for a in areas]).T, style
    )
    figure = go.Figure(
        go.Bar(
            x=leak,
            y=[chart_text(area.name) for area in areas],
            orientation="h",
            marker_color="#f2a07b",
            error_x={"array": high - leak, "arrayminus": leak - low},
        )
    )
    title = say("Leakage in {}, with its 95% interval", DAILY_FLOW.unit)
    figure.update_xaxes(title=style(title), rangemode="tozero")
    figure.update_yaxes(type="category")
    return figure
