"""The report of a SWMM study."""

from pathlib import Path

import numpy as np

from pumphouse_host.reports.brief import Line, Panel, write_brief
from pumphouse_host.simulation.verdict import LABELS
from pumphouse_host.swmm.comparison import OWN, summarise
from pumphouse_host.swmm.request import Answer
from pumphouse_host.tables.times.clock import Clock
from pumphouse_host.units.measures import LENGTH
from pumphouse_host.units.style import Style


def write_report(path: Path, answer: Answer, style: Style) -> None:
    figures, panels = answer.figures, []
    for name, levels in zip((LABELS[figures["control"]], OWN), answer.levels, strict=True):
        time_s, level_m = np.array(levels).T
        panels.append(Panel("Level", LENGTH, [Line(name, Clock().format(time_s), level_m)]))
    title = f"{figures['well']} in SWMM"
    write_brief(path, title, summarise(answer), panels, figures["notes"], style)
