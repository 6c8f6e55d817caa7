"""Times that end their rows, moved to the starts that everything else expects."""

import numpy as np


def starts_of(ends_s: np.ndarray, step_s: int) -> np.ndarray:
    """A row starts where the one before it ends, unless rows are missing between them."""
    each_s, places = np.unique(ends_s, return_inverse=True)
    spans_s = np.diff(each_s)
    if not len(spans_s):
        return ends_s - step_s
    # The step may change within a file, so a span is judged by those on either side.
    around_s = np.pad(spans_s, 1, constant_values=step_s)
    around_s[0] = spans_s[0] if len(spans_s) > 2 and spans_s[0] == spans_s[2] else step_s
    steady = (spans_s == around_s[:-2]) & (spans_s == around_s[2:])
    repeated = steady | np.roll(steady, 1) | np.roll(steady, -1)
    spans_s = np.where((spans_s > 1.5 * step_s) & ~repeated, step_s, spans_s)
    return (each_s - np.append(spans_s[0], spans_s))[places]


def look_like_ends(wall_s: np.ndarray, step_s: int) -> bool:
    """Whole days of ends begin a step after midnight, and stop at midnight."""
    first_s, last_s = int(wall_s.min()), int(wall_s.max())
    return 300 <= step_s <= 3600 and first_s % 86400 == step_s and last_s % 86400 == 0
