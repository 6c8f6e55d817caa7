"""One study, run in a process of its own, so that a crash inside SWMM still gets a message."""

import multiprocessing
import tempfile
from concurrent.futures import ProcessPoolExecutor
from concurrent.futures.process import BrokenProcessPool
from dataclasses import dataclass, field
from pathlib import Path

from pumphouse_host.errors import InputError


@dataclass(frozen=True)
class Job:
    model: Path
    station: Path | None = None
    well: str | None = None
    pumps: list[str] = field(default_factory=list)
    reliefs: list[str] = field(default_factory=list)
    gauge: str | None = None
    floor_level_m: float | None = None
    extra_days: float = 0
    objective: str | None = None
    planner: str | None = None
    noise_mm: float | None = None
    seed: int = 0
    tick_s: int | None = None


@dataclass(frozen=True)
class Answer:
    figures: dict  # what --json prints
    warnings: list[str]
    station_toml: str | None  # if it was derived


def run_apart(job: Job) -> Answer:
    context = multiprocessing.get_context("spawn")
    with (
        tempfile.TemporaryDirectory(prefix="pumphouse-swmm-") as folder,
        ProcessPoolExecutor(1, context) as pool,
    ):
        try:
            answer = pool.submit(_work, job, Path(folder)).result()
        except BrokenProcessPool as error:
            remedy = "Check that the model runs in SWMM 5.2."
            raise InputError(job.model, "SWMM crashed on it", remedy) from error
    if isinstance(answer, Answer):
        return answer
    raise InputError(*answer)


def _work(job: Job, folder: Path) -> Answer | tuple[str, str, str, str]:
    from pumphouse_host.swmm.study import run_study

    try:
        return run_study(job, folder)
    except InputError as error:  # which does not survive pickling
        return error.source, error.cause, error.remedy, error.place
