"""The firmware against SWMM, beside each model's own controls."""

import tempfile
import time
from collections import Counter
from pathlib import Path

from pumphouse_host.swmm.job import Job
from pumphouse_host.swmm.study import run_study

ROOT = Path(__file__).parents[1]
PUBLIC = ROOT.parent / "shared/data/swmm"
SEWER = ROOT / "examples/swmm/storage-sewer.inp"
STATION = SEWER.with_suffix(".toml")


def show(label: str, job: Job) -> None:
    began = time.process_time()
    with tempfile.TemporaryDirectory() as folder:
        ours = run_study(job, Path(folder)).figures
    print(
        f"{label}: {ours['days']:g} days, {ours['planned_h']:.0f} h planned, "
        f"CPU {time.process_time() - began:.0f} s"
    )
    for name, run in (("Pumphouse", ours), ("own", ours["own_controls"])):
        print(
            f"  {name:9} starts {run['starts']:4}  overflow {run['overflow_m3']:6.1f} m³  "
            f"level {run['lowest_level_m']:.2f} to {run['highest_level_m']:.2f} m  "
            f"{run['energy_kwh']:7.1f} kWh  cost with starts {run['total_cost']:6.1f}"
        )
    print(f"  alarms {dict(Counter(alarm['alarm'] for alarm in ours['alarms']))}", flush=True)


def main() -> None:
    for seed in range(4):
        show(f"Storage sewer, seed {seed}", Job(SEWER, STATION, seed=seed))
    with tempfile.TemporaryDirectory() as folder:
        stormy = Path(folder) / "stormy.inp"
        stormy.write_text(SEWER.read_text().replace("Inlet   25 ", "Inlet   50 "))
        show("Storage sewer, twice the catchment", Job(stormy, STATION))
    if not PUBLIC.is_dir():
        raise SystemExit("Cannot run: the public reference data is not beside this checkout.")
    show("Example3", Job(PUBLIC / "Example3.inp", extra_days=2))
    show("extran10", Job(PUBLIC / "extran10.inp"))


if __name__ == "__main__":
    main()
