"""Holds what users are shown against the truth. Nothing here asks how the product works."""

from dataclasses import dataclass, replace
from itertools import permutations

import numpy as np
from scipy.optimize import linear_sum_assignment

from testbed.histories.board import MOST_KW, PRICE
from testbed.histories.truth import MERGE_S, SURE_S, spills, unknowable_s

RIGHT, UNCERTAIN, LOST = "right and sure", "marked uncertain", "marked lost"
UNKNOWABLE, WRONG = "unknowable", "silently wrong"
OUTCOMES = (RIGHT, UNCERTAIN, LOST, UNKNOWABLE, WRONG)
# Right as the firmware counted it, yet far from the truth. No store can tell, so they count apart.
UNPRICED, MISMETERED = "unpriced", "mismetered"

DURATION_S = 120  # four ticks
VOLUME_SHARE, VOLUME_M3 = 0.05, 15.0  # the second is two ticks of the heaviest spill
COST_SHARE = 0.02
COST_A_START = PRICE * MOST_KW / 6  # a station saves its counters every ten minutes
_FAR_S = 4 * 3600
_MOST_PIECES = 8


@dataclass(frozen=True)
class Verdict:
    subject: str
    outcome: str
    why: str = ""  # a short name for the fault
    detail: str = ""
    in_fact_right: bool = False
    estimate_off: float | None = None  # of a spill's estimated volume, as a share of the truth


def judge(truths, shown, now_s):
    """A pause within two minutes of ten may fairly part two spills or not."""
    tries = (MERGE_S, MERGE_S - DURATION_S, MERGE_S + DURATION_S)
    verdicts = (_Judge(truths, shown, now_s, merge_s).verdicts() for merge_s in tries)
    return min(verdicts, key=lambda found: sum(each.outcome == WRONG for each in found))


def _near(value, ends, slack):
    return value is not None and min(ends) - slack <= value <= max(ends) + slack


def _must_be_known(spill):
    """Not water that only touched the weir, or reached it as the last contact ended."""
    return spill.volume_m3 > 0 and spill.from_s < spill.truth.last.at_s - DURATION_S


def _volume_is_right(value_m3, spill, by_estimate=True):
    ends_m3 = (spill.volume_m3, spill.expected_m3 if by_estimate else spill.volume_m3)
    return _near(value_m3, ends_m3, VOLUME_M3 + VOLUME_SHARE * spill.volume_m3)


def _time_is_right(row, spill, errors_s=(0,)):
    """An end that was not seen need only let the row touch the spill, and may be left empty."""

    def fits(at_s, how, true_s, bounds_s):
        if at_s is None:
            return how != "seen"
        ends_s = [true_s] if how == "seen" else bounds_s
        return any(_near(at_s - error_s, ends_s, SURE_S) for error_s in errors_s)

    begins = fits(row.from_s, row.beginning, spill.from_s, (-np.inf, spill.to_s))
    return begins and fits(row.to_s, row.ending, spill.to_s, (spill.from_s, np.inf))


def _total(subject, right, marked, detail):
    outcome = UNCERTAIN if marked else RIGHT if right else WRONG
    return Verdict(subject, outcome, subject * (outcome == WRONG), detail, right)


