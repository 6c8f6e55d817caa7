"""A short report: a summary, with lines over time."""

from collections.abc import Sequence
from pathlib import Path
from typing import NamedTuple

import numpy as np
from plotly.subplots import make_subplots

from pumphouse_host.reports.page import PALETTE, chart, chart_text, thinned, write_page
from pumphouse_host.summary import Summary
from pumphouse_host.units.measures import Measure
from pumphouse_host.units.style import Style


class Line(NamedTuple):
    name: str
    times: Sequence[str]
    values: Sequence[float] | np.ndarray  # metric
    holds: bool = False  # each value lasts until the next


class Panel(NamedTuple):
    title: str
    measure: Measure
    lines: list[Line]


def write_brief(
    path: Path,
    title: str,
    summary: Summary,
    panels: list[Panel],
    notes: list[str],
    style: Style,
    last_notes: Sequence[str] = (),
) -> None:
    """`notes` stand above the chart, and `last_notes` below the tables."""
    figure = make_subplots(max(len(panels), 1), shared_xaxes=True, vertical_spacing=0.03)
    colours: dict[str, str] = {}
    for row, panel in enumerate(panels, 1):
        for line in panel.lines:
            values, is_new = np.asarray(line.values, float), line.name not in colours
            kept = thinned(values)
            colour = colours.setdefault(line.name, PALETTE[len(colours) % len(PALETTE)])
            figure.add_scatter(
                x=[line.times[at] for at in kept],
                y=panel.measure.convert(values[kept], style).round(4),
                name=line.name,
                legendgroup=line.name,
                showlegend=is_new,
                mode="lines",
                line={"width": 1.3, "color": colour, "shape": "hv" if line.holds else "linear"},
                row=row,
                col=1,
            )
        label = chart_text(style(panel.measure.heading(panel.title[:30])))
        figure.update_yaxes(title_text=label, row=row, col=1)
    drawn = chart(figure, 200 + 190 * len(panels))
    write_page(
        path,
        "brief.html",
        title,
        style,
        summary=summary,
        chart=drawn,
        notes=notes,
        last_notes=last_notes,
    )
