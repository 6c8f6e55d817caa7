"""Calendar arithmetic on whole seconds since 1970, the same on every port."""

HOUR_S = 3600
DAY_S = 86400
EARLIEST_UTC_S = 1_672_531_200  # 2023. Boards wake in 2021 or before, so an earlier clock is unset


def weekday(local_s: int) -> int:
    """Monday is 0."""
    return (local_s // DAY_S + 3) % 7


def month_day(local_s: int) -> int:
    """The date as month * 100 + day, for the years 1901 to 2099."""
    days = (local_s // DAY_S + 671) % 1461  # since a 1 March that follows a leap day
    in_year = days - 365 * min(days // 365, 3)
    month = (5 * in_year + 2) // 153
    day = in_year - (153 * month + 2) // 5 + 1
    return ((month + 2) % 12 + 1) * 100 + day


class Zone:
    """The station's clock: `changes` lists [from_utc_s, offset_s] in order of time."""

    def __init__(self, changes: list) -> None:
        self._changes = changes
        self._index = 0

    def local_s(self, utc_s: int) -> int:
        changes = self._changes
        if not changes:
            return utc_s
        index = self._index
        while index and changes[index][0] > utc_s:
            index -= 1
        while index + 1 < len(changes) and changes[index + 1][0] <= utc_s:
            index += 1
        self._index = index
        return utc_s + changes[index][1]
