"""When each row of a `Body` starts, from its cells, its headings and the user's options."""

from dataclasses import replace

import numpy as np

from pumphouse_host.tables.options import TableOptions
from pumphouse_host.tables.structure.body import Body
from pumphouse_host.tables.structure.signals import Signals, usual_step_s
from pumphouse_host.tables.structure.stated_zone import keeps_winter_time, stated_zone
from pumphouse_host.tables.text.stamps import NO_OFFSET, Stamps
from pumphouse_host.tables.times.clock import Clock, spell_span
from pumphouse_host.tables.times.counted import (
    LETTERED,
    counted_from_one,
    in_repeated_hours,
    period_s,
)
from pumphouse_host.tables.times.dates import Refusal, wall_seconds
from pumphouse_host.tables.times.ends import look_like_ends, starts_of
from pumphouse_host.tables.times.zones import (
    CHANGING_ZONES,
    blanks_in_skipped_hours,
    elapsed_seconds,
    is_fixed,
    same_times,
    winter_time,
)


class Timing:
    """`station` is the zone to show times in; `presumed` is the file's, if it names none."""

    def __init__(
        self,
        body: Body,
        options: TableOptions,
        station: str | None,
        presumed: str | None,
        notes: list[str],
    ) -> None:
        self._time, self._options, self._notes = body.time, options, notes
        self._station, self._presumed = station, presumed
        self._headed = stated_zone(body.layout, body.time.columns)
        self._on_winter_time = keeps_winter_time(body.layout, body.time.columns)
        self._moved = body.time.spans  # whether the wall times are the rows' starts for certain

    def wall_s(
        self, stamps: Stamps, blank: np.ndarray, refuse: Refusal
    ) -> tuple[np.ndarray, np.ndarray]:
        """The times as written, and the blank rows that stand for times which never came."""
        order = self._options.date_order or self._time.date_order
        wall_s = wall_seconds(stamps, order, refuse, self._notes)
        local = self._presumed or self._station
        if self._on_winter_time and local and not self._headed:
            self._headed = winter_time(local, int(wall_s.max()))
        named = self._options.zone or self._headed
        zone = named or local
        zones = [zone] if zone else CHANGING_ZONES
        unreal = np.zeros(len(wall_s), bool)
        if self._time.counts:
            numbers = stamps.seconds % 86400  # a spreadsheet's day number is in the seconds too
            day_s, lettered = wall_s - numbers, numbers >= LETTERED
            wall_s, unreal = self._counted(day_s, numbers % LETTERED, blank, zones, refuse)
            wall_s[lettered] = in_repeated_hours(wall_s[lettered], zones)
        zoneless = blank & (stamps.offset_s == NO_OFFSET)
        unreal |= blanks_in_skipped_hours(wall_s, zoneless, zones, sure=bool(named))
        return wall_s, unreal

    def _counted(
        self,
        day_s: np.ndarray,
        numbers: np.ndarray,
        blank: np.ndarray,
        zones: list[str],
        refuse: Refusal,
    ) -> tuple[np.ndarray, np.ndarray]:
        counts, stamped = self._time.counts, self._options.stamped
        step_s = period_s(numbers, counts != "periods", refuse)
        whole_days = numbers.max() >= 24 or counts == "periods"
        said = stamped == "end" or (counts == "hour ends" and stamped != "start")
        if not said and (stamped == "start" or numbers.min() < 1 or not whole_days):
            for row in np.flatnonzero(numbers * step_s > 86400)[:1]:
                raise refuse(row, f"{numbers[row]} is no hour of a day", "Correct it.")
            self._moved = bool(numbers.min() == 0)
            return day_s + numbers * step_s, np.zeros(len(day_s), bool)
        if not said:
            self._notes.append(
                f"Each day's rows are numbered from 1, so 1 was read as the {spell_span(step_s)} "
                "from midnight. `stamped='start'` says otherwise."
            )
        self._moved = True
        return counted_from_one(day_s, numbers, step_s, blank, zones, refuse)

    def elapsed_s(
        self, wall_s: np.ndarray, offset_s: np.ndarray, of_prices: bool, refuse: Refusal
    ) -> tuple[np.ndarray, Clock]:
        given, headed, station = self._options.zone, self._headed, self._station
        in_cells = bool((offset_s != NO_OFFSET).all())
        if given and headed and not in_cells and not same_times(given, headed, wall_s):
            # A logger's heading may be wrong. A market's is not, and `zone` means "show it so".
            if of_prices and is_fixed(headed) and not is_fixed(given):
                self._notes.append(f"The times were read in {headed}, as their heading says.")
                given, station = None, station or given
            else:
                self._notes.append(f"The heading says {headed}, but `zone` says {given}, and wins.")
        time_s, clock = elapsed_seconds(
            wall_s,
            offset_s,
            given,
            headed or self._presumed,
            station,
            refuse,
            self._notes,
            of_prices,
        )
        return time_s, replace(clock, stated=in_cells or bool(given or headed))

    def started(self, signals: Signals, wall_s: np.ndarray) -> Signals:
        """With each time at its row's start."""
        stamped = self._options.stamped
        if self._moved:
            return replace(signals, stamped="start")
        if stamped is None and self._time.stamped == "end":
            self._notes.append(
                "By their heading, the times end their rows. `stamped='start'` says otherwise."
            )
        stamped = stamped or self._time.stamped
        if stamped == "end":
            time_s = starts_of(signals.time_s, usual_step_s(signals.time_s))
            return replace(signals, time_s=time_s, stamped="end")
        ends_midnight = stamped is None and wall_s.max() % 86400 == 0
        if ends_midnight and look_like_ends(wall_s, usual_step_s(signals.time_s)):
            self._notes.append(
                "The times run from a step after midnight to midnight. They were read as the "
                "starts of their rows; if they are the ends, give `stamped='end'`."
            )
            stamped = "doubtful"
        return replace(signals, stamped=stamped)
