"""When each stretch of a board's log was really written, and how sure that is.

`witnesses` judges each run by itself. Here the runs are held against each other, since they follow
in order, and a clock may carry its error through a restart. A run that never learned the time is
butted against its neighbour, as if the power cut had been short.
"""

from bisect import bisect_right
from collections.abc import Sequence
from dataclasses import dataclass, field
from itertools import pairwise

from pumphouse_host.store.records import Record
from pumphouse_host.store.spans import Stretch
from pumphouse_host.store.witnesses import (
    INHERITED,
    SYSTEM,
    WRONG_CLOCK_S,
    Account,
    Claim,
    Sighting,
    gather,
    weigh,
)

SURE = ("clock", "uptime")
TIMINGS = (*SURE, "doubtful", "estimated", "unknown")  # from the best to the worst
FAR_S = 10**10  # a doubt with no bound
_LONGEST_SAMPLE_S = 3700


@dataclass(slots=True, eq=False)
class Placing:
    stretch: Stretch
    run: int = 0  # counts the board's starts
    start_s: int | None = None  # UTC at uptime 0
    timing: str = "unknown"
    own: bool = False  # its records keep their stamps
    early_s: int = 0  # how much earlier and later it may really have been
    late_s: int = 0

    @property
    def doubt_s(self) -> int | None:
        doubt_s = max(self.early_s, self.late_s)
        return doubt_s if 0 < doubt_s < FAR_S else None

    @property
    def sure(self) -> bool:
        return self.timing in SURE and not (self.early_s or self.late_s)

    @property
    def drift_s(self) -> int:
        """Of the station's clock against its uptime, over the stretch."""
        first_s, last_s = _starts_s(self.stretch)
        return last_s - first_s if self.own and first_s is not None and last_s is not None else 0

    @property
    def from_s(self) -> int | None:
        return self.at(self.stretch.first_up_s)

    @property
    def to_s(self) -> int | None:
        return self.at(self.stretch.last_up_s)

    def at(self, up_s: int, clock_s: int | None = None) -> int | None:
        if self.own and clock_s is not None:
            return clock_s
        if self.start_s is None:
            return None
        first_s, last_s = self.stretch.first_up_s, self.stretch.last_up_s
        share = min(1.0, max(0.0, (up_s - first_s) / max(1, last_s - first_s)))
        return self.start_s + up_s + round(share * self.drift_s)


@dataclass(frozen=True, slots=True)
class Placed:
    identity: str
    record: Record
    utc_s: int | None
    placing: Placing

    @property
    def timing(self) -> str:
        return self.placing.timing


@dataclass
class _Run:
    placings: list[Placing]
    claims: list[Claim] = field(default_factory=list)
    held: dict[Placing, Claim] = field(default_factory=dict)  # what each stretch's clock said
    loose: list[Claim] = field(default_factory=list)
    accounts: list[Account] = field(default_factory=list)
    kinds: set[str] = field(default_factory=set)  # of the witnesses to its time
    resumed: bool = True
    best: Account | None = None

    @property
    def length_s(self) -> int:
        return self.placings[-1].stretch.last_up_s

    @property
    def from_s(self) -> int:
        return self.placings[0].start_s or 0

    @property
    def to_s(self) -> int:
        return self.placings[-1].to_s or 0

    def doubt(self, early_s: int, late_s: int) -> None:
        for each in self.placings:
            each.early_s, each.late_s = max(each.early_s, early_s), max(each.late_s, late_s)

    def move(self, by_s: int) -> None:
        for each in self.placings:
            each.start_s, each.own, each.timing = (each.start_s or 0) + by_s, False, "doubtful"


def _starts_s(stretch: Stretch) -> tuple[int | None, int | None]:
    if stretch.first_clock_s is None or stretch.last_clock_s is None:
        return None, None
    return stretch.first_clock_s - stretch.first_up_s, stretch.last_clock_s - stretch.last_up_s


