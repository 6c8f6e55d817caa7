from pumphouse_host import terminal
from pumphouse_host.fleet.summary import MOST_ROWS, headline, plain, summarise
from pumphouse_host.fleet.visits import Fleet

__all__ = ["MOST_ROWS", "headline", "plain", "show"]


def show(fleet: Fleet, everything: bool = False) -> None:
    terminal.show(summarise(fleet, everything))
