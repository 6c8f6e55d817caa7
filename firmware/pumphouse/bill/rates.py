"""What a billing period costs, given its energy and its peaks. The board and the desk share this.

`Settings.bill` holds what a price for each kWh cannot say. Every key may be absent.

    day        the day of the month on which a billing period begins, 1 to 28
    holidays   days since 1970 on the station's clock. Each counts as a Sunday
    demand     a list of charges, each with:
      name       for people
      spans      when it measures: [months, days, from second, until second], within one day
      window_s   the peak is the highest mean over such windows, which divide an hour
      tiers      [months, ladder] pairs. The first that holds the period's month prices its peak
      ratchet    [a share for each month, periods to look back, the months that count]
    ladders    energy tiers: [per day, per kW, ladder]. The two flags multiply its bounds by the
               period's days and by its highest kW. Its prices are added to the tariff's. The third
               item of a tariff's step says which applies; with none, or no tariff, the first does
    fixed      [for each period, for each day]
    minimum    the same, for the least that a period costs
    fees, tax  what is added to a day-ahead price, shaped like a tariff, and then a share on top
    other      kW of other load on the meter, shaped like a tariff
    solar      the same for generation, and `export` is what a kWh sent to the grid earns

Months and days are bits, from January and from Monday. A ladder is [from amount, price] pairs.
A period is numbered 12 * year + month - 1, by the month in which it begins.
"""

from pumphouse.station.calendar import DAY_S, month_day, weekday

WINDOW_S = 900  # of the highest kW, where no charge says otherwise


def period_at(bill: dict, local_s: int) -> int:
    month, day = divmod(month_day(local_s), 100)
    year = 1970 + (4 * (local_s // DAY_S) + 2) // 1461
    return 12 * year + month - 1 - (day < bill.get("day", 1))


def first_day(bill: dict, period: int) -> int:
    """Since 1970, for the years 1901 to 2099."""
    year, month = divmod(period - 2, 12)  # a year that begins in March ends with its leap day
    return 1461 * (year - 1968) // 4 + (153 * month + 2) // 5 - 672 + bill.get("day", 1)


def month_of(bill: dict, period: int) -> int:
    """The month that holds most of a period. January is 0."""
    return (period + (bill.get("day", 1) > 16)) % 12


def is_holiday(bill: dict, local_s: int) -> bool:
    return local_s // DAY_S in bill.get("holidays", ())


def measuring(bill: dict, local_s: int, any_month: bool = False) -> int:
    """A bit for each demand charge that measures at this time. A period has one month."""
    month = 0xFFF if any_month else 1 << month_of(bill, period_at(bill, local_s))
    day = 1 << (6 if is_holiday(bill, local_s) else weekday(local_s))
    second, found = local_s % DAY_S, 0
    for index, charge in enumerate(bill.get("demand", ())):
        for months, days, from_s, until_s in charge["spans"]:
            if months & month and days & day and from_s <= second < until_s:
                found |= 1 << index
    return found


def climb(ladder: list, amount: float, scale: float = 1.0) -> float:
    """What an amount costs, each part of it at its own tier's price."""
    cost = 0.0
    for tier in range(len(ladder) - 1, -1, -1):
        bound, price = ladder[tier]
        if amount > bound * scale:
            cost += (amount - bound * scale) * price
            amount = bound * scale
    return cost


def ratchet_kw(bill: dict, charge: dict, period: int, past_kw: list) -> float:
    """The least that is billed. `past_kw` are its peaks in the periods before, the latest first."""
    if not charge.get("ratchet"):
        return 0.0
    shares, back, months = charge["ratchet"]
    counted = [
        peak_kw
        for ago, peak_kw in enumerate(past_kw[:back])
        if months >> month_of(bill, period - 1 - ago) & 1
    ]
    return shares[month_of(bill, period)] * max(counted or [0.0])


def demand_cost(bill: dict, charge: dict, period: int, billed_kw: float) -> float:
    for months, ladder in charge["tiers"]:
        if months >> month_of(bill, period) & 1:
            return climb(ladder, billed_kw)
    return 0.0


def ladder_scale(tiers: list, days: float, highest_kw: float) -> float:
    return (days if tiers[0] else 1.0) * (highest_kw if tiers[1] else 1.0)


def tier_cost(bill: dict, ladder_kwh: list, days: float, highest_kw: float) -> float:
    """What tiers add. The period's whole energy climbs each ladder, which then takes its share."""
    total_kwh, cost = sum(ladder_kwh), 0.0
    for tiers, kwh in zip(bill.get("ladders", ()), ladder_kwh):
        if kwh > 0:
            scale = ladder_scale(tiers, days, highest_kw)
            cost += climb(tiers[2], total_kwh, scale) * kwh / total_kwh
    return cost


def fixed_cost(bill: dict, days: float, other_costs: float) -> float:
    """The standing charges, and whatever brings the period up to its minimum."""
    each, daily = bill.get("fixed", (0.0, 0.0))
    cost = each + daily * days
    if "minimum" in bill:
        each, daily = bill["minimum"]
        cost = max(cost, each + daily * days - other_costs)
    return cost