def place(stretches: Sequence[Stretch], sightings: Sequence[Sighting], now_s: int) -> list[Placing]:
    runs: list[_Run] = []
    for before, stretch in pairwise([None, *stretches]):
        assert stretch
        if not before or before.boot != stretch.boot or before.last_up_s > stretch.first_up_s:
            runs.append(_Run([]))
            if before and before.last_clock_s and stretch.first_clock_s:
                woke_s = stretch.first_clock_s - stretch.first_up_s
                runs[-1].resumed = woke_s <= before.last_clock_s + WRONG_CLOCK_S
        runs[-1].placings.append(Placing(stretch, len(runs) - 1))
        _hear_clock(runs[-1])
    placings = [each for run in runs for each in run.placings]
    for sighting in sightings:
        at = bisect_right(placings, sighting.sequence, key=lambda each: each.stretch.first) - 1
        if at >= 0 and sighting.sequence <= placings[at].stretch.last:
            _hear_host(runs[placings[at].run], placings[at].stretch, sighting)
    timed = [run for run in runs if run.claims]
    homes = [_gather(run) for run in timed]
    _hear_neighbours(timed)
    for run, home in zip(timed, homes, strict=True):
        _decide(run, home, now_s)
    _doubt_carried_clocks(timed)
    _doubt_lone_witnesses(timed)
    _keep_order(timed)
    for run in timed:
        if run.to_s > now_s + WRONG_CLOCK_S:  # it has not happened yet
            run.doubt(run.to_s - now_s, 0)
    _estimate(runs)
    return placings


def _hear_clock(run: _Run) -> None:
    placing = run.placings[-1]
    stretch, (start_s, end_start_s) = placing.stretch, _starts_s(placing.stretch)
    if start_s is None:
        return
    last = run.claims[-1] if run.claims else None
    if stretch.setting not in (None, "jump"):
        kind = "link" if stretch.setting == "link" else "scada"
    elif (
        stretch.setting is None and last and abs(start_s - (last.end_start_s or 0)) < WRONG_CLOCK_S
    ):
        kind = last.kind  # the same clock, after a hole
    else:
        kind = INHERITED if len(run.placings) == 1 and not stretch.setting else SYSTEM
    run.held[placing] = Claim(stretch.first_up_s, start_s, kind, True, end_start_s)
    run.claims.append(run.held[placing])


def _hear_host(run: _Run, stretch: Stretch, sighting: Sighting) -> None:
    up_s, start_s = sighting.up_s, _starts_s(stretch)[1]
    if up_s is None and sighting.clock_s is not None and start_s is not None:
        up_s = sighting.clock_s - start_s
    # Outside the stretch, the station had stepped its clock or restarted, and not yet logged it.
    if (
        up_s is not None
        and stretch.first_up_s - 60 <= up_s <= stretch.last_up_s + _LONGEST_SAMPLE_S
    ):
        claim = Claim(up_s, sighting.heard_s - up_s, sighting.source, False)
        (run.claims if sighting.exact else run.loose).append(claim)


def _gather(run: _Run) -> dict[Claim, Account]:
    run.accounts, homes = gather(sorted(run.claims, key=lambda claim: (claim.up_s, not claim.own)))
    for claim in run.loose:  # it was heard some time after its last record, so it can only agree
        for account in run.accounts:
            if -WRONG_CLOCK_S <= claim.start_s - account.start_s <= 2 * WRONG_CLOCK_S:
                account.kinds.add(claim.kind)
    return homes


def _hear_neighbours(runs: list[_Run]) -> None:
    """An undisputed run is a witness against a time that would put its neighbour inside it."""
    for at, run in enumerate(runs):
        near = [(other, way) for way in (-1, 1) for other in runs[max(0, at + way) : at + way + 1]]
        for other, way in near if len(run.accounts) > 1 else []:
            if len(other.accounts) > 1 or (way > 0 and other.accounts[0].kinds == {INHERITED}):
                continue
            known = other.accounts[0]
            room_s = (other if way < 0 else run).length_s - WRONG_CLOCK_S
            for account in run.accounts:
                if way * (known.start_s - account.start_s) < room_s:
                    account.fits = False
                    account.refuted |= bool(known.kinds - account.kinds - {INHERITED})


