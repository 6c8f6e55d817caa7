"""Times as written to elapsed time, across zones and clock changes."""

import datetime
import re
import zoneinfo
from collections.abc import Iterator, Sequence
from functools import lru_cache
from itertools import pairwise

import numpy as np

from pumphouse_host.errors import ParameterError, argument
from pumphouse_host.tables.text.stamps import NO_OFFSET, ZONE_HOURS
from pumphouse_host.tables.times.clock import Clock, spell_time
from pumphouse_host.tables.times.dates import Refusal

_DAY_S = 86400
# Between them, these change their clocks when nearly everyone else does.
CHANGING_ZONES = [
    *("Europe/Berlin", "Europe/London", "Europe/Helsinki", "America/New_York", "Australia/Sydney"),
    *("Pacific/Auckland", "America/Santiago", "Asia/Jerusalem", "Africa/Cairo"),
    *("America/Mexico_City", "America/Sao_Paulo"),
]
_ZONES_BY_ABBREVIATIONS = {
    "cet|cest|mez/mesz|mesz": "CET",
    "eet|eest": "EET",
    "gmt/bst|bst|wet": "Europe/London",
    "est/edt": "America/New_York",
    "cst/cdt": "America/Chicago",
    "mst/mdt": "America/Denver",
    "pst/pdt": "America/Los_Angeles",
    "aest/aedt": "Australia/Sydney",
}
_FIXED = re.compile(r"(?i)(?:utc|gmt)? ?([-+])(0?[0-9]|1[0-4])(?::?([0-5][0-9]))?")


@lru_cache(maxsize=64)
def find_zone(name: str) -> datetime.tzinfo | None:
    if match := _FIXED.fullmatch(name.strip()):
        span = datetime.timedelta(hours=int(match[2]), minutes=int(match[3] or 0))
        return datetime.timezone(-span if match[1] == "-" else span)
    if name.lower() in ZONE_HOURS and name.lower() not in ("cet", "eet", "wet"):
        return datetime.timezone(datetime.timedelta(hours=ZONE_HOURS[name.lower()]))
    for spelling in (name, name.title(), name.upper()):
        try:
            return zoneinfo.ZoneInfo(spelling)
        except (zoneinfo.ZoneInfoNotFoundError, ValueError, OSError):
            continue
    return None


def zone_named_in(text: str) -> str | None:
    """The zone in a heading such as "Date Time, GMT-04:00"."""
    text = re.sub(r"(?i)(?:utc|gmt)[ _]?offset", "", text.replace("\u2212", "-"))
    if re.search(r"\((?:UTC|GMT)[-+][0-9:]{5}\) [A-Z][a-z]", text):
        return None  # Windows' "(UTC+01:00) Amsterdam, Berlin" gives only the winter's offset
    if match := re.search(r"(?i)(?:utc|gmt) ?[-+][0-9]{1,2}(?::?[0-9]{2})?", text):
        return match[0].upper() if find_zone(match[0]) else None
    if re.search(r"(?i)(?:utc|gmt) ?[0-9]", text):  # east or west?
        return None
    for name in re.findall(r"[A-Z][a-z]+/[A-Z][A-Za-z_/]+", text):
        if find_zone(name):
            return name
    # A zone may be glued to its heading, as in HourUTC, CETTime or hourutc.
    text = re.sub(r"(?<=[a-z])(?=[A-Z]{3})|(?<=[A-Z]{3})(?=[A-Z][a-z])", " ", text)
    text = re.sub(r"(?i)(?<![a-z])(utc|gmt)|(utc|gmt)(?![a-z])", r" \g<0> ", text)
    tokens = "/".join(re.findall("[a-z]+", text.lower()))
    for abbreviations, name in _ZONES_BY_ABBREVIATIONS.items():
        if re.search(rf"\b(?:{abbreviations})\b", tokens):
            return name
    known = (each for each in tokens.split("/") if each in ZONE_HOURS and each not in ("z", "west"))
    return next(known, "").upper() or None


def zone_offsets(name: str, first_s: int, last_s: int) -> list[list[int]]:
    """[from_utc_s, offset_s] from a little before the record to a little after it."""
    zone = find_zone(name)
    if zone is None:
        raise ParameterError("zone", f"{name!r} is unknown", "Write Europe/Rome, UTC or UTC+01:00.")
    epoch = datetime.datetime.fromtimestamp(0, datetime.UTC)

    def offset_at(utc_s: int) -> int:
        span = (epoch + datetime.timedelta(seconds=utc_s)).astimezone(zone).utcoffset()
        return int(span.total_seconds()) if span else 0

    start_s = first_s - 2 * _DAY_S
    offsets = [[start_s, offset_at(start_s)]]
    for high in range(start_s + 7 * _DAY_S, last_s + 10 * _DAY_S, 7 * _DAY_S):
        if offset_at(high) != offsets[-1][1]:
            low = high - 7 * _DAY_S
            while high - low > 1:
                middle = (low + high) // 2
                low, high = (middle, high) if offset_at(middle) == offsets[-1][1] else (low, middle)
            offsets.append([high, offset_at(high)])
    return offsets


