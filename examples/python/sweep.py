"""What is a higher start level worth? Sweeps it on an invented station, and writes sweep.html."""

from pathlib import Path

import pandas as pd
import plotly.express as px

import pumphouse_host as ph

folder = Path(__file__).parents[1] / "stations"
series = ph.read_series(folder / "sewer.csv")  # any DataFrame with inflow_m3h and times will do

rows = []
for high_level_m in (2.2, 3.2, 4.2):
    station = ph.load_station(folder / "sewer.toml", {"well.high_level_m": high_level_m})
    for control in ("plan", "level"):
        # The last three days are run. The rows before them teach the forecaster.
        result = ph.simulate(station, series, control=control, start=series.index[-72], tick_s=30)
        rows.append({"high_level_m": high_level_m, **result.figures})

table = pd.DataFrame(rows)
print(table[["high_level_m", "control", "starts", "cost_with_end_level", "overflow_m3"]])
labels = {"high_level_m": "Start level, m", "cost_with_end_level": "Cost of three days"}
chart = px.line(table, "high_level_m", "cost_with_end_level", color="control", labels=labels)
chart.update_traces(mode="lines+markers").write_html("sweep.html")
print("Wrote sweep.html.")
