"""Gives a tank's controller the parts that its settings use."""

from pumphouse.tank.demand import Demand
from pumphouse.tank.dry_source import DrySource
from pumphouse.tank.ledger import Ledger
from pumphouse.tank.reserve import Reserve
from pumphouse.tank.vote import TankVote

TYPE_CHECKING = False
if TYPE_CHECKING:
    from pumphouse.controller import Controller


def fit_tank(controller: "Controller") -> None:
    settings, parts, vote = controller.settings, controller.parts, controller.vote
    assert isinstance(vote, TankVote)
    rules = settings.tank or {}
    if "silent_between" in rules or "friction_mm" in rules or "source_mm" in rules:
        from pumphouse.tank.gauge import Gauge

        controller.gauge = Gauge(settings, controller.combos, controller.pumping, controller.guard)
    reserve = Reserve(controller, vote)
    ledger, dry_source = Ledger(controller, reserve), DrySource(controller, vote)
    demand = Demand(controller, vote, reserve, dry_source)
    parts += [reserve, ledger]
    if "max_age_s" in rules or "deep_cycle_s" in rules:
        from pumphouse.tank.turnover import Turnover

        parts.append(Turnover(controller, reserve, ledger))
    parts.append(demand)
    if "source_mm" in rules or settings.may_read("suction_dry"):
        from pumphouse.tank.weak_source import WeakSource

        parts.append(WeakSource(controller, reserve, demand))
    parts.append(dry_source)
    if "day_m3" in rules or "year_m3" in rules:
        from pumphouse.tank.licence import Licence

        parts.append(Licence(controller, reserve, ledger))
    controller.pilot.limits += parts