def spell_offset(offset_s: int) -> str:
    hours, minutes = divmod(abs(offset_s) // 60, 60)
    return f"UTC{'-' if offset_s < 0 else '+'}{hours:02}:{minutes:02}" if offset_s else "UTC"


def winter_time(name: str, near_s: int) -> str:
    """The zone's offset without summer time, as the name of a zone."""
    offsets = zone_offsets(name, near_s - 366 * _DAY_S, near_s)
    return spell_offset(min(offset_s for _, offset_s in offsets))


def is_fixed(name: str) -> bool:
    return isinstance(find_zone(name), datetime.timezone)


def same_times(one: str, other: str, wall_s: np.ndarray) -> bool:
    """Whether two zones agree throughout a record."""
    span = int(wall_s.min()), int(wall_s.max())
    return zone_offsets(one, *span) == zone_offsets(other, *span)


def clock_changes(zones: Sequence[str], wall_s: np.ndarray) -> Iterator[tuple[int, int, bool]]:
    """The wall times between which each change near `wall_s` lies, and whether it is forward."""
    for name in zones if len(wall_s) else ():
        offsets = zone_offsets(name, int(wall_s.min()), int(wall_s.max()))
        for (_, old_s), (since_s, new_s) in pairwise(offsets):
            yield since_s + min(old_s, new_s), since_s + max(old_s, new_s), new_s > old_s


def blanks_in_skipped_hours(
    wall_s: np.ndarray, blank: np.ndarray, zones: Sequence[str], sure: bool
) -> np.ndarray:
    """Tables with 24 rows in every day leave the hour that never came blank.

    Unless the zone is `sure`, the hours on either side must have readings. Otherwise it may be a
    logger that keeps winter time, and was out of order that night.
    """
    found = np.zeros(len(wall_s), bool)
    early_s = wall_s[blank]
    early_s = early_s[early_s % _DAY_S < 4 * 3600]
    if not len(early_s):
        return found
    order = np.argsort(wall_s, kind="stable")
    sorted_s = wall_s[order]
    for low_s, high_s, forward in clock_changes(zones, early_s):
        cuts = np.searchsorted(sorted_s, [low_s - 3600, low_s, high_s, high_s + 3600])
        before, inside, after = (order[begin:end] for begin, end in pairwise(cuts))
        alone = not blank[before].all() and not blank[after].all()
        if forward and blank[inside].all() and (sure or alone):
            found[inside] = True
    return found


def elapsed_seconds(
    wall_s: np.ndarray,
    offset_s: np.ndarray,
    given: str | None,
    headed: str | None,
    station: str | None,
    refuse: Refusal,
    notes: list[str],
    strict: bool = False,
) -> tuple[np.ndarray, Clock]:
    """The file's zone is in its cells, else `given`, else in its heading, else the station's.

    Rows in a skipped hour mean a logger on winter time, unless the zone is `given` or `strict`.
    """
    span = int(wall_s.min()), int(wall_s.max())
    written = offset_s != NO_OFFSET
    if written.all():
        offset_s = _without_stray_offsets(wall_s, offset_s, notes)
        time_s = wall_s - offset_s
        changes = np.flatnonzero(np.diff(offset_s, prepend=NO_OFFSET))
        changes = changes[np.argsort(time_s[changes], kind="stable")]
        offsets = [[int(time_s[row]), int(offset_s[row])] for row in changes]
        clock = Clock(offsets, True, "as written in each row")
        station = station or given
    elif written.any() and not (given or headed or station):
        row = int(np.argmax(written != written[0]))
        remedy = "Write them all alike, or give `zone`."
        raise refuse(row, "some times have a zone and some have none", remedy)
    elif name := given or headed or station:
        offsets = zone_offsets(name, *span)
        time_s, misfit, _ = _localise(wall_s, offsets)
        if misfit is not None and (given or strict or written.any()):
            cause = f"{spell_time(wall_s[misfit])} never came in {name}: the clocks skipped it"
            winter = argument("zone", winter_time(name, int(wall_s[misfit])))
            remedy = f"If the file keeps one time all year, give it, such as {winter}."
            raise refuse(misfit, cause, remedy)
        if misfit is not None:
            winter_s = min(offset for _, offset in offsets)
            time_s, offsets = wall_s - winter_s, [[span[0] - _DAY_S, winter_s]]
            notes.append(
                f"The times run straight through a clock change of {name}, so they were read as "
                "its winter time. `zone` says otherwise."
            )
        if written.any():  # near a clock change, where the time alone would be unclear
            rows = np.flatnonzero(written)
            time_s[rows] = wall_s[rows] - offset_s[rows]
            for row in rows[Clock(offsets).wall_s(time_s[rows]) != wall_s[rows]][:1]:
                cause = f"some times have a zone and some have none, and this one is not in {name}"
                raise refuse(row, cause, "Write them all alike, or give `zone`.")
        clock = Clock(offsets, True, name)
    else:
        return _without_zone(wall_s, span, notes)
    return time_s, Clock(zone_offsets(station, *span), True, station) if station else clock


def _without_stray_offsets(
    wall_s: np.ndarray, offset_s: np.ndarray, notes: list[str]
) -> np.ndarray:
    """No clock changes and changes back within a day, least of all while its times run evenly."""
    seams = np.flatnonzero(np.diff(offset_s)) + 1
    begin, end = seams[:-1], seams[1:]
    steps_s = wall_s[begin] - wall_s[begin - 1]
    stray = (offset_s[begin - 1] == offset_s[end]) & (wall_s[end] - wall_s[begin] < _DAY_S)
    stray &= (steps_s > 0) & (wall_s[end] - wall_s[begin] == steps_s * (end - begin))
    stray &= np.abs(offset_s[begin] - offset_s[end]) >= steps_s
    if not stray.any():
        return offset_s
    notes.append(
        "Offsets from UTC that would put a few rows out of order were read as that of the rows "
        f"around them, the first at {spell_time(wall_s[begin[stray][0]])}."
    )
    offset_s = offset_s.copy()
    for first, after in zip(begin[stray].tolist(), end[stray].tolist(), strict=True):
        offset_s[first:after] = offset_s[first - 1]
    return offset_s


def _without_zone(
    wall_s: np.ndarray, span: tuple[int, int], notes: list[str]
) -> tuple[np.ndarray, Clock]:
    """Finds clock changes from hours that are repeated or skipped just when some zone's are."""
    steps_s = np.diff(wall_s)
    best, most = (wall_s, Clock()), 0
    if not len(steps_s) or not ((steps_s <= 0) | (steps_s == 3600 + np.median(steps_s))).any():
        return best
    for name in CHANGING_ZONES:
        offsets = zone_offsets(name, *span)
        time_s, misfit, seen = _localise(wall_s, offsets)
        if misfit is None and seen > most:
            # The zone's distance from UTC stays unknown, so time_s starts at the wall clock.
            base_s = int(wall_s[0] - time_s[0])
            shifted = [[since + base_s, offset - base_s] for since, offset in offsets]
            best, most = (time_s + base_s, Clock(shifted, False, "local, with clock changes")), seen
    if most:
        notes.append(
            f"The clock changes {'once' if most == 1 else f'{most} times'} for summer or winter "
            "time; the hour that is skipped or repeated was allowed for."
        )
    return best


def _localise(wall_s: np.ndarray, offsets: list[list[int]]) -> tuple[np.ndarray, int | None, int]:
    """UTC; the first row in a skipped hour, if any; and how many of the changes the rows show."""
    time_s = wall_s - offsets[0][1]
    if len(offsets) == 1:
        return time_s, None, 0
    if (np.diff(wall_s) < -_DAY_S).any():  # the newest day first, or exports joined out of order
        order = np.argsort(wall_s // _DAY_S, kind="stable")
        sorted_s, misfit, seen = _localise(wall_s[order], offsets)
        time_s[order] = sorted_s
        return time_s, None if misfit is None else int(order[misfit]), seen
    reached_s = np.maximum.accumulate(wall_s)
    shifts_s = np.zeros(len(wall_s) + 1, np.int32)
    seen = 0
    for (_, old_s), (since_s, new_s) in pairwise(offsets):
        low_s, high_s = sorted((since_s + old_s, since_s + new_s))
        begin, after = np.searchsorted(reached_s, [low_s, high_s])
        if new_s > old_s:
            # A logger that stamps the end of each step writes 02:00, and then 03:15.
            ends_step = after - begin == 1 and wall_s[begin] == low_s
            if after > begin and not (ends_step and high_s not in wall_s[after : after + 1]):
                return time_s, int(begin), 0
            if 1 < after < len(wall_s):
                before_s, across_s = np.diff(wall_s[after - 2 : after + 1])
                seen += across_s == before_s + new_s - old_s
        else:
            hour_s = wall_s[begin : np.searchsorted(reached_s, high_s, side="right")]
            steps_s = np.diff(hour_s)
            back = np.flatnonzero(steps_s < 0)
            twice = np.flatnonzero((steps_s == 0) & (hour_s[1:] < high_s))
            if len(back) == 1 and hour_s[back[0] + 1] >= low_s:
                after, seen = begin + back[0] + 1, seen + 1
            elif len(twice):  # hourly rows, or both passings sorted in together
                time_s[begin + twice + 1] += old_s - new_s
                seen += 1
        shifts_s[after] += new_s - old_s
    return time_s - np.cumsum(shifts_s[:-1]), None, int(seen)
