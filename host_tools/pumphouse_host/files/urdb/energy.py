"""A record's prices for a kWh, as seasons and ladders of tiers."""

from calendar import monthrange
from itertools import groupby

from pumphouse_host.files.urdb.fields import Fields, says_something

# Whether a tier's bound is for each day, and for each kW.
_SCALES = {"kwh": [0, 0], "kwhdaily": [1, 0], "kwh/kw": [0, 1], "kwh/kwdaily": [1, 1]}


def energy_rates(fields: Fields, left_out: list[str]) -> tuple[list, list]:
    """Seasons as `tariff_step` takes them, and the bill's `ladders`."""
    structure = fields.structure("energyratestructure")
    if not says_something([price for tiers, _ in structure for _, price in tiers]):
        raise fields.error("energyratestructure", "it holds no rates")
    schedules = fields.schedules("energy", len(structure))
    ladders: list = []
    prices = {}
    for period in sorted({each for month in schedules for day in month for each in day}):
        ladder = _ladder(*structure[period], left_out)
        if ladder not in ladders:
            ladders.append(ladder)
        index = ladders.index(ladder)
        prices[period] = [structure[period][0][0][1], *([index] if index else [])]
    weeks = [[_steps([prices[each] for each in day]) for day in month] for month in schedules]
    return _seasons(weeks), ladders if any(len(ladder[2]) > 1 for ladder in ladders) else []


def _ladder(tiers: list, unit: str, left_out: list[str]) -> list:
    scales = _SCALES.get(unit.lower().replace(" ", "") or "kwh")
    if len(tiers) > 1 and scales is None:
        left_out.append(f"energy tiers in {unit!r:.30}, so the first tier's price counts")
    if len(tiers) == 1 or scales is None:
        return [0, 0, [[0.0, 0.0]]]
    return [*scales, [[bound, round(price - tiers[0][1], 10)] for bound, price in tiers]]


def _steps(hours: list[list]) -> list:
    return [[3600 * at, *each] for at, each in enumerate(hours) if not at or each != hours[at - 1]]


def _seasons(weeks: list) -> list:
    """The week that comes round most often needs no dates."""
    runs = [(week, list(months)) for week, months in groupby(range(1, 13), lambda m: weeks[m - 1])]
    usual = max(weeks, key=[week for week, _ in runs].count)
    dated = [
        [100 * months[0] + 1, 100 * months[-1] + monthrange(2000, months[-1])[1], *week]
        for week, months in runs
        if week != usual
    ]
    return [*dated, [101, 1231, *usual]]
