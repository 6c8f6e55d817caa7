"""Time-of-use prices."""

from pumphouse.station.calendar import DAY_S, month_day, weekday


def tariff_price(seasons: list, local_s: int) -> float:
    return tariff_step(seasons, local_s)[1]


def tariff_step(seasons: list, local_s: int, holiday: bool = False) -> list:
    """The first season that holds the date counts; the last holds all year.

    A season is [first month_day, last month_day, weekday steps, weekend steps], and a step is
    [second of the day, price of a kWh].
    """
    date = month_day(local_s) if len(seasons) > 1 else 101
    for season in seasons:
        first, last = season[0], season[1]
        if (first <= date <= last) if first <= last else (date >= first or date <= last):
            break
    steps = season[3] if holiday or weekday(local_s) >= 5 else season[2]
    second = local_s % DAY_S
    found = steps[-1]  # the day's last step runs on past midnight
    for step in steps:
        if step[0] > second:
            break
        found = step
    return found
