"""Results as DataFrames."""

import datetime
from collections.abc import Iterable, Mapping, Sequence
from typing import Any

import numpy as np

from pumphouse_host.api.arguments import DataFrame
from pumphouse_host.tables.times.clock import Clock
from pumphouse_host.tables.times.zones import find_zone


def times(clock: Clock, time_s: Sequence[int] | np.ndarray) -> Any:
    """In their zone, if that is known. Without one they are as the station's clock shows them."""
    import pandas as pd

    time_s = np.asarray(time_s, np.int64)
    if not clock.is_utc:
        return pd.DatetimeIndex(clock.wall_s(time_s).astype("datetime64[s]"), name="time")
    utc = pd.DatetimeIndex(time_s.astype("datetime64[s]"), name="time").tz_localize("UTC")
    if zone := find_zone(clock.name or ""):
        return utc.tz_convert(zone)
    offsets_s = (clock.wall_s(time_s) - time_s).tolist()
    zones = {s: datetime.timezone(datetime.timedelta(seconds=s)) for s in {0, *offsets_s}}
    if len(set(offsets_s)) <= 1:
        return utc.tz_convert(zones[next(iter(offsets_s), 0)])
    # UTC would lose the local hour, which tariffs and daily patterns follow.
    own = [each.tz_convert(zones[s]) for each, s in zip(utc, offsets_s, strict=True)]
    return pd.Index(own, dtype=object, name="time")


def from_columns(columns: Mapping[str, Any], index: Any = None) -> DataFrame:
    import pandas as pd

    return pd.DataFrame(dict(columns), index=index)


def from_rows(
    rows: Iterable[Mapping[str, Any]], columns: Iterable[str] = (), index: str | None = None
) -> DataFrame:
    """`columns` are for a table that may have no rows."""
    import pandas as pd

    frame = pd.DataFrame(list(rows), columns=list(columns) or None)
    return frame.set_index(index) if index else frame


def from_labels(labels: Sequence[str]) -> Any:
    """From times in ISO 8601, with or without their offsets."""
    import pandas as pd

    if len({label[19:] for label in labels}) > 1:
        return pd.Index([*map(pd.Timestamp, labels)], dtype=object, name="time")
    return pd.DatetimeIndex(list(labels), name="time")
