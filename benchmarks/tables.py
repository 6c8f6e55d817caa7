"""Reading tables"""

import importlib
import json
import resource
import subprocess
import sys
import tempfile
import time
from datetime import datetime
from pathlib import Path
from zoneinfo import ZoneInfo

import numpy as np

from benchmarks.results import Rows
from pumphouse_host.tables.series import read_series
from pumphouse_host.tables.table import read_table

DAY_ROWS = 1440
FIRST_S = 1_325_372_400  # the start of 2012 in central Europe
FORMS = {
    "clean": {"sep": ",", "decimal": ".", "dates": "%Y-%m-%d %H:%M"},
    "German": {"sep": ";", "decimal": ",", "dates": "%d.%m.%Y %H:%M"},
}


def write_record(path: Path, form: str, years: int) -> None:
    generator = np.random.default_rng(1)
    with path.open("w", encoding="utf-8") as stream:
        stream.write("time,inflow_m3h,rain_mm\n".replace(",", FORMS[form]["sep"]))
        for day in range(365 * years):  # little at a time, as a child starts at its parent's peak
            times = np.datetime64("2012-01-01T00:00") + day * DAY_ROWS + np.arange(DAY_ROWS)
            flows = generator.uniform(100, 2000, DAY_ROWS).round(1).tolist()
            for row, (at, flow) in enumerate(zip(times.astype(str).tolist(), flows, strict=True)):
                if form == "clean":
                    stream.write(f"{at[:10]} {at[11:]},{flow},0.0\n")
                else:
                    cell = str(flow).replace(".", ",") if row % 1000 else "Bad"
                    stream.write(f"{at[8:10]}.{at[5:7]}.{at[:4]} {at[11:]};{cell};0,0\n")


def write_market(path: Path, years: int) -> None:
    """Quoted quarter-hour spans on a clock that changes, as an exchange publishes them."""
    generator, zone = np.random.default_rng(1), ZoneInfo("CET")
    with path.open("w", encoding="utf-8") as stream:
        stream.write('"MTU (CET/CEST)","Area","Price (EUR/MWh)"\n')
        for at_s in range(FIRST_S, FIRST_S + years * 365 * 86400, 900):
            start, end = (datetime.fromtimestamp(each, zone) for each in (at_s, at_s + 900))
            span = f"{start:%d/%m/%Y %H:%M:%S} - {end:%d/%m/%Y %H:%M:%S}"
            stream.write(f'"{span}","BZN|X","{generator.uniform(0, 200):.2f}"\n')


def read_by_pumphouse(path: Path, form: str) -> np.ndarray:
    return read_table(path).columns[0].values if form == "market" else read_series(path).flow_m3h


def read_by_pandas(path: Path, form: str) -> np.ndarray:
    import pandas as pd

    if form == "market":
        frame = pd.read_csv(path)
        times = pd.to_datetime(frame.iloc[:, 0].str[:19], format="%d/%m/%Y %H:%M:%S")
        frame["time"] = times.dt.tz_localize("CET", ambiguous="infer")
        return frame["Price (EUR/MWh)"].to_numpy()
    how = FORMS[form]
    frame = pd.read_csv(path, sep=how["sep"], decimal=how["decimal"], na_values=["Bad"])
    frame["time"] = pd.to_datetime(frame["time"], format=how["dates"])
    return frame["inflow_m3h"].to_numpy()


READERS = {"Pumphouse": read_by_pumphouse, "pandas": read_by_pandas}


def peak_mb() -> float:
    return resource.getrusage(resource.RUSAGE_SELF).ru_maxrss / 1000


def measure(reader: str, path: Path, form: str) -> None:
    """Runs in a process of its own, so that the peak memory is this reader's."""
    if reader == "pandas":
        importlib.import_module("pandas")
    # What the imports take is left out, as it would flatter the growth.
    started_s, started_mb = time.process_time(), peak_mb()
    values = READERS[reader](path, form)
    spent_s = time.process_time() - started_s
    print(json.dumps([spent_s, peak_mb() - started_mb, float(np.nansum(values))]))


def compare(path: Path, form: str, years: int) -> np.ndarray:
    """Seconds and megabytes, for Pumphouse and then for pandas."""
    if form == "market":
        write_market(path, years)
    else:
        write_record(path, form, years)
    commands = ([sys.executable, "-m", __name__, reader, str(path), form] for reader in READERS)
    results = np.array([json.loads(subprocess.check_output(command)) for command in commands])
    if not np.isclose(*results[:, 2], rtol=1e-12):
        raise SystemExit(f"the two readers disagree: {results}")
    return results[:, :2]


def reading() -> Rows:
    """Ten years of rows, beside pandas

    The *clean* file has a row of time, inflow and rain for each minute. The *German* one has
    semicolons, decimal commas, day-first dates and `Bad` markers. The *market* one has quoted
    quarter-hour spans on a clock that changes. pandas is told the form, and Pumphouse works it out.
    Memory is what the reading adds. The last two columns set ten years against one.
    """
    with tempfile.TemporaryDirectory() as folder:
        path = Path(folder) / "record.csv"
        for form in (*FORMS, "market"):
            short, long = (compare(path, form, years) for years in (1, 10))
            time_growth, memory_growth = long[0] / short[0]
            yield {
                "Form": form,
                "File, MB": round(path.stat().st_size / 1e6),
                "Pumphouse, s": round(long[0, 0], 1),
                "pandas, s": round(long[1, 0], 1),
                "Pumphouse, MB": round(long[0, 1]),
                "pandas, MB": round(long[1, 1]),
                "Growth in time": round(time_growth, 1),
                "Growth in memory": round(memory_growth, 1),
            }


PARTS = (reading,)

if __name__ == "__main__":
    measure(sys.argv[1], Path(sys.argv[2]), sys.argv[3])
