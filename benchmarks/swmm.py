"""With SWMM as the plant"""

import tempfile
from pathlib import Path

from benchmarks.results import Rows
from pumphouse_host.swmm.job import Job
from pumphouse_host.swmm.study import run_study
from testbed.records import ROOT, record

SEWER = ROOT / "examples/swmm/storage-sewer.inp"
STATION = SEWER.with_suffix(".toml")


def _both(label: str, job: Job) -> Rows:
    with tempfile.TemporaryDirectory() as folder:
        ours = run_study(job, Path(folder)).figures
    alarms = ", ".join(sorted({f"`{alarm['alarm']}`" for alarm in ours["alarms"]}))
    for name, run in (("Pumphouse", ours), ("its own", ours["own_controls"])):
        yield {
            "Model": label,
            "Control": name,
            "Spilled, m³": round(run["overflow_m3"]),
            "Starts": run["starts"],
            "Highest level, m": round(run["highest_level_m"], 2),
            "Cost with starts": round(run["total_cost"]) if run["priced"] else None,
            "Alarms": alarms if run is ours else None,
        }


def models() -> Rows:
    """Beside each model's own controls

    The storage sewer is the invented example, over seven days, with two seeds for the sensor's
    noise. With twice the catchment, its storm outruns both pumps. Example3 and extran10 run with
    derived stations and no tariff. There is no rain forecast. The extra starts are a
    [known weakness](limits.md#known-weaknesses).
    """
    public = record("swmm/Example3.inp"), record("swmm/extran10.inp")
    for seed in range(2):
        yield from _both(f"Storage sewer, seed {seed}", Job(SEWER, STATION, seed=seed))
    with tempfile.TemporaryDirectory() as folder:
        stormy = Path(folder) / "stormy.inp"
        stormy.write_text(SEWER.read_text().replace("Inlet   25 ", "Inlet   50 "))
        yield from _both("The same, twice the catchment", Job(stormy, STATION))
    yield from _both("Example3, 3 days", Job(public[0], extra_days=2))
    yield from _both("extran10", Job(public[1]))


PARTS = (models,)
