"""Draws what happens to a station. It knows nothing of the product."""

import random
from dataclasses import dataclass, field

MINUTE_S, HOUR_S, DAY_S = 60, 3600, 86400
NAME, NEW_NAME = "Mill Lane", "Mill Lane PS"
_FIRST_S = 1_930_000_000  # 2031, so that a clock set years back is still one that a board accepts
_ROUTES = ("link", "scada", "jump", "unchecked")


@dataclass(frozen=True)
class Event:
    at_s: int  # since the history began
    site: int
    what: str  # a method of `site.Site`
    given: dict


@dataclass
class Story:
    seed: int
    start_s: int
    length_s: int
    undisturbed: bool
    sites: int = 1
    events: list[Event] = field(default_factory=list)


def draw(seed):
    """Every tenth history is undisturbed: it has storms and a tripped pump, and nothing else."""
    chance = random.Random(seed)
    start_s, length_s = _FIRST_S + chance.randrange(365 * DAY_S), chance.randint(24, 40) * HOUR_S
    story = Story(seed, start_s, length_s, seed % 10 == 0)
    story.sites += not story.undisturbed and chance.random() < 0.1
    for site in range(story.sites):
        _Teller(story, site, chance).tell()
    story.events.sort(key=lambda event: event.at_s)
    return story


