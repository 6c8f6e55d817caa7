"""Gives a controller what its bill needs."""

from pumphouse.bill.books import Books
from pumphouse.bill.site import SitePrices
from pumphouse.bill.supply import Supply
from pumphouse.station.calendar import Zone

TYPE_CHECKING = False
if TYPE_CHECKING:
    from pumphouse.controller import Controller


def fit_bill(controller: "Controller") -> None:
    settings, pilot, powers_kw = controller.settings, controller.pilot, controller.combos.power_kw
    bill, weight = settings.bill or {}, settings.weights.get("cost")
    prices = SitePrices(settings.tariff, Zone(settings.zone), bill, powers_kw[1])
    controller.prices = pilot.prices = prices
    supply = Supply(prices, controller.pumping, max(powers_kw))
    books = Books(controller, prices, supply)
    parts: list = [books]
    if settings.planner == "dp" and weight and (books.charges or prices.has_solar):
        from pumphouse.peak.steps import Steps

        pilot.problem.site = steps = Steps(pilot.problem, prices, pilot.combos.power_kw, weight)
        if books.charges:
            from pumphouse.peak.caps import Caps

            steps.caps = caps = Caps(controller, books, supply, steps, prices)
            parts += [caps, caps.window]
    controller.parts[:0] = parts  # first, so that every other rule overrules a charge
