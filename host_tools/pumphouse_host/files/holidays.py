"""Public holidays, from the `holidays` library."""

import datetime
import warnings
from collections.abc import Iterable

from pumphouse_host.files.settings import SettingError

BOARD_YEARS = 12
_EPOCH = datetime.date(1970, 1, 1)


def check_place(place: str) -> str:
    """A country's code, then perhaps a hyphen and a subdivision's: US, or US-CA."""
    import holidays

    country, _, part = (word.strip() for word in place.partition("-"))
    known = holidays.list_supported_countries()
    if country.upper() not in known:
        remedy = 'Write an ISO code, such as "DK", or "US-CA" for a part of a country.'
        raise SettingError("", f"no holidays are known for {country!r:.40}", remedy)
    parts = {each.upper(): each for each in known[country.upper()]}
    if part and part.upper() not in parts:
        remedy = (
            f"Its parts are {', '.join(parts.values())}." if parts else "Give only the country."
        )
        raise SettingError("", f"{country.upper()} has no part {part!r:.40}", remedy)
    return f"{country.upper()}-{parts[part.upper()]}" if part else country.upper()


def holiday_days(
    place: str | None, dates: Iterable[datetime.date], span_s: tuple[int, int] | None
) -> list[int]:
    """As days since 1970: in the years of `span_s`, or else in the coming years."""
    first = datetime.date.today().year
    years = range(first, first + BOARD_YEARS)
    if span_s is not None:  # with a margin for the zone, and for a plan's last day
        begins, ends = (_EPOCH + datetime.timedelta(int(at_s) // 86400) for at_s in span_s)
        margin = datetime.timedelta(2)
        years = range((begins - margin).year, (ends + margin).year + 1)
    found = set(dates)
    if place:
        import holidays

        country, _, part = place.partition("-")
        with warnings.catch_warnings():
            warnings.simplefilter("ignore")  # of years that a lunar calendar does not reach
            found |= set(holidays.country_holidays(country, subdiv=part or None, years=years))
    return sorted((day - _EPOCH).days for day in found if day.year in years and day.weekday() != 6)
