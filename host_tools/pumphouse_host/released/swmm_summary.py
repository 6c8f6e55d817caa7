from pumphouse_host import terminal
from pumphouse_host.swmm.comparison import summarise
from pumphouse_host.swmm.request import Answer


def print_summary(answer: Answer) -> None:
    terminal.show(summarise(answer))
