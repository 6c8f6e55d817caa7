"""The last that each station said of itself, whether by MQTT or to `sync`."""

from collections import defaultdict
from collections.abc import Iterator
from dataclasses import dataclass
from itertools import islice, pairwise
from typing import Any, TypeVar

from pydantic import BaseModel, ValidationError

from pumphouse_host.fleet.messages import Billing, Description, Lows, Pump, Status
from pumphouse_host.progress import Progress, quiet
from pumphouse_host.store import paging
from pumphouse_host.store.boards import Board, heir, load_boards
from pumphouse_host.store.database import Store
from pumphouse_host.store.episodes import ALARMS, break_between
from pumphouse_host.store.records import Record
from pumphouse_host.store.totals import Totals, sum_totals
from pumphouse_host.store.witnesses import WRONG_CLOCK_S

Model = TypeVar("Model", bound=BaseModel)

LOW_DAYS = 7  # before today, that a tank's lowest level and time in the reserve cover
_MOST_SAMPLES = 9000  # of one day, at one every 10 s


@dataclass(frozen=True, slots=True)
class Latest:
    name: str
    board: Board
    state_s: int  # when `status` was true
    description: Description | None
    status: Status
    state_known: bool  # or it was worked out from a log with a hole, and may lack alarms
    totals: Totals
    lost: int  # records
    shares_name: bool  # with another board that may be in service
    lows: Lows | None
    billing: Billing  # only a status holds it, so it may be older than a state from the log
    billing_s: int


def latest(store: Store, now_s: int, progress: Progress = quiet) -> Iterator[Latest]:
    """One for each board in service, so a station with two is here twice."""
    for name, boards in load_boards(store.engine, store.stations(), now_s, progress).items():
        current = [board for board in boards if board.current]
        lines = defaultdict(list)
        for board in boards if current else []:
            # A retired board counts once, with the first that is in service.
            lines[last if (last := heir(board)).current else current[0]].append(board)
        for board, mine in lines.items():
            description = _sound(Description, board.log.description)
            status = _sound(Status, board.log.status)
            state_s, known = _state_s(board, status is not None, now_s), True
            billing = status or _sound(Billing, board.log.fed) or Billing()
            billed = billing, state_s if status else board.log.fed_s or 0
            if status is None:
                status, known = _from_records(board, description)
            lows = None
            if description and description.fill and (description.keeps_books or status.today):
                lows = _lows(board, description, status.today)
            lost = sum(each.lost for each in mine)
            state, shared = (state_s, description, status, known), len(current) > 1
            totals = sum_totals(mine, shared)
            yield Latest(name, board, *state, totals, lost, shared, lows, *billed)


def _state_s(board: Board, has_status: bool, now_s: int) -> int:
    """The clock of a laptop that read the station may have been wrong."""
    log, last = board.log, board.placings[-1] if board.placings else None
    heard_s = (log.fed_s or 0) if has_status else log.heard_s
    if last is None or last.to_s is None:
        return heard_s
    if not has_status:
        return min(heard_s, last.to_s)
    outweighed = last.sure and not board.backlog and abs(heard_s - last.to_s) > 3600 + WRONG_CLOCK_S
    by_laptop = any(each.heard_s == heard_s and each.source == "link" for each in board.sightings)
    return last.to_s if (outweighed and by_laptop) or heard_s > now_s + WRONG_CLOCK_S else heard_s


def _newest(board: Board, kind: str, count: int, after: int = 0) -> list[Record]:
    found = (
        Record(*row)
        for log in reversed(board.logs)
        for row in paging.rows(
            board.indexes[log.id].engine, log.id, after + 1, paging.END, kind, True, count
        )
    )
    return list(islice(found, count))


def _lows(board: Board, tank: Description, today: Lows | None) -> Lows:
    closed, days = _newest(board, "day", LOW_DAYS), {}
    last_day = closed[0].data["day"] if closed else None
    for row in reversed(closed):
        day = row.data["day"]
        dated = isinstance(day, int) and isinstance(last_day, int)
        if not dated or day + LOW_DAYS > last_day:
            lows = {"lowest_mm": row.data["lowest_mm"], "in_reserve_s": row.data["reserve_s"]}
            days[day if dated else -row.sequence] = _sound(Lows, lows)  # a day may close twice
    if today is None:
        since = closed[0].sequence if closed else 0
        today = _sampled(_newest(board, "sample", _MOST_SAMPLES, since), tank)
    parts = [today, *filter(None, days.values())]
    return Lows.model_construct(
        lowest_mm=min((p.lowest_mm for p in parts if p.lowest_mm is not None), default=None),
        in_reserve_s=sum(part.in_reserve_s for part in parts),
    )


def _sampled(samples: list[Record], tank: Description) -> Lows:
    """`samples` are newest first."""
    levels_mm = [row.data["level_mm"] for row in samples if row.data["level_mm"] is not None]
    reserve_s = sum(
        row.up_s - before.up_s
        for row, before in pairwise(samples)
        if row.boot == before.boot
        and None not in (row.data["level_mm"], tank.reserve_mm)
        and row.data["level_mm"] < tank.reserve_mm
    )
    return Lows(lowest_mm=min(levels_mm, default=None), in_reserve_s=reserve_s)


def _sound(model: type[Model], content: Any) -> Model | None:
    """A record's fields are whatever its station wrote."""
    try:
        return model.model_validate(content)
    except ValidationError:
        return None


def _from_records(board: Board, description: Description | None) -> tuple[Status, bool]:
    """For a station that only the release's `sync` has read. A hole hides the alarms before it."""
    if not board.placings:
        return Status(), False
    run = board.runs[-1]
    whole = run[0].stretch.first == run[0].stretch.boot and not board.backlog
    whole = whole and not any(break_between(*pair) for pair in pairwise(run))
    samples = _newest(board, "sample", 1, run[0].stretch.first - 1)
    sample = samples[0].data if samples else {}
    summed = next((each.data["pumps"] for each in _newest(board, "totals", 1)), None)
    shares = summed.get("capacity") if isinstance(summed, dict) else None
    names = description.pump_names if description else []
    pairs = zip(names, shares if isinstance(shares, list) else [], strict=False)
    pumps = [_sound(Pump, {"name": name, "capacity": share}) for name, share in pairs]
    raised = [key.removeprefix(ALARMS) for key in run[-1].stretch.open if key.startswith(ALARMS)]
    status = Status(
        mode=sample.get("mode"),
        level_mm=sample.get("level_mm"),
        pumps=[pump for pump in pumps if pump],
        alarms=sorted(raised)[:300],
    )
    return status, whole
