"""One step of the dynamic programme, in 32-bit integers. `stage_numpy` gives the same numbers.

A state is a set of pumps and a bin of backlog. It keeps the exact backlog of its best route.
A choice is a set of pumps too, but a set with drives has a choice for each of a few speeds.
No stored number is negative, because a 64-bit viper does not extend their sign.
"""

import sys
from array import array

from pumphouse.station.buffers import integers

TYPE_CHECKING = False
if TYPE_CHECKING:
    from typing import Any

    micropython: Any
    ptr16: Any
    ptr32: Any
elif sys.implementation.name != "micropython":

    class micropython:
        viper = staticmethod(lambda function: function)

    def ptr32(values: array) -> array:
        return values

    ptr16 = ptr32

# A label is these three numbers.
KEY, BACKLOG, HOLDS = 0, 1, 2
EMPTY = 0x3FFFFFFF
# The numbers that describe a step, in order.
FIELDS = 23
(
    CHOICES, BINS, BIN_SCALE, INFLOW, SPAN, LOW, HIGH, PRICE, PRICE_BIAS, WORTH, OLD_WORTH,
    HOURLY, TICKS, RUN_TICKS, REST_TICKS, PERMITTED, TRIMMING, TRIM_WORTH, RELUCTANCE,
    PACE_TICKS, SETS, CALM, RISK,
) = range(FIELDS)  # fmt: skip
# Then three for each choice: its set's first state, what it adds to a source to name its speed, and
# a further cost.
STARTS, STOPS, FORBIDDEN = 1, 2, 4  # the low bits of a switch's entry; the rest is its cost


class Stage:
    """Tables are by choice and bin. `switches` has a row for each set, and the first state's."""

    def __init__(self, choices: int, bins: int, sets: int = 0) -> None:
        sets = sets or choices
        states = sets * bins
        self.step = integers(FIELDS + 3 * choices)
        self.tables = integers(3 * choices * bins)  # volume pumped, hourly cost, power
        self.switches = integers((sets + 1) * choices)
        self.labels = integers(3 * (states + bins))
        self._next = integers(3 * (states + bins))

    def advance(self, sources: array, first: int) -> None:
        """Replace the labels by the next step's, and note from `first` on where each came from."""
        _advance(self.step, self.tables, self.switches, self.labels, self._next, sources, first)
        self.labels, self._next = self._next, self.labels


@micropython.viper
def _advance(step_, tables_, switches_, labels_, next_, sources_, first: int):  # type: ignore[no-untyped-def]
    step, tables, switches = ptr32(step_), ptr32(tables_), ptr32(switches_)
    old, new, sources = ptr32(labels_), ptr32(next_), ptr16(sources_)
    choices, bins, permitted = step[0], step[1], step[15]
    low, high, ticks = step[5], step[6], step[12]
    price = step[7] - step[8]
    trimming, trim_worth = step[16], step[17] if price >= 0 else 0 - step[17]
    least = 0
    while not (permitted >> least) & 1:
        least += 1
    most = choices - 1
    while not (permitted >> most) & 1:
        most -= 1
    state = (step[20] + 1) * bins
    while state:
        state -= 1
        new[3 * state] = 0x3FFFFFFF
    row = 0
    while row <= step[20]:
        level = 0
        while level < bins:
            key = old[3 * state]
            if key < 0x3FFFFFFF:
                backlog = old[3 * state + 1]
                cost = key - (((backlog >> 3) * step[10]) >> 10) + step[8]
                no_stop, no_start = old[3 * state + 2] >> 15, old[3 * state + 2] & 0x7FFF
                barred = (6 if no_stop else 4) | (1 if no_start else 0)
                choice = least
                while choice <= most:
                    switch = switches[row * choices + choice]
                    if (permitted >> choice) & 1 and not switch & barred:
                        at = 3 * (choice * bins + level)
                        after = backlog + step[3] - ((tables[at] * step[4]) >> 10)
                        key = cost + (((switch >> 3) * step[18]) >> 8)
                        key += (tables[at + 1] * step[11] + tables[at + 2] * price) >> 12
                        run = step[13] if switch & 1 else step[19] if switch & 2 else no_stop
                        rest = step[14] if switch & 2 else step[19] if switch & 1 else no_start
                        run -= ticks
                        rest -= ticks
                        # Only the most pumping may pass the top, and the least the bottom. With
                        # trimming, the guard will cut short a step that meets a wall.
                        beyond = 0
                        if after > high:
                            if choice == most:
                                beyond = after - high
                            elif after - high < trimming and backlog < high and rest <= 0:
                                key += (((after - high) >> 7) * trim_worth) >> 6
                            else:
                                beyond = -1
                            after = high
                        elif after < low:
                            if choice == least:
                                beyond = low - after
                            elif low - after < trimming and backlog > low and run <= 0:
                                key += (((after - low) >> 7) * trim_worth) >> 6
                            else:
                                beyond = -1
                            after = low
                        if beyond >= 0:
                            if beyond:
                                key += 0x80000 + ((beyond if beyond < 0x100000 else 0x100000) << 6)
                            at = 23 + 3 * choice
                            key += step[at + 2]
                            if step[22] and after > step[21]:
                                key += (((after - step[21]) >> 7) * step[22]) >> 6
                            if key > 0x30000000:
                                key = 0x30000000
                            key += ((after >> 3) * step[9]) >> 10
                            to = step[at] + ((after * step[2]) >> 20)
                            at = state + step[at + 1]
                            if key < new[3 * to] + (1 if at < sources[first + to] else 0):
                                new[3 * to] = key
                                new[3 * to + 1] = after
                                new[3 * to + 2] = ((run if run > 0 else 0) << 15) | (
                                    rest if rest > 0 else 0
                                )
                                sources[first + to] = at
                    choice += 1
            level += 1
            state += 1
        row += 1