class _Judge:
    def __init__(self, truths, shown, now_s, merge_s):
        self.truths, self.shown = [truth for truth in truths if truth.last], shown
        self.spills = [spill for truth in self.truths for spill in spills(truth, merge_s)]
        self.excuses_s = {
            run: error_s
            for truth in self.truths
            for run in truth.runs
            if (error_s := unknowable_s(truth, run, now_s)) is not None
        }
        self.rows = [row for row in shown.spills if not row.is_hole]
        self.holes = [row for row in shown.spills if row.is_hole]

    def verdicts(self):
        matched, strays = self.match()
        real = [spill for spill in self.spills if _must_be_known(spill) or matched[spill]]
        found = [self.of_spill(spill, matched[spill]) for spill in real]
        strays += [hole for hole in self.holes if not self.holds_a_spill(hole)]
        found += [Verdict("extra row", WRONG, "never happened", str(row)) for row in strays]
        return found + self.of_the_export(real) + self.of_the_fleet()

    def errors_s(self, runs):
        return [0, *(self.excuses_s[run] for run in runs if run in self.excuses_s)]

    def may_belong(self, row, truth):
        """Between twins, a row that names a board's log is that board's."""
        owners = [t for t in self.truths if any(i.startswith(row.board) for i in t.identities)]
        return not owners or any(owner is truth for owner in owners)

    def faults(self, row, spill):
        found = []
        if row.sure_time and not _time_is_right(row, spill, self.errors_s(spill.runs)):
            found.append("time")
        if row.sure_duration and not _near(row.duration_s, [spill.duration_s], DURATION_S):
            found.append("duration")
        if row.sure_volume and not _volume_is_right(row.volume_m3, spill):
            found.append("volume")
        return found

    def distance_s(self, row, spill):
        """A row whose time is wrong is known by its length, or by a clock's known error."""
        pieces = spill.pieces()
        if not self.may_belong(row, spill.truth):
            return np.inf
        spans = [(a[0], b[1]) for at, a in enumerate(pieces) for b in pieces[at:]]
        spans.append((spill.from_s, spill.to_s))
        by_length_s = min(abs((row.duration_s or 0) - (b - a)) for a, b in spans)
        by_time_s = _FAR_S
        if row.placed:
            errors_s = {0}.union(*(run.witnesses_s for run in spill.runs))
            for error_s in errors_s:
                for a, b in spans:
                    off_s = min(abs(row.from_s - error_s - a), abs(row.to_s - error_s - b))
                    by_time_s = min(by_time_s, off_s)
        touches = row.placed and _time_is_right(row, spill, self.errors_s(spill.runs))
        like = min(by_length_s, by_time_s) <= SURE_S
        if not touches and not (pieces and (like or not (row.sure_time or row.sure_duration))):
            return np.inf
        apart_s = min(by_length_s, by_time_s, 3600) + (by_length_s + by_time_s) / 100
        return apart_s + 600 * (not spill.told) + _FAR_S * len(self.faults(row, spill))

    def match(self):
        """The reading that is kindest to the product. A spill may have several rows."""
        matched = {spill: [] for spill in self.spills}
        never = 100 * _FAR_S
        costs = np.full((len(self.rows), _MOST_PIECES * len(self.spills) + len(self.rows)), never)
        for at, row in enumerate(self.rows):
            for which, spill in enumerate(self.spills):
                cost = min(self.distance_s(row, spill), 2 * never)
                slots = cost + 200 * np.arange(_MOST_PIECES)
                costs[at, which * _MOST_PIECES : (which + 1) * _MOST_PIECES] = slots
        strays = []
        for at, slot in zip(*linear_sum_assignment(costs), strict=True):
            if costs[at, slot] < never:
                matched[self.spills[slot // _MOST_PIECES]].append(self.rows[at])
            else:
                strays.append(self.rows[at])
        return matched, strays

    def holds_a_spill(self, hole):
        return any(
            not hole.sure_time or _time_is_right(hole, spill, self.errors_s(spill.truth.runs))
            for spill in self.spills
            if self.may_belong(hole, spill.truth)
        )

    def of_spill(self, spill, rows):
        detail = f"{spill.from_s} for {spill.duration_s} s, {spill.volume_m3:.0f} m3"
        detail += f" (expected {spill.expected_m3:.0f})" + "".join(f"\n    {r}" for r in rows)
        if not rows:
            outcome = self.of_missing(spill)
            return Verdict("spill", outcome, "missing" * (outcome == WRONG), detail)
        faults = [fault for row in rows for fault in self.faults(row, spill)]
        if len(rows) > 1:
            holed = any("records lost" in (row.beginning, row.ending) for row in rows)
            if sum(row.duration_s or 0 for row in rows) > spill.duration_s + SURE_S * len(rows):
                faults.insert(0, "twice")
            elif not holed and len(rows) > spill.most_rows():
                faults.insert(0, "split")
        if faults:
            return Verdict("spill", WRONG, faults[0], detail)
        if any(row.sure_time and not _time_is_right(row, spill) for row in rows):
            return Verdict("spill", UNKNOWABLE, "", detail)
        row, off = rows[0], None
        if len(rows) == 1 and row.sure_time and row.sure_volume:
            near = _volume_is_right(row.volume_m3, spill, by_estimate=False)
            return Verdict("spill", RIGHT, "" if near else MISMETERED, detail, True)
        if any(each.basis == "estimated" for each in rows) and spill.volume_m3 > VOLUME_M3:
            off = sum(each.volume_m3 or 0 for each in rows) / spill.volume_m3 - 1
        right = (
            len(rows) == 1
            and _near(row.from_s, [spill.from_s], SURE_S)
            and _near(row.duration_s, [spill.duration_s], DURATION_S)
            and _volume_is_right(row.volume_m3, spill)
        )
        return Verdict("spill", UNCERTAIN, "", detail, right, off)

    def of_missing(self, spill):
        """The whole of it must lie in gaps, or in rows that own to time that was not watched."""
        covers = [*self.shown.gaps, *self.holes, *(row for row in self.rows if row.unseen)]
        covers = [row for row in covers if self.may_belong(row, spill.truth)]
        if self.covered(spill, covers, [0]):
            return LOST
        # A gap with no sure place may hold it, unless the store was given word of this spill.
        loose = [row.duration_s for row in covers if not (row.sure_time and row.placed)]
        if loose and not spill.told and (None in loose or sum(loose) >= spill.duration_s - SURE_S):
            return LOST
        excused = self.covered(spill, covers, self.errors_s(spill.truth.runs))
        return UNKNOWABLE if excused or self.in_unknowable_cut(spill) else WRONG

    def covered(self, spill, covers, errors_s):
        spans = [(r.from_s - s, r.to_s - s) for r in covers if r.placed for s in errors_s]
        reached_s, touched = spill.from_s, False
        for from_s, to_s in sorted(spans):
            if from_s <= reached_s + SURE_S and to_s >= spill.from_s - SURE_S:
                reached_s, touched = max(reached_s, to_s), True
        return touched and reached_s >= spill.to_s - SURE_S

    def in_unknowable_cut(self, spill):
        """A Pi that wakes at the time when it stopped, and is never gainsaid, hides the cut."""
        woke = [run for run in spill.truth.runs if run.start_s >= spill.from_s]
        return not spill.told and bool(woke) and self.excuses_s.get(woke[0], 0) < 0

    def of_the_export(self, real):
        shown, rows = self.shown, self.shown.spills
        marked = bool(shown.gaps) or not all(row.sure_duration for row in rows)
        said_s = sum(row.duration_s or 0 for row in rows)
        true_s = sum(spill.duration_s for spill in real)
        near = abs(said_s - true_s) <= DURATION_S * len(real)
        found = [
            _total("spill count", len(rows) == len(real), marked, f"{len(rows)} for {len(real)}"),
            _total("total duration", near, marked, f"{said_s:.0f} s for {true_s}"),
        ]
        if shown.period:
            row, within = shown.period
            free = {"gap_before_s": ""}  # it may count only what lies in the period
            same = any(each.cells | free == row.cells | free for each in within)
            found.append(_total("a period's export", same, False, "; ".join(map(str, within))))
        return found

    def of_the_fleet(self):
        stations, truths = self.shown.stations, self.truths
        names = [station["name"] for station in stations]
        listed = sorted(names) == sorted(truth.last.name for truth in truths) and all(
            ("same-name" in station["needs"]) == (len(truths) > 1) for station in stations
        )
        padded = stations + stations[:1] * (len(truths) - len(stations))
        readings = [
            [
                verdict
                for pair in zip(truths, order, strict=True)
                for verdict in self.of_entry(*pair)
            ]
            for order in permutations(padded, len(truths))
        ]
        best = min(
            readings,
            key=lambda found: (
                sum(each.outcome == WRONG for each in found),
                -sum(each.in_fact_right for each in found),
            ),
            default=[],
        )
        # A board that has left may still be listed, if each row warns that it shares its name.
        spare = len(stations) > len(truths) and set(names) == {each.last.name for each in truths}
        warned = spare and all("same-name" in station["needs"] for station in stations)
        return [_total("list of stations", listed, warned, ", ".join(names)), *best]

    def of_entry(self, truth, station):
        """The caveat `totals` says "too low", so it excuses no figure that is too high."""
        last, caveats = truth.last, station.get("caveats", {})
        mine = [spill for spill in self.spills if spill.truth is truth]
        true_m3 = sum(spill.volume_m3 for spill in mine)
        guessed_m3 = sum(r.volume_m3 or 0 for r in self.shown.spills if r.basis == "estimated")

        def total(subject, value, ends, slack, guessed=0.0):
            low = value is None or ("totals" in caveats and value <= max(ends) + slack + guessed)
            detail = f"{value} for {ends[0]:.1f} (expected {ends[1]:.1f})"
            return _total(subject, _near(value, ends, slack), low, detail)

        slack = COST_SHARE * last.cost + COST_A_START * (last.starts - 1)
        cost = total("cost", station["energy_cost"], (last.cost, last.metered_cost), slack)
        if cost.outcome == RIGHT and station["energy_cost"] < last.cost - slack:
            cost = replace(cost, why=UNPRICED)
        return [
            cost,
            total(
                "overflow volume",
                station["overflow_m3"],
                (true_m3, sum(spill.expected_m3 for spill in mine)),
                VOLUME_SHARE * true_m3 + VOLUME_M3 * len(mine),
                guessed_m3,
            ),
            _total(
                "present alarms",
                sorted(station["alarms"]) == last.alarms,
                "state" in caveats,
                f"{station['alarms']} for {last.alarms}",
            ),
        ]
