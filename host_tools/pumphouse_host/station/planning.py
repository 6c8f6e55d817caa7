"""The `[objective]`, `[planner]` and `[forecast]` tables."""

from typing import Annotated, Any, Literal

from pydantic import BeforeValidator, Field

from pumphouse.plan.objective import TERMS
from pumphouse_host.files.settings import Section, SettingError

OBJECTIVES = (*TERMS, "weighted")
Weight = Annotated[float, Field(ge=0, le=1e9)]


def objective_name(text: Any) -> str:
    name = str(text).strip().lower().replace("-", "_")
    if name not in OBJECTIVES:
        raise SettingError("", f"{text!r:.40} is no objective", f"Use {', '.join(OBJECTIVES)}.")
    return name


class Weights(Section):
    starts: Weight = 0
    switches: Weight = 0
    energy: Weight = 0
    cost: Weight = 0
    fuel: Weight = 0
    flow_change: Weight = 0
    run_time: Weight = 0
    specific_energy: Weight = 0


class Objective(Section):
    minimise: Annotated[str, BeforeValidator(objective_name)] | None = None
    start_cost: Weight = 0
    pump: str | None = None  # whose run time counts
    weights: Weights | None = None


class Planner(Section):
    method: Literal["auto", "qrs", "dp"] = "auto"
    target_level_m: float | None = None
    min_segment_s: int | None = Field(None, ge=0, le=86_400)
    max_switches: int = Field(10, ge=1, le=64)
    error_margin: float | None = Field(None, ge=0, le=5)
    replan_pct: float = Field(2, gt=0, le=100)
    bins: int | None = Field(None, ge=16, le=1000)


class Forecast(Section):
    model: Literal["adaptive", "case1", "case2"] = "adaptive"
    rain_forecast: bool = False