def _decide(run: _Run, homes: dict[Claim, Account], now_s: int) -> None:
    verdict = weigh(run.accounts, run.length_s, now_s, run.resumed)
    best, run.kinds = verdict.best, verdict.best.kinds
    others_s = sorted(account.start_s for account in verdict.rivals)
    others_s, run.best = others_s[:1] + others_s[-1:], best
    drift_s = best.drift_s if best.drift_s > WRONG_CLOCK_S else 0
    for placing in run.placings:
        claim = run.held.get(placing)
        placing.own = claim is not None and (verdict.tied or homes[claim] is best)
        start_s = claim.start_s if claim and placing.own else None
        start_s = best.start_near(placing.stretch.first_up_s) if start_s is None else start_s
        placing.start_s = start_s
        placing.timing = "doubtful" if not verdict.leads else SURE[not placing.own]
        shifts_s = [s - start_s for s in others_s + [best.start_s] * verdict.tied]
        shifts_s = [shift_s for shift_s in shifts_s if abs(shift_s) > WRONG_CLOCK_S]
        placing.early_s, placing.late_s = -min([-drift_s, *shifts_s]), max([drift_s, *shifts_s])


def _doubt_carried_clocks(runs: list[_Run]) -> None:
    """A run with no witness but the clock that it woke with shares that clock's other errors."""

    def share(run: _Run, other: _Run, placing: Placing) -> None:
        if run.kinds == {INHERITED} and placing in other.held:
            error_s = (placing.start_s or 0) - other.held[placing].start_s
            if abs(error_s) > WRONG_CLOCK_S or not placing.sure:
                run.doubt(placing.early_s - error_s, placing.late_s + error_s)

    for before, run in pairwise(runs):
        share(run, before, before.placings[-1])
    for after, run in pairwise(reversed(runs)):
        if run.resumed and after.claims[0].kind == INHERITED:
            share(run, after, after.placings[0])


def _doubt_lone_witnesses(runs: list[_Run]) -> None:
    """A laptop or a master that was wrong in the next run may have been wrong in this one."""
    for pair in pairwise(runs):
        for run, other in (pair, pair[::-1]):
            alone = len(run.kinds) == 1 and INHERITED not in run.kinds
            for account in other.accounts if alone else []:
                if other.best and account is not other.best and run.kinds <= account.kinds:
                    error_s = account.start_s - other.best.start_s
                    run.doubt(error_s, -error_s)


def _keep_order(runs: list[_Run]) -> None:
    """Where runs overlap, those on one side are wrong. Both are doubted, unless one is weaker."""

    def weaker(side: list[_Run], other: list[_Run]) -> bool:
        mine, theirs = (max(map(_strength, each)) for each in (side, other))
        return mine < theirs or (mine == theirs and len(side) == 1 and len(other) > 2)

    for at in range(1, len(runs)):
        end_s, start_s = runs[at - 1].to_s, runs[at].from_s
        overlap_s = end_s - start_s
        if overlap_s <= WRONG_CLOCK_S:
            continue
        first, last = at - 1, at
        while first and start_s < runs[first - 1].to_s <= runs[first].from_s + WRONG_CLOCK_S:
            first -= 1
        while (
            last + 1 < len(runs)
            and runs[last].to_s - WRONG_CLOCK_S <= runs[last + 1].from_s < end_s
        ):
            last += 1
        earlier, later = runs[first:at], runs[at : last + 1]
        blame = weaker(earlier, later), weaker(later, earlier)
        for side, way, blamed, cleared in ((earlier, -1, *blame), (later, 1, *blame[::-1])):
            for run in [] if cleared else side:
                if blamed:  # it goes as near as it can to where its clock had it
                    run.move(way * overlap_s)
                run.doubt(overlap_s * (blamed or way < 0), overlap_s * (blamed or way > 0))


def _strength(run: _Run) -> int:
    return len(run.kinds) * run.placings[0].sure


def _estimate(runs: list[_Run]) -> None:
    latest_s: dict[int, int] = {}
    next_s: int | None = None
    for at in reversed(range(len(runs))):
        if runs[at].claims:
            next_s = runs[at].from_s
        elif next_s is not None:
            next_s = latest_s[at] = next_s - runs[at].length_s
    end_s: int | None = None
    for at, run in enumerate(runs):
        if run.claims:
            end_s = run.to_s
            continue
        start_s = latest_s.get(at, end_s)
        for each in run.placings if start_s is not None else []:
            each.start_s, each.timing = start_s, "estimated"
            each.early_s = FAR_S if end_s is None else max(0, (start_s or 0) - end_s)
            each.late_s = 0 if at in latest_s else FAR_S
        end_s = None if end_s is None else end_s + run.length_s
