"""Time and memory to read one-minute rows, beside pandas on the same files.

pandas is told the separator, the decimal mark and the date format; Pumphouse is told nothing.
"""

import json
import resource
import subprocess
import sys
import tempfile
import time
from pathlib import Path

import numpy as np

DAY_ROWS = 1440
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


def measure(reader: str, path: Path, form: str) -> None:
    """Runs in a process of its own, so that the peak memory is this reader's."""
    if reader == "Pumphouse":
        from pumphouse_host.tables.series import read_series

        started_s = time.process_time()
        flows = read_series(path).flow_m3h
    else:
        import pandas as pd

        started_s = time.process_time()
        how = FORMS[form]
        frame = pd.read_csv(path, sep=how["sep"], decimal=how["decimal"], na_values=["Bad"])
        frame["time"] = pd.to_datetime(frame["time"], format=how["dates"])
        flows = frame["inflow_m3h"].to_numpy()
    spent_s = time.process_time() - started_s
    peak_mb = resource.getrusage(resource.RUSAGE_SELF).ru_maxrss / 1000
    print(json.dumps([spent_s, peak_mb, float(np.nansum(flows))]))


def main() -> None:
    print(f"{'form':8}{'years':>6}{'file MB':>9}{'reader':>11}{'CPU s':>8}{'peak MB':>9}")
    with tempfile.TemporaryDirectory() as folder:
        path = Path(folder) / "record.csv"
        for form in FORMS:
            for years in (1, 10):
                write_record(path, form, years)
                totals = []
                for reader in ("Pumphouse", "pandas"):
                    command = [sys.executable, "-m", "benchmarks.tables", reader, str(path), form]
                    spent_s, peak_mb, total = json.loads(subprocess.check_output(command))
                    totals.append(total)
                    size_mb = path.stat().st_size / 1e6
                    print(
                        f"{form:8}{years:6}{size_mb:9.0f}{reader:>11}{spent_s:8.1f}{peak_mb:9.0f}"
                    )
                if not np.isclose(*totals, rtol=1e-12):
                    raise SystemExit(f"the two readers disagree: {totals}")


if __name__ == "__main__":
    if len(sys.argv) > 1:
        measure(sys.argv[1], Path(sys.argv[2]), sys.argv[3])
    else:
        main()
