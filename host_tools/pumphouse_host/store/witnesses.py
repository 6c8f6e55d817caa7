"""Weighs what the clocks say of one run of a station, from one start to the next.

Uptime always runs true, so every clock that was seen beside it claims a time for the run's start.
Claims that agree form an account. An account is as strong as the kinds of witness behind it, since
one wrong laptop or master is wrong again each time that it speaks.
"""

from bisect import bisect_left
from dataclasses import dataclass, field

WRONG_CLOCK_S = 300  # a smaller difference is drift, and records keep their stamps
INHERITED, SYSTEM, PERSON = "inherited", "system", "confirmed"
_DRIFT, _MOST_DRIFT_S = 1e-4, 1200  # 100 ppm is a poor crystal
_WAKING_S = 3600
_MOST_ACCOUNTS = 50


@dataclass(frozen=True, slots=True)
class Sighting:
    """A host heard the station at `heard_s` by its own clock, when this record was the last."""

    sequence: int
    source: str  # "link" for `sync`, "collector", or PERSON
    heard_s: int
    up_s: int | None = None  # the station's uptime then, or else its clock
    clock_s: int | None = None
    exact: bool = True  # or it was some time after that record


@dataclass(frozen=True, slots=True)
class Claim:
    up_s: int
    start_s: int
    kind: str
    own: bool  # the station's clock held it. A sighting can raise a doubt, but moves no stamp
    end_start_s: int | None = None  # where the station's clock had drifted to by its next step


@dataclass(eq=False)
class Account:
    claims: list[Claim]
    kinds: set[str] = field(default_factory=set)
    visits: int = 0  # times that the station's clock came to it
    held: list[Claim] = field(default_factory=list)  # by the station's own clock
    drift_s: int = 0  # the largest difference that was put down to drift
    fits: bool = True  # between the runs before and after
    refuted: bool = False  # it does not, and their times have other witnesses

    @property
    def start_s(self) -> int:
        return (self.held or self.claims)[-1].start_s

    def start_near(self, up_s: int) -> int:
        known = self.held or self.claims
        at = bisect_left(known, up_s, key=lambda claim: claim.up_s)
        return min(known[max(0, at - 1) : at + 1], key=lambda c: abs(c.up_s - up_s)).start_s

    def off_s(self, claim: Claim) -> int | None:
        """How far the claim differs, or None if drift cannot explain that."""
        known = (self.held or self.claims)[-1]
        off_s = min(
            abs(claim.start_s - s) for s in (known.start_s, known.end_start_s) if s is not None
        )
        drift_s = min(_MOST_DRIFT_S, _DRIFT * abs(claim.up_s - known.up_s))
        return off_s if off_s <= WRONG_CLOCK_S + drift_s else None


@dataclass(frozen=True)
class Verdict:
    best: Account
    leads: bool  # the witnesses prefer it. If not, it is a guess
    tied: bool  # nothing prefers it, so each record keeps its own stamp
    rivals: list[Account]  # those that may yet be right


def gather(claims: list[Claim]) -> tuple[list[Account], dict[Claim, Account]]:
    """`claims` are in order of uptime."""
    accounts: list[Account] = []
    homes: dict[Claim, Account] = {}
    held: Account | None = None
    vouched = max((at for at, claim in enumerate(claims) if claim.kind == PERSON), default=-1)
    for at, claim in enumerate(claims):
        near = [(a.off_s(claim), a) for a in accounts[:1] + accounts[-_MOST_ACCOUNTS:]]
        fitting = [(off_s, account) for off_s, account in near if off_s is not None]
        off_s, account = min(fitting, key=lambda pair: pair[0], default=(0, None))
        if account is None:
            accounts.append(account := Account([]))
        account.claims.append(claim)
        account.drift_s = max(account.drift_s, off_s)
        if claim.kind != PERSON or at == vouched:  # a later confirmation takes back an earlier
            account.kinds.add(claim.kind)
        if claim.own:
            account.visits += account is not held
            account.held.append(claim)
            held = account
        homes[claim] = account
    return accounts, homes


def weigh(accounts: list[Account], length_s: int, now_s: int, resumed: bool) -> Verdict:
    """`resumed` means that the clock woke where it had stopped, as a Pi's does with no battery."""
    held = [account for account in accounts if account.visits] or accounts

    def past(account: Account) -> bool:
        return account.start_s + length_s <= now_s + WRONG_CLOCK_S

    woke = accounts[0] if accounts[0].kinds == {INHERITED} else None
    step = next((a for a in held if a is not woke), None) if woke else None
    forward = woke and step and step.start_s > woke.start_s and past(step) >= past(woke)
    step_s = step.held[0].up_s if step and step.held else length_s
    # A clock that was carried through a power cut is often behind, and never ahead.
    stale = woke if forward and step_s <= _WAKING_S else None

    def support(account: Account) -> int:
        if account is stale or account.refuted:
            return 0
        return len(account.kinds) + (account.visits > 1)

    def rank(account: Account) -> tuple:
        return support(account), account.fits, past(account), account.visits

    best, *others = reversed(sorted(held, key=rank))  # noqa: C413  (of equals, the later wins)
    second = others[0] if others else None

    def outweighed(rival: Account) -> bool:
        if (rival.refuted and best.fits) or (rival is stale and resumed and SYSTEM in best.kinds):
            return True
        undone = best.visits > 1 and rival.visits == 1 and rival.kinds <= best.kinds
        lead = len(best.kinds) + undone - len(rival.kinds)
        return lead > (len(rival.kinds) > 1)

    return Verdict(
        best,
        leads=second is None or support(best) > support(second),
        tied=second is not None and rank(best) == rank(second) and bool(best.visits),
        rivals=[a for a in accounts if a is not best and not outweighed(a)],
    )