class _Teller:
    def __init__(self, story, site, chance):
        self.story, self.site, self.chance = story, site, chance
        self.storms, self.cuts = [], []
        self.by_mqtt = chance.random() < 0.5
        self.laptops_s = [self.error_s() for _ in range(2)] if self.befalls(0.4) else []

    def tell(self):
        chance, alone = self.chance, self.story.sites == 1
        wraps = self.befalls(0.3)
        self.log = {"sample_s": 60, "size_kb": 16} if wraps else {"sample_s": 300, "size_kb": 128}
        self.weather()
        self.add(0, "fit", **self.board())
        # Which of two boards under one name a third replaces is not in the record.
        if alone and self.befalls(0.2):
            self.change_board()
        if alone and self.befalls(0.15) and (cut := self.cut(chance.randint(5, 60), "power_on")):
            self.add(cut[0] - 30, "introduce")
            self.add(cut[0], "rename", name=NEW_NAME)
            self.visit(cut[1] + 2 * MINUTE_S, killed=False)
        if self.befalls(0.12) and (cut := self.cut(chance.randint(600, 2 * HOUR_S), "power_on")):
            self.add(chance.randint(MINUTE_S, cut[0] - MINUTE_S), "take_image")
            self.add(cut[0], "restore_image")
        for _ in range(self.times(0.5, 3)):
            self.cut(chance.randint(5, 4 * MINUTE_S), "power_on")
        for _ in range(self.times(0.35, 2)):
            self.cut(chance.randint(15 * MINUTE_S, 5 * HOUR_S), "power_on")
        for _ in range(self.times(0.25, 2)):
            at_s = self.moment_s()
            self.add(at_s, "sensor", works=False)
            self.add(at_s + chance.randint(2 * MINUTE_S, 3 * HOUR_S), "sensor", works=True)
        for _ in range(self.times(0.45, 2)):
            self.wrong_setting()
        self.contacts(rare=wraps)

    def add(self, at_s, what, **given):
        if at_s <= self.story.length_s or what == "bench":
            self.story.events.append(Event(at_s, self.site, what, given))

    def befalls(self, share):
        return not self.story.undisturbed and self.chance.random() < share

    def times(self, share, most):
        return self.chance.randint(1, most) if self.befalls(share) else 0

    def error_s(self):
        unit_s, most = self.chance.choice([(365 * DAY_S, 4), (DAY_S, 20), (HOUR_S, 3)])
        return self.chance.choice([-1, 1]) * self.chance.randint(1, most) * unit_s

    def moment_s(self):
        """As often as not late in a storm, when the well is likely to be spilling."""
        if self.chance.random() < 0.5:
            from_s, to_s = self.chance.choice(self.storms)
            return self.chance.randint((from_s + to_s) // 2, to_s + 10 * MINUTE_S)
        return self.chance.randint(HOUR_S, self.story.length_s - HOUR_S)

    def weather(self):
        chance, count = self.chance, self.chance.randint(1, 3)
        dry_m3h, slot_s = chance.randint(100, 200), self.story.length_s // count
        self.add(0, "inflow", flow_m3h=dry_m3h)
        for slot in range(count):
            from_s = slot * slot_s + chance.randint(HOUR_S // 2, slot_s - 6 * HOUR_S)
            to_s, wet_m3h = from_s + chance.randint(5400, 12600), chance.randint(1100, 1600)
            self.add(from_s, "inflow", flow_m3h=wet_m3h)
            if chance.random() < 0.2:  # a lull, which may or may not part two spills
                self.add(to_s, "inflow", flow_m3h=dry_m3h)
                to_s += chance.choice([2, 20]) * MINUTE_S
                self.add(to_s, "inflow", flow_m3h=wet_m3h)
                to_s += HOUR_S
            self.add(to_s, "inflow", flow_m3h=dry_m3h)
            self.storms.append((from_s, to_s))
        if chance.random() < 0.4:
            at_s = chance.randint(HOUR_S, self.story.length_s - HOUR_S)
            self.add(at_s, "trip", tripped=True)
            self.add(at_s + chance.randint(HOUR_S, DAY_S), "trip", tripped=False)

    def board(self):
        chance = self.chance
        clock = "true" if self.story.undisturbed else chance.choice(["none", "true", "stale"])
        stale_s = chance.choice([0, chance.randint(HOUR_S, 20 * DAY_S)]) * (clock == "stale")
        corrected = chance.choice(["soon", "late", "never"]) if clock == "stale" else "never"
        return {"clock": clock, "stale_s": stale_s, "corrected": corrected, **self.log}

    def cut(self, off_s, then, **given):
        """Cuts keep apart, so that the station always runs between two."""
        for _ in range(5):
            from_s = self.moment_s()
            to_s = from_s + off_s
            apart = all(to_s + 300 < a or b + 300 < from_s for a, b in self.cuts)
            if apart and to_s < self.story.length_s - 20 * MINUTE_S:
                self.cuts.append((from_s, to_s))
                self.add(from_s, "power_off")
                self.add(to_s, then, **given)
                return from_s, to_s
        return None

    def change_board(self):
        chance = self.chance
        if cut := self.cut(chance.randint(10 * MINUTE_S, 2 * HOUR_S), "fit", **self.board()):
            self.add(cut[0] - 30, "introduce")
            self.visit(cut[1] + 2 * MINUTE_S, killed=False)
            if chance.random() < 0.7:
                last_s = self.story.length_s + MINUTE_S
                at_s = chance.choice([chance.randint(cut[1] + 5 * MINUTE_S, last_s), last_s])
                self.add(at_s, "bench", **self.laptop(killed=False))

    def wrong_setting(self):
        chance = self.chance
        at_s, route = self.moment_s() - chance.choice([0, 2 * HOUR_S]), chance.choice(_ROUTES)
        at_s = max(at_s, MINUTE_S)
        self.add(at_s, "set_clock", route=route, error_s=self.error_s())
        if chance.random() < 0.6:
            later_s = chance.choice([MINUTE_S, chance.randint(10 * MINUTE_S, 8 * HOUR_S)])
            self.add(at_s + later_s, "set_clock", route=route, error_s=0)

    def laptop(self, killed):
        chance = self.chance
        wrong = self.laptops_s and chance.random() < 0.4
        return {
            "error_s": chance.choice(self.laptops_s) if wrong else 0,
            "set_clock": chance.random() < 0.7,
            "confirms": not wrong and chance.random() < 0.6,
            "killed": (chance.choice(["cable", "process"]), chance.randint(0, 20)) * killed or None,
        }

    def visit(self, at_s, killed):
        self.add(at_s, "visit", **self.laptop(killed))

    def contacts(self, rare):
        chance, length_s = self.chance, self.story.length_s
        if chance.random() < 0.6:
            self.visit(2 * MINUTE_S, killed=False)
        for _ in range(chance.randint(0, 1 if self.by_mqtt or rare else 4)):
            self.visit(chance.randint(HOUR_S, length_s), self.befalls(0.25))
        if not self.by_mqtt:
            self.visit(length_s, self.befalls(0.15))
            return
        outages = []
        for _ in range(self.times(0.7, 2)):
            from_s = chance.randint(-2 * HOUR_S, length_s)
            outages.append(range(from_s, from_s + chance.randint(2, 14) * HOUR_S))
        at_s = chance.randint(MINUTE_S, HOUR_S)
        while at_s < length_s - 15 * MINUTE_S:
            if not any(at_s in outage for outage in outages):
                self.connect(at_s)
            at_s += chance.randint(2 * HOUR_S, 4 * HOUR_S)
        self.connect(length_s - 10 * MINUTE_S)

    def connect(self, at_s):
        """The line may drop before the station has caught up, and lose the last receipt."""
        self.add(at_s, "connect", messages=self.chance.randint(1, 2) if self.befalls(0.15) else 15)
