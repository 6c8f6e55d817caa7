"""Weather reports that each give the rain of the hour so far."""

import numpy as np

_WEEK_S = 7 * 86400


def routine_reports(time_s: np.ndarray, depths: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """The rows that close each hour, and when those hours end. Other rows repeat their rain.

    A station reports at the same minute of every hour, and in between when the weather changes.
    """
    known = ~np.isnan(depths)
    ends_s = np.empty_like(time_s)
    # The minute may change over the years, so it is found for each week.
    firsts = np.flatnonzero(np.diff((time_s - time_s[0]) // _WEEK_S)) + 1
    minute = None
    for rows in np.split(np.arange(len(time_s)), firsts):
        minutes = time_s[rows] // 60 % 60
        counts = np.bincount(minutes, known[rows], 60)
        if minute is None or counts.max() >= 12:
            sums = np.bincount(minutes, np.nan_to_num(depths[rows]), 60)
            minute = int(np.argmax(np.where(counts >= 0.8 * counts.max(), sums + counts / 1e9, -1)))
        ends_s[rows] = time_s[rows] // 60 * 60 + (minute - minutes) % 60 * 60
    order = np.lexsort((time_s, known, ends_s))
    last = order[np.diff(ends_s[order], append=ends_s.max() + 1) > 0]
    return last, ends_s[last]
