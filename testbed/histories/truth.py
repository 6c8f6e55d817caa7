"""What really happened at a site, and what of it ever reached a host."""

from dataclasses import dataclass, field
from itertools import pairwise

SURE_S = 300  # a time that is claimed sure is right to this
MERGE_S = 600


@dataclass(eq=False)
class Run:
    """From one start of a board to the next."""

    board: int
    start_s: int
    known_s: int = 0  # the longest uptime that a host has heard of
    witnesses_s: set[int] = field(default_factory=set)  # the error of each time that a host holds


@dataclass(frozen=True)
class Wet:
    """One tick with the water at the weir."""

    from_s: int
    to_s: int
    volume_m3: float
    metered_m3: float  # by the firmware's own estimate
    run: Run | None  # None while the power is off
    watched: bool


@dataclass(frozen=True)
class Contact:
    at_s: int
    name: str
    alarms: list[str]
    cost: float
    metered_cost: float
    starts: int


@dataclass
class Truth:
    wet: list[Wet] = field(default_factory=list)
    runs: list[Run] = field(default_factory=list)
    identities: set[str] = field(default_factory=set)
    told_s: list[int] = field(default_factory=list)  # of each delivered record of a spill
    upheavals_s: list[int] = field(default_factory=list)  # changes of board, and restored images
    last: Contact | None = None  # with the board that was then on the site


@dataclass(eq=False)
class Spill:
    truth: Truth
    ticks: list[Wet]

    def __post_init__(self):
        self.from_s, self.to_s = self.ticks[0].from_s, self.ticks[-1].to_s
        self.duration_s = self.to_s - self.from_s
        self.volume_m3 = sum(tick.volume_m3 for tick in self.ticks)
        self.runs = {tick.run for tick in self.ticks if tick.watched}
        whole = len(self.runs) == 1 and all(tick.watched for tick in self.ticks)
        # The firmware's estimate is an excuse only for a spill that it watched from end to end.
        self.expected_m3 = sum(t.metered_m3 for t in self.ticks) if whole else self.volume_m3
        self.told = any(self.from_s - SURE_S <= s <= self.to_s + 900 for s in self.truth.told_s)

    def pieces(self):
        """Each stretch that one run watched, as [from_s, to_s]."""
        found, before = [], None
        for tick in self.ticks:
            if tick.watched and tick.run is before:
                found[-1][1] = tick.to_s
            elif tick.watched:
                found.append([tick.from_s, tick.to_s])
            before = tick.run if tick.watched else None
        return found

    def most_rows(self):
        """One, and another for each break in the watch that was more than a short restart."""
        blind_s = [
            tick.to_s
            for tick in self.ticks
            if tick.run and not tick.watched and tick.to_s - tick.run.start_s > 60
        ]
        return 1 + sum(
            to_s - from_s > MERGE_S / 2
            or any(from_s <= s <= to_s for s in blind_s + self.truth.upheavals_s)
            for (_, from_s), (to_s, _) in pairwise(self.pieces())
        )


def spills(truth, merge_s=MERGE_S):
    """Up to the last contact, since no store can know of more."""
    groups = []
    for tick in truth.wet:
        if tick.to_s > truth.last.at_s:
            break
        if groups and tick.from_s - groups[-1][-1].to_s < merge_s:
            groups[-1].append(tick)
        else:
            groups.append([tick])
    return [Spill(truth, ticks) for ticks in groups]


def unknowable_s(truth, run, now_s):
    """The error of a run's time if nothing that any host holds contradicts it, or else None.

    Every witness of the run must agree, and so must those of its neighbours that show the same
    error. Those runs must not then end in the future, or overlap another run of their board.
    """
    error_s = min(run.witnesses_s, key=abs, default=0)
    if abs(error_s) <= SURE_S / 2:
        return None

    def agrees(each):
        return [abs(witness_s - error_s) <= SURE_S for witness_s in each.witnesses_s]

    runs = [each for each in truth.runs if each.board == run.board]
    first = last = runs.index(run)
    while first and any(agrees(runs[first - 1])):
        first -= 1
    while last + 1 < len(runs) and any(agrees(runs[last + 1])):
        last += 1
    if not all(all(agrees(each)) for each in runs[first : last + 1]):
        return None
    from_s, to_s = runs[first].start_s + error_s, runs[last].start_s + runs[last].known_s + error_s
    for at, other in enumerate(runs):
        if at < first:
            room_s = from_s - other.start_s - sum(each.known_s for each in runs[at:first])
            against = {s for s in other.witnesses_s if s > room_s + SURE_S}
        elif at > last:
            room_s = other.start_s - to_s - sum(each.known_s for each in runs[last + 1 : at])
            against = {s for s in other.witnesses_s if -s > room_s + SURE_S}
        else:
            continue
        # A false witness of another run counts only if that run has no other.
        if against and (against == other.witnesses_s or min(map(abs, against)) <= SURE_S):
            return None
    return None if to_s > now_s + SURE_S else error_s
