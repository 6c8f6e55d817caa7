"""What a study is asked, and what it answers. Both pass between processes."""

from dataclasses import dataclass, field
from pathlib import Path

from pumphouse_host.units.style import METRIC, Style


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
    control: str = "plan"
    faults: list[str] = field(default_factory=list)


@dataclass(frozen=True)
class Answer:
    figures: dict
    warnings: list[str]
    station_toml: str | None  # if it was derived
    levels: list[list[tuple[int, float]]] = field(default_factory=list)  # ours, then the model's
    style: Style = METRIC
