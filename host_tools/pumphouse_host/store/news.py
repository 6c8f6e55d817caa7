"""What `sync` and the collector tell their user when a station's log is a new one."""

from pumphouse_host.store.database import Store
from pumphouse_host.store.lineage import stem
from pumphouse_host.store.stations import Log, StationEntry, read_stations
from pumphouse_host.summary import plain


def new_log_news(store: Store, settled: list[int]) -> list[str]:
    """For logs that have just been settled."""
    stations = read_stations(store.engine) if settled else []
    by_id = {log.id: (station, log) for station in stations for log in station.logs}
    return list(filter(None, (_news(*by_id[log], by_id) for log in settled)))


def _news(
    station: StationEntry, log: Log, by_id: dict[int, tuple[StationEntry, Log]]
) -> str | None:
    name, identity = plain(log.name), log.identity
    home, old = by_id.get(log.follows or 0, (None, None))
    if home and old and old.name != log.name:
        if home is station:
            return (
                f"{plain(old.name)} is now called {name}, and keeps its history. If the board has "
                "moved to another station, `pumphouse stations rename` can move that board alone."
            )
        places = f"{plain(home.name)} has moved to {plain(station.name)}"
        return f"The board of {places}. Each keeps its own history."
    others = [each for each in station.logs if each.id < log.id]
    kin = [s for s, each in by_id.values() if stem(each.identity) == stem(identity)]
    if not (old or others) and (copy := next((s for s in kin if s is not station), None)):
        return (
            f"{name} and {plain(copy.name)} run on copies of one disk. What it held then counts "
            "once, for the original. If they are one station, use `pumphouse stations merge`."
        )
    if old or not others:
        return None
    if any(stem(each.identity) == stem(identity) for each in others):
        return (
            f"{name} has used its record numbers again, as a board restored from an image does. "
            "The store has begun a new log for it, and keeps both."
        )
    return (
        f"{name} has begun a new log, as a new or erased board does. "
        "If this is another station, give it a name of its own."
    )
