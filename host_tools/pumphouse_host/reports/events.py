"""The words for a station's events, which its report and the spill report share."""

from pumphouse_host.durations import span
from pumphouse_host.store.episodes import BLIND, LOST, OPEN, RESTART, Episode
from pumphouse_host.store.spill_parts import ESTIMATED, Spill
from pumphouse_host.store.timeline import Placed, Placing

_BEGINNINGS = {
    RESTART: "found when the station started",
    LOST: "its start is missing from the log",
    BLIND: "found when the level came back",
}
_ENDINGS = {
    RESTART: "cut short by a restart or power cut",
    LOST: "its end is missing from the log",
    BLIND: "the level was lost before it ended",
    OPEN: "still going at the last record",
}


def clock_span(span_s: int | None) -> str:
    if span_s is None:
        return "unknown"
    return f"{span_s // 3600}:{span_s // 60 % 60:02}:{span_s % 60:02}"


def remark(event: Episode | Spill) -> str:
    found = [_BEGINNINGS.get(event.beginning), _ENDINGS.get(event.ending)]
    if isinstance(event, Spill):
        if event.duration_s is None:
            found = ["among lost records; the station's total shows one or more spills"]
        elif event.unseen_s is None:
            found.append("spans a power cut of unknown length")
        elif event.unseen_s:
            found.append(f"taken to go on through {span(event.unseen_s)} that were not watched")
        if event.volume_basis == ESTIMATED and event.duration_s is not None:
            found.append("volume worked out from the station's total")
    twin = f"board {event.placing.stretch.log}" if event.board.twin else None
    return "; ".join(filter(None, [*found, _of_its_time(event.placing), twin]))


def _of_its_time(placing: Placing) -> str | None:
    if placing.timing in ("estimated", "unknown"):
        return f"time {placing.timing}"
    return None if placing.sure else f"time in doubt by {span(placing.doubt_s or 0)}"


def spell_event(placed: Placed) -> str:
    kind, data = placed.record.kind, placed.record.data
    if kind == "boot":
        return f"Started ({data['cause']})" if data["cause"] != "start" else "Started"
    if kind == "command":
        return f"Command by {data['source']}: {data['command']} {data['detail']}".strip()
    verb, step_s = "changed" if data["source"] == "jump" else "was set", data["step_s"]
    by = f", by {step_s:+,} s" if isinstance(step_s, int) and step_s else ""
    return f"The clock {verb}{by}" + "; other clocks outweigh it" * (placed.timing == "uptime")
